"""The design matrix and its cross-products."""
