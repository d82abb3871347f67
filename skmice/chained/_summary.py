"""One row per column: what ran, and what to do about it."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from skmice._engine._events import Events
from skmice._utils._types import Label
from skmice.methods._linear import left_out_in

_SHOWN_PREDICTORS = 2


def _index(labels: list[Label]) -> pd.Index:
    return pd.Index(labels, tupleize_cols=False, name="column")


def _messages(events: Events, label: Label) -> list[tuple[str, bool]]:
    """Return a column's messages, with those of its block."""
    return [
        (entry[0], entry[4])
        for (column, _, _), entry in events.items()
        if column == label or (isinstance(column, tuple) and label in column)
    ]


def findings_of(labels: list[Label], events: Events, mixed: Mapping[Label, bool]) -> pd.DataFrame:
    """Return ``dropped``, ``mixed`` and ``advice``. A loud event ends with its remedy."""
    dropped, advice = [], []
    for label in labels:
        messages = _messages(events, label)
        counts = Counter(name for message, _ in messages for name in left_out_in(message))
        names = [name for name, _ in counts.most_common()]
        more = f" +{len(names) - _SHOWN_PREDICTORS}" if len(names) > _SHOWN_PREDICTORS else ""
        dropped.append(", ".join(names[:_SHOWN_PREDICTORS]) + more)
        remedies = (message.rsplit(". ", 1)[-1] for message, loud in messages if loud)
        advice.append(" ".join(dict.fromkeys(remedies)))
    verdicts = pd.array([mixed.get(label) for label in labels], dtype="boolean")
    return pd.DataFrame({"dropped": dropped, "mixed": verdicts, "advice": advice}, _index(labels))


def summary_of(methods: dict[Label, Any], gaps: list[int] | None, findings: pd.DataFrame) -> Any:
    """Put the gaps, the methods and any choices that they made before the findings."""
    names = [
        "passive"
        if str(method).startswith("~") or (callable(method) and not hasattr(method, "fit"))
        else getattr(method, "name", method)
        for method in methods.values()
    ]
    missing = pd.Series(gaps, findings.index, "Int64")
    ran = pd.DataFrame({"missing": missing, "method": names}, findings.index)
    if any(chosen := [getattr(method, "explanation_", "") for method in methods.values()]):
        ran["chosen"] = chosen
    return ran.join(findings)
