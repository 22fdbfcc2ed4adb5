"""Gives back the memory of cameras that have restarted."""

import ctypes
import gc
import sys
import threading
import time

_LEAST_PAUSE_S, _SHARE_OF_A_CORE = 10.0, 0.004


def sweep(ending: threading.Event) -> None:
    """Codecs end up in cycles of a few objects that hold megabytes, which Python takes for too
    little garbage to collect. And glibc keeps what is freed in the arena of a thread that has gone.
    """
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
    took = 0.0
    while not ending.wait(max(_LEAST_PAUSE_S, took / _SHARE_OF_A_CORE)):
        began = time.thread_time()
        gc.collect()
        if trim:
            trim(ctypes.c_size_t(0))
        took = time.thread_time() - began
