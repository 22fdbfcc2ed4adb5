"""Picture memory that is used again as soon as nothing refers to it."""

import math
import weakref
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from streamdenoise.frame import Array

_MOST_KEPT = 96  # a caller who keeps every result gets plain arrays after this many
_CACHE_LINE = 64


@dataclass
class _Slot:
    memory: memoryview
    user: "weakref.ref[Array]"


class Buffers:
    """Hands out arrays that are the taker's to keep, without a page fault on every frame.

    One thread takes; any thread may hold or drop what was taken.
    """

    def __init__(self) -> None:
        self._slots: list[_Slot] = []

    def take(self, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        """An array with arbitrary contents."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        free = (s for s in self._slots if s.memory.nbytes == size and s.user() is None)
        slot = next(free, None)
        memory = slot.memory if slot else _aligned(size)
        # Every view of `flat` has it as its base, so it lives while anyone can see the memory.
        flat = np.frombuffer(memory, dtype)
        if slot:
            slot.user = weakref.ref(flat)
        else:
            self._slots = [*self._slots[1 - _MOST_KEPT :], _Slot(memory, weakref.ref(flat))]
        return flat.reshape(shape)

    def like(self, plane: Array) -> Array:
        return self.take(plane.shape, plane.dtype)

    def clear(self) -> None:
        self._slots = []


def _aligned(size: int) -> memoryview:
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].data
