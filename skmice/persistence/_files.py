"""Write and read skops files, trusting only a known list of types."""

import importlib
import io
import json
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from skmice._utils._checks import as_list
from skmice._utils._files import PathLike, optional, replacing
from skmice._utils._public import PUBLIC_PATHS
from skmice.persistence._expressions import check_expressions

_PACKAGES = ("skmice", "skmice.methods", "skmice.pooling", "skmice.studies")
# skops leaves it out because a damaged tree can crash the process. It runs no code.
_BOOSTED_TREE = "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor"


def trusted_types() -> list[str]:
    """Return the types that a model file may hold, beyond those that skops itself trusts.

    They are the public classes of ``skmice`` and of its ``methods``, ``pooling`` and ``studies``,
    and the tree of scikit-learn's histogram gradient boosting. A class is listed under its
    package, as :func:`save_model` names it, and under its file, as ``skops.io.dump`` does.

    Returns
    -------
    list of str
        As ``skops.io.load`` takes them.

    Examples
    --------
    >>> from skmice.persistence import trusted_types
    >>> [name for name in trusted_types() if name.endswith("Imputer") and "._" not in name]
    ['skmice.areg.AregImputer', 'skmice.chained.ChainedImputer', 'skmice.mixture.MixtureImputer']
    """
    packages = map(importlib.import_module, _PACKAGES)
    members = [getattr(package, name) for package in packages for name in package.__all__]
    names = (name(m) for m in members if isinstance(m, type) for name in (_name, _own_path))
    return sorted({_BOOSTED_TREE, *names})


def _name(kind: Any) -> str:
    return kind if isinstance(kind, str) else PUBLIC_PATHS.get(kind, _own_path(kind))


def _own_path(kind: type) -> str:
    return f"{kind.__module__}.{kind.__name__}"


def _with_public_paths(data: bytes) -> bytes:
    """skops names a class by its file, which may move. Name ours by their packages."""
    packages = {_own_path(kind): path.rpartition(".")[0] for kind, path in PUBLIC_PATHS.items()}

    def renamed(node: dict[str, Any]) -> dict[str, Any]:
        package = packages.get(f"{node.get('__module__')}.{node.get('__class__')}")
        return node if package is None else {**node, "__module__": package}

    buffer, source = io.BytesIO(), zipfile.ZipFile(io.BytesIO(data))
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name in source.namelist():
            part = source.read(name)
            if name == "schema.json":
                part = json.dumps(json.loads(part, object_hook=renamed)).encode()
            target.writestr(name, part)
    return buffer.getvalue()


def save_model(model: Any, path: PathLike, *, trusted: Iterable[str | type] = ()) -> None:
    """Write an estimator, or a pipeline that holds one, to a skops file.

    The file is read back before it is written, so what :func:`load_model` would refuse is
    refused now, and an earlier file stays as it was.

    Guide: :doc:`/model-file`.

    Parameters
    ----------
    model : estimator
    path : str or path
        By custom it ends in ``.skops``.
    trusted : list of str or type, default=()
        Further types to allow. :func:`load_model` needs the same list.

    Raises
    ------
    ValueError
        If the model holds a function, an object of another type, or a formula
        or expression that is more than arithmetic on columns.

    See Also
    --------
    load_model : Reads the file.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skmice import ChainedImputer
    >>> from skmice.persistence import save_model
    >>> path = pathlib.Path(tempfile.gettempdir()) / "model.skops"
    >>> save_model(ChainedImputer(post={"bmi": lambda draws: draws.round()}), path)
    Traceback (most recent call last):
    ValueError: The model cannot be saved, since it holds ...<lambda>...
    """
    skops = optional("skops.io", "A model file")
    try:
        data = _with_public_paths(skops.dumps(model))
    except (TypeError, AttributeError, RecursionError) as error:
        raise ValueError(f"The model cannot be saved as a skops file: {error}") from error
    _read(data, trusted, "The model cannot be saved")
    with replacing(Path(path).expanduser()) as draft:
        draft.write_bytes(data)


def load_model(path: PathLike, *, trusted: Iterable[str | type] = ()) -> Any:
    """Read a file that :func:`save_model` wrote. A pickle is never opened.

    Parameters
    ----------
    path : str or path
    trusted : list of str or type, default=()
        Further types to allow. Their code may run, so list only what you know.

    Returns
    -------
    estimator

    Raises
    ------
    ValueError
        If it is no skops file, or holds what :func:`save_model` refuses.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skmice import MixtureImputer
    >>> from skmice.datasets import load_penguins
    >>> from skmice.persistence import load_model, save_model
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_model(MixtureImputer().fit(load_penguins()), f"{folder}/penguins.skops")
    ...     imputer = load_model(f"{folder}/penguins.skops")
    >>> imputer.transform_records({"flipper_length_mm": 225})["species"]
    'Gentoo'
    """
    path = Path(path).expanduser()
    data = path.read_bytes()
    if not _is_skops(data):
        raise ValueError(
            f"{path.name!r} is not a whole skops file. Write one with save_model or skmice fit. "
            "A pickle is never opened, since it can run any code."
        )
    return _read(data, trusted, f"{path.name!r} is not opened")


def _is_skops(data: bytes) -> bool:
    try:
        return "schema.json" in zipfile.ZipFile(io.BytesIO(data)).namelist()
    except zipfile.BadZipFile:
        return False


def _read(data: bytes, trusted: Iterable[str | type], refusal: str) -> Any:
    skops = optional("skops.io", "A model file")
    allowed = [*trusted_types(), *map(_name, as_list(trusted))]
    try:
        foreign = sorted(set(skops.get_untrusted_types(data=data)) - set(allowed))
        model = None if foreign else skops.loads(data, trusted=allowed)
    except Exception as error:  # a damaged archive fails in many ways
        raise ValueError(f"{refusal}, since it cannot be read back: {error}") from error
    if foreign:
        raise ValueError(
            f"{refusal}, since it holds {', '.join(foreign)}, and a model file runs no code of "
            "its own. Use an expression such as '~ a / b' or a built-in method in place of a "
            f"function. If you know these types, save and load with trusted={foreign}."
        )
    check_expressions(model, refusal)
    return model
