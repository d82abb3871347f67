"""What the design of a study adds to a plan: weights, strata, PSUs and groups."""
