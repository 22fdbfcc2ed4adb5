"""The compile cache.

Numba's own goes stale when a helper in another file changes, raises where no folder is writable,
and can mix up its index when processes compile side by side. Here each compiled kernel is one
file, named by everything that it depends on.
"""

import contextlib
import contextvars
import functools
import hashlib
import logging
import pickle
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba

from streamdenoise.errors import StreamDenoiseError
from streamdenoise.kernels import store

_PACKAGE = Path(__file__).parents[1]
_OWN_IMPORT = re.compile(r"^ *from streamdenoise\.([\w.]+) import", re.MULTILINE)

_log = logging.getLogger(__name__)
_may_compile = contextvars.ContextVar("may_compile", default=True)


class NotCompiled(StreamDenoiseError):
    """A kernel was needed within `only_from_cache`, and is not there."""


@contextlib.contextmanager
def only_from_cache() -> Iterator[None]:
    """For the calling thread."""
    token = _may_compile.set(False)
    try:
        yield
    finally:
        _may_compile.reset(token)


class KernelCache:
    """In the place of a dispatcher's own. It reaches for Numba's private parts only when used."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module = function.__module__.removeprefix("streamdenoise.")
        self._name = function.__name__

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        if stored := store.read(self._file(signature, target_context.codegen())):
            return numba.core.compiler.CompileResult._rebuild(target_context, *pickle.loads(stored))
        if not _may_compile.get():
            raise NotCompiled(self._name)
        announce_compiling()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        reduced = numba.core.serialize.dumps(result._reduce())
        store.write(self._file(signature, result.codegen), reduced)

    def _file(self, signature: Any, codegen: Any) -> str:
        sources = sorted(_source(module) for module in _needed_by(self._module))
        key = (str(signature), codegen.magic_tuple(), numba.__version__, sys.version, sources)
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:24]
        return f"{self._module}.{self._name}-{digest}"


@functools.cache
def _source(module: str) -> str:
    path = _PACKAGE / module.replace(".", "/")
    file = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    return file.read_text(encoding="utf-8")


@functools.cache
def _needed_by(module: str) -> frozenset[str]:
    return frozenset({module}).union(*map(_needed_by, _OWN_IMPORT.findall(_source(module))))


@functools.cache
def announce_compiling() -> None:
    _log.info("Compiling the filters for this processor; they are kept for later runs.")
