"""Contracts: their events, and their course year by year."""
