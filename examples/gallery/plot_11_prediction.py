"""
Which fills predict best?
=========================

A model in production meets rows with gaps. We hide 30% of the measurements of the Palmer penguins
(:doc:`/datasets`), and predict their body mass with each imputer in a Pipeline.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skmice import ChainedImputer, MixtureImputer, datasets

penguins = datasets.load_penguins().dropna(subset="body_mass_g")
X, y = penguins.filter(like="_mm"), penguins["body_mass_g"]
X = X.mask(np.random.default_rng(0).random(X.shape) < 0.3)

imputers = {
    "Column means": SimpleImputer(),
    "Nearest neighbours": KNNImputer(),
    "One random draw": ChainedImputer(m=1, random_state=0),
    "MixtureImputer": MixtureImputer(),
}
folds = KFold(10, shuffle=True, random_state=0)
errors = pd.Series(dtype=float)
for name, imputer in imputers.items():
    model = make_pipeline(StandardScaler(), imputer, LinearRegression())
    errors[name] = -cross_val_score(
        model, X, y, cv=folds, scoring="neg_root_mean_squared_error"
    ).mean()
print(errors.round().to_string())

_, ax = plt.subplots(figsize=(6, 2.5), layout="constrained")
errors.plot.barh(ax=ax, xlabel="Root mean squared error, in grams")

# %%
# **Answer.** Expected values, from :class:`~skmice.MixtureImputer`. The random draws that make
# intervals honest only add noise to a prediction. :doc:`/prediction-quality` has more tables.
