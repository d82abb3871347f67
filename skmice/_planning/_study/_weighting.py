"""Bring sampling weights into the imputation models, as predictors.

A model that has the weight, and the weight's product with each predictor, leaves residuals
whose weighted sums vanish. So weighted means and slopes stay right where the model is not
(Kim et al. 2006), whatever the method, and the weights are never taken for counts of rows.
"""

from dataclasses import replace

import numpy as np

from skmice._design._layout import Layout
from skmice._utils._types import Array

# Products are left out of a model that would have fewer observed rows than this to a term.
_ROWS_PER_TERM = 10


def with_weight_terms(layout: Layout, values: Array, weight: int | None, apart: set[int]) -> Layout:
    """Add the weight's logarithm, and its products with the variables that are not ``apart``."""
    if weight is None or layout.constant[weight]:
        return layout
    name, products = str(layout.labels[weight]), {}
    if len(np.unique(values[:, weight])) > 2:
        products[weight] = [len(layout.kinds)]
        layout = layout.with_terms([f"log({name})"], np.log(values[:, [weight]]))
    names: list[str] = []
    for j in range(values.shape[1]):
        own = layout.names[layout.starts[j] : layout.starts[j + 1]]
        if own and j != weight and j not in apart and not layout.constant[j]:
            products[j] = [len(layout.kinds) + len(names) + k for k in range(len(own))]
            names += [f"{each}:{name}" for each in own]
    # The factors are standardised, so their products are near enough to it.
    layout = layout.with_terms(names, np.outer([-1.0, 1.0], np.ones(len(names))))
    return replace(layout, weight=weight, products=products)


def add_weight_codes(codes: Array, layout: Layout, target: Array) -> None:
    """Give a model that reads the weight its terms too, as far as its rows can bear them."""
    if layout.weight is None or not codes[layout.weight]:
        return
    codes[layout.products.get(layout.weight, [])] = 1
    terms = [k for j, own in layout.products.items() if codes[j] for k in own]
    n_rows = np.count_nonzero(~np.isnan(target))
    if n_rows >= _ROWS_PER_TERM * (len(layout.columns_of(np.flatnonzero(codes))) + len(terms)):
        codes[terms] = 1
