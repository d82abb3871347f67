"""The cells of the study: which imputers run in which scenario."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import skmice
from benchmarks.validity.recipes import RECIPES
from benchmarks.validity.scenarios import SCENARIOS
from skmice.methods import get_method


@dataclass
class Cell:
    """One imputer in one scenario."""

    scenario: str
    method: str
    options: dict[str, Any] = field(default_factory=dict)
    r_call: str | None = None  # R does the imputing if this is given
    m: int = 5
    exact: bool = False  # proper and parametric, and its model is the true one

    @property
    def software(self) -> str:
        return "skmice" if self.r_call is None else "R"

    @property
    def label(self) -> str:
        return " ".join([self.method, *(f"{name}={v}" for name, v in self.options.items())])

    @property
    def key(self) -> tuple[str, str, str]:
        return self.scenario, self.software, self.label

    @property
    def name(self) -> str:
        return f"{self.software}/{self.scenario}/{self.label}"

    def imputer(self, target: str, predictors: list[str]) -> Any:
        """Build skmice's imputer."""
        if self.method in ("complete", "listwise"):
            return self.method
        if self.method in RECIPES:
            return RECIPES[self.method]
        if self.method == "areg":
            return skmice.AregImputer(m=self.m, **self.options)
        imputer = skmice.ChainedImputer(m=self.m, max_iter=SCENARIOS[self.scenario].sweeps)
        if self.method == "defaults":
            return imputer
        if self.method == "auto" and self.scenario == "six-columns":
            return imputer.set_params(method="auto")
        options = dict(self.options)
        if "formula" in options:
            imputer.set_params(formulas={target: f"{target} ~ {options.pop('formula')}"})
        else:
            imputer.set_params(predictor_matrix={target: predictors})
        return imputer.set_params(method={target: get_method(self.method).set_params(**options)})


def _ours(scenario: str, *methods: str, **fields: Any) -> Iterator[Cell]:
    return (Cell(scenario, method, **fields) for method in methods)


def _both(scenario: str, *methods: str, r: str = "", **fields: Any) -> Iterator[Cell]:
    """Run methods in skmice, and alone in R with the arguments ``r``."""
    for method in methods:
        yield Cell(scenario, method, **fields)
        call = f"alone('{method}'{', ' if r else ''}{r})"
        yield Cell(scenario, method, r_call=call, **fields | {"exact": False})


def _published() -> Iterator[Cell]:
    yield from _both("book-covariate", "norm.predict", m=2)
    yield from _both("book-covariate", "norm.nob")
    yield from _both("book-covariate", "norm", exact=True)
    for target in "yx":
        small, large = f"book-{target}-50", f"book-{target}-1000"
        yield from _both(small, "norm.predict", m=2)
        yield from _both(small, "norm.nob")
        yield from _both(small, "norm", "norm.boot", exact=True)
        yield from _ours(large, "norm", exact=True)
        for scenario in (small, large):
            yield from _ours(scenario, "listwise")
            yield from _both(scenario, "pmm")
            for k in (1, 3, 10):
                yield from _both(scenario, "pmm", options={"donors": k}, r=f"donors = {k}")
        yield from _both(small, "midastouch")
        for k in (2, 3, 4):
            yield from _both(small, "midastouch", options={"kappa": k}, r=f"midas.kappa = {k}")


def _weak_spots() -> Iterator[Cell]:
    for scenario in ("mean-two-groups", "mean-strong", "slope-y-mar", "slope-x-mar"):
        yield from _both(scenario, "pmm")
        yield from _ours(scenario, "pmm.boot", "lrd")
        yield from _ours(scenario, "norm", exact=True)
    yield from _both("mean-weak", "pmm")
    # It is mice itself, not its pmm, that drops the predictors of a target in small units.
    yield from _ours("slope-small-units", "pmm")
    yield from _ours("slope-small-units", "norm", exact=True)
    yield Cell("slope-small-units", "pmm", r_call="chained(maxit = 1)")
    yield from _both("nominal", "polyreg", exact=True)
    yield from _both("ordinal", "polr", exact=True)
    yield from _both("mean-300", "cart")
    yield from _ours("mean-300", "pmm", "rf")


def _right_models() -> Iterator[Cell]:
    yield from _both("normal", "norm", "norm.boot", exact=True)
    yield from _both("normal", "pmm", "midastouch")
    yield from _ours("normal", "pmm.boot", "lrd")
    yield from _both("binary", "logreg", "logreg.boot", exact=True)
    yield from _both("ordinal-mar", "polr", exact=True)
    yield from _both("nominal-mar", "polyreg", exact=True)
    yield from _both("normal-classes", "lda", exact=True)
    yield from _ours("poisson", "poisson", exact=True)
    yield from _ours("overdispersed", "negbin", exact=True)
    shift = {"options": {"offset": 1}, "r": "ums = '1'", "exact": True}
    yield from _both("shifted-normal", "mnar.norm", **shift)
    yield from _both("shifted-binary", "mnar.logreg", **shift)
    yield from _both("self-selected", "ri")
    yield from _both("parabola", "quadratic", options={"outcome": "y"}, r="quad.outcome = 'y'")
    yield from _ours("parabola", "pmm.boot", "cart", "norm of x and its square")


def _no_model() -> Iterator[Cell]:
    yield from _ours("six-columns", "complete", "listwise", "defaults")
    yield Cell("six-columns", "defaults", r_call="chained()")
    for scenario in ("skewed", "curved"):
        yield from _ours(scenario, "complete", "norm", "pmm.boot", "lrd", "boost", "areg")
        yield from _both(scenario, "pmm", "cart", "rf")
        yield Cell(scenario, "areg", r_call="areg()")
    yield from _ours("skewed", "norm of log y")
    yield Cell("curved", "norm", {"formula": "x1*x2+I(x1**2)"}, exact=True)


def _lasso() -> Iterator[Cell]:
    # R takes a quarter of a second a replication with ten folds, so the comparison uses three.
    for scenario, model in (("normal", "norm"), ("binary", "logreg")):
        methods = f"lasso.{model}", f"lasso.select.{model}"
        yield from _ours(scenario, *methods, exact=True)
        yield from _both(scenario, *methods, options={"nfolds": 3}, r="nfolds = 3")


def _auto() -> Iterator[Cell]:
    for scenario in SCENARIOS:
        if scenario not in ("shifted-normal", "shifted-binary", "self-selected"):  # not at random
            yield Cell(scenario, "auto")
    for scenario in ("normal-errors", "five-predictors", "n-50"):
        yield from _ours(scenario, "pmm")
        yield from _ours(scenario, "norm", exact=True)
    for scenario in ("heavy-tails", "skewed-errors", "growing-spread", "gamma", "log-normal"):
        yield from _ours(scenario, "pmm")
    for scenario in (
        "book-covariate",
        "poisson",
        "overdispersed",
        "parabola",
        "sine",
        "curved-by-x1",
    ):
        yield from _ours(scenario, "pmm")
    yield from _ours("normal-classes", "polyreg")


CELLS = [*_auto(), *_weak_spots(), *_right_models(), *_published(), *_no_model(), *_lasso()]
