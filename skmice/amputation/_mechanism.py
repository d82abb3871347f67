"""A missing-data mechanism: learn it from encoded rows, and apply it to others."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from skmice._numerics._noise import KeyedNoise, generator, row_keys, salted
from skmice._numerics._products import stable_product
from skmice._table import Encoded
from skmice._utils._checks import warn
from skmice._utils._storage import record
from skmice._utils._types import Array
from skmice.amputation import _curves
from skmice.amputation._settings import AmputeSettings

_SALT = 3
# A pattern is calibrated on all rows or, in a large table, on a sample ten times the size of
# its candidates. That keeps the work linear in the rows however many patterns there are.
_CALIBRATION_ROWS, _CALIBRATION_FACTOR = 10_000, 10
# Scores that differ only by rounding are ties.
_DECIMALS = 10


@record("ampute_rule")
@dataclass
class PatternRule:
    """How one pattern turns a row into a score, and the score into a probability."""

    coef: Array  # on the standardised columns; gives scores of SD 1
    offset: float
    shift: float = np.nan
    steps: tuple[Array, Array, Array] | None = None

    def score(self, standardised: Array) -> Array:
        return np.round(stable_product(standardised, self.coef) - self.offset, _DECIMALS)


@dataclass
class Draw:
    """What happens to each row of a batch."""

    pattern: Array
    score: Array
    probability: Array
    amputed: Array


@record("ampute_mechanism")
@dataclass
class Mechanism:
    """All that ``Ampute.transform`` needs."""

    settings: AmputeSettings
    center: Array
    scale: Array
    entropy: int
    rules: list[PatternRule]  # none under MCAR

    def standardise(self, values: Array) -> Array:
        """Standardise row-major. A value without a number, such as a new level, is average."""
        standardised = np.subtract(values, self.center, order="C")
        standardised /= self.scale
        standardised[np.isnan(standardised)] = 0.0
        return standardised

    def draw(self, data: Encoded) -> Draw:
        """Give each row a pattern and decide on it, by the row's own content."""
        keys = row_keys(data.values, self.center, self.scale, data.foreign)
        noise = KeyedNoise(keys, salted(self.entropy, _SALT))
        limits = np.cumsum(self.settings.freq)
        pattern = np.searchsorted(limits / limits[-1], noise.uniform())
        score, probability = np.zeros(len(keys)), np.full(len(keys), self.settings.share)
        if self.rules:
            standardised = self.standardise(data.values)
            ends = np.cumsum(np.bincount(pattern))[:-1]
            for k, rows in enumerate(np.split(np.argsort(pattern, kind="stable"), ends)):
                score[rows] = self.rules[k].score(standardised[rows])
                probability[rows] = self._probability(k, score[rows])
        return Draw(pattern, score, probability, noise.uniform() < probability)

    def _probability(self, k: int, scores: Array) -> Array:
        rule, types = self.rules[k], self.settings.types or []
        if rule.steps is not None:
            return _curves.step_probability(scores, *rule.steps)
        return expit(_curves.log_odds(scores, types[k]) + rule.shift)


def learn_mechanism(values: Array, settings: AmputeSettings, entropy: int) -> Mechanism:
    """Learn the scaling of the columns, and calibrate each pattern."""
    varies = np.ptp(values, axis=0) > 0
    center = np.where(varies, values.mean(axis=0), np.nan_to_num(values[0]))
    scale = np.where(varies, values.std(axis=0, ddof=min(1, len(values) - 1)), 1.0)
    mechanism = Mechanism(settings, center, scale, entropy, [])
    if settings.types is None and settings.odds is None:
        return mechanism
    if len(values) > _CALIBRATION_ROWS:
        values = values[generator(entropy, _SALT).permutation(len(values))]
    standardised = mechanism.standardise(values)
    weights = settings.weights * varies * (1.0 if settings.std else scale)
    for k, freq in enumerate(settings.freq):
        size = max(_CALIBRATION_ROWS, int(_CALIBRATION_FACTOR * freq * len(values)))
        mechanism.rules.append(_learn_rule(standardised[:size], weights[k], settings, k))
    flat = [k for k, rule in enumerate(mechanism.rules) if not rule.coef.any()]
    if flat:
        warn(
            f"All rows have the same score under the patterns at positions {flat}, so their gaps "
            "are completely at random. Give weights to columns that vary."
        )
    return mechanism


def _learn_rule(
    standardised: Array, weights: Array, settings: AmputeSettings, k: int
) -> PatternRule:
    sums = stable_product(standardised, weights)
    spread = sums.std(ddof=1) if len(sums) > 1 else 0.0
    if spread > 10.0**-_DECIMALS * np.abs(weights).sum():
        rule = PatternRule(weights / spread, float(sums.mean() / spread))
    else:
        rule = PatternRule(np.zeros_like(weights), 0.0)
    scores = rule.score(standardised)
    if settings.types is not None:
        unshifted = _curves.log_odds(scores, settings.types[k])
        rule.shift = _curves.solve_shift(unshifted, settings.share)
    if settings.odds is not None:
        probabilities = _curves.group_probabilities(settings.odds[k], settings.share)
        rule.steps = _curves.learn_steps(scores, probabilities)
    return rule
