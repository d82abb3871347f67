"""Say in a line what most of a column's streams chose."""

from collections import Counter

import numpy as np

from skmice._utils._types import Model

_SHOWN_TERMS = 6
_SPREADS = {"prediction": "spread follows the mean", "predictors": "spread follows the predictors"}


def explain(models: list[Model]) -> str:
    """Describe the commonest route, and what at least half of its streams have in common."""
    route = Counter(model["route"] for model in models).most_common(1)[0][0]
    own = [model for model in models if model["route"] == route]
    forms, fits = [model["form"] for model in own], [model["fit"] for model in own]
    gain = float(np.mean([model["gain"] for model in own]))
    why = f", {gain:.0%} better on held-out rows" if gain else ""
    if route == "tree":
        parts = [f"tree{why}"]
    elif route.startswith("two parts"):
        amount = _numbers([f["amount"] for f in forms], [f["amount"] for f in fits], "")
        zero = [f"zero or not by {terms}" for terms in _terms([f["any"] for f in forms])]
        parts = ["two parts, for its zeros", *zero, *amount]
    elif route in ("regression", "matching"):
        parts = _numbers(forms, fits, why)
    else:
        parts = [route + ", for the clusters" * route.startswith("2l"), *_terms(forms)]
    share = f" (in {len(own)} of {len(models)} streams)" if len(own) < len(models) else ""
    return "; ".join([parts[0] + share, *parts[1:]])


def _numbers(forms: list[Model], fits: list[Model], why: str) -> list[str]:
    parts = []
    if 2 * sum("pool" in fit for fit in fits) > len(fits):
        heaps = ", to keep its " + ("values" if "atoms" in fits[0]["support"] else "shape")
        parts.append(f"matching{why or heaps}")
    power = float(np.median([form["power"] for form in forms]))
    if abs(power - 1) > 0.25:
        parts.append("log scale" if abs(power) < 0.15 else f"power {power:.1f} scale")
    parts += _terms(forms) or ["no added terms"]
    spread = Counter(fit.get("spread") for fit in fits).most_common(1)[0][0]
    return [*parts, _SPREADS[spread]] if spread else parts


def _drawn_first(form: Model) -> list[str]:
    """Put the terms that the data asked for before those that stand without evidence."""
    return [form["names"][k] for k in np.argsort(form["standing"], kind="stable")]


def _terms(forms: list[Model]) -> list[str]:
    counts = Counter(name for form in forms for name in dict.fromkeys(_drawn_first(form)))
    names = [name for name, count in counts.most_common() if 2 * count >= len(forms)]
    more = f" and {len(names) - _SHOWN_TERMS} more" if len(names) > _SHOWN_TERMS else ""
    return [", ".join(names[:_SHOWN_TERMS]) + more] if names else []
