"""Samples with weights, strata and clusters."""

from skmice._utils._public import publish
from skmice.surveys._design import SurveyDesign

__all__ = ["SurveyDesign"]

publish(__name__)
