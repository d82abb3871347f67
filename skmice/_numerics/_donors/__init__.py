"""The search for donors."""
