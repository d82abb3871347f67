"""Turn the results into the manual's tables and chart."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

DOCS = Path(__file__).parents[2] / "docs"
Results = dict[str, Any]


def _figure(value: float) -> str:
    """Two digits, since the third is noise."""
    return f"{float(f'{value:.2g}'):,.0f}" if value >= 9.95 else f"{value:#.2g}"


def _time(result: Results) -> str:
    if "seconds" not in result:
        return result["status"]
    seconds = result["seconds"]
    return f"{_figure(seconds)} s" if seconds >= 1 else f"{_figure(1000 * seconds)} ms"


def _ratio(top: Results, bottom: Results, key: str = "seconds") -> float:
    return top.get(key, float("nan")) / bottom.get(key, float("nan"))


def _peer(result: Results, ours: Results) -> str:
    if result["n_jobs"] != ours["n_jobs"]:
        return "one core"
    name = "skmice" if result["peer"] == "release" else result["peer"]
    return f"{name} {result.get('version', '')}".strip()


def _compared(ours: Results, *peers: Results) -> dict[str, str]:
    ratios = {_peer(x, ours): x.get("status") or _figure(_ratio(x, ours)) for x in peers}
    return {"Time": _time(ours), **{f"Times faster than {k}": v for k, v in ratios.items()}}


def _grown(less: Results, more: Results) -> dict[str, str]:
    return {"Time": _figure(_ratio(more, less)), "Memory": _figure(_ratio(more, less, "allocated"))}


def _machines(results: Results) -> list[str]:
    return sorted({entry["machine"] for part in results.values() for entry in part.values()})


def table_of(part: str, results: Results) -> pd.DataFrame:
    """Return a part's table. If several machines took part, each row names its own by number."""
    machines, rows = _machines(results), []
    for name, entry in results.get(part, {}).items():
        rows.append({"Job": name, **(_grown if part == "growth" else _compared)(*entry["jobs"])})
        if part == "registry":
            rows[-1]["Peak memory"] = f"{entry['jobs'][0]['resident'] / 1e9:.1f} GB"
        if len(machines) > 1:
            rows[-1]["Machine"] = str(machines.index(entry["machine"]) + 1)
    return pd.DataFrame(rows)


def _chart(part: Results) -> Figure:
    timed = {name: entry["jobs"] for name, entry in part.items()}
    ratios = pd.DataFrame(
        {
            k: {_peer(x, ours): _ratio(x, ours) for x in peers[1:]}
            for k, (ours, *peers) in timed.items()
        }
    )
    figure = Figure(figsize=(7, 3.4), layout="constrained")
    axes = ratios.T.plot.barh(ax=figure.subplots(), logx=True, width=0.8)
    for bars in axes.containers:
        axes.bar_label(bars, fmt=_figure, padding=2)
    axes.set(xlabel="Times faster per sweep, one core", xlim=(1, 8 * ratios.max(axis=None)))
    axes.invert_yaxis()
    axes.legend(title="Compared with", frameon=False)
    return figure


def write_report(results: Results) -> None:
    """Write a table for each part that has been measured."""
    folder, machines = DOCS / "speed", _machines(results)
    listed = [f"({k}) {x}" for k, x in enumerate(machines, 1)] if len(machines) > 1 else machines
    (folder / "machine.txt").write_text(f"Measured on {', and on '.join(listed)}.\n")
    for part in results:
        table_of(part, results).to_csv(folder / f"{part}.csv", index=False)
    if "sweeps" in results:
        _chart(results["sweeps"]).savefig(folder / "chart.png", dpi=110)
