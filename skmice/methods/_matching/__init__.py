"""Methods that copy from near donors."""
