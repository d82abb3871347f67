"""Make gaps in complete data, by a known mechanism."""

from skmice._utils._public import publish
from skmice.amputation._ampute import Ampute

__all__ = ["Ampute"]

publish(__name__)
