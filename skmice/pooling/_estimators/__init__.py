"""The estimators that impute, fit each table and pool in one step."""
