"""Read the data sets of R mice, whose licence keeps them out of this package."""

import hashlib
import http.client
import io
import os
import shutil
import subprocess
import tarfile
import tempfile
import urllib.error
import urllib.request
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from skmice._utils._checks import check_flag, suggest
from skmice._utils._files import PathLike, optional, replacing

_RELEASE = "https://github.com/amices/mice/archive/refs/tags/v3.15.0.tar.gz"
_TIMEOUT = 60
_NO_MICE = 3
_EXPORT = (
    f'if (!nzchar(system.file(package = "mice"))) quit(status = {_NO_MICE});'
    'for (name in data(package = "mice")$results[, "Item"]) {'
    'data(list = name, package = "mice");'
    'save(list = name, file = paste0(name, ".rda"), compress = FALSE) }'
)
_BY_HAND = "Install mice in R, or fetch its source archive (.tar.gz) and pass the path as source."


def load_mice_dataset(
    name: str,
    *,
    source: PathLike | None = None,
    data_home: PathLike | None = None,
    download_if_missing: bool = True,
) -> pd.DataFrame:
    """Load a data set of the R package mice, such as "boys", "brandsma" or "popmis".

    These tables are under the GPL, so they are read from mice itself. This needs
    the ``io`` extra.

    Parameters
    ----------
    name : str
        Its name in R.
    source : "R", path or address, default=None
        "R" asks the installed R, through ``Rscript``. A path or an http(s) address
        gives mice's source archive (.tar.gz). By default R is asked if it has
        mice; otherwise the archive of release 3.15.0 is fetched from GitHub.
    data_home : path, default=None
        The folder that keeps downloaded archives. By default the environment
        variable ``SKMICE_DATA``, or else ``~/skmice_data``.
    download_if_missing : bool, default=True
        False raises an ``OSError`` in place of a download.

    Returns
    -------
    DataFrame
        Factors are categoricals with R's levels and order. Integers with gaps are
        floats, and rows count from 0. A predictor matrix keeps its row labels.

    References
    ----------
    van Buuren and Groothuis-Oudshoorn (2011). mice: Multivariate imputation by chained
    equations in R. *Journal of Statistical Software* 45(3). The help page of each
    data set in R credits those who collected it.

    Examples
    --------
    >>> from skmice.datasets import load_mice_dataset
    >>> load_mice_dataset("boys").shape  # doctest: +SKIP
    (748, 9)
    """
    check_flag("download_if_missing", download_if_missing)
    if not isinstance(name, str):
        raise TypeError(f"name must be text, such as 'boys'; got {name!r}.")
    rdata = optional("rdata", "Reading the data sets of R mice")
    files = _from_r() if source in (None, "R") else None
    if files is None and source == "R":
        raise OSError(f"No R with the package mice was found through Rscript. {_BY_HAND}")
    if files is None:
        files = _from_archive(_locate(source or _RELEASE, data_home, download_if_missing))
    if name not in files:
        raise ValueError(f"mice has no data set {name!r}. {suggest(name, sorted(files))}")
    return _as_frame(name, rdata.read_rda(io.BytesIO(files[name]), default_encoding="utf-8")[name])


def _from_r() -> dict[str, bytes] | None:
    """Have R write each data set as the archive holds it, so that one reader serves both."""
    rscript = shutil.which("Rscript")
    if rscript is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            [rscript, "-e", _EXPORT], cwd=folder, capture_output=True, text=True, errors="replace"
        )
        if done.returncode == _NO_MICE:
            return None
        if done.returncode:
            raise OSError(f"R could not export mice's data: {done.stderr.strip()} {_BY_HAND}")
        return {path.stem: path.read_bytes() for path in Path(folder).glob("*.rda")}


def _locate(source: PathLike, data_home: PathLike | None, download: bool) -> Path:
    if not (isinstance(source, str) and source.startswith(("http://", "https://"))):
        path = Path(source).expanduser()
        if not path.is_file():
            raise FileNotFoundError(f"source {str(path)!r} is not a file. {_BY_HAND}")
        return path
    home = Path(data_home or os.environ.get("SKMICE_DATA") or "~/skmice_data").expanduser()
    path = home / f"mice-{hashlib.sha256(source.encode()).hexdigest()[:12]}.tar.gz"
    if not path.is_file():
        if not download:
            raise OSError(
                f"{source} is not yet in {str(home)!r}, and download_if_missing is False. "
                + _BY_HAND
            )
        home.mkdir(parents=True, exist_ok=True)
        _download(source, path)
    return path


def _download(address: str, path: Path) -> None:
    with replacing(path) as scratch:
        try:
            with urllib.request.urlopen(address, timeout=_TIMEOUT) as reply:
                content = reply.read()
        except (OSError, http.client.HTTPException) as error:
            if isinstance(error, urllib.error.HTTPError):
                error.close()  # it holds the connection open
            raise OSError(f"Could not download {address}: {error}. {_BY_HAND}") from error
        scratch.write_bytes(content)
        _from_archive(scratch, address)  # a login page or a cut-off file must not be kept


def _from_archive(path: Path, origin: str | None = None) -> dict[str, bytes]:
    """Read the data files into memory. Nothing is unpacked to disk."""
    problem = f"{origin or path} is not the source archive of mice"
    remedy = _BY_HAND if origin else "If it is damaged, delete it and fetch it again."
    files = {}
    try:
        with tarfile.open(path) as archive:
            for member in archive:
                place = PurePosixPath(member.name)
                wanted = place.parts[1:-1] == ("data",) and place.suffix == ".rda"
                if wanted and member.isfile() and (file := archive.extractfile(member)):
                    files[place.stem] = file.read()
    except (tarfile.TarError, EOFError, zlib.error) as error:
        raise OSError(f"{problem}: it cannot be read as a .tar.gz file. {remedy}") from error
    if not files:
        raise OSError(f"{problem}: it holds no data/*.rda files. {remedy}")
    return files


def _as_frame(name: str, found: Any) -> pd.DataFrame:
    if getattr(found, "ndim", 0) != 2:
        raise ValueError(f"mice lists {name!r}, but ships only a notice in place of its data.")
    if not isinstance(found, pd.DataFrame):
        rows, columns = ([str(x) for x in found.coords[d].to_numpy()] for d in found.dims)
        return pd.DataFrame(found.to_numpy().astype("int64"), rows, columns)
    columns = [str(label) for label in found.columns]
    return pd.DataFrame({label: _plain(found[label].reset_index(drop=True)) for label in columns})


def _plain(column: pd.Series) -> Any:
    """Give a column the dtype that pandas would, which other libraries accept most widely."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = [str(level) for level in column.cat.categories]
        return pd.Categorical.from_codes(column.cat.codes, levels, column.cat.ordered)
    if column.dtype.kind in "iu":
        return column.astype("float64" if column.hasnans else "int64")
    if column.dtype.kind == "f":
        return column.astype("float64").mask(column.isna())  # R's NA is a signalling NaN
    return column.astype(bool) if column.dtype.kind == "b" and not column.hasnans else column
