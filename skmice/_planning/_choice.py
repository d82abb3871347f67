"""Choose each column's method."""

from typing import Any

from sklearn.base import BaseEstimator, clone

from skmice._numerics._multilevel._grouping import Grouping
from skmice._planning._blocks import Block
from skmice._planning._settings import Settings, as_dict
from skmice._table import Column
from skmice._utils._checks import suggest
from skmice._utils._types import Array, Label
from skmice.methods import Method, TwoLevelBin, get_method

BUILT_IN = {"numeric": "pmm", "binary": "logreg", "ordinal": "polr", "nominal": "polyreg"}
# Above this many levels the default is matching; above the second, a column is not even coded.
MANY_LEVELS, TOO_MANY_LEVELS = 20, 500


def is_passive(spec: Any) -> bool:
    """Whether a ``method`` entry computes its column."""
    if isinstance(spec, str):
        return spec.lstrip().startswith("~")
    return callable(spec) and not isinstance(spec, type | BaseEstimator)


def is_blank(spec: Any) -> bool:
    """Whether a ``method`` entry asks to leave its column unfilled."""
    return isinstance(spec, str) and not spec


class Choices:
    """The ``method``, ``default_methods``, ``donors`` and ``ridge`` settings, checked."""

    def __init__(self, settings: Settings, labels: list[Label], blocks: list[Block]) -> None:
        self._settings, self._labels = settings, labels
        self._built: dict[Any, Method] = {}
        named = as_dict(settings.method)
        self.named, self.common = named or {}, settings.method if named is None else None
        if is_passive(self.common):
            raise ValueError("A passive method needs its column: pass method={column: expression}.")
        self._check_keys([*labels, *(block.name for block in blocks)])
        self.passive = {labels.index(k): v for k, v in self.named.items() if is_passive(v)}
        self._defaults = self._read_defaults(settings.default_methods)
        for spec in (self.common, *self.named.values(), *self._defaults.values()):
            if not (spec is None or is_blank(spec) or is_passive(spec)):
                self.build(spec)

    def _check_keys(self, known: list[Label]) -> None:
        for key, spec in self.named.items():
            if key not in known:
                hint = suggest(key, known)
                raise ValueError(f"method names {key!r}, which is no column or block. {hint}")
            if is_passive(spec) and key not in self._labels:
                raise ValueError(f"method[{key!r}] is passive, which needs a column, not a block.")

    @staticmethod
    def _read_defaults(setting: Any) -> dict[str, Any]:
        defaults = {} if setting is None else as_dict(setting)
        if defaults is None:
            raise ValueError(f"default_methods must be a dict by kind; got {setting!r}.")
        for kind, spec in defaults.items():
            if kind not in BUILT_IN:
                raise ValueError(
                    f"default_methods names the kind {kind!r}. {suggest(kind, BUILT_IN)}"
                )
            if is_passive(spec):
                raise ValueError(f"default_methods[{kind!r}] cannot be passive; use method.")
        return defaults

    def requested(self, block: Block, j: int) -> Any:
        """Return what the user asked for a column in a block, or None."""
        own, shared = self.named.get(self._labels[j]), self.named.get(block.name)
        if block.name in self._labels and block.name != self._labels[j]:
            shared = None if is_passive(shared) else shared
        joint = not (shared is None or is_blank(shared) or is_passive(shared))
        joint = joint and self.build(shared).joint and not is_blank(own)
        return shared if joint or own is None else own

    def default(self, column: Column, values: Array, clusters: Array | None) -> Any:
        """Return the default for a column."""
        if len(column.levels) > TOO_MANY_LEVELS:
            return "sample"
        if self._defaults.get(column.kind) is not None:
            return self._defaults[column.kind]
        return self.built_in(column, values, clusters)

    @staticmethod
    def built_in(column: Column, values: Array, clusters: Array | None) -> str | Method:
        """Return the default for a column when the user sets none."""
        if len(column.levels) > TOO_MANY_LEVELS:
            return "sample"
        if clusters is not None:
            return two_level_default(column, values, clusters)
        return "pmm" if len(column.levels) > MANY_LEVELS else BUILT_IN[column.kind]

    def build(self, spec: Any) -> Method:
        """Return the estimator for a name, or a private copy of the user's own."""
        key = spec if isinstance(spec, str) else id(spec)
        if key not in self._built:
            self._built[key] = self._by_name(spec) if isinstance(spec, str) else _copy(spec)
        return self._built[key]

    def _by_name(self, name: str) -> Method:
        method = get_method(name)
        for param in ("donors", "ridge"):
            value = getattr(self._settings, param)
            if value is not None and hasattr(method, param):
                setattr(method, param, value)
        return method


def _copy(spec: Any) -> Method:
    if isinstance(spec, Method):
        return clone(spec)
    remedy = (
        "Pass a name such as 'pmm', an estimator from skmice.methods, or a dict of them by column."
    )
    if isinstance(spec, type):
        remedy = f"Pass an instance, such as {spec.__name__}()."
    elif hasattr(spec, "predict"):
        remedy = "Wrap a scikit-learn model in skmice.methods.EstimatorMatching."
    raise ValueError(f"{spec!r} is not an imputation method. {remedy}")


def auto_for(spec: Any, column: Column, values: Array, clusters: Array | None) -> Any:
    """Return "auto" as it was given, or the method that the plan already shows it must be."""
    if len(column.levels) > TOO_MANY_LEVELS:
        return "sample"
    if clusters is not None and two_level_default(column, values, clusters) == "2lonly.pmm":
        return "2lonly.pmm"
    return spec


def two_level_default(column: Column, values: Array, clusters: Array) -> str | Method:
    """Return the default method, given the column's numbers or codes and the cluster codes."""
    if Grouping(clusters, clusters.max() + 1).describes_clusters(values):
        return "2lonly.pmm"
    # Cluster means let a relation between clusters differ from that within them.
    return TwoLevelBin(cluster_means=True) if column.kind == "binary" else "2l.pmm"
