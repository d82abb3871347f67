"""Run cells of one scenario."""

import warnings
import zlib
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.validity.analyses import by_position
from benchmarks.validity.cells import Cell
from benchmarks.validity.r_imputer import RSession
from benchmarks.validity.scenarios import SCENARIOS
from skmice.exceptions import ImputationWarning
from skmice.studies import simulate

KEY = ["scenario", "software", "method"]


def run_cells(cells: list[Cell], replications: int) -> list[pd.DataFrame]:
    """Return a row for each term of each cell.

    The samples depend on the scenario alone, and a cell's result does not depend on its company.
    """
    name = cells[0].scenario
    scenario = SCENARIOS[name]
    truth = scenario.true_values()
    with ExitStack() as stack, warnings.catch_warnings():
        warnings.simplefilter("ignore", ImputationWarning)  # they are counted in the result
        result = simulate(
            scenario.sample,
            partial(by_position, scenario.analysis, list(truth)),
            _imputers(cells, stack),
            ampute=scenario.ampute,
            truth=dict(enumerate(truth.values())),
            n_replications=replications,
            progress=False,
            random_state=zlib.crc32(name.encode()),
        )
    summary = result.summary()
    warned = result.replications.groupby("imputer")["warning"].count() // len(truth)
    return [
        pd.DataFrame(
            dict(zip(KEY, cell.key, strict=True))
            | {"m": cell.m, "term": list(truth)}
            | summary.loc[cell.name].to_dict("list")
            | {"warnings": warned[cell.name]}
        )
        for cell in cells
    ]


def _imputers(cells: list[Cell], stack: ExitStack) -> dict[str, Any]:
    scenario = SCENARIOS[cells[0].scenario]
    example = scenario.sample(np.random.default_rng(0))
    predictors = [label for label in example if label not in (scenario.target, "hidden")]
    if any(cell.r_call for cell in cells):
        session = RSession(example)
        stack.enter_context(session.process)
    return {
        cell.name: partial(session.impute, cell.r_call, cell.m)
        if cell.r_call
        else cell.imputer(scenario.target, predictors)
        for cell in cells
    }
