"""Expected values for the gaps, for use in predictive models."""

from skmice._utils._public import publish
from skmice.mixture._imputer import MixtureImputer

__all__ = ["MixtureImputer"]

publish(__name__)
