"""Helpers that several test modules share."""

import functools
import io
import json
import os
import pickle
import shutil
import subprocess
import tempfile
from pathlib import Path

import pandas as pd
import pytest

REFERENCE = Path(__file__).parent / "reference"


@functools.cache
def reference(name):
    """Read ``reference/<name>.json``, which ``Rscript reference/<name>.R`` writes."""
    return json.loads((REFERENCE / f"{name}.json").read_text())


@functools.cache
def _has_r_package(package):
    if shutil.which("Rscript") is None:
        return False
    code = f'quit(status = !nzchar(system.file(package = "{package}")))'
    return subprocess.run(["Rscript", "-e", code], capture_output=True).returncode == 0


def lacks(program):
    """Skip a test for want of a program; in CI, which installs them all, fail it."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {program}")


def run_r(code, *args, packages=("mice",)):
    """Run R code and return what it prints, or skip the test where R lacks a package."""
    for package in packages:
        if not _has_r_package(package):
            lacks(f"R with the package {package} (Debian: r-cran-{package.lower()})")
    done = subprocess.run(["Rscript", "-e", code, *map(str, args)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def r_dataset(name):
    """Export one of R mice's data sets, which are GPL and so are not in this repository."""
    return _r_dataset(name).copy()


@functools.cache
def _r_dataset(name):
    code = (
        "a <- commandArgs(TRUE); data(list = a[1], package = 'mice'); d <- get(a[1]);"
        "write.csv(d, a[2], row.names = FALSE);"
        "for (v in names(d)) if (is.factor(d[[v]])) "
        "cat(paste(c(v, is.ordered(d[[v]]), levels(d[[v]])), collapse = '|'), '\\n', sep = '')"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        factors = [line.split("|") for line in run_r(code, name, path).splitlines()]
        dtypes = {v: pd.CategoricalDtype(levels, flag == "TRUE") for v, flag, *levels in factors}
        return pd.read_csv(path, dtype=dtypes)


def pickled_modules(value):
    """Return the modules that opening a value's pickle imports names from."""
    modules = set()

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    Spy(io.BytesIO(pickle.dumps(value))).load()
    return modules
