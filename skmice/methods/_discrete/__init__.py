"""Methods for categories and counts."""
