"""One HTML page about a fitted imputer."""

import warnings
from collections.abc import Callable
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import skmice
from skmice import diagnostics
from skmice._utils._checks import check_integer
from skmice._utils._files import PathLike, replacing
from skmice._utils._types import Array
from skmice.chained._base import BaseImputer, server_of
from skmice.diagnostics._convergence import _SETTLED, _UNSETTLED
from skmice.diagnostics._inputs import gaps_of
from skmice.imputations._imputations import contents_of
from skmice.plot._canvas import shorten
from skmice.plot._compare import density
from skmice.plot._html import Html, page, picture, table, tag
from skmice.plot._missingness import pattern, pattern_size
from skmice.plot._run import Run, present
from skmice.plot._scale import AxisScale, number
from skmice.plot._streams import trace

# Text is left to the browser, which has fonts for every script. A salt fixes the ids.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "skmice"}
_PATTERNS = 20


def report(
    imputer: Any, path: PathLike, *, title: str = "Imputation report", max_columns: int = 50
) -> None:
    """Write one HTML file about a run, which needs no network and holds no script.

    It tells what was missing, what ran, the events, whether the streams converged,
    and how the imputed values compare with the observed ones. An existing file is
    replaced only once the new one is complete.

    Parameters
    ----------
    imputer : fitted ChainedImputer or AregImputer
    path : str or path
        The file to write.
    title : str, default="Imputation report"
        The heading.
    max_columns : int, default=50
        The most columns that get figures: first those that have not converged, then
        those with the most imputed cells. The tables always list every column.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skmice import ChainedImputer, datasets, plot
    >>> imputer = ChainedImputer(max_iter=10, random_state=0).fit(datasets.load_airquality())
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "report.html")
    ...     plot.report(imputer, path)
    ...     print(path.read_text("utf-8")[:15])
    <!DOCTYPE html>
    """
    if not isinstance(imputer, BaseImputer):
        raise TypeError(
            f"Got a {type(imputer).__name__}; pass a fitted ChainedImputer or AregImputer, "
            "such as that step of a Pipeline."
        )
    check_integer("max_columns", max_columns, 0)
    run = Run(imputer)
    with (
        replacing(path) as scratch,
        matplotlib.style.context(["default", _STYLE]),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        scratch.write_text(_page(imputer, run, title, max_columns), "utf-8", "backslashreplace")


def _page(imputer: BaseImputer, run: Run, title: str, max_columns: int) -> str:
    judged = diagnostics.convergence_summary(imputer)
    verdicts = dict(zip(judged.index, judged["verdict"], strict=True))
    findings = imputer._findings()
    verdicts.update(dict.fromkeys(findings.index[~findings["mixed"].fillna(True)], _UNSETTLED))
    cells = {j: len(contents_of(run.imputations).cells[j].rows) for j in run.imputed_columns()}
    ranked = sorted(cells, key=lambda j: (verdicts.get(run.labels[j]) != _UNSETTLED, -cells[j]))
    drawn = [run.labels[j] for j in sorted(ranked[:max_columns])]
    cut = f"Figures show {len(drawn)} of the {len(cells)} imputed columns."
    note = [tag("p", cut)] if len(drawn) < len(cells) else []
    traced = [label for label in drawn if label in verdicts and imputer.n_iter_]
    sections = {
        "missing": ("What was missing", _missing(imputer, run, cells)),
        "methods": ("What ran", _methods(imputer)),
        "findings": ("What to do", _findings(findings)),
        "events": ("Events", _events(imputer.events_)),
        "convergence": ("Convergence", [*_convergence(imputer, judged, traced), *note]),
        "values": ("Observed against imputed", [*_values(imputer, run, drawn), *note]),
    }
    lead = (
        f"{type(imputer).__name__} imputed {_count(sum(cells.values()), 'cell')} in "
        f"{_count(len(cells), 'column')}, with {_count(run.m, 'stream')} of "
        f"{_count(imputer.n_iter_, 'sweep')}."
    )
    return page(
        title,
        tag("h1", title),
        tag("p", lead),
        _verdict(imputer, verdicts),
        tag("nav", *(tag("a", name, href=f"#{key}") for key, (name, _) in sections.items())),
        *(tag("section", tag("h2", name), *body, id=key) for key, (name, body) in sections.items()),
        tag("footer", f"Written by skmice {skmice.__version__}."),
    )


def _count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def _share(part: float, whole: float) -> str:
    return "under 0.1%" if 0 < part < whole / 1000 else f"{part / whole:.1%}"


def _listed(labels: list[Any]) -> str:
    more = f" and {len(labels) - 8} more" if len(labels) > 8 else ""
    return ", ".join(map(str, labels[:8])) + more


def _verdict(imputer: BaseImputer, verdicts: dict[Any, str]) -> Html:
    sweeps = "burnin" if hasattr(imputer, "burnin") else "max_iter"
    unsettled = [label for label, verdict in verdicts.items() if verdict == _UNSETTLED]
    if unsettled:
        words = f"Not converged: {_listed(unsettled)}. Raise {sweeps} before using the imputations."
    elif "too few streams" in verdicts.values():
        words = "Convergence cannot be judged from one stream. Fit with m of 2 or more."
    elif "too few sweeps" in verdicts.values():
        words = f"Convergence cannot be judged from so few sweeps. Raise {sweeps}."
    elif _SETTLED in verdicts.values():
        words = (
            "Convergence: no sign of trouble in the means and spreads of the imputed values. "
            "That is not proof, least of all in a short run, so look at the traces too."
        )
        return tag("p", words, class_="verdict")
    else:
        words = "No imputed values vary, so there is no convergence to judge."
        return tag("p", words, class_="verdict")
    return tag("p", words, class_="verdict doubt")


def _missing(imputer: BaseImputer, run: Run, cells: dict[int, int]) -> list[Html]:
    gaps, columns = gaps_of(run.table), server_of(imputer).plan.schema.columns
    (n, p), counts, incomplete = gaps.shape, gaps.sum(axis=0), gaps.any(axis=1).sum()
    words = (
        f"The table has {_count(n, 'row')} and {_count(p, 'column')}. Missing: "
        f"{_count(counts.sum(), 'cell')} ({_share(counts.sum(), n * p)}), in "
        f"{_count(incomplete, 'row')} ({_share(incomplete, n)})."
    )
    rows = [
        (str(c.label), c.kind, f"{counts[j]:,}", _share(counts[j], n), f"{cells.get(j, 0):,}")
        for j, c in enumerate(columns)
    ]
    header = ["Column", "Kind", "Missing", "Share", "Imputed"]
    parts = [tag("p", words), table(header, rows, range(2, 5))]
    if incomplete and p > 1:
        figure = Figure(layout="constrained")
        ax = pattern(run.table, max_patterns=_PATTERNS, ax=figure.add_subplot())
        figure.set_size_inches(pattern_size(len(ax.get_yticks()), p))
        parts.append(tag("div", picture(figure, "The patterns of missingness"), class_="scroll"))
    return parts


def _describe(method: Any) -> str:
    if hasattr(method, "get_params"):
        return " ".join(repr(method).split())
    if callable(method):
        return f"computed by {getattr(method, '__name__', type(method).__name__)}"
    return str(method) or "not filled"


def _methods(imputer: BaseImputer) -> list[Html]:
    matrix, rows = imputer.predictor_matrix_, []
    for (label, method), codes in zip(imputer.methods_.items(), matrix.to_numpy(), strict=True):
        used = matrix.columns[codes != 0].tolist()
        every = len(used) == len(codes) - 1 > 1
        rows.append((str(label), _describe(method), "all others" if every else _listed(used)))
    defaults = type(imputer).__init__.__kwdefaults__ or {}
    settings = [
        (name, shorten(" ".join(repr(value).split()), 300))
        for name, value in imputer.get_params(deep=False).items()
        if name == "random_state" or repr(value) != repr(defaults.get(name, ...))
    ]
    words = "A column without imputed cells has a model too, which serves only new rows."
    return [
        table(["Setting", "Value"], settings, range(0)),
        tag("p", f"Other settings have their defaults. {words}"),
        table(["Column", "Method", "Predictors offered"], rows, range(0)),
    ]


def _findings(findings: pd.DataFrame) -> list[Html]:
    rows = [
        (str(label), dropped, "" if pd.isna(mixed) else "yes" if mixed else "no", advice)
        for label, dropped, mixed, advice in findings.itertuples()
        if dropped or advice
    ]
    if not rows:
        return [tag("p", "Nothing: no column raised a warning or lost a predictor.")]
    return [table(["Column", "Predictors dropped", "Mixed", "Advice"], rows, range(0))]


def _events(events: pd.DataFrame) -> list[Html]:
    if events.empty:
        return [tag("p", "None: the run followed its settings, and left nothing out.")]
    rows = [
        ("" if column is None else str(column), message, f"{count:,}")
        for column, message, count in events[["column", "message", "count"]].to_numpy()
    ]
    return [
        tag("p", "What the run decided on its own."),
        table(["Column", "What happened", "Times"], rows, range(2, 3)),
    ]


def _figures(
    draw: Callable[..., Any], imputer: BaseImputer, labels: list[Any], width: float, what: str
) -> Html:
    pictures = []
    for label in labels:
        figure = Figure((width, 2.5 if width < 4 else 2.0), layout="constrained")
        draw(imputer, [label], fig=figure)
        figure.legends.clear()  # the text above the figures names the colours
        pictures.append(picture(figure, f"{what} of {label}"))
    return tag("div", *pictures, class_="figures")


def _convergence(imputer: BaseImputer, judged: pd.DataFrame, traced: list[Any]) -> list[Html]:
    if judged.empty:
        return [tag("p", "No gap was imputed.")]
    rows = [
        (str(label), *("" if np.isnan(x) else f"{x:.2f}" for x in numbers), verdict)
        for label, *numbers, verdict in judged[["rhat", "limit", "drift_p", "verdict"]].itertuples()
    ]
    words = (
        "R-hat compares the streams, and should stay under its limit; a small p-value means that "
        "they still drift together. In the traces each line is a stream: the lines should mingle "
        "and have no trend. This table sees each column's mean and spread. The verdict at the top "
        "also takes in the correlations, which the run itself follows."
    )
    return [
        tag("p", words),
        table(["Column", "R-hat", "Limit", "Drift p", "Verdict"], rows, range(1, 4)),
        _figures(trace, imputer, traced, 5.2, "Traces"),
    ]


def _values(imputer: BaseImputer, run: Run, drawn: list[Any]) -> list[Html]:
    rows = []
    for j in run.imputed_columns():
        values = run.values(j)
        summaries = [_summary(values.scale, present(x)) for x in (values.given, values.draws)]
        rows.append((values.scale.name, *summaries))
    if not rows:
        return [tag("p", "No cell was imputed.")]
    words = (
        "Observed values are blue, and each stream's imputed values red. A difference is no fault "
        "in itself, since the rows with gaps may differ from the rest, but it should make sense."
    )
    return [
        tag("p", words),
        table(["Column", "Observed", "Imputed"], rows, range(0)),
        _figures(density, imputer, drawn, 3.4, "Observed and imputed values"),
    ]


def _summary(scale: AxisScale, values: Array) -> str:
    if not len(values):
        return "none"
    if scale.column.categorical:
        counts = np.bincount(values.astype(np.intp))
        commonest = scale.column.levels[counts.argmax()]
        return f"most often {commonest} ({_share(counts.max(), len(values))})"
    unit = " days" if scale.dated else ""
    spread = f", SD {number(values.std(ddof=1))}{unit}" if len(values) > 1 else ""
    return f"mean {scale.show(values.mean())}{spread}"
