"""Random numbers: seeds, and noise that is a function of a row's content.

Keyed noise hashes a row's key and a counter with the SplitMix64 finaliser
(Steele, Lea and Flood 2014), so it needs no state and no order of rows.
"""

from typing import Any

import numpy as np
from scipy.special import ndtri
from sklearn.utils import check_random_state

from skmice import _kernels
from skmice._utils._types import Array

_MASK = 2**64 - 1
_GOLDEN = 0x9E3779B97F4A7C15
_FIRST, _SECOND = 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
_U = np.uint64
_STEPS = (_U(30), _U(_FIRST), _U(27), _U(_SECOND), _U(31))
# Keys resolve 2**-26 of a column's scale: far above rounding noise, far below real differences.
_KEY_RESOLUTION = 2.0**26
_CHUNK_CELLS = 2**16


def entropy_from(random_state: Any) -> int:
    """Turn a ``random_state`` setting into a seed. None takes it from NumPy's global generator."""
    if random_state is None:
        random_state = check_random_state(None)
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(8), "little")
    whole = isinstance(random_state, int | np.integer) and not isinstance(random_state, bool)
    if whole and random_state >= 0:
        return int(random_state)
    raise ValueError(
        "random_state must be None, a non-negative integer, or a NumPy Generator or "
        f"RandomState; got {random_state!r}."
    )


def generator(entropy: int, *path: int) -> np.random.Generator:
    """Return the generator of one descendant of a seed, such as (stream, sweep)."""
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=path))


def _mix_one(x: int) -> int:
    x = (x ^ x >> 30) * _FIRST & _MASK
    x = (x ^ x >> 27) * _SECOND & _MASK
    return x ^ x >> 31


def mix(x: Array) -> Array:
    """Scramble unsigned 64-bit integers."""
    a, first, b, second, c = _STEPS
    x = (x ^ x >> a) * first
    x = (x ^ x >> b) * second
    return x ^ x >> c


def salted(salt: int, *path: int) -> int:
    """Derive an independent 64-bit salt."""
    for step in path:
        salt = _mix_one(salt + (step + 1) * _GOLDEN & _MASK)
    return salt


def row_keys(
    values: Array,
    center: Array,
    scale: Array,
    foreign: dict[int, tuple[Array, Array]],
    *,
    count_duplicates: bool = True,
) -> Array:
    """Hash each row and, optionally, the number of identical rows before it.

    ``foreign`` gives, by column, rows and hashes of values that have no number.
    """
    n, p = values.shape
    keys = (_kernels.core.hash_rows if _kernels.core else _hash_rows)(values, center, scale)
    for j, (rows, hashes) in foreign.items():
        keys[rows] += mix(hashes + _column_salts(p)[j])
    if count_duplicates and n > 1:
        keys += _occurrence(keys) * _U(_GOLDEN)
    return np.array([_mix_one(keys.item())], dtype=_U) if n == 1 else mix(keys)


def _column_salts(p: int) -> Array:
    return mix(np.arange(1, p + 1, dtype=_U) * _U(_GOLDEN))


def _hash_rows(values: Array, center: Array, scale: Array) -> Array:
    n, p = values.shape
    salts, keys, step = _column_salts(p), np.empty(n, dtype=_U), max(1, _CHUNK_CELLS // max(p, 1))
    for start in range(0, n, step):
        # Adding zero turns -0.0 into 0.0; NaN has many bit patterns, infinity one.
        grid = np.rint((values[start : start + step] - center) * (_KEY_RESOLUTION / scale)) + 0.0
        grid[np.isnan(grid)] = np.inf
        keys[start : start + step] = mix(mix(grid.view(_U)) + salts).sum(axis=1)
    return keys


def _occurrence(keys: Array) -> Array:
    counts = np.zeros(len(keys), dtype=_U)
    ordered = np.sort(keys)
    new = np.append(True, ordered[1:] != ordered[:-1])
    if not new.all():
        places = np.arange(len(keys))
        counts[np.argsort(keys, kind="stable")] = places - np.maximum.accumulate(places * new)
    return counts


class KeyedNoise:
    """Noise in which a row's numbers depend on its key, the salt and the calls made so far."""

    def __init__(self, keys: Array, salt: int) -> None:
        self._keys, self._salt, self._calls = keys, salt, 0

    def uniform(self, width: int | None = None) -> Array:
        """Draw from the open interval (0, 1): shape (n,), or (n, width)."""
        self._calls += 1
        salt = salted(self._salt, self._calls)
        if width is None and len(self._keys) == 1:  # Python integers are faster for one number
            return np.array([((_mix_one(self._keys.item() ^ salt) >> 12) + 0.5) * 2.0**-52])
        bits = mix(self._keys ^ _U(salt))
        if width is not None:
            bits = mix(bits[:, None] + np.arange(1, width + 1, dtype=_U) * _U(_GOLDEN))
        return ((bits >> _U(12)) + 0.5) * 2.0**-52

    def normal(self, width: int | None = None) -> Array:
        """Draw standard normal numbers."""
        return ndtri(self.uniform(width))

    def subset(self, index: Array, attempt: int) -> "KeyedNoise":
        """Return independent noise for some rows, leaving this sequence where it is."""
        return KeyedNoise(self._keys[index], salted(self._salt, 0, attempt))

    def shared(self, keys: Array) -> "KeyedNoise":
        """Return noise that rows with equal ``keys`` share."""
        self._calls += 1
        return KeyedNoise(mix(keys.astype(_U) + _U(_GOLDEN)), salted(self._salt, self._calls))


class StreamNoise:
    """The interface of ``KeyedNoise`` on a generator, for the rows of a training run."""

    def __init__(self, rng: np.random.Generator, n: int) -> None:
        self._rng, self._n = rng, n

    def uniform(self, width: int | None = None) -> Array:
        return self._rng.random(self._n if width is None else (self._n, width))

    def normal(self, width: int | None = None) -> Array:
        return self._rng.standard_normal(self._n if width is None else (self._n, width))

    def subset(self, index: Array, attempt: int) -> "StreamNoise":
        return StreamNoise(self._rng, len(index))

    def shared(self, keys: Array) -> KeyedNoise:
        return KeyedNoise(keys, int(self._rng.integers(2**63))).shared(keys)


Noise = KeyedNoise | StreamNoise
