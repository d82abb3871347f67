"""Methods written as the manual of release 0.1.0 taught, which must keep working."""

import numpy as np
import pandas as pd
import pytest

from skmice import ChainedImputer
from skmice.methods import Method, draw_regression, match_donors


class LogNormal(Method):
    def __init__(self, shift=0.0, *, random_state=None):
        self.shift = shift
        self.random_state = random_state

    def check_data(self, context):
        if context.y.min() + self.shift <= 0:
            raise ValueError(f"Column {context.target.label!r} needs a larger shift.")

    def fit_model(self, context):
        fit = draw_regression(context.X, np.log(context.y + self.shift), random_state=context.rng)
        return {"coef": fit.drawn_coef, "sigma": fit.drawn_sigma}

    def draw(self, context):
        coef, sigma = context.model["coef"], context.model["sigma"]
        return np.exp(context.linear(coef) + sigma * context.normal()) - self.shift


class LogMatch(Method):
    continuous = False

    def fit_model(self, context):
        fit = draw_regression(context.X, np.log(context.y), random_state=context.rng)
        return {"coef": fit.drawn_coef, "scores": context.linear(fit.coef), "y": context.y}

    def draw(self, context):
        model = context.model
        scores = context.linear(model["coef"])
        return model["y"][match_donors(model["scores"], scores, uniform=context.uniform())]


class HotDeck(Method):
    kinds = ("numeric", "binary", "ordinal", "nominal")
    continuous = False

    def fit_model(self, context):
        return {"donors": context.bootstrap().y}

    def compact(self, model, max_donors, rng):
        return {"donors": rng.permutation(model["donors"])[:max_donors]}

    def draw(self, context):
        donors = context.model["donors"]
        return donors[(context.uniform() * len(donors)).astype(int)]


@pytest.fixture
def incomes():
    skill, noise = np.random.default_rng(0).normal(size=(2, 4000))
    table = pd.DataFrame({"skill": skill, "income": np.exp(3 + 0.5 * skill + 0.6 * noise)})
    return table.assign(income=table.income.mask(table.index < 1500))


@pytest.mark.parametrize("method", [LogNormal(), LogMatch()])
def test_the_slope_is_recovered_in_fit_alone_and_on_new_rows(method, incomes):
    imputer = ChainedImputer(method={"income": method}, random_state=0).fit(incomes)
    new = incomes[:1500]
    alone = method.set_params(random_state=0).fit(incomes[["skill"]], incomes.income)
    served = imputer.transform(new)
    for fills in (
        imputer.imputations_[0].income[:1500],
        served.income,
        alone.transform(new[["skill"]]),
    ):
        np.testing.assert_allclose(
            np.polyfit(new.skill, np.log(np.ravel(fills)), 1), [0.5, 3], atol=0.07
        )
    pd.testing.assert_frame_equal(imputer.transform(new[1:2]), served[1:2])


def test_bounds_tuning_and_checks_need_no_code(incomes):
    imputer = ChainedImputer(method={"income": LogNormal()}, bounds={"income": (None, 90)})
    assert (
        imputer.set_params(random_state=0)
        .fit(incomes)
        .imputations_.imputed("income")
        .max(axis=None)
        <= 90
    )
    with pytest.raises(ValueError, match="'income' needs a larger shift"):
        imputer.set_params(method__income__shift=-10).fit(incomes)


def test_categories_are_drawn_as_codes():
    table = pd.DataFrame({"region": ["north", "north", "north", "south", None] * 1000})
    drawn = ChainedImputer(method=HotDeck(), random_state=0).fit(table).imputations_
    assert (drawn.imputed("region") == "north").mean(axis=None) == pytest.approx(0.75, abs=0.02)
