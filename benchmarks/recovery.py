"""Cross the settings in pairs, and see whether each run recovers what was there before the gaps.

Usage: python -m benchmarks.recovery [--seeds N] [SETTING ...]

A setting adds to a simulated study whatever it is for: columns, a truth to recover, arguments.
Each pair runs in ``fit`` and on new rows, and must recover every truth, or warn, or be refused.
"""

import argparse
import itertools
import sys
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

from skmice import ChainedImputer, SurveyDesign
from skmice.exceptions import ImputationWarning
from skmice.persistence import load_model, save_model

ROWS, CLUSTERS, MISSING = 3000, 150, 0.3
Estimate = Callable[[pd.DataFrame], float]


@dataclass
class Study:
    """A complete table, what to hide of it, and what an imputer is told."""

    rng: np.random.Generator
    table: pd.DataFrame
    gaps: dict[str, Any] = field(default_factory=dict)
    # By name: the estimate, and how far it may lie from that of the complete table.
    truths: dict[str, tuple[Estimate, float]] = field(default_factory=dict)
    fit_only: set[str] = field(default_factory=set)  # truths that new rows cannot show
    settings: dict[str, Any] = field(default_factory=lambda: {"method": {}})
    fit: dict[str, Any] = field(default_factory=dict)
    convert: Callable[[pd.DataFrame], Any] = pd.DataFrame.copy
    reopen: Callable[[Any], Any] = lambda imputer: imputer
    serve: Callable[[Any, Any], Any] = ChainedImputer.impute

    def noise(self) -> Any:
        return self.rng.normal(size=ROWS)

    def add(self, label: str, values: Any, gaps: Any = None) -> None:
        """Add a column. Unless told which, its gaps are more frequent where x is high."""
        chance = MISSING + 0.15 * np.tanh(self.table.x)
        self.table[label] = values
        self.gaps[label] = self.rng.random(ROWS) < chance if gaps is None else gaps

    def incomplete(self) -> Any:
        hidden = {label: self.table[label].mask(gaps) for label, gaps in self.gaps.items()}
        return self.convert(self.table.assign(**hidden))


def slope(y: Any, x: Any) -> float:
    return float(np.polyfit(x, y, 1)[0])


def base_study(seed: int, clustered: bool) -> Study:
    rng = np.random.default_rng(seed)
    study = Study(rng, pd.DataFrame(rng.normal(size=(ROWS, 2)), columns=["x", "z"]))
    x, z = study.table.x, study.table.z
    effects = np.tile(rng.normal(size=CLUSTERS), ROWS // CLUSTERS) if clustered else study.noise()
    study.add("y", x + 0.7 * effects + 0.7 * study.noise())
    study.add("w", 0.5 * study.table.y + study.noise())
    study.add("owner", np.where(study.table.y + 2 * study.noise() > 0.6, "yes", "no"))
    scores = np.column_stack([0 * x, 1.5 * x, 1.5 * z]) + rng.gumbel(size=(ROWS, 3))
    study.add("mode", np.array(["bus", "car", "foot"])[scores.argmax(axis=1)])
    study.truths = {
        "mean": (lambda t: t.y.mean(), 0.05),
        "slope": (lambda t: slope(t.y, t.x), 0.05),
        "correlation": (lambda t: t.y.corr(t.w), 0.045),
        "share": (lambda t: (t.owner == "yes").mean(), 0.022),
        "level by x": (lambda t: t.x.corr(t["mode"] == "car"), 0.045),
        "level by z": (lambda t: t.z.corr(t["mode"] == "foot"), 0.045),
    }
    return study


def twins(study: Study) -> None:
    study.add("y_exp", np.exp(study.table.y / 2), study.gaps["y"])
    study.add("w_band", pd.qcut(study.table.w, 5, labels=list("abcde")), study.gaps["w"])
    study.truths["twin"] = (lambda t: t.y.corr(t.y_exp), 0.03)


def bounds(study: Study) -> None:
    study.add("cap", study.table.y + 3 + study.rng.exponential(1, ROWS))
    study.settings["bounds"] = {"w": (-6, 6), "cap": ("y", None)}
    study.truths["bounded mean"] = (lambda t: t.cap.mean(), 0.06)
    study.truths["out of bounds"] = (lambda t: (t.cap < t.y).mean(), 0)


def applies(study: Study) -> None:
    owner = study.table.owner == "yes"
    study.add("km", np.where(owner, 10 + study.table.z + study.noise(), 0))
    study.gaps["km"] |= ~owner
    study.settings["applies"] = {"km": ("owner == 'yes'", 0)}
    study.truths["follow-up mean"] = (lambda t: t.km[t.owner == "yes"].mean(), 0.08)
    study.truths["contradictions"] = (lambda t: ((t.km != 0) != (t.owner == "yes")).mean(), 0)


def passive(study: Study) -> None:
    study.add("total", study.table.y + study.table.w, study.gaps["y"] | study.gaps["w"])
    study.settings["method"]["total"] = "~ y + w"
    study.truths["identity"] = (lambda t: (t.total - t.y - t.w).abs().max(), 1e-9)


def formulas(study: Study) -> None:
    study.add("v", study.table.x * study.table.z + study.noise())
    study.settings.update(formulas=["v ~ . + x:z"], predictor_matrix={})
    study.truths["product"] = (lambda t: slope(t.v, t.x * t.z), 0.07)


def analysis(study: Study) -> None:
    study.add("score", study.table.y + 0.5 * study.table.w**2 + study.noise(), study.noise() > 1.3)
    study.settings["analysis"] = "score ~ y + w + I(w**2)"
    study.truths["square"] = (lambda t: np.polyfit(t.w, t.score - t.y, 2)[0], 0.03)
    study.fit_only.add("square")  # new rows never read their outcome


def censored(study: Study) -> None:
    level, limit = study.table.z + study.noise(), study.rng.choice([-1.2, -0.3], ROWS)
    study.add("level", level, level < limit)
    study.table["limit"] = limit
    study.settings["method"]["level"] = "censored"
    study.settings.setdefault("bounds", {})["level"] = (None, "limit")
    study.truths["censored SD"] = (lambda t: t.level.std(), 0.04)
    study.truths["censored slope"] = (lambda t: slope(t.level, t.z), 0.04)


def two_part(study: Study) -> None:
    pays = study.table.z + study.rng.logistic(size=ROWS) > -0.5
    study.add("cost", pays * np.exp(0.5 * study.table.x + 0.6 * study.noise()))
    study.settings["method"]["cost"] = "two.part"
    study.truths["zeros"] = (lambda t: (t.cost == 0).mean(), 0.022)
    study.truths["zeros by z"] = (lambda t: t.z.corr(t.cost == 0), 0.045)
    study.truths["log cost"] = (lambda t: np.log(t.cost[t.cost != 0]).corr(t.x), 0.04)


def blocks(study: Study) -> None:
    rest = [[label] for label in study.table if label not in ("y", "w")]
    study.settings["blocks"] = [*rest, ["w", "y"]]


def intraclass(values: Any, clusters: Any) -> float:
    return 1 - values.groupby(clusters).var().mean() / values.var()


def cluster(study: Study) -> None:
    # New rows come from new clusters.
    site = study.table["site"] = np.arange(ROWS) % CLUSTERS + study.rng.integers(2**40)
    study.settings.setdefault("cluster", "site")
    study.truths["intraclass"] = (lambda t: intraclass(t.y - t.x, site), 0.05)


def further_level(study: Study, sign: str, label: str, ids: Any, clusters: Any) -> None:
    """Add a cluster column, and a column that differs between its clusters and between sites."""
    cluster(study)
    site, own = np.arange(ROWS) % CLUSTERS, f"{label}_mark"
    study.table[label] = ids
    study.settings["cluster"] += sign + label
    study.add(own, study.noise()[site] + study.noise()[clusters] + 0.7 * study.noise())
    study.truths[f"{own} by site"] = (lambda t: intraclass(t[own], site), 0.05)
    study.truths[f"{own} by {label}"] = (lambda t: intraclass(t[own], clusters), 0.05)


def nested(study: Study) -> None:
    room = np.arange(ROWS) % (4 * CLUSTERS)
    further_level(study, "/", "room", room // CLUSTERS, room)
    study.add("teacher", study.noise()[room], (study.noise() > 0.5)[room])
    study.truths["two teachers"] = (lambda t: (t.teacher.groupby(room).nunique() > 1).mean(), 0)


def crossed(study: Study) -> None:
    rater = study.rng.integers(100, size=ROWS)
    further_level(study, "+", "rater", rater + study.rng.integers(2**40), rater)


def unequal_chances(study: Study) -> Any:
    """Add a column that is higher where the weights are, and return those."""
    heavy = study.rng.random(ROWS) < 0.5
    weights = np.where(heavy, 4.0, 1.0) * study.rng.uniform(0.8, 1.25, ROWS)
    study.add("income", 2.0 * heavy + study.table.z + 0.7 * study.noise())
    study.truths["weighted mean"] = (lambda t: np.average(t.income, weights=weights), 0.06)
    return weights


def weights(study: Study) -> None:
    study.fit["sample_weight"] = unequal_chances(study)


def design(study: Study) -> None:
    study.table["weight"], study.table["region"] = unequal_chances(study), np.arange(ROWS) % 5
    study.add("rent", study.table.region % 2 + study.table.z + 0.7 * study.noise())
    psu = "site" if "site" in study.table else None
    study.settings["design"] = SurveyDesign("weight", "region", psu)
    study.truths["stratum"] = (lambda t: slope(t.rent, t.region % 2), 0.09)


def by(study: Study) -> None:
    arm = study.table["arm"] = np.arange(ROWS) % 2
    study.add("gain", 2 * arm * study.table.z + study.noise())
    study.settings["by"] = "arm"
    study.truths["interaction"] = (lambda t: slope(t.gain, (t.arm - 0.5) * t.z), 0.14)


def where(study: Study) -> None:
    study.fit["where"] = pd.DataFrame({"y": study.gaps["y"] | (study.rng.random(ROWS) < 0.1)})


def ignore(study: Study) -> None:
    study.fit["ignore"] = study.rng.random(ROWS) < 0.3


def container(study: Study) -> None:
    study.convert = pl.from_pandas if "applies" in study.settings else pa.Table.from_pandas


def auto(study: Study) -> None:
    study.settings["max_iter"] = "auto"


def workers(study: Study) -> None:
    study.settings["n_jobs"] = 2


def stored(study: Study) -> None:
    def reopen(imputer: ChainedImputer) -> Any:
        with tempfile.TemporaryDirectory() as folder:
            save_model(imputer, Path(folder, "model.skops"))
            return load_model(Path(folder, "model.skops"))

    study.reopen = reopen


def records(study: Study) -> None:
    def serve(imputer: ChainedImputer, table: Any) -> list[pd.DataFrame]:
        rows = table if isinstance(table, pd.DataFrame) else table.to_pandas()
        return [pd.DataFrame(imputer.transform_records(rows.to_dict("records")))]

    study.serve = serve


def family(numeric: str, others: str | None = None) -> Callable[[Study], None]:
    def choose(study: Study) -> None:
        rest = dict.fromkeys(("binary", "ordinal", "nominal"), others)
        study.settings["default_methods"] = {"numeric": numeric, **rest}

    return choose


FAMILIES = {
    "norm": family("norm"),
    "pmm": family("pmm", "pmm"),
    "cart": family("cart", "cart"),
    "areg": family("areg", "areg"),
    "chosen": family("auto", "auto"),
}
# In the order in which they are applied.
SETTINGS = {
    **{f.__name__: f for f in (twins, bounds, applies, passive, formulas)},
    **{f.__name__: f for f in (cluster, nested, crossed)},
    **{f.__name__: f for f in (analysis, censored, two_part)},
    **{f.__name__: f for f in (weights, design, by, blocks)},
    **{f.__name__: f for f in (where, ignore, container, auto, workers, stored, records)},
    **FAMILIES,
}
PAIRS = [pair for pair in itertools.combinations(SETTINGS, 2) if not set(pair) <= set(FAMILIES)]


def study_of(names: tuple[str, ...], seed: int) -> Study:
    study = base_study(seed, bool({"cluster", "nested", "crossed"} & set(names)))
    for name in (name for name in SETTINGS if name in names):
        SETTINGS[name](study)
    return study


def misses(study: Study, tables: Any) -> dict[str, float]:
    """Return the errors of the averaged estimates that lie too far from the complete table's."""
    frames = [table if isinstance(table, pd.DataFrame) else table.to_pandas() for table in tables]
    errors = {
        name: (np.mean([estimate(frame) for frame in frames]) - estimate(study.table), allowed)
        for name, (estimate, allowed) in study.truths.items()
    }
    return {name: round(e, 3) for name, (e, allowed) in errors.items() if not abs(e) <= allowed}


def run(names: tuple[str, ...], seed: int = 0) -> tuple[str, Any]:
    """Return "recovered", "warned", "refused" or "wrong", and the details."""
    study, later = study_of(names, 2 * seed), study_of(names, 2 * seed + 1)
    imputer = ChainedImputer(3, random_state=seed, **study.settings)
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always", ImputationWarning)
        try:
            imputer.fit(study.incomplete(), **study.fit)
        except ValueError as error:
            return "refused", str(error)
        imputer = study.reopen(imputer)
        served = study.serve(imputer, later.incomplete())
    later.truths = {k: v for k, v in later.truths.items() if k not in later.fit_only}
    found = {"fit": misses(study, imputer.imputations_), "new rows": misses(later, served)}
    if told:
        return "warned", str(told[0].message)
    return ("wrong", found) if any(found.values()) else ("recovered", "")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("settings", nargs="*", help=f"pairs with one of {', '.join(SETTINGS)}")
    parser.add_argument("--seeds", type=int, default=3, help="tries before a miss counts")
    args = parser.parse_args()
    verdicts = []
    for pair in (p for p in PAIRS if not args.settings or set(p) & set(args.settings)):
        # Among some twenty estimates one may miss by chance, but a fault shows on most seeds.
        tries = [run(pair)]
        if tries[0][0] == "wrong":
            tries += [run(pair, seed) for seed in range(1, args.seeds)]
        verdict, details = sorted(tries, key=lambda found: found[0] == "wrong")[len(tries) // 2]
        verdicts.append(verdict)
        print(f"{' + '.join(pair):24}{verdict:11}{details}", flush=True)
    print(pd.Series(verdicts).value_counts().to_string())
    return int("wrong" in verdicts)


if __name__ == "__main__":
    sys.exit(main())
