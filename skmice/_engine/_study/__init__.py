"""What the design of a study adds to a run: nested ids, weights and groups."""
