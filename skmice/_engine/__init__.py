"""Run a plan: streams, sweeps and visits, in training and on new rows."""
