"""Rechnungsgrundlagen and the small value types that everything else is built from."""
