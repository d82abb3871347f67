"""The columns that describe a sample's design, read from a table and checked."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from skmice._survey._sample import WeightedSample
from skmice._survey._weights import checked_weights, finite_numbers
from skmice._utils._checks import as_list, check_choice, check_number, position_of
from skmice._utils._types import Array, Label

REPLICATE_TYPES = ("jk1", "brr", "sdr", "bootstrap")
SINGLE_PSU = ("error", "certainty", "center")


@dataclass(frozen=True, repr=False)
class DesignColumns:
    """The settings of ``SurveyDesign``, which documents them."""

    weights: Label = None
    strata: Label = None
    psu: Label = None
    _: KW_ONLY
    fpc: Label = None
    single_psu: str = "error"
    replicates: Any = None
    replicate_type: str | None = None
    fay: float = 0.0
    replicate_scale: Any = None
    df: float | None = None

    def __post_init__(self) -> None:
        for name in ("weights", "strata", "psu", "fpc"):
            if not isinstance(getattr(self, name), Hashable):
                raise ValueError(
                    f"{name} must be the label of one column; got a "
                    f"{type(getattr(self, name)).__name__}. Put its values in a column first."
                )
        if all(getattr(self, name) is None for name in ("weights", "strata", "psu", "fpc")):
            raise ValueError("A design needs a column: give weights, strata, psu or fpc.")
        check_choice("single_psu", self.single_psu, SINGLE_PSU)
        check_number("fay", self.fay, 0, 0.99)
        if self.df is not None:
            check_number("df", self.df, 1)
        self._check_replicate_settings()

    def _check_replicate_settings(self) -> None:
        ways = (self.replicate_type is not None) + (self.replicate_scale is not None)
        if self.fay and self.replicate_type != "brr":
            raise ValueError("fay belongs to replicate_type='brr'. Set that, or leave fay out.")
        if self.replicates is None:
            if ways:
                raise ValueError("replicate_type and replicate_scale need replicates; name them.")
            return
        if ways != 1 or self.weights is None:
            raise ValueError(
                f"replicates need weights, and either replicate_type, one of {REPLICATE_TYPES}, "
                "or replicate_scale. The survey's documentation says which."
            )
        if self.fpc is not None:
            raise ValueError("fpc does not apply to replicates. Include it in replicate_scale.")
        if self.replicate_type is not None:
            check_choice("replicate_type", self.replicate_type, REPLICATE_TYPES)
        # Plain values, which compare and are stored alike wherever they came from.
        for name in ("replicates", "replicate_scale"):
            if np.iterable(value := getattr(self, name)) and not isinstance(value, str):
                object.__setattr__(self, name, tuple(pd.Index(list(value)).tolist()))

    def __repr__(self) -> str:
        given = (f.name for f in fields(self) if getattr(self, f.name) != f.default)
        return f"{type(self).__name__}({', '.join(f'{x}={getattr(self, x)!r}' for x in given)})"


def check_design(design: Any) -> None:
    """Require a design."""
    if not isinstance(design, DesignColumns):
        raise ValueError(f"design must be a SurveyDesign(weights=...); got {design!r:.80}.")


def replicate_labels(design: DesignColumns, labels: Sequence[Label]) -> list[Label]:
    """Return the columns of replicate weights."""
    found = design.replicates
    if found is None:
        return []
    if isinstance(found, str):
        try:
            pattern = re.compile(found)
        except re.error as error:
            raise ValueError(f"replicates={found!r} is no regular expression: {error}.") from None
        found = [x for x in labels if pattern.fullmatch(str(x)) and x != design.weights]
    found = list(dict.fromkeys(as_list(found)))
    if len(found) < 2:
        raise ValueError(
            f"replicates={design.replicates!r} names {len(found)} column(s). List the columns, "
            r"or give a pattern that matches their whole labels, such as r'repwt\d+'."
        )
    return [labels[position_of(label, labels, "replicates")] for label in found]


def design_labels(design: DesignColumns, labels: Sequence[Label]) -> list[Label]:
    """Return all columns that a design reads."""
    named = {name: getattr(design, name) for name in ("weights", "strata", "psu", "fpc")}
    found = [labels[position_of(x, labels, name)] for name, x in named.items() if x is not None]
    return list(dict.fromkeys(found + replicate_labels(design, labels)))


def _column(frame: pd.DataFrame, label: Label, setting: str) -> pd.Series:
    return frame.iloc[:, position_of(label, frame.columns.tolist(), setting)]


def row_codes(frame: pd.DataFrame, labels: Sequence[Label], setting: str) -> Array:
    """Number the combinations of some complete columns from 0, in their order of appearance."""
    codes = np.zeros(len(frame), dtype=np.intp)
    for label in labels:
        own, levels = pd.factorize(_column(frame, label, setting))
        if (own < 0).any():
            raise ValueError(
                f"The {setting} column {label!r} has a gap in row {own.argmin()}, and is never "
                "imputed. Fill it in, or drop such rows."
            )
        codes = pd.factorize(codes * len(levels) + own)[0]
    return codes


def read_sample(design: DesignColumns, frame: pd.DataFrame) -> WeightedSample:
    """Read and check a table's design columns. PSUs are told apart within strata."""
    strata = row_codes(frame, [] if design.strata is None else [design.strata], "strata")
    psus = np.arange(len(frame))
    if design.psu is not None:
        psus = pd.factorize(strata * len(frame) + row_codes(frame, [design.psu], "psu"))[0]
    of_psus = strata[np.unique(psus, return_index=True)[1]]
    counts = np.bincount(of_psus)
    fractions = _fractions(design, frame, strata, counts)
    if design.weights is not None:
        name = f"The weights column {design.weights!r}"
        weights = checked_weights(_column(frame, design.weights, "weights"), name)
    else:
        weights = np.ones(len(frame)) if design.fpc is None else 1 / fractions[strata]
    if design.replicates is not None:
        return WeightedSample(
            weights, psus, of_psus, fractions, *_replicates(design, frame, weights)
        )
    lonely = (counts == 1) & (fractions < 1)
    if len(counts) == 1 and lonely.any():
        raise ValueError("The sample has one PSU, so it has no variance. Check psu.")
    if lonely.any() and design.single_psu == "error":
        raise ValueError(
            f"{_stratum(design, frame, lonely[strata].argmax())} has only one PSU, so its variance "
            "is unknown. Merge it with a similar stratum, or set single_psu to 'center' (cautious) "
            "or 'certainty' (it was certain to be sampled). To study a subgroup, keep all rows."
        )
    if design.single_psu == "certainty":
        fractions = np.where(lonely, 1.0, fractions)
    return WeightedSample(weights, psus, of_psus, fractions, fixed_df=design.df)


def _stratum(design: DesignColumns, frame: pd.DataFrame, row: int) -> str:
    if design.strata is None:
        return "The sample"
    level = _column(frame, design.strata, "strata").iloc[[row]].tolist()[0]
    return f"The stratum {design.strata} = {level!r}"


def _fractions(design: DesignColumns, frame: pd.DataFrame, strata: Array, counts: Array) -> Array:
    if design.fpc is None:
        return np.zeros(len(counts))
    values = finite_numbers(_column(frame, design.fpc, "fpc"), f"The fpc column {design.fpc!r}")
    own = values[np.unique(strata, return_index=True)[1]]
    sizes = (own > 1).any()
    wrong = (values != own[strata]) | (values <= 0) | (sizes & (own < counts))[strata]
    if wrong.any():
        row = int(wrong.argmax())
        raise ValueError(
            f"{_stratum(design, frame, row)} has {counts[strata[row]]} PSUs, and its fpc "
            f"{design.fpc!r} is {values[row]:g} in row {row}. Give all rows of a stratum its "
            "number of PSUs in the population, or the share of them that was sampled."
        )
    return counts / own if sizes else own


def _replicates(
    design: DesignColumns, frame: pd.DataFrame, weights: Array
) -> tuple[Array, Array, float]:
    labels = replicate_labels(design, frame.columns.tolist())
    matrix = np.column_stack(
        [finite_numbers(_column(frame, x, "replicates"), f"The replicate {x!r}") for x in labels]
    )
    if not 0.5 < matrix.mean() / weights.mean() < 2:
        raise ValueError(
            f"The replicates average {matrix.mean():.3g} and the weights {weights.mean():.3g}, but "
            "each replicate must be a whole weight. Multiply factors by the weights first."
        )
    count = len(labels)
    by_type = {
        "jk1": (count - 1) / count,
        "brr": 1 / (count * (1 - design.fay) ** 2),
        "sdr": 4 / count,
        "bootstrap": 1 / (count - 1),
    }
    scales = as_list(by_type.get(str(design.replicate_type), design.replicate_scale))
    for scale in scales:
        check_number("replicate_scale", scale, 0)
    if len(scales) not in (1, count):
        raise ValueError(f"replicate_scale needs 1 number or {count}; got {len(scales)}.")
    df = design.df or max(np.linalg.matrix_rank(matrix, rtol=1e-6) - 1, 1)
    return matrix, np.resize(np.array(scales, dtype=float), count), float(df)
