"""Multiple imputation by bootstrap additive regression."""

from skmice._utils._public import publish
from skmice.areg._advice import Advice, advise
from skmice.areg._imputer import AregImputer

__all__ = ["Advice", "AregImputer", "advise"]

publish(__name__)
