"""The parts of `reconcile` that find why another system differs."""
