"""Many texts, handled at once."""

import importlib.util
import re
from typing import Any

import numpy as np
import pandas as pd

from skmice._utils._types import Array

FEW = 64  # below this, a call to Arrow costs more than Python's loop


def has_arrow() -> bool:
    """Whether pyarrow is installed. Text files must be readable without it."""
    return importlib.util.find_spec("pyarrow") is not None


class Texts:
    """An array of strings. Patterns must mean the same to ``re`` and to Arrow's RE2."""

    def __init__(self, values: Any) -> None:
        in_python = isinstance(values, list | np.ndarray)
        self._in_arrow = len(values) >= FEW and (not in_python or has_arrow())
        if self._in_arrow:
            import pyarrow as pa

            self._values = pa.array(values, pa.large_string()) if in_python else values
        else:
            self._values = np.array(values if in_python else values.to_pylist(), dtype=object)

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, marks: Array) -> "Texts":
        if marks.dtype != bool:
            return Texts(self._values.take(marks))
        if marks.all() or not marks.any():
            return self if marks.all() else Texts([])
        return Texts(self._values.take(np.flatnonzero(marks)))

    def objects(self) -> Array:
        """Return the texts as an array of Python strings."""
        return self._values.to_numpy(zero_copy_only=False) if self._in_arrow else self._values

    def first(self, marks: Array) -> str | None:
        """Return the first marked text."""
        return self[np.flatnonzero(marks)[:1]].objects()[0] if marks.any() else None

    def factorize(self) -> tuple[Array, "Texts"]:
        """Return a code per text, and the distinct texts in the order of their first use."""
        if not self._in_arrow:
            # pandas would compare the texts only up to a NUL character.
            seen: dict[str, int] = {}
            codes = [seen.setdefault(text, len(seen)) for text in self._values]
            return np.array(codes, np.int32), Texts(list(seen))
        coded = self._values.dictionary_encode()
        coded = coded.combine_chunks() if hasattr(coded, "chunks") else coded
        return coded.indices.to_numpy(), Texts(coded.dictionary)

    def fit(self, pattern: str) -> Array:
        """Mark the texts that match a pattern from end to end."""
        if not self._in_arrow:
            match = re.compile(pattern, re.ASCII | re.DOTALL).fullmatch
            return np.array([match(text) is not None for text in self._values], bool)
        import pyarrow.compute as pc

        marks = pc.match_substring_regex(self._values, f"(?s)^(?:{pattern})$")
        return marks.to_numpy(zero_copy_only=False)

    def replace(self, pattern: str, new: str) -> "Texts":
        """Replace every match."""
        if not self._in_arrow:
            return Texts([re.sub(pattern, new, text, flags=re.ASCII) for text in self._values])
        import pyarrow.compute as pc

        return Texts(pc.replace_substring_regex(self._values, pattern, new))

    def changed(self, marks: Array, change: Any) -> "Texts":
        """Apply a function to the marked texts."""
        if not marks.any():
            return self
        values = self.objects().copy()
        values[marks] = [change(text) for text in values[marks]]
        return Texts(values)

    def among(self, texts: Any) -> Array:
        """Mark the texts that are in a collection."""
        if not texts or not self._in_arrow:
            return pd.Index(self._values).isin(texts) if texts else np.zeros(len(self), bool)
        return self.fit("|".join(re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", text) for text in texts))

    def numbers(self, kind: type) -> Array:
        """Convert plain spellings to ``int`` or, correctly rounded, to ``float``."""
        dtype = "int64" if kind is int else "float64"
        if self._in_arrow:
            return self._values.cast(dtype).to_numpy(zero_copy_only=False, writable=True)
        return np.array([kind(text) for text in self._values], dtype)
