"""A company's yearly comparison and recalculation, from one file."""
