"""Judge whether the streams have mixed.

Three signs count. A mean, spread or correlation of the completed tables still drifts, far enough
to matter beside its standard error. Streams that started apart in a cell are still apart the
same way. Or two columns are seen together so seldom that the streams cannot have moved yet.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from skmice._design._layout import Layout
from skmice._design._training import TrainingWorkspace
from skmice._utils._types import Array

# max_iter="auto" judges this many streams, so that its result does not depend on m.
JUDGED_STREAMS = 5
_FEWEST_SWEEPS, MOST_SWEEPS = 10, 400
_MOST_PAIRS, _PROBED_CELLS = 200, 64
_FALSE_ALARMS = 0.02
# No analysis needs a correlation, or a mean in SDs, closer than this.
_FINEST = 0.005
# Fisher's z of a near copy would magnify changes that mean nothing.
_DAMPING = 0.95
# The note in which a workspace holds the latest coefficients of the analysis.
COEFFICIENTS = "coefficients"


@dataclass(frozen=True)
class Standard:
    """How much of the start may be left."""

    bias: float  # in standard errors
    share: float  # of the start, in a relation that few rows show


FIXED, AUTO = Standard(bias=1.0, share=0.5), Standard(bias=0.3, share=0.05)


@dataclass
class Watch:
    """The statistics that each sweep records: means, log SDs, correlations, coefficients."""

    means: Array  # design columns
    spreads: Array
    pairs: Array  # (2, pairs)
    owners: Array  # (2, statistics): their variables
    missing: Array  # by statistic, the share of rows in which it rests on a fill
    rates: Array  # by statistic, the share of its error that a sweep is known to leave
    pulls: Array  # by statistic, the share that the first sweep leaves through other starts
    probed: dict[int, float]  # variables whose cells must forget their start, with their gap shares
    unlinked: list[tuple[int, int]]  # pairs that are never observed together
    incomplete: list[int]
    n_units: int  # rows, or clusters
    n_coefficients: int = 0


def watch_of(
    layout: Layout,
    shared: Array,
    n_rows: int,
    n_units: int,
    reads: Array,
    correlation: Array,
    slow: list[int],
) -> Watch:
    """Choose what to follow.

    By variable, ``shared`` counts the rows in which two are observed, and ``reads[j, k]`` says
    that k predicts j. The ``slow`` ones have a start that they need not forget.
    """
    seen = np.maximum(shared.diagonal(), 1)
    gaps = (1 - seen / n_rows) * reads.any(axis=1)
    mutual = reads & reads.T & np.outer(gaps > 0, gaps > 0)
    # The fit of j sees k's fills in this share of its rows, and the reverse.
    rates = mutual * (1 - shared / seen) * (1 - shared / seen[:, None])
    unlinked = np.triu(mutual & (shared == 0))
    rates[unlinked | unlinked.T] = 0.0
    either = 1 - shared / n_rows
    linked = (reads & (gaps > 0)[:, None]) | (reads.T & (gaps > 0))
    source = layout.source[(layout.source >= 0) & (layout.source < len(gaps))]
    urgency = np.triu((linked * (1e-9 + rates + either * np.abs(correlation)))[source][:, source])
    first = np.argsort(-urgency, axis=None, kind="stable")[: min(_MOST_PAIRS, (urgency > 0).sum())]
    pairs = 1 + np.array(np.unravel_index(first, urgency.shape))
    means = 1 + np.flatnonzero(gaps[source])
    spreads = means[[layout.kinds[j] == "numeric" for j in layout.source[means]]]
    single = np.append(means, spreads)
    a, b = owners = layout.source[np.hstack([[single, single], pairs])]
    pulls = (reads * gaps * correlation**2).max(axis=1)
    return Watch(
        means,
        spreads,
        pairs,
        owners,
        either[a, b],
        rates[a, b],
        np.maximum(pulls[a] * (gaps[a] > 0), pulls[b] * (gaps[b] > 0)),
        {j: gaps[j] for j in np.flatnonzero(mutual.any(axis=1)).tolist() if j not in slow},
        [(j, k) for j, k in np.argwhere(unlinked).tolist()],
        np.flatnonzero(gaps).tolist(),
        n_units,
    )


def with_coefficients(watch: Watch, owners: Array, missing: Array) -> Watch:
    """Follow an analysis's coefficients too, each with a variable and its share of gaps.

    They are fitted to the fills too, so a sweep may leave that share of their error.
    """
    return replace(
        watch,
        owners=np.hstack([watch.owners, [owners, owners]]),
        missing=np.append(watch.missing, missing),
        rates=np.append(watch.rates, missing),
        pulls=np.append(watch.pulls, 0 * missing),
        n_coefficients=len(owners),
    )


def statistics(watch: Watch, space: TrainingWorkspace) -> Array:
    """Return the statistics of a stream's table, each with a sampling variance near 1 / n."""
    coefficients = space.notes.get(COEFFICIENTS, np.full(watch.n_coefficients, np.nan))
    if not len(watch.means):
        return coefficients
    moments = space.products() / len(space)
    mean, (a, b) = moments[0], watch.pairs
    sd = np.sqrt(np.maximum(moments.diagonal() - mean * mean, 1e-12))
    r = np.clip((moments[a, b] - mean[a] * mean[b]) / (sd[a] * sd[b]), -1, 1)
    spread = math.sqrt(2) * np.log(sd[watch.spreads])
    return np.concatenate([mean[watch.means], spread, np.arctanh(_DAMPING * r), coefficients])


def probes(watch: Watch, space: TrainingWorkspace) -> Array:
    """Return the design values of some filled cells of each probed variable."""
    found = np.zeros((len(watch.probed), _PROBED_CELLS), dtype=np.float32)
    for k, j in enumerate(watch.probed):
        rows = space.gaps[j][:: 1 + (len(space.gaps[j]) - 1) // _PROBED_CELLS]
        span = slice(space.layout.starts[j], space.layout.starts[j + 1])
        # Distinct weights keep the levels of a category apart.
        found[k, : len(rows)] = space.design[rows, span] @ np.arange(1, span.stop - span.start + 1)
    return found


def ladder(watch: Watch, fewest: int = _FEWEST_SWEEPS) -> list[int]:
    """Return the sweeps after which ``max_iter="auto"`` looks at the streams."""
    slowest = watch.rates.max(initial=1e-9)
    rungs = [min(max(fewest, math.ceil(math.log(0.01, slowest))), MOST_SWEEPS)]
    while rungs[-1] < MOST_SWEEPS:
        rungs.append(min(2 * rungs[-1], MOST_SWEEPS))
    return rungs


def unmixed(watch: Watch, traces: Array, probed: Array, standard: Standard) -> set[int]:
    """Return the variables that have not mixed.

    ``traces`` has the shape (streams, statistics, sweeps + 1), and ``probed``
    (streams, 2, variables, cells), with the start first.
    """
    sweeps = traces.shape[2] - 1
    flagged = (watch.rates**sweeps > standard.share) | _drifting(watch, traces, standard.bias)
    stuck = np.array(list(watch.probed), dtype=int)[_remembering(watch, probed)]
    return {*watch.owners[:, flagged].ravel().tolist(), *stuck.tolist()}


def _drifting(watch: Watch, traces: Array, allowed: float) -> Array:
    """Extend the last change geometrically, to see how far each statistic has yet to go."""
    m, count, sweeps = len(traces), traces.shape[1], traces.shape[2] - 1
    lag = max(2 * sweeps // 5, 1)
    width = max(lag // 2, 1)

    def level(end: int) -> Array:
        return traces[:, :, end - width + 1 : end + 1].mean(axis=(0, 2))

    change = level(sweeps) - level(sweeps - lag)
    decay = watch.pulls
    if sweeps > 1:
        with np.errstate(divide="ignore", invalid="ignore"):
            decay = change / (level(sweeps - lag) - level(sweeps - 2 * lag))
    decay = np.minimum(np.fmax(decay, watch.rates**lag), 1 - 1 / np.clip(sweeps, 2, 10))
    sampling = 1 / watch.n_units
    implied = sampling * watch.missing
    if m > 1:
        # Few streams can agree by chance, so their variance is kept near the usual or above.
        between = np.fmax(
            traces[:, :, sweeps - lag :].var(axis=0, ddof=1).mean(axis=1),
            implied * 4 / min(m, 4) ** 2,
        )
    else:
        between = 3 * implied / (1 - watch.missing + sampling)
    noise = 2 * between * (1 - watch.rates**lag) / m
    critical = -stdtrit(4 + (m - 1) * lag, _FALSE_ALARMS / max(2 * count, 1))
    real = np.abs(change) > critical * np.sqrt(noise)
    error = np.maximum(np.sqrt(sampling + between), _FINEST)
    return real & (np.abs(change) * decay / (1 - decay) > allowed * error)


def _remembering(watch: Watch, probed: Array) -> Array:
    """Compare each stream with the next: once mixed, the higher start ends higher by chance."""
    agreement = np.sign(probed - np.roll(probed, 1, axis=0)).prod(axis=1)
    total, count = agreement.sum(axis=(0, 2)), np.count_nonzero(agreement, axis=(0, 2))
    count = count * (2 if len(probed) == 2 else 1)  # two streams make the same pair twice
    apart = np.count_nonzero(probed[:, 0] != np.roll(probed[:, 0], 1, axis=0), axis=(0, 2))
    table_share = np.array(list(watch.probed.values())) * total / np.maximum(apart, 1)
    return (total > 4.5 * np.sqrt(count)) & (table_share > 0.03)
