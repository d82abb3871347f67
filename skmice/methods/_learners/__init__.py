"""Methods that learn their terms: trees, boosting and the lasso."""
