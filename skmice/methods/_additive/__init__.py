"""Additive models with splines, as in Hmisc's aregImpute."""
