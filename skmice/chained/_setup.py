"""The resolved set-up, as tables that users can read and edit."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skmice._engine._events import warnings_of
from skmice._engine._plan import Fitted, Plan
from skmice._planning._planner import Planned
from skmice._planning._predictors import CLUSTER
from skmice._utils._types import Label
from skmice.methods import Adaptive
from skmice.methods._adaptive._explanation import explain


@dataclass
class Setup:
    """What an imputer would do with a table; made by :meth:`ChainedImputer.get_setup`.

    Edit the first four attributes and pass them back as the parameters of the
    same names, and ``where`` to ``fit``.

    Attributes
    ----------
    method : Series
        By column: a name, an estimator, a passive expression or function, or "".
    predictor_matrix : DataFrame
        A row of codes per column.
    blocks : dict
        The columns of each block.
    visit_sequence : list
        Block names in the order asked for. Columns that depend on others follow those.
    where : DataFrame of bool
        The cells to impute.
    cells : Series
        The number of cells that each block imputes.
    kinds : Series
        By column: numeric, binary, ordinal, nominal, identifier or empty.
    warnings : list of str
        What ``fit`` would warn of, as far as that is known before it draws.

    Examples
    --------
    >>> import pandas as pd
    >>> from skmice import ChainedImputer
    >>> df = pd.DataFrame({"a": [1.0, 2.0, None, 4.0], "b": [2.0, None, None, 7.0]})
    >>> ChainedImputer().get_setup(df).cells.to_dict()
    {'a': 1, 'b': 2}
    """

    method: pd.Series
    predictor_matrix: pd.DataFrame
    blocks: dict[Label, list[Label]]
    visit_sequence: list[Label]
    where: pd.DataFrame
    cells: pd.Series
    kinds: pd.Series
    warnings: list[str] = field(default_factory=list)


def _index(labels: list[Label]) -> pd.Index:
    return pd.Index(labels, tupleize_cols=False)


def setup_of(planned: Planned) -> Setup:
    """Show a plan's decisions."""
    dataset, plan = planned.dataset, planned.plan
    labels, index = dataset.labels, _index(dataset.labels)
    specs = {j: v.spec for v in planned.assignment.visits if not v.siblings for j in v.targets}
    blocks = {block.name: block.members for block in dataset.blocks}
    cells = [
        sum(dataset.cells[j] for j in members if plan.filled[j]) for members in blocks.values()
    ]
    return Setup(
        pd.Series([specs.get(j, "") for j in range(len(labels))], index=index, dtype=object),
        predictor_matrix_of(plan),
        {name: [labels[j] for j in members] for name, members in blocks.items()},
        [block.name for block in planned.assignment.order],
        pd.DataFrame(dataset.marked, columns=index, index=getattr(dataset.table, "index", None)),
        pd.Series(cells, index=_index(list(blocks)), dtype=int),
        pd.Series([column.kind for column in dataset.schema.columns], index=index),
        warnings=warnings_of(planned.events),
    )


def methods_of(plan: Plan, models: list[list[Fitted | None]]) -> dict[Label, Any]:
    """Return what fills each column: its own method, or what stood in for most of the streams."""
    found: dict[int, Any] = {}
    for i, step in enumerate(plan.serving_steps):
        if not step.main:
            continue
        stand_ins = [fitted[1] for own in models if (fitted := own[i]) and fitted[1] is not None]
        method = stand_ins[0] if 2 * len(stand_ins) > len(models) else step.method
        source = step.rule.source if step.rule else "constant"
        shown: Any = f"~{source}" if step.rule and isinstance(source, str) else source
        if method is not None:
            shown = clone(method)
        if isinstance(shown, Adaptive):
            fits = [fitted[0] for own in models if (fitted := own[i]) and fitted[1] is None]
            shown.explanation_ = explain(fits)
        found.update(dict.fromkeys(step.task.targets, shown))
    return {x: found[j] if plan.filled[j] else "" for j, x in enumerate(plan.schema.labels)}


def predictor_matrix_of(plan: Plan) -> pd.DataFrame:
    """Return the code of each predictor; the inputs of a formula's terms count as predictors."""
    size, p = len(plan.layout.kinds), len(plan.filled)
    matrix = np.zeros((len(plan.columns), size), dtype=int)
    for step in (step for step in plan.steps if step.method and step.main):
        for j in step.task.targets:
            matrix[j, step.terms.inputs if step.terms else []] = 1
            matrix[j, plan.layout.source[step.task.inputs[1:]]] = step.task.codes
            matrix[j, step.task.clusters] = CLUSTER
    index = _index(plan.schema.labels)
    return pd.DataFrame(matrix[:p, :p], index=index, columns=index)
