"""Compiled loops. They are optional: each caller has a general path that gives the same result.

``core`` is None if the package was installed without a compiler, or under SKMICE_NO_KERNELS=1.
"""

import contextlib
import importlib
import os
from typing import Any

core: Any = None

if not os.environ.get("SKMICE_NO_KERNELS"):
    with contextlib.suppress(ImportError):
        core = importlib.import_module("skmice._kernels._core")
