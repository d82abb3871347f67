"""A parent question is drawn given what its follow-ups show."""

import numpy as np
import pandas as pd
import pytest

from skmice import ChainedImputer

N = 6000


def lose(table, rng, **shares):
    return table.assign(**{k: table[k].mask(rng.random(N) < p) for k, p in shares.items()})


def cars(rng, elsewhere=np.nan):
    age = rng.normal(size=N)
    owner = rng.random(N) < 0.4 + 0.15 * np.tanh(age)
    km = np.where(owner, rng.normal(12, 2, N), elsewhere)
    return pd.DataFrame({"age": age, "car": np.where(owner, "yes", "no"), "km": km})


def completions(table, **settings):
    """Return the tables of fit, and those of the same rows as new ones, each stacked."""
    imputer = ChainedImputer(4, random_state=0, **settings).fit(table)
    return [pd.concat(list(tables)) for tables in (imputer.imputations_, imputer.impute(table))]


HABITS = {
    "lost apart": lambda t: t,
    "never asked without the parent": lambda t: t.assign(km=t.km.mask(t.car.isna())),
    "half asked": lambda t: t.assign(km=t.km.mask(t.car.isna() & (t.index % 2 == 0))),
    "zero for no": lambda t: t.assign(km=t.km.mask(t.car == "no", 0)),
    "zero for not asked": lambda t: t.assign(km=t.km.mask(t.car != "yes", 0)),
}


@pytest.mark.slow
@pytest.mark.parametrize("method", ["logreg", "pmm", "cart"])
@pytest.mark.parametrize("habit", HABITS)
def test_the_share_of_a_parent_is_recovered(habit, method):
    rng = np.random.default_rng(0)
    whole = cars(rng)
    table = HABITS[habit](lose(whole, rng, car=0.3 + 0.2 * np.tanh(whole.age), km=0.1))
    for done in completions(table, applies={"km": ("car == 'yes'", 0)}, method={"car": method}):
        assert (done.car == "yes").mean() == pytest.approx((whole.car == "yes").mean(), abs=0.015)


@pytest.mark.slow
def test_a_recorded_zero_means_no_unless_owners_have_zeros_too():
    for idle in (0, 0.3):
        rng = np.random.default_rng(0)
        whole = cars(rng, 0)
        whole["km"] *= rng.random(N) >= idle
        table = lose(whole, rng, car=0.3, km=0.1)
        rows = table.index[table.car.isna() & (table.km == 0)]
        for done in completions(table, applies={"km": ("car == 'yes'", 0)}):
            truth = (whole.car[rows] == "yes").mean()
            assert (done.car[rows] == "yes").mean() == pytest.approx(truth, abs=0.03 if idle else 0)


@pytest.mark.slow
@pytest.mark.parametrize("ordered", [False, True])
def test_the_answer_tells_apart_the_levels_under_which_it_applies(ordered):
    rng = np.random.default_rng(0)
    code = rng.choice(3, N, p=[0.5, 0.3, 0.2])
    smokes = pd.Categorical.from_codes(code, ["never", "light", "heavy"], ordered)
    cigs = rng.normal(np.array([np.nan, 5, 20])[code], 3)
    whole = pd.DataFrame({"x": rng.normal(size=N), "smokes": smokes, "cigs": cigs})
    table = lose(whole, rng, smokes=0.3, cigs=0.1)
    for done in completions(table, applies={"cigs": "smokes != 'never'"}):
        shares, means = (
            done.smokes.value_counts(normalize=True),
            done.groupby("smokes", observed=True),
        )
        assert shares.tolist() == pytest.approx([0.5, 0.3, 0.2], abs=0.015)
        assert means.cigs.mean().tolist()[1:] == pytest.approx([5, 20], abs=0.3)


@pytest.mark.slow
def test_a_rare_level_among_many_is_found():
    rng = np.random.default_rng(0)
    job = rng.integers(60, size=N)
    whole = pd.DataFrame({"job": [f"j{k}" for k in job], "acres": rng.normal(50, 5, N)})
    table = lose(whole.assign(acres=whole.acres.where(job == 7)), rng, job=0.3, acres=0.1)
    for done in completions(table, applies={"acres": "job == 'j7'"}):
        assert (done.acres.notna() == (done.job == "j7")).all()
        assert (done.job == "j7").mean() == pytest.approx((job == 7).mean(), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["pmm", "norm"])
@pytest.mark.parametrize("condition", ["age >= 60", "months >= 720", "(age >= 50) & (sex == 'f')"])
def test_numeric_passive_and_several_parents(condition, method):
    rng = np.random.default_rng(0)
    whole = pd.DataFrame({"age": rng.normal(50, 12, N), "sex": rng.choice(["f", "m"], N)})
    whole = whole.assign(x=whole.age + rng.normal(0, 20, N), months=12 * whole.age)
    whole["pension"] = pd.Series(rng.normal(size=N)).where(whole.eval(condition))
    table = lose(whole, rng, age=0.3, sex=0.3, pension=0.1).assign(months=lambda t: 12 * t.age)
    settings = {"method": {"age": method, "months": "~ 12 * age"}}
    for done in completions(table, applies={"pension": condition}, **settings):
        assert (done.pension.notna() == done.eval(condition)).all()
        assert done.eval(condition).mean() == pytest.approx(whole.eval(condition).mean(), abs=0.015)


@pytest.mark.slow
def test_nested_follow_ups():
    rng = np.random.default_rng(0)
    whole = cars(rng).drop(columns="km")
    whole["electric"] = pd.Series(rng.random(N) < 0.3, dtype="boolean").where(whole.car == "yes")
    whole["range"] = pd.Series(rng.normal(400, 50, N)).where(whole.electric.fillna(False))
    table = lose(whole, rng, car=0.3, electric=0.3, range=0.2)
    applies = {"electric": "car == 'yes'", "range": "electric == True"}
    for done in completions(table, applies=applies):
        assert (done.car[done.range.notna()] == "yes").all()
        assert done.notna().mean().tolist() == pytest.approx(whole.notna().mean(), abs=0.012)
