"""From settings and a table to a checked plan."""
