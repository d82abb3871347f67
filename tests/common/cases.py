"""For any method, a table and an imputer that suit it."""

import numpy as np
import pandas as pd
from sklearn.base import clone

from skmice import ChainedImputer
from tests.discovery import methods
from tests.tables import normal

TARGET, TWIN = 'the "target" é', "twin"
LEVELS = ["low", "mid", "high"]


class Case:
    """One method on one kind of column."""

    def __init__(self, method, kind):
        self.method, self.kind = clone(method), kind
        if "outcome" in method.get_params():
            self.method.set_params(outcome="x")
        self.targets = [TARGET, TWIN] if method.joint else [TARGET]

    def __repr__(self):
        return f"{self.method.name}-{self.kind}"

    def complete(self, n=90, seed=0):
        """Related columns, in 9 clusters with text ids."""
        z, school = normal(n, 0.6, ["x", "w", "colour", "y", TWIN], seed), np.arange(n) % 9
        y = z.y + (school - 4) / 4
        if self.method.name.startswith("2lonly"):
            y = pd.Series((school - 4) / 3)
        colour = pd.cut(
            z.colour, [-9, -0.4, 0.4, 9], labels=["red", "blue", "green"], ordered=False
        )
        table = z[["x", "w"]].assign(colour=colour, **{TARGET: self._of_kind(y)})
        if self.method.joint:
            table[TWIN] = z[TWIN]
        if self.method.two_level:
            table["school"] = [f"school {i}" for i in school]
        return table

    def _of_kind(self, y):
        if self.kind == "numeric":  # counts suit every numeric method
            return np.rint(6 + 3 * y).clip(0)
        if self.kind == "binary":
            return pd.cut(y, [-9, 0, 9], labels=["no", "yes"], ordered=False)
        return pd.cut(y, [-9, -0.5, 0.5, 9], labels=LEVELS, ordered=self.kind == "ordinal")

    def blank(self, table, rows):
        return table.assign(**{label: table[label].mask(rows) for label in self.targets})

    def table(self, n=90, seed=0):
        """Gaps in the target, in all of one cluster, and in two predictors."""
        table, chance = self.complete(n, seed), np.random.default_rng(seed + 1).random((3, n))
        table = table.assign(
            w=table.w.mask(chance[0] < 0.2), colour=table.colour.mask(chance[1] < 0.2)
        )
        return self.blank(table, (chance[2] < 0.3) | (np.arange(n) % 9 == 3))

    def imputer(self, **settings):
        base = {"m": 2, "max_iter": 2, "random_state": 0, "method": {TARGET: self.method}}
        if self.method.joint:
            base.update(blocks={"pair": self.targets}, method={"pair": self.method})
            base["blocks"].update(w=["w"], colour=["colour"], x=["x"])
        if self.method.two_level:
            base["cluster"] = "school"
        if self.method.name == "censored":
            base["bounds"] = {TARGET: (None, None)}
        return ChainedImputer(**{**base, **settings})

    def fit(self, table, **settings):
        imputer = self.imputer(**settings)
        if self.method.joint:
            blocks = {k: v for k, v in imputer.blocks.items() if v[0] in table}
            imputer.set_params(blocks=blocks)
        return imputer.fit(table)


def cases():
    """Each method on its first and its last kind of column."""
    return [Case(m, kind) for m in methods() for kind in dict.fromkeys([m.kinds[0], m.kinds[-1]])]
