"""The least time that a sweep can take here: its cross-products, and one pass per visit."""

import time
from collections.abc import Callable

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits


def _best(call: Callable[[], object]) -> float:
    seconds = []
    for _ in range(7):
        start = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def machine_rates() -> dict[str, float]:
    """Measure one core's single-precision flops and bytes read, per second."""
    square, tall = np.ones((1500, 1500), np.float32), np.ones((2_000_000, 128), np.float32)
    with threadpool_limits(1):
        return {
            "flops": 2 * len(square) ** 3 / _best(lambda: square @ square.copy()),
            "bytes": tall.nbytes / _best(lambda: tall @ tall[0]),
        }


def sweep_floor(table: pd.DataFrame, rates: dict[str, float]) -> float:
    """Return the floor in seconds. It counts no donor search and no Newton step."""
    levels = [len(s.cat.categories) if s.dtype == "category" else 2 for _, s in table.items()]
    width, gaps = 1 + sum(levels) - len(levels), table.isna().sum()
    flops = (len(table) + gaps.sum()) * width * (width + 1)
    passes = np.count_nonzero(gaps) * 4 * len(table) * width
    return float(flops / rates["flops"] + passes / rates["bytes"])
