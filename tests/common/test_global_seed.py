"""``random_state=None`` takes its seed from NumPy's global generator."""

import numpy as np
import pytest

from skmice import Ampute, AregImputer, ChainedImputer
from skmice.methods import Norm
from tests.tables import normal, with_gaps

WHOLE = normal(80)
TABLE = with_gaps(WHOLE)
RUNS = {
    "chained": lambda: ChainedImputer(1).fit_transform(TABLE),
    "areg": lambda: AregImputer(1).fit_transform(TABLE),
    "ampute": lambda: Ampute().fit_transform(WHOLE),
    "method": lambda: Norm().fit_transform(WHOLE[["x"]], TABLE.y),
}


@pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
def test_the_global_seed_repeats_a_run(run):
    def seeded(seed):
        np.random.seed(seed)  # noqa: NPY002
        return np.asarray(run())

    assert np.array_equal(seeded(7), seeded(7), equal_nan=True)
    assert not np.array_equal(seeded(7), seeded(8), equal_nan=True)
