"""The scenarios: a population, a way to lose values, an analysis and its true result."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.validity import analyses, populations
from skmice import Ampute

# A truth without a closed form comes from a sample whose error is 1% or 2% of a study sample's.
_CENSUS_ROWS = 2_000_000


@dataclass
class Scenario:
    """``truth`` has None for the terms whose value is to come from a very large sample."""

    population: Callable[..., pd.DataFrame]
    n: int
    ampute: Any
    analysis: Callable[[analyses.Columns], analyses.Fit]
    truth: dict[str, float | None]
    target: str = "y"
    sweeps: int = 1  # with one incomplete column, every sweep is an independent draw

    def sample(self, rng: np.random.Generator) -> pd.DataFrame:
        return self.population(rng, self.n)

    def true_values(self) -> dict[str, float]:
        census = {}
        if None in self.truth.values():
            table = self.population(np.random.default_rng(0), _CENSUS_ROWS)
            census = self.analysis(analyses.as_columns(table))[0]
        return {term: census[term] if v is None else v for term, v in self.truth.items()}


def lose(target: str, cause: str | None = None, shift: float = 0.0) -> Callable[..., pd.DataFrame]:
    """Lose a value with probability expit(cause + shift), or one half."""

    def ampute(table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
        risk = 0.5 if cause is None else expit(table[cause].to_numpy() + shift)
        column, lost = table[target], rng.random(len(table)) < risk
        table[target] = (
            np.where(lost, np.nan, column) if column.dtype == float else column.mask(lost)
        )
        return table

    return ampute


def lose_marked(table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    return table.assign(y=table["y"].mask(table["hidden"]))


_SLOPE: dict[str, float | None] = {"slope": 1.0}
_MAR = Ampute(patterns=["y"])
_MILD_MAR = Ampute(0.3, patterns=["y"])
_SIX = ["x1", "x2", "flag", "grade", "group", "y"]

SCENARIOS = {
    # Van Buuren (2018), sections 2.5.3, 3.2.3 and 3.4.3.
    "book-covariate": Scenario(
        populations.line_with_copy,
        50,
        lose("x"),
        analyses.slope_and_value_error,
        _SLOPE | {"value_rmse": 0.0},
        "x",
    ),
    **{
        f"book-{target}-{n}": Scenario(
            populations.rounded_line, n, lose(target), analyses.slope, {"slope": -0.29}, target
        )
        for n in (50, 1000)
        for target in "yx"
    },
    # Where matching, and R's defaults, are known to struggle.
    "mean-two-groups": Scenario(
        populations.two_groups, 500, lose("y"), analyses.mean, {"mean": 0.5}
    ),
    "mean-weak": Scenario(
        partial(populations.line, slope=0.2), 500, lose("y"), analyses.mean, {"mean": 0.0}
    ),
    "mean-strong": Scenario(populations.line, 500, lose("y"), analyses.mean, {"mean": 0.0}),
    "mean-300": Scenario(populations.line, 300, lose("y"), analyses.mean, {"mean": 0.0}),
    "slope-y-mar": Scenario(populations.line, 500, lose("y", "x"), analyses.slope, _SLOPE),
    "slope-x-mar": Scenario(populations.line, 500, lose("x", "y"), analyses.slope, _SLOPE, "x"),
    "slope-small-units": Scenario(
        partial(populations.line, unit=1e-3), 500, lose("y"), analyses.slope, {"slope": 1e-3}
    ),
    "nominal": Scenario(populations.nominal, 300, lose("y"), analyses.share, {"share": None}),
    "ordinal": Scenario(populations.ordinal, 300, lose("y"), analyses.share, {"share": None}),
    # The model of a parametric method.
    "normal": Scenario(
        populations.normal, 300, _MAR, analyses.mean_and_slope, {"mean": 0.0, "x1": 1.0}
    ),
    "binary": Scenario(populations.binary, 300, _MAR, analyses.share, {"share": 0.5}),
    "ordinal-mar": Scenario(populations.ordinal, 300, _MAR, analyses.share, {"share": None}),
    "nominal-mar": Scenario(populations.nominal, 300, _MAR, analyses.share, {"share": None}),
    "normal-classes": Scenario(
        populations.normal_classes, 300, _MAR, analyses.share, {"share": 1 / 3}
    ),
    "poisson": Scenario(populations.counts, 300, _MAR, analyses.mean, {"mean": np.exp(1.08)}),
    "overdispersed": Scenario(
        partial(populations.counts, shape=2.0), 300, _MAR, analyses.mean, {"mean": np.exp(1.08)}
    ),
    "shifted-normal": Scenario(populations.shifted, 300, lose_marked, analyses.mean, {"mean": 0.5}),
    "shifted-binary": Scenario(
        partial(populations.shifted, discrete=True),
        300,
        lose_marked,
        analyses.share,
        {"share": None},
    ),
    "self-selected": Scenario(
        populations.line, 300, Ampute(patterns=["y"], mech="MNAR"), analyses.mean, {"mean": 0.0}
    ),
    "parabola": Scenario(
        populations.parabola, 300, lose("x"), analyses.parabola, {"linear": 1.0, "square": 1.0}, "x"
    ),
    # No method's model.
    "six-columns": Scenario(
        populations.mixed,
        400,
        Ampute(0.7, patterns=[*_SIX, ["x1", "grade"], ["x2", "group"], ["flag", "y"]]),
        analyses.mixed,
        {"x1": 0.5, "x2": 0.5, "flag": 0.5, "grade_c": 0.5, "group_c": -0.5}
        | {"share_grade_c": None, "share_group_b": None},
        sweeps=5,
    ),
    **{
        name: Scenario(
            partial(populations.line_with_errors, kind=name),
            500,
            lose("y", "x"),
            analyses.mean_and_robust_slope,
            {"mean": 0.0, "slope": 1.0},
        )
        for name in ("normal-errors", "heavy-tails", "skewed-errors", "growing-spread")
    },
    "n-50": Scenario(
        populations.line,
        50,
        lose("y", "x"),
        analyses.mean_and_robust_slope,
        {"mean": 0.0, "slope": 1.0},
    ),
    "gamma": Scenario(
        populations.gamma, 400, lose("y", "x", -0.7), analyses.mean, {"mean": np.exp(0.125)}
    ),
    "log-normal": Scenario(
        populations.log_normal, 300, lose("y", "x", -1), analyses.mean, {"mean": np.exp(0.25)}
    ),
    "five-predictors": Scenario(
        partial(populations.normal, second=1.0),
        300,
        lose("y", "x1"),
        analyses.mean_and_slope,
        {"mean": 0.0, "x1": 1.0},
    ),
    "curved-by-x1": Scenario(
        partial(populations.curved, second=1.0),
        300,
        lose("y", "x1", -1),
        analyses.curved,
        {"mean": 0.5, "square": 0.5, "product": 0.5},
    ),
    "sine": Scenario(populations.sine, 400, lose("y", "x", -0.7), analyses.mean, {"mean": 0.0}),
    "skewed": Scenario(
        populations.skewed,
        300,
        _MILD_MAR,
        analyses.mean_and_tail,
        {"mean": np.exp(0.45 / 2), "above_2": None},
    ),
    "curved": Scenario(
        populations.curved,
        300,
        _MILD_MAR,
        analyses.curved,
        {"mean": 0.5, "square": 0.5, "product": 0.5},
    ),
}
