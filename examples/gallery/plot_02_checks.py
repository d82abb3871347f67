"""
Can I trust these imputations?
==============================

Ozone was not measured on 37 of 153 summer days in New York (:doc:`/datasets`). Three looks tell
whether the fills are sound. First: do the streams mingle, without a trend?
"""

from skmice import ChainedImputer, datasets, diagnostics, plot

air = datasets.load_airquality()
imputer = ChainedImputer(method="auto", max_iter="auto", random_state=0).fit(air)
plot.trace(imputer)

# %%
# Second: are the imputed values, in red, plausible beside the observed ones, in blue?

plot.density(imputer)
plot.distribution(imputer)
plot.strip(imputer)

# %%
# They may rightly differ, since the days with gaps differ. Most are in June, so compare within
# months, and against a related column.

plot.box(imputer, "Ozone", by="Month")
plot.scatter(imputer, "Temp", "Ozone")

# %%
# Third: is the doubt about each cell honest? A cell's fills should vary, and when we hide an
# observed cell, the central 90% of its fills should hold it about 90% of the time.

plot.cells(imputer, "Ozone")
hidden = diagnostics.overimpute(imputer, air, "Ozone", random_state=0)
print(hidden[["cells", "coverage", "below", "above"]].round(2))

# %%
# **Answer.** Nothing speaks against them: the streams mingle, the fills are positive and follow
# the curve of temperature, and their spread is about right. No check can show that the gaps are
# missing at random (:doc:`/mnar`).

# sphinx_gallery_thumbnail_number = 6
