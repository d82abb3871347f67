"""Bias and coverage of skmice and of R, by simulation. Run ``python -m benchmarks.validity``."""
