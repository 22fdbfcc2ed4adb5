"""Kernel calls that are noted once, and then repeated for each frame without Python.

The denoiser makes some 150 calls a frame. Made from Python, they cost as much as the kernels of a
small picture do, and threads that meet at the GIL after each leave a core idle much of the time.
"""

import functools
import itertools
import math
import operator
import time
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numba
import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel, word
from streamdenoise.kernels.machine import (
    MOST_WORDS,
    call_at,
    claim,
    data_of,
    pause,
    raise_count,
    read_count,
)
from streamdenoise.kernels.pool import ALL_ROWS, Call, Pool, Rows, Scratch, Series, rows_within
from streamdenoise.kernels.private_parts import are_there

_MOST_KEPT = 8  # settings
_PATIENCE, _NAP = 8000, 5e-5  # pauses, and then seconds: the awaited thread may need this core
_BANDS_PER_THREAD, _LEAST_WORK = 3, 25_000  # samples in a band
_WORTH_WAKING = 1_500_000  # samples in all; for fewer, a helper would mostly wait
_IN_CACHE = 100_000  # samples that go through a series at a time, and bytes of its interim
_LINE = 64
_CODE, _FIRST_WORD, _END_WORD, _HEIGHT, _STRIP = range(5)  # of a call; the last two in its own rows
# Of a task, which is one band of a series. It can start once the first `_AFTER` tasks are done.
_FIRST_CALL, _END_CALL, _STRIPS, _STRIP_WORK, _AT_ONCE, _ZEROS = range(6)
_IS_PARTIAL, _BAND, _AFTER = range(6, 9)
# Each word of a call's arguments is a number plus one of the bases.
_ZERO, _SCRATCH, _START, _STOP, _INPUTS = range(5)
# The state of a run: two counts, and then each input's `id`.
_NEXT, _DONE, _IDENTITIES = range(0, 3 * _LINE // 8, _LINE // 8)
_UNBEGUN = [0] * _IDENTITIES
_NO_INTERIM = np.empty(0)
_WORDS = Scratch((MOST_WORDS,), np.int64)
_size_of = operator.attrgetter("nbytes")  # each is contiguous and writable
_rows_within = inline(rows_within)


class Routine:
    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._programs: dict[Hashable, _Program] = {}

    def run(
        self, steps: Callable[[], None], setting: Hashable, inputs: Sequence[Array],
        rows: Rows = ALL_ROWS,
    ) -> None:  # fmt: skip
        """Does what `steps` would do. It may only give the pool kernels, with arrays and integers.

        With the same `setting` and sizes of `inputs`, it must give the same ones but for their
        memory. Any `only` in it must be for these `rows`.
        """
        if not are_there():
            steps()
            return
        identities = [*map(id, inputs)]
        places = dict(zip(identities, itertools.count()))  # two may be one array
        key = (setting, *map(_size_of, inputs), *map(places.get, identities))
        if not (program := self._programs.get(key)):
            if len(self._programs) == _MOST_KEPT:
                del self._programs[next(iter(self._programs))]
            program = _Program(self._pool.noted(steps), inputs, self._pool.threads)
            self._programs[key] = program
        state = np.array(_UNBEGUN + identities, np.int64)
        given = (*program.tables, program.threads, *rows, state, program.scratch, _WORDS)
        self._pool.share(_work_to_the_end, program.threads, *given)


def _band_count(rows: int, row_work: int, threads: int) -> int:
    most = threads * _BANDS_PER_THREAD if threads > 1 else 1
    return max(min(most, rows // 2, rows * row_work // _LEAST_WORK), 1)


_bands = inline(_band_count)


def _in_lines(size: int) -> int:
    return -(-size // _LINE) * _LINE


def _work_of(series: Series) -> int:
    return sum(math.prod(call.shape) for call in series.calls)


class _Program:
    def __init__(self, groups: list[list[Series]], inputs: Sequence[Array], threads: int) -> None:
        self._spans = [(id(each), each.ctypes.data, each.nbytes) for each in inputs]
        self._arrays: list[Array] = []  # whose addresses it holds
        self._scratch_size = _LINE
        work = sum(_work_of(series) for group in groups for series in group)
        self.threads = min(threads, work // _WORTH_WAKING + 1)
        self._tasks: list[tuple[int, ...]] = []
        self._calls: list[tuple[int, ...]] = []
        self._words: list[tuple[int, int]] = []
        for group in groups:
            after = len(self._tasks)
            for series in (each for each in group if each.calls):
                self._add(series, after)
        self.tables = [np.array(each, np.int64) for each in (self._tasks, self._calls, self._words)]
        self.scratch = Scratch((self._scratch_size,), np.uint8)

    def _add(self, series: Series, after: int) -> None:
        """A strip is one row of the call that has the fewest."""
        heights = [call.shape[0] if call.shape else 1 for call in series.calls]
        first_call, strips, interim = len(self._calls), min(heights), series.interim
        work = _work_of(series) // strips
        at_once, stand_in = _IN_CACHE // work + 1 if len(heights) > 1 else strips, _NO_INTERIM
        if interim is not None:
            at_once = min(at_once, _IN_CACHE // interim[0].nbytes + 1, strips)
            stand_in = interim[:at_once]
        for call, height in zip(series.calls, heights, strict=True):
            first_word, strip = len(self._words), 1 << ((height - 1) // strips).bit_length()
            self._words += self._words_of(call, interim, stand_in)
            self._calls.append((_code_of(call), first_word, len(self._words), height, strip))
        task = (first_call, len(self._calls), strips, work, at_once, stand_in.nbytes)
        bands = range(_band_count(strips, work, self.threads))
        self._tasks += [(*task, series.calls[0].is_partial, band, after) for band in bands]

    def _words_of(
        self, call: Call, interim: Array | None, stand_in: Array
    ) -> list[tuple[int, int]]:
        """As Numba passes them: room for a result and for an exception, and then each field."""
        words, used = [(0, _SCRATCH)] * 2, _LINE + _in_lines(stand_in.nbytes)
        for given in call.args:
            if isinstance(given, Scratch):
                given, place = np.empty(*given), (used, _SCRATCH)
                used += _in_lines(given.nbytes)
            elif given is interim:
                given, place = stand_in, (_LINE, _SCRATCH)
            elif isinstance(given, np.ndarray):
                place = self._place_of(given)
            else:
                words.append((given, _ZERO))
                continue
            words += [(each, _ZERO) for each in (0, 0, given.size, given.itemsize)]
            words += [place, *((each, _ZERO) for each in given.shape + given.strides)]
        words += [(0, _START), (0, _STOP)]
        if len(words) > MOST_WORDS:
            raise TypeError(f"{call.function} takes too many arguments for a routine")
        self._scratch_size = max(self._scratch_size, used)
        return words

    def _place_of(self, array: Array) -> tuple[int, int]:
        address = array.ctypes.data
        spans = [
            (identity != id(array), address - first, n)
            for n, (identity, first, size) in enumerate(self._spans, _INPUTS)
            if first <= address < first + size
        ]
        if spans:
            return min(spans)[1:]
        self._arrays.append(array)
        return address, _ZERO


def _code_of(call: Call) -> int:
    given = [*call.args, 0, 0] if call.shape else call.args
    kinds = tuple(map(_kind_of, given))
    if kinds not in call.function.overloads:
        call.function.compile(kinds)
    return _address_of(call.function, kinds)


@functools.cache
def _address_of(function: Any, kinds: tuple[Any, ...]) -> int:
    compiled = function.overloads[kinds]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


_ARRAY_KINDS: dict[Hashable, Any] = {}  # Numba takes long to work each out


def _kind_of(given: Any) -> Any:
    if isinstance(given, Scratch):
        given = np.empty((1,) * len(given.shape), given.dtype)
    if isinstance(given, np.ndarray):
        key = (given.dtype, given.ndim, given.flags.num)
        return _ARRAY_KINDS.get(key) or _ARRAY_KINDS.setdefault(key, numba.typeof(given))
    if isinstance(given, bool) or not isinstance(given, int):
        raise TypeError(f"a routine cannot pass {given!r}")
    return getattr(given, "_numba_type_", numba.int64)


def _work_to_the_end(*given: Any) -> None:
    while not _work(*given):
        time.sleep(_NAP)


@inline
def _band_of(task: Array, threads: int, top: float, bottom: float) -> tuple[int, int]:
    """Each is smaller than the last, so that the threads end together. Part of a picture may need
    fewer than the whole, and the others are then empty."""
    first, rows = 0, task[_STRIPS]
    if task[_IS_PARTIAL]:
        first, rows = _rows_within(rows, top, bottom)
    count = _bands(rows, task[_STRIP_WORK], threads)
    left, end, whole = max(count - task[_BAND], 0), first + rows, count * (count + 1)
    return end - rows * left * (left + 1) // whole, end - rows * left * (left - 1) // whole


@inline
def _make(
    call: Array, words: Array, state: Array, scratch: Array, start: int, stop: int, given: Array
) -> None:
    rows = start * call[_STRIP], min(stop * call[_STRIP], call[_HEIGHT])
    own, first = (0, word(scratch.ctypes.data), *rows), call[_FIRST_WORD]
    for i in range(first, call[_END_WORD]):
        base = words[i, 1]
        origin = own[base] if base < _INPUTS else data_of(state[_IDENTITIES + base - _INPUTS])
        given[i - first] = words[i, 0] + origin
    call_at(call[_CODE], given)


@kernel
def _work(
    tasks: Array, calls: Array, words: Array, threads: int, top: float, bottom: float,
    state: Array, scratch: Array, given: Array,
) -> bool:  # fmt: skip
    """True once all tasks are done, or False after a long wait for another thread."""
    waited = 0
    while True:
        done, number = read_count(state, _DONE), read_count(state, _NEXT)
        if done == len(tasks) or waited > _PATIENCE:
            return done == len(tasks)
        if number == len(tasks) or done < tasks[number, _AFTER]:
            waited += 1
            pause()
        elif claim(state, _NEXT, number):
            start, stop = _band_of(tasks[number], threads, top, bottom)
            first, end = tasks[number, _FIRST_CALL], tasks[number, _END_CALL]
            step = tasks[number, _AT_ONCE]
            scratch[_LINE : _LINE + tasks[number, _ZEROS] * (start < stop)] = 0
            for strip in range(start, stop, step):
                for call in range(first, end):
                    _make(calls[call], words, state, scratch, strip, min(strip + step, stop), given)
            raise_count(state, _DONE)
            waited = 0
