"""Tell a fit that the data defeat, which gets a stand-in, from a bug, which ends the run."""

import dis
from collections.abc import Iterable

import numpy as np

from skmice._protocol._base import Method
from skmice._protocol._context import FitContext

_NUMERICAL = (FloatingPointError, OverflowError, np.linalg.LinAlgError)
# A method may raise one of these to give up a visit.
_GIVING_UP = (ArithmeticError, ValueError, RuntimeError)

# By a method's name: None once it has fitted a model, and until then how it gave up.
Attempts = dict[str, Exception | None]


def kind_of(error: Exception, method: Method, context: FitContext) -> str:
    """Return "numerical", "unsuited" (these rows are not for this method), "gave up" or "bug"."""
    if isinstance(error, _NUMERICAL):
        return "numerical"
    if not isinstance(error, _GIVING_UP) or not _from_raise_statement(error):
        return "bug"
    try:
        # Columns with gaps were checked before the run, but not complete ones, nor strata.
        method.check_data(context)
    except ValueError:
        return "unsuited"
    return "gave up"


def _from_raise_statement(error: Exception) -> bool:
    """An operator that meets wrong shapes raises ValueError too, but nobody meant it to."""
    last = error.__traceback__
    while last is not None and last.tb_next is not None:
        last = last.tb_next
    return last is not None and dis.opname[last.tb_frame.f_code.co_code[last.tb_lasti]] == (
        "RAISE_VARARGS"
    )


def check_attempts(streams: Iterable[Attempts]) -> None:
    """Raise the error of a method that gave up every visit of every stream."""
    found = [item for attempts in streams for item in attempts.items()]
    working = {name for name, error in found if error is None}
    for name, error in found:
        if error is not None and name not in working:
            raise error
