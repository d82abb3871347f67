"""Fixtures that run the same code with the kernels and without."""

import contextlib
import os

import pytest

from skmice import _kernels
from tests.support import lacks


@pytest.fixture(scope="session")
def core():
    if os.environ.get("SKMICE_NO_KERNELS"):
        pytest.skip("the kernels are switched off")
    return _kernels.core or lacks("the compiled kernels")


@pytest.fixture(scope="session")
def general(core):
    """A context in which everything takes the general path."""

    @contextlib.contextmanager
    def switched_off():
        _kernels.core = None
        try:
            yield
        finally:
            _kernels.core = core

    return switched_off
