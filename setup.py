"""Build the optional extension. Everything else is in pyproject.toml."""

import os
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = bool(os.environ.get("SKMICE_CHECK_BOUNDS"))
POSIX = os.name == "posix"

core = Extension(
    "skmice._kernels._core",
    ["skmice/_kernels/_core.pyx"],
    include_dirs=[np.get_include(), "skmice/_kernels"],
    library_dirs=[str(Path(np.__file__).parent / "random" / "lib")],
    libraries=["npyrandom", *["m"] * POSIX],
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
    # A fused multiply-add rounds otherwise than NumPy, and stored models must fill as before.
    extra_compile_args=["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno"] * POSIX,
)
directives = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "cpow": True,
    "auto_pickle": False,
}
extensions = cythonize([core], compiler_directives=directives, build_dir="build/cython", force=True)
for extension in extensions:
    extension.optional = not os.environ.get("SKMICE_REQUIRE_KERNELS")  # cythonize drops this flag

setup(ext_modules=extensions)
