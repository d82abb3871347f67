"""Multiple imputation by chained equations."""

from skmice._utils._public import publish
from skmice.chained._imputer import ChainedImputer
from skmice.chained._setup import Setup

__all__ = ["ChainedImputer", "Setup"]

publish(__name__)
