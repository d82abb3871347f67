"""Call the readers as the command line does."""

import warnings

from skmice._readers import Options, read_file


def read_noting(path, **options):
    """Return a file's dataset, and all that was said about it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data = read_file(path, Options(**options))
    return data, " ".join(str(warning.message) for warning in caught)


def values(series):
    """List a column, with None in its gaps."""
    return series.astype(object).where(series.notna(), None).tolist()
