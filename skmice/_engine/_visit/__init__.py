"""One visit to one step, the same in training and on new rows."""
