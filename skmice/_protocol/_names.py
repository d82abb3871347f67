"""Methods by name."""

from skmice._protocol._base import Method
from skmice._protocol._kinds import BY_NAME
from skmice._utils._checks import suggest


def method_names() -> list[str]:
    """List the names that stand for methods in an imputer's settings.

    Returns
    -------
    list of str

    Examples
    --------
    >>> from skmice.methods import method_names
    >>> [name for name in method_names() if name.startswith("pmm")]
    ['pmm', 'pmm.boot']
    """
    return sorted(BY_NAME)


def get_method(name: str) -> Method:
    """Build the method that a name stands for, with its default parameters.

    Parameters
    ----------
    name : str
        One of :func:`method_names`. ``_`` is accepted for ``.``.

    Returns
    -------
    Method

    Examples
    --------
    >>> from skmice.methods import get_method
    >>> get_method("norm_boot")
    NormBoot()
    """
    found = BY_NAME.get(name.replace("_", "."))
    if found is None:
        raise ValueError(f"There is no method named {name!r}. {suggest(name, BY_NAME)}")
    return found()
