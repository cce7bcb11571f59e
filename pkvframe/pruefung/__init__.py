"""Statutory checks and auslösende Faktoren."""
