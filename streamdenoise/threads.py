"""Threads that know which job they work for, so that a line of the log can name it."""

import contextvars
import threading
from collections.abc import Callable
from typing import Any

job_name = contextvars.ContextVar("job_name", default="")  # empty where a process has only one


class Thread(threading.Thread):
    """It inherits its maker's context. A daemon, since it may be stuck on a pipe or a device."""

    def __init__(self, name: str, work: Callable[..., Any], *args: Any) -> None:
        run = contextvars.copy_context().run
        super().__init__(name=f"streamdenoise-{name}", target=run, args=(work, *args), daemon=True)
