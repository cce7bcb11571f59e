"""Plots: how they are drawn, and which suit each result."""
