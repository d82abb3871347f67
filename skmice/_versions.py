"""Report the installation."""

import platform
import sys
from importlib import metadata

from skmice import _kernels

_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "statsmodels", "formulaic", "joblib")


def show_versions() -> None:
    """Print the versions of skmice and its libraries, and whether its kernels are compiled.

    Without a C compiler, skmice installs without its kernels. It then does the same, more slowly.

    Examples
    --------
    >>> import skmice
    >>> skmice.show_versions()
    skmice: ...
    kernels: ...
    """
    slower = "not in use (install with a C compiler, and leave SKMICE_NO_KERNELS unset)"
    print(f"skmice: {sys.modules['skmice'].__version__}")
    print(f"kernels: {slower if _kernels.core is None else 'compiled'}")
    print(f"Python: {platform.python_version()} on {platform.platform()}")
    for name in _LIBRARIES:
        print(f"{name}: {metadata.version(name)}")
