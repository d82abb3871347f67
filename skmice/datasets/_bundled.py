"""Small published tables that ship with the package."""

from importlib import resources
from typing import Any

import pandas as pd


def _read(name: str, dtypes: dict[str, Any]) -> pd.DataFrame:
    with resources.files(__package__).joinpath(f"{name}.csv").open("rb") as file:
        return pd.read_csv(file, dtype=dtypes)


def load_nhanes() -> pd.DataFrame:
    """Load 25 adults from a US health survey, with every column as numbers.

    Returns
    -------
    DataFrame of shape (25, 4)
        ``age`` (1 is 20-39 years, 2 is 40-59, 3 is 60 and over), ``bmi`` (kg/m²),
        ``hyp`` (hypertensive: 1 is no, 2 is yes) and ``chl`` (total serum
        cholesterol, mg/dL). All but ``age`` have gaps.

    See Also
    --------
    load_nhanes2 : The same table with ``age`` and ``hyp`` as categories.

    References
    ----------
    Schafer, J. L. (1997). *Analysis of Incomplete Multivariate Data*. Chapman & Hall.
    The records come from the US National Center for Health Statistics.

    Examples
    --------
    >>> from skmice.datasets import load_nhanes
    >>> load_nhanes().isna().sum().to_dict()
    {'age': 0, 'bmi': 9, 'hyp': 8, 'chl': 10}
    """
    return _read("nhanes", {"age": "int64", "bmi": float, "hyp": float, "chl": float})


def load_nhanes2() -> pd.DataFrame:
    """Load 25 adults from a US health survey, with age and hypertension as categories.

    Returns
    -------
    DataFrame of shape (25, 4)
        The table of :func:`load_nhanes`. ``age`` and ``hyp`` are unordered
        categoricals, as in R.

    References
    ----------
    Schafer, J. L. (1997). *Analysis of Incomplete Multivariate Data*. Chapman & Hall.
    The records come from the US National Center for Health Statistics.

    Examples
    --------
    >>> from skmice.datasets import load_nhanes2
    >>> load_nhanes2().head(3)
         age   bmi  hyp    chl
    0  20-39   NaN  NaN    NaN
    1  40-59  22.7   no  187.0
    2  20-39   NaN   no  187.0
    """
    table = load_nhanes()
    for label, levels in {"age": ["20-39", "40-59", "60-99"], "hyp": ["no", "yes"]}.items():
        table[label] = pd.Categorical.from_codes(table[label].fillna(0).astype(int) - 1, levels)
    return table


def load_penguins() -> pd.DataFrame:
    """Load the sizes of 344 penguins of the Palmer Archipelago, Antarctica.

    Returns
    -------
    DataFrame of shape (344, 8)
        ``species``, ``island`` and ``sex`` as categoricals, four measurements as floats,
        and ``year``. Eleven birds lack ``sex``, and two of them all four measurements.

    References
    ----------
    Gorman, K. B., Williams, T. D. and Fraser, W. R. (2014). Ecological sexual dimorphism
    and environmental variability within a community of Antarctic penguins (genus
    *Pygoscelis*). *PLoS ONE*, 9(3), e90081. Collected by Kristen Gorman and the Palmer
    Station Antarctica LTER, and released under CC0 in the R package palmerpenguins by
    Allison Horst, Alison Hill and Kristen Gorman.

    Examples
    --------
    >>> from skmice.datasets import load_penguins
    >>> load_penguins()["sex"].value_counts(dropna=False).to_dict()
    {'male': 168, 'female': 165, nan: 11}
    """
    return _read("penguins", dict.fromkeys(["species", "island", "sex"], "category"))


def load_airquality() -> pd.DataFrame:
    """Load daily air quality in New York from May to September 1973.

    Returns
    -------
    DataFrame of shape (153, 6)
        ``Ozone`` (ppb; 37 gaps), ``Solar.R`` (solar radiation in langleys; 7 gaps),
        ``Wind`` (mph), ``Temp`` (°F), ``Month`` and ``Day``.

    References
    ----------
    Chambers, J. M., Cleveland, W. S., Kleiner, B. and Tukey, P. A. (1983). *Graphical
    Methods for Data Analysis*. Wadsworth. The measurements come from the New York State
    Department of Conservation and the US National Weather Service.

    Examples
    --------
    >>> from skmice.datasets import load_airquality
    >>> len(load_airquality().dropna())
    111
    """
    return _read("airquality", {})
