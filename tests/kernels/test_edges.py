"""The kernels at their edges. CI runs these in a build that checks every index, too."""

import pickle
import signal
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import skmice
from benchmarks.workloads import mixed, numeric
from skmice import ChainedImputer
from skmice._numerics._donors._search import make_pool, pick
from skmice._numerics._joint_draw import draw_gaps, fit_law, law_of
from skmice.chained._base import server_of

SHAPES = [np.positive, np.round, np.zeros_like, lambda x: np.exp(9 * x), lambda x: 1e-42 * x]


@pytest.mark.slow
@given(
    st.integers(1, 3000),
    st.sampled_from(SHAPES),
    st.sampled_from([np.float32, np.float64]),
    st.integers(1, 12),
)
def test_the_donor_search(general, n, shape, dtype, k):
    rng = np.random.default_rng(n)
    scores = shape(rng.normal(size=2 * n)).astype(dtype)[::2]
    targets, uniform = shape(1.2 * rng.normal(size=100)), rng.random(100)
    scores.flags.writeable = uniform.flags.writeable = False
    pool = make_pool(scores, np.random.default_rng(0))
    with general():
        slow = make_pool(scores, np.random.default_rng(0))
        chosen = pick(slow, targets, k, uniform)
    assert pool.keys() == slow.keys()
    for key in pool:
        np.testing.assert_array_equal(pool[key], slow[key])
    assert (pick(pool, targets, k, uniform) == chosen).mean() >= 0.99


@given(arrays(np.float64, st.integers(0, 200), elements=st.floats()))
def test_any_scores_are_sorted_or_refused(core, scores):
    with np.errstate(all="ignore"):
        sound = len(scores) and np.isfinite(np.ptp(scores))
    if sound:
        np.testing.assert_array_equal(make_pool(scores, None)["scores"], np.sort(scores))
    else:
        with pytest.raises(FloatingPointError, match="not finite"):
            make_pool(scores, None)


@given(st.integers(1, 30), st.integers(1, 6), st.sampled_from([0, 0.4, 1]))
def test_normal_laws(general, n, p, share):
    rng = np.random.default_rng(n)
    values, noise = rng.normal(size=(2, n, p))
    values[rng.random((n, p)) < share] = np.nan
    moments = rng.normal(size=p), np.eye(p) + 0.5
    with general():
        slow = draw_gaps(law_of(*moments), values, noise), fit_law(values, *moments)
    np.testing.assert_allclose(draw_gaps(law_of(*moments), values, noise), slow[0], atol=1e-9)
    np.testing.assert_allclose(fit_law(values, *moments), slow[1], rtol=1e-5, atol=1e-5)


TABLE = mixed(200)[["v2", "v8", "v12", "v16"]]
STORED = pickle.dumps(ChainedImputer(1, random_state=0).fit(TABLE))
DAMAGES = [
    lambda array: array[:-1],
    lambda array: array[:0],
    lambda array: np.concatenate([array, array]),
    lambda array: array.astype(np.int64) + 10**6 if array.dtype.kind in "iu" else array * np.nan,
    lambda array: -1 - array.astype(np.int64) if array.dtype.kind in "iu" else -1.0 * array,
]


def holders_of(server):
    """Return every (dict, key) of a model under which an array is stored."""
    models = [model for model, _ in server.models[0]]
    records = [server.plan.layout, server.starts[0], *(step.task for step in server.plan.steps)]
    dicts = [*models, models[0]["pool"], server.plan.starts, *map(vars, records)]
    return [(d, key) for d in dicts for key, value in d.items() if isinstance(value, np.ndarray)]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_model_never_reads_outside_an_array(core, damage):
    refused = 0
    for at in range(len(holders_of(server_of(pickle.loads(STORED))))):
        imputer = pickle.loads(STORED)
        holder, key = holders_of(server_of(imputer))[at]
        holder[key] = damage(holder[key])
        try:
            imputer.transform(TABLE)
        except (ValueError, IndexError, RuntimeError) as error:
            assert "on buffer access" not in str(error)  # what a checked build would say
            refused += 1
    assert refused >= 5


def test_a_short_array_is_called_damage(core):
    imputer = pickle.loads(STORED)
    model = server_of(imputer).models[0][0][0]
    model["coef"] = model["coef"][:-1]
    with pytest.raises(ValueError, match="stored model is damaged"):
        imputer.transform(TABLE)


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
@pytest.mark.parametrize("task", ["fit", "transform"])
def test_an_interrupt_is_heard_during_a_long_run(core, task):
    table = numeric(20_000, 5, 0.3).to_numpy()
    imputer = ChainedImputer(1, max_iter=1, random_state=0).fit(table)
    object.__setattr__(server_of(imputer).plan, "sweeps", 2000)
    earlier = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.2)
    begun = time.process_time()
    try:
        with pytest.raises(KeyboardInterrupt):
            getattr(imputer.set_params(max_iter=10**4), task)(table)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, earlier)
    assert time.process_time() - begun < 1.5


def test_show_versions_tells_the_path(general, capsys):
    skmice.show_versions()
    assert "kernels: compiled" in capsys.readouterr().out
    with general():
        skmice.show_versions()
    assert "kernels: not in use" in capsys.readouterr().out
