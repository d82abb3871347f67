"""The m completed tables: views, combining, saving, export."""

from skmice._utils._public import publish
from skmice.imputations._imputations import Imputations

__all__ = ["Imputations"]

publish(__name__)
