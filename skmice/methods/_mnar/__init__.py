"""Methods for values that are missing not at random."""
