"""Generalised linear models, and the lasso."""
