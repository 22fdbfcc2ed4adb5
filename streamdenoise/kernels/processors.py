"""Processors that the kernels can be compiled for by name, so that one cache serves many."""

import os
import sys

import numpy as np

from streamdenoise.errors import ConfigError

VARIABLE = "STREAMDENOISE_CPU"
_V2 = "+sse2,+ssse3"
_V3 = f"{_V2},+avx2"
_V4 = f"{_V3},+avx512bw"
# By LLVM's name: the features that the kernels ask for, and NumPy's name for what it takes.
PROCESSORS = {
    "x86-64-v2": (_V2, "SSE42"),
    "x86-64-v3": (_V3, "AVX2"),
    "x86-64-v4": (_V4, "AVX512_SKX"),
    "cascadelake": (f"{_V4},+avx512vnni", "AVX512_CLX"),
    "cortex-a53": ("+neon", "ASIMD"),
    "cortex-a72": ("+neon", "ASIMD"),
    "cortex-a76": ("+neon,+dotprod", "ASIMDDP"),
}


def tell_numba() -> None:
    """If the program has used Numba already, that goes on compiling for this machine."""
    if not (name := os.environ.get(VARIABLE)):
        return
    if name not in PROCESSORS:
        raise ConfigError(f"{VARIABLE} must be one of {', '.join(PROCESSORS)}, not {name!r}")
    features, needed = PROCESSORS[name]
    if not np._core._multiarray_umath.__cpu_features__.get(needed):  # type: ignore[attr-defined]
        raise ConfigError(f"{VARIABLE} is {name}, but this processor lacks {needed}")
    os.environ.update(NUMBA_CPU_NAME=name, NUMBA_CPU_FEATURES=features)
    if numba := sys.modules.get("numba"):
        numba.config.reload_config()
