"""The Numba settings of every kernel."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import numba
import numpy as np
from numba.core.types import unliteral
from numba.extending import typeof_impl

from streamdenoise.kernels.cache import KernelCache
from streamdenoise.kernels.private_parts import are_there

if _IS_QUICK := are_there():
    from streamdenoise.kernels.compilers import KernelCompiler, StepCompiler

_SETTINGS = {
    "error_model": "numpy",  # no test for zero in each division
    "_nrt": False,  # kernels allocate nothing, so views need no reference counts
    "no_cfunc_wrapper": True,
}

# A sample as a signed integer. Numba's `int` leaves it unsigned, and mixing the two gives a float.
word: Callable[[Any], int] = np.int64  # type: ignore[assignment]

# Marks an argument of a step whose constant value picks the code. For the others, one compiled step
# serves every constant, where Numba would compile it again for each.
Known = Annotated[int, "known when compiling"]


def kernel(function: Callable[..., Any], *, nogil: bool = True) -> Callable[..., Any]:
    """A serial loop that Python calls. It releases the GIL and is cached on disk."""
    if not _IS_QUICK:
        return numba.njit(nogil=nogil, **_SETTINGS)(function)
    dispatcher = numba.njit(nogil=nogil, pipeline_class=KernelCompiler, **_SETTINGS)(function)
    dispatcher._cache = KernelCache(function)
    return dispatcher


def brief_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """It keeps the GIL, since getting that back would usually take longer than its work."""
    return kernel(function, nogil=False)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A step of a kernel, which becomes part of it so that vectors stay in registers."""
    if not _IS_QUICK:
        return numba.njit(forceinline=True, **_SETTINGS)(function)
    own = {"forceinline": True, "no_cpython_wrapper": True, "pipeline_class": StepCompiler}
    dispatcher = numba.njit(**own, **_SETTINGS)(function)
    template_for = dispatcher.get_call_template
    known = [each.annotation is Known for each in inspect.signature(function).parameters.values()]

    def template_for_any_constant(given: tuple[Any, ...], named: Any) -> Any:
        pairs = zip(given, known, strict=False)
        return template_for([kind if keep else unliteral(kind) for kind, keep in pairs], named)

    dispatcher.get_call_template = template_for_any_constant
    return dispatcher


def view(function: Callable[..., Any]) -> Callable[..., Any]:
    """A step that returns part of an array, which Numba allows here only if it is pasted in."""
    return numba.njit(inline="always", **_SETTINGS)(function)


class _Static(int):
    _numba_type_: Any  # Numba's dispatcher reads this directly, which is quick


@typeof_impl.register(_Static)
def _type_of_static(value: _Static, _: Any) -> Any:
    return value._numba_type_


@functools.cache
def static(value: int) -> int:
    """An argument that is known when compiling: each value gets code of its own."""
    known = _Static(value)
    known._numba_type_ = numba.types.IntegerLiteral(int(value))
    return known
