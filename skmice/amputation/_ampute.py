"""The transformer that makes gaps."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skmice._numerics._noise import entropy_from
from skmice._table import (
    Encoded,
    Schema,
    as_table,
    check_columns,
    container_of,
    encode,
    for_output,
    labels_of,
    learn_schema,
    to_frame,
)
from skmice._table._blank import blank_table
from skmice._utils._checks import warn
from skmice._utils._storage import StoredEstimator
from skmice._utils._types import Array, Label, Table
from skmice.amputation._mechanism import Draw, learn_mechanism
from skmice.amputation._settings import AmputeSettings, resolve


class Ampute(OneToOneFeatureMixin, TransformerMixin, StoredEstimator):
    """Make gaps in a complete table, by a known mechanism.

    Each row becomes a candidate for one pattern, at random. Its score is a
    standardised weighted sum of its values, and sets the probability that it
    loses the pattern's columns. ``fit`` learns the scaling, and calibrates the
    probabilities on the actual scores so that their mean is ``prop``.

    Guide: :doc:`/simulation`.

    Parameters
    ----------
    prop : float, default=0.5
        The share of rows made incomplete, or of cells if ``bycases=False``.
        Values above 1, up to 100, are percentages.
    patterns : array-like, DataFrame, dict or list, default=None
        A row for each pattern, with 0 for a column that it loses and 1 for one
        that it keeps. A flat vector is read row by row. A DataFrame, a dict or a
        list of dicts is matched by label, and keeps the columns it leaves out.
        A list may instead name what each pattern loses, as in
        ``["bmi", ["bmi", "chl"]]``; put labels that are numbers in sets.
        By default there is one pattern for each column.
    freq : array-like of shape (n_patterns,), default=None
        The relative frequencies of the patterns; equal by default.
    mech : {"MAR", "MCAR", "MNAR"}, default="MAR"
        Whether the gaps depend on the kept columns, on nothing, or on the lost columns.
    weights : array-like, DataFrame, dict or list of dicts, default=None
        The weights of the score: a row for each pattern, or one for all. Columns
        that a labelled form leaves out get 0. By default 1 for the columns that
        ``mech`` names; given weights are not checked against it. Categories
        count as 0, 1, ... in their declared order, and text in sorted order.
    std : bool, default=True
        Standardise the columns before weighting them.
    cont : bool, default=True
        Use a logistic curve of the score (``type``), not quantile groups (``odds``).
    type : {"RIGHT", "LEFT", "MID", "TAIL"} or list of them, default="RIGHT"
        Whether high, low, average or extreme scores get the most gaps.
    odds : array-like, default=None
        The relative risks of equally large groups, from low scores to high: a row
        for each pattern, or one for all. By default 1, 2, 3, 4.
    bycases : bool, default=True
        Whether ``prop`` counts rows or cells.
    random_state : int, Generator or RandomState, default=None
        Read in ``fit``; None draws from NumPy's global generator. After that, a row's gaps
        depend only on its values and on the number of identical rows before it in the batch.

    Attributes
    ----------
    prop_ : float
        The expected share of incomplete rows.
    patterns_, weights_ : DataFrame of shape (n_patterns, n_features)
        The patterns and their weights.
    freq_ : ndarray of shape (n_patterns,)
        The frequencies, which sum to 1.
    type_ : list of str or None
        Each pattern's type, if the probabilities are logistic.
    shifts_ : ndarray of shape (n_patterns,) or None
        Each pattern's shift of the log odds, if the probabilities are logistic.
    odds_ : list of ndarray or None
        Each pattern's odds, if the probabilities go by quantile group.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of str
        Their labels, if all are text.

    See Also
    --------
    skmice.studies.simulate : Amputes, imputes and pools many times.

    References
    ----------
    Schouten, Lugtig and Vink (2018). Generating missing values for simulation
    purposes: a multivariate amputation procedure. Journal of Statistical
    Computation and Simulation 88, 2909-2930.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skmice import Ampute
    >>> rng = np.random.default_rng(0)
    >>> table = pd.DataFrame({"age": rng.integers(20, 80, 5000), "bmi": rng.normal(26, 4, 5000)})
    >>> gappy = Ampute(0.3, patterns=["bmi"], random_state=0).fit_transform(table)
    >>> gappy.isna().mean().round(1).to_dict()
    {'age': 0.0, 'bmi': 0.3}
    >>> table.age.groupby(gappy.bmi.isna()).mean().round().to_dict()  # older people lose it
    {False: 45.0, True: 60.0}
    """

    def __init__(
        self,
        prop: float = 0.5,
        *,
        patterns: Any = None,
        freq: Any = None,
        mech: str = "MAR",
        weights: Any = None,
        std: bool = True,
        cont: bool = True,
        type: Any = "RIGHT",
        odds: Any = None,
        bycases: bool = True,
        random_state: Any = None,
    ) -> None:
        self.prop = prop
        self.patterns = patterns
        self.freq = freq
        self.mech = mech
        self.weights = weights
        self.std = std
        self.cont = cont
        self.type = type
        self.odds = odds
        self.bycases = bycases
        self.random_state = random_state

    @classmethod
    def from_incomplete(cls, X: Table, **params: Any) -> Self:
        """Copy the patterns, their frequencies and the share of incomplete rows from a table.

        Parameters
        ----------
        X : table of shape (n, p)
            A table with gaps. Under MAR, wholly blank rows are left out, with a warning.
        **params
            Other parameters, such as ``mech``. They override those taken from X.

        Returns
        -------
        Ampute
            Unfitted, with the commonest pattern first.

        Examples
        --------
        >>> import pandas as pd
        >>> from skmice import Ampute
        >>> real = pd.DataFrame({"a": [1, 2, 3, None, 5], "b": [None, None, 3, 4, 5]})
        >>> ampute = Ampute.from_incomplete(real, mech="MCAR")
        >>> ampute.prop, ampute.freq
        (0.6, [2, 1])
        >>> ampute.patterns
           a  b
        0  1  0
        1  0  1
        """
        table = as_table(X)
        gaps = to_frame(table).isna().to_numpy(dtype=bool)
        blank = gaps.all(axis=1)
        if blank.any() and params.get("mech", "MAR") == "MAR" and "patterns" not in params:
            warn(
                f"{blank.sum()} rows of X are wholly blank, and are left out: under mech='MAR' "
                "nothing could explain their gaps. Pass mech='MCAR' or 'MNAR' to copy them too."
            )
            gaps = gaps[~blank]
        incomplete = gaps[gaps.any(axis=1)]
        if not len(incomplete):
            raise ValueError("X has no gaps to take patterns from. Use Ampute(patterns=...).")
        packed, counts = np.unique(np.packbits(incomplete, axis=1), axis=0, return_counts=True)
        order = np.argsort(-counts, kind="stable")
        patterns = 1 - np.unpackbits(packed[order], axis=1, count=gaps.shape[1]).astype(int)
        named = container_of(table) != "numpy"
        taken: dict[str, Any] = {
            "prop": float((gaps.any(axis=1) if params.get("bycases", True) else gaps).mean()),
            "patterns": _labelled(patterns, labels_of(table)) if named else patterns,
            "freq": counts[order].tolist(),
        }
        return cls(**taken | params)

    def fit(self, X: Table, y: Any = None) -> Self:
        """Resolve the settings, and learn the scaling and the shifts.

        Parameters
        ----------
        X : ndarray, or pandas, polars or pyarrow table, of shape (n, p)
            A complete table with at least two columns.
        y : ignored
            Never looked at.

        Returns
        -------
        self
        """
        table = as_table(X)
        if table.shape[1] < 2:
            raise ValueError("Ampute needs at least two columns; got 1 feature(s).")
        schema = learn_schema(table)
        values = _encode_complete(table, schema).values
        mechanism = learn_mechanism(values, resolve(self, schema), entropy_from(self.random_state))
        check_columns(self, table, None)
        self._schema, self._mechanism = schema, mechanism
        return self

    def _draw(self, X: Table) -> tuple[Table, Draw]:
        check_is_fitted(self)
        table = as_table(X)
        check_columns(self, table, self._schema)
        return table, self._mechanism.draw(_encode_complete(table, self._schema))

    def fit_transform(self, X: Table, y: Any = None) -> Table:
        """Fit, then return a copy of X with gaps. ``y`` is never looked at."""
        table = as_table(X)  # a reader of record batches can be read only once
        return self.fit(table).transform(table)

    def transform(self, X: Table) -> Table:
        """Return a copy of a table with gaps.

        Parameters
        ----------
        X : table of shape (n, p)
            Complete rows with the columns seen in fit.

        Returns
        -------
        table of shape (n, p)
            In the container and dtypes of X. An integer or Boolean column that a
            pattern can lose becomes nullable, or float in NumPy.
        """
        table, draw = self._draw(X)
        lost = self._settings.patterns == 0
        cells = lost[draw.pattern] & draw.amputed[:, None]
        return for_output(self, blank_table(table, cells, lost.any(axis=0)))

    def describe(self, X: Table) -> pd.DataFrame:
        """Tell what :meth:`transform` does to each row, and why.

        Parameters
        ----------
        X : table of shape (n, p)
            Complete rows with the columns seen in fit.

        Returns
        -------
        DataFrame with n rows
            ``pattern``, the position in ``patterns_`` for which the row is a
            candidate; its ``score`` (0 under MCAR); its ``probability`` of losing
            that pattern's columns; and whether it is ``amputed``.
        """
        table, draw = self._draw(X)
        index = table.index if container_of(table) == "pandas" else None
        return pd.DataFrame(vars(draw), index=index)

    def achieved_share(self, X: Table) -> float:
        """Return the share of rows, or of cells if ``bycases=False``, that :meth:`transform` hits.

        Parameters
        ----------
        X : table of shape (n, p)
            Complete rows with the columns seen in fit.

        Returns
        -------
        float
        """
        _, draw = self._draw(X)
        if self._settings.bycases:
            return float(draw.amputed.mean())
        lost = (self._settings.patterns == 0).mean(axis=1)
        return float((lost[draw.pattern] * draw.amputed).mean())

    @property
    def _settings(self) -> AmputeSettings:
        check_is_fitted(self)
        return self._mechanism.settings

    @property
    def prop_(self) -> float:
        """The expected share of incomplete rows."""
        return self._settings.share

    @property
    def patterns_(self) -> pd.DataFrame:
        """A row for each pattern: 0 for the columns it loses, 1 for those it keeps."""
        return _labelled(self._settings.patterns.astype(int), self._schema.labels)

    @property
    def weights_(self) -> pd.DataFrame:
        """A row for each pattern: the weights of its score."""
        return _labelled(self._settings.weights, self._schema.labels)

    @property
    def freq_(self) -> Array:
        """The frequencies of the patterns, which sum to 1."""
        return self._settings.freq.copy()

    @property
    def type_(self) -> list[str] | None:
        """Each pattern's type, if the probabilities are logistic."""
        types = self._settings.types
        return None if types is None else list(types)

    @property
    def shifts_(self) -> Array | None:
        """Each pattern's shift of the log odds, if the probabilities are logistic."""
        if self._settings.types is None:
            return None
        return np.array([rule.shift for rule in self._mechanism.rules])

    @property
    def odds_(self) -> list[Array] | None:
        """Each pattern's odds, if the probabilities go by quantile group."""
        odds = self._settings.odds
        return None if odds is None else [row.copy() for row in odds]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _encode_complete(table: Table, schema: Schema) -> Encoded:
    data = encode(table, schema)
    incomplete = data.missing().any(axis=0)
    if incomplete.any():
        raise ValueError(
            f"Ampute needs a complete table, but column {schema.labels[incomplete.argmax()]!r} "
            "has gaps (NaN). Drop or impute the incomplete rows first; Ampute.from_incomplete "
            "copies their patterns."
        )
    return data


def _labelled(matrix: Array, labels: list[Label]) -> pd.DataFrame:
    return pd.DataFrame(matrix, columns=pd.Index(labels, tupleize_cols=False), copy=True)
