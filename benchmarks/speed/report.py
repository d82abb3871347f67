"""Turn the results into the manual's tables and chart."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

DOCS = Path(__file__).parents[2] / "docs"
Results = dict[str, Any]
Rows = Iterator[dict[str, str]]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def _time(result: Results) -> str:
    if "seconds" not in result:
        return result["status"]
    seconds = result["seconds"]
    return f"{_figure(seconds)} s" if seconds >= 1 else f"{_figure(1000 * seconds)} ms"


def _ratio(top: Results, bottom: Results, key: str = "seconds") -> float:
    return top.get(key, float("nan")) / bottom.get(key, float("nan"))


def _verdict(ratio: float, target: float | None) -> str:
    if target is None or ratio != ratio:
        return ""
    return f"{target:g}" + ("" if ratio >= target else ", **missed**")


def _comparisons(part: Results) -> Rows:
    for name, entry in part.items():
        for i, peer in enumerate(entry["peers"]):
            ratio = _ratio(peer, entry["ours"])
            yield {
                "Workload": "" if i else name,
                "skmice": "" if i else _time(entry["ours"]),
                "Peer": f"{peer['peer']} {peer.get('version', '')}".strip(),
                "Its time": _time(peer),
                "Its runs": str(len(peer.get("runs", [])) or ""),
                "Times faster": _figure(ratio) if ratio == ratio else "",
                "Target": _verdict(ratio, peer["target"]),
            }


def _growth(part: Results) -> Rows:
    for name, (less, more) in part.items():
        yield {
            "Job": name,
            "Rows": "100" if "clustered" in name else "10",
            "Time": _figure(_ratio(more, less)),
            "Memory": _figure(_ratio(more, less, "allocated")),
        }


def _workers(part: Results) -> Rows:
    for name, (one, two) in part.items():
        ratio = _ratio(one, two)
        yield {
            "Workload": name,
            "One core": _time(one),
            "Two cores": _time(two),
            "Times faster": f"{ratio:.2f}",
            "Target": _verdict(round(ratio, 2), 1 if name == "small" else 1.7),
        }


def _floor(results: Results) -> Rows:
    floor = results["floor"]["floor"]
    measured = {name: entry["ours"]["seconds"] for name, entry in results.get("sweeps", {}).items()}
    for run in results.get("registry", {}).values():
        measured["registry"] = run["seconds"] * run["n_jobs"]
    heading = f"Floor at {floor['flops'] / 1e9:.0f} GFlop/s and {floor['bytes'] / 1e9:.0f} GB/s"
    for name, seconds in floor["seconds"].items():
        if name in measured:
            yield {
                "Workload": name,
                heading: _time({"seconds": seconds}),
                "Measured": _time({"seconds": measured[name]}),
                "Times the floor": _figure(measured[name] / seconds),
            }


def _registry(results: Results) -> Rows:
    run, r = results["registry"]["registry"], results["sweeps"]["registry-tenth"]["peers"][0]
    sweeps, r_seconds = run["m"] * run["sweeps"], 10 * r.get("seconds", float("nan"))
    ratio = r_seconds / run["seconds"]
    yield {
        "fit": f"{run['seconds'] * sweeps / 60:.1f} min",
        "Peak memory, all processes": f"{run['resident'] / 1e9:.1f} GB",
        "R mice, scaled up": f"{r_seconds * sweeps / 3600:.0f} h",
        "Times faster": _figure(ratio),
        "Target": _verdict(ratio, 200),
    }


def _chart(part: Results) -> Figure:
    ratios = pd.DataFrame(
        {
            name: {peer["peer"]: _ratio(peer, entry["ours"]) for peer in entry["peers"][:2]}
            for name, entry in part.items()
        }
    )
    figure = Figure(figsize=(7, 3.4), layout="constrained")
    axes = ratios.T.plot.barh(ax=figure.subplots(), logx=True, width=0.8)
    for bars in axes.containers:
        axes.bar_label(bars, fmt=lambda value: f"{value:.{0 if value >= 10 else 1}f}", padding=2)
    axes.set(xlabel="Times faster per sweep, one core", xlim=(1, 4 * ratios.max(axis=None)))
    axes.invert_yaxis()
    axes.legend(title="Compared with", frameon=False)
    return figure


def write_report(results: Results) -> None:
    """Write a table for each part that has been measured."""
    layouts = dict.fromkeys(("sweeps", "methods", "serving"), _comparisons)
    layouts.update(growth=_growth, workers=_workers)
    tables = {part: rows(results[part]) for part, rows in layouts.items() if part in results}
    if "floor" in results:
        tables["floor"] = _floor(results)
    if "registry" in results and "registry-tenth" in results.get("sweeps", {}):
        tables["registry"] = _registry(results)
    folder = DOCS / "speed"
    folder.mkdir(exist_ok=True)
    (folder / "machine.txt").write_text(f"Measured on {results['machine']}.\n")
    for part, rows in tables.items():
        pd.DataFrame(rows).to_csv(folder / f"{part}.csv", index=False)
    if "sweeps" in results:
        _chart(results["sweeps"]).savefig(folder / "chart.png", dpi=110)
