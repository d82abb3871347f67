"""Names that now live in ``skmice._utils._files``."""

from skmice._utils._files import PathLike, optional, replacing

__all__ = ["PathLike", "optional", "replacing"]
