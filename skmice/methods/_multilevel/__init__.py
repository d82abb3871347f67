"""Methods for clustered rows."""
