"""Warnings that skmice issues."""

__all__ = ["ImputationWarning"]


class ImputationWarning(UserWarning):
    """The work finished, but its result needs the user's attention.

    Examples
    --------
    >>> import warnings
    >>> from skmice.exceptions import ImputationWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ImputationWarning)
    """
