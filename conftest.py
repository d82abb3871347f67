"""Settings for the tests and the doctests."""

import os
import shutil
import sys

import pytest
from hypothesis import settings

from tests.support import lacks

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture
def pspp():
    if not shutil.which("pspp"):
        lacks("PSPP (Debian: pspp)")
