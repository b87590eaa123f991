"""Count people of each kind at each distinct time, by the quickest route that the times allow."""

import numpy as np
import pandas as pd

from ttepe_lib.core.types import Array

_SAMPLE = 4096
_BLOCK = 2**16


def count(values: Array, kind: Array, weights: Array | None, kinds: int) -> tuple[Array, Array]:
    """The distinct values in order, and a row for each kind with its weight at each value."""
    sample = values[:: max(len(values) // _SAMPLE, 1)]
    counted = None
    if np.all(sample == np.rint(sample)):
        counted = _count_whole(values, kind, weights, kinds)
    if counted is None:
        many_ties = len(np.unique(sample)) < 0.98 * len(sample)
        counted = (_count_hashed if many_ties else _count_sorted)(values, kind, weights, kinds)
    distinct, counts = counted
    if not (used := counts.any(axis=0)).all():
        distinct, counts = distinct[used], counts[:, used]
    return distinct.astype(float, copy=False), np.ascontiguousarray(counts, float)


def _count_whole(
    values: Array, kind: Array, weights: Array | None, kinds: int
) -> tuple[Array, Array] | None:
    """Whole numbers are their own positions. ``None`` if they are not whole, or too spread out."""
    if values.max() > max(len(values), _SAMPLE):
        return None
    size = int(values.max()) + 1
    counts = np.zeros(size * kinds)
    # Blocks keep the working arrays in the processor's cache.
    step = max(_BLOCK, 2 * len(counts))
    for first in range(0, len(values), step):
        rows = slice(first, first + step)
        keys = values[rows].astype(np.intp)
        if values.dtype.kind == "f" and not np.array_equal(keys, values[rows]):
            return None
        keys *= kinds
        keys += kind[rows]
        counts += np.bincount(keys, None if weights is None else weights[rows], len(counts))
    return np.arange(size), counts.reshape(size, kinds).T


def _count_hashed(
    values: Array, kind: Array, weights: Array | None, kinds: int
) -> tuple[Array, Array]:
    positions, distinct = pd.factorize(values, size_hint=_BLOCK)
    order = np.argsort(distinct)
    return distinct[order], _add_up(positions, kind, weights, kinds, len(distinct))[:, order]


def _count_sorted(
    values: Array, kind: Array, weights: Array | None, kinds: int
) -> tuple[Array, Array]:
    if weights is None and (together := _sort_together(values, kind, kinds)):
        values, kind = together
    else:
        order = np.argsort(values)
        values, kind = values[order], kind[order]
        weights = None if weights is None else weights[order]
    new = np.append(True, values[1:] != values[:-1])
    if new.all():
        is_kind = kind == np.arange(kinds, dtype=kind.dtype)[:, None]
        return values, is_kind if weights is None else is_kind * weights
    positions = np.cumsum(new) - 1
    return values[new], _add_up(positions, kind, weights, kinds, int(positions[-1]) + 1)


def _sort_together(values: Array, kind: Array, kinds: int) -> tuple[Array, Array] | None:
    """Both columns in order of value, or ``None`` if the values span too many powers of ten.

    Sorting numbers is several times as quick as sorting positions. Positive floats are in the
    same order as their bits, whose top few are then spare and make room for the kind.
    """
    # Adding 0 makes a copy, and turns -0 into 0.
    bits = np.add(values, 0.0, dtype=np.float64).view(np.int64)
    room = (kinds - 1).bit_length()
    base = max(int(bits.max()) + 1 - 2 ** (63 - room), 0)
    zeros = len(bits) - np.count_nonzero(bits)
    if np.count_nonzero(bits <= base) > zeros:
        return None
    bits -= base
    if zeros:
        np.maximum(bits, 0, out=bits)
    bits <<= room
    bits |= kind
    bits.sort()
    kind = bits.astype(np.int8) & (2**room - 1)
    bits >>= room
    bits[zeros:] += base
    return bits.view(np.float64), kind


def _add_up(positions: Array, kind: Array, weights: Array | None, kinds: int, size: int) -> Array:
    positions *= kinds
    positions += kind
    return np.bincount(positions, weights, size * kinds).reshape(size, kinds).T
