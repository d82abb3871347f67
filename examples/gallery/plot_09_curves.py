"""
Which relations are curved?
===========================

:class:`~skmice.AregImputer` lets each column, the target too, take a smooth transformation. Its
curves show what a linear model of New York's ozone (:doc:`/datasets`) would miss.
"""

from skmice import AregImputer, datasets, plot

air = datasets.load_airquality()[["Ozone", "Solar.R", "Wind", "Temp"]]
imputer = AregImputer(m=20, random_state=0).fit(air)
plot.transformations(imputer, "Ozone")

# %%
# **Answer.** All three. Ozone falls with wind up to about 12 miles an hour, rises with temperature
# above about 75 °F, and levels off in strong sun. The target itself stays straight unless you set
# ``tlinear=False``.
