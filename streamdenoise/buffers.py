"""Picture memory that is used again as soon as nothing refers to it."""

import itertools
import math
import sys
from collections import deque

import numpy as np
from numpy.typing import DTypeLike

from streamdenoise.frame import Array

_MOST_KEPT = 96  # a caller who keeps every result gets plain arrays after this many
_CACHE_LINE, _HUGE_PAGE = 64, 2**21
_STAGGER = itertools.cycle(range(0, 300, 23))  # lines, so that pictures share no cache set

_Kind = tuple[tuple[int, ...], DTypeLike]


class Buffers:
    """Hands out arrays that are the taker's to keep, without a page fault on every frame.

    One thread takes; any thread may hold or drop what was taken.
    """

    def __init__(self) -> None:
        self._slots: dict[_Kind, list[Array]] = {}
        self._kinds: deque[_Kind] = deque()  # of each slot, the oldest first

    def take(self, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        """An array with arbitrary contents."""
        kind = (shape, dtype)
        for kept in self._slots.get(kind, ()):
            # Every view refers to the memory's owner. These two are its own, and the argument.
            if sys.getrefcount(kept.base) == 2:
                return kept.view()
        array = aligned_zeros(shape, dtype)
        self._slots.setdefault(kind, []).append(array.view())
        self._kinds.append(kind)
        if len(self._kinds) > _MOST_KEPT:
            oldest = self._kinds.popleft()
            del self._slots[oldest][0]
            if not self._slots[oldest]:
                del self._slots[oldest]
        return array

    def like(self, plane: Array) -> Array:
        return self.take(plane.shape, plane.dtype)

    def clear(self) -> None:
        self._slots, self._kinds = {}, deque()


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Starts on a cache line, so that no aligned vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < _HUGE_PAGE // 2:
        raw = np.zeros(size + _CACHE_LINE, np.uint8)
        start = -raw.ctypes.data % _CACHE_LINE
    else:
        # NumPy asks Linux for huge pages from two of them up. A kernel that walks 16 rows abreast
        # would otherwise spend much of its time looking up pages.
        raw = np.empty(size + 2 * _HUGE_PAGE, np.uint8)
        start = -raw.ctypes.data % _HUGE_PAGE + next(_STAGGER) * _CACHE_LINE
        raw[start : start + size] = 0
    return raw[start : start + size].view(dtype).reshape(shape)
