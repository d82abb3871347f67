"""Repeated draws of one method, and their comparison with repeated draws in R."""

import numpy as np
import pandas as pd

from skmice import ChainedImputer


def stream_draws(method, X, y, m, **settings):
    """Draws for the gaps of y, each column from a fit of its own."""
    table = pd.DataFrame(X).assign(y=y)
    methods = {**dict.fromkeys(table.columns, "sample"), "y": method}
    imputer = ChainedImputer(m, max_iter=1, method=methods, random_state=0, **settings)
    return imputer.fit(table).imputations_.imputed("y")


def assert_agrees(ours, theirs, spread=0.15):
    """Compare statistics, one row each with a column per fit, with R's mean and SD of them."""
    sd = ours.std(axis=1, ddof=1)
    error = np.sqrt(sd**2 / ours.shape[1] + np.square(theirs["sd"]) / theirs["calls"])
    np.testing.assert_array_less(np.abs(ours.mean(axis=1) - theirs["mean"]), 4 * error)
    np.testing.assert_allclose(np.sum(sd), np.sum(theirs["sd"]), rtol=spread)
