"""Fills the compile cache from other processes.

A thread would hold the GIL for most of that time, could not be stopped, and would use one core.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from streamdenoise.children import start_module
from streamdenoise.frame import Format
from streamdenoise.kernels import store
from streamdenoise.kernels.cache import NotCompiled, only_from_cache
from streamdenoise.kernels.pool import usable_cores
from streamdenoise.pipeline.compiling.warm_up import kind_of, warm_up
from streamdenoise.pipeline.config.loading import Config, load_config
from streamdenoise.threads import Thread

COMMON_FORMAT = Format(96, 96, "yuv", 8, (1, 1))
_USUAL_FORMATS = (COMMON_FORMAT, Format(96, 96, "rgb"), Format(96, 96, "yuv", 10, (1, 1)))


class Build(NamedTuple):
    config: Config
    format: Format
    every_level: bool = False
    still: bool = False  # only what a first frame needs

    def carry_out(self) -> None:
        warm_up(self.config, self.format, every_level=self.every_level, still=self.still)

    def is_done(self) -> bool:
        try:
            with only_from_cache():
                self.carry_out()
        except NotCompiled:
            return False
        return True


class Compiler:
    """Whatever it fails to do, the run compiles for itself afterwards."""

    has_compiled_denoiser = False  # any in this process

    def __init__(self, builds: Sequence[Build]) -> None:
        builds = [_of_built_in_stages(build) for build in builds]
        shares = [builds]
        if (moving := _alone("temporal", builds)) and usable_cores() > 1:
            # Each finds in the cache what the other has compiled, so they start far apart.
            stills = [build._replace(still=True) for build in (*_alone("dct", builds), *builds)]
            shares = [[*stills, *builds], moving]
        self._denoiser = bool(moving)
        self._folder = store.writable_folder()
        self._before = self._stored()
        self._processes = [_start(share) for share in shares if self._folder]

    @property
    def busy(self) -> bool:
        busy = any(process and process.poll() is None for process in self._processes)
        Compiler.has_compiled_denoiser |= self._denoiser and not busy
        return busy

    @property
    def kernels_done(self) -> int:
        return max(self._stored() - self._before, 0)

    def close(self) -> None:
        """What it has compiled so far stays in the cache."""
        for process in filter(None, self._processes):
            process.kill()
            process.wait()

    def _stored(self) -> int:
        try:
            return len(os.listdir(self._folder)) if self._folder else 0
        except OSError:
            return 0


class Kernels:
    """Loads or compiles each kind of build once, however many live sources wait for it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._loaded: list[tuple[object, ...]] = []
        self._compiling: tuple[tuple[object, ...], Compiler] | None = None

    def load(self, build: Build, *, wait: bool) -> bool:
        """False while they are compiled. Unless it may `wait`, another thread loads them."""
        key = (build.config.stages, kind_of(build.format), build.every_level)
        is_busy = not wait and self._compiling and self._compiling[1].busy
        if key not in self._loaded and not is_busy and self._lock.acquire(wait):
            if wait:
                self._load(build, key)
            else:
                Thread("load", self._load, build, key).start()
        return key in self._loaded

    def close(self) -> None:
        with self._lock:
            if self._compiling:
                self._compiling[1].close()

    def _load(self, build: Build, key: tuple[object, ...]) -> None:
        try:
            if key not in self._loaded and self._try(build, key):
                self._loaded.append(key)
        finally:
            self._lock.release()

    def _try(self, build: Build, key: tuple[object, ...]) -> bool:
        """One compiler at a time, since most builds share most of their kernels."""
        compiled, compiler = self._compiling or (None, None)
        if compiler and compiler.busy:
            return False
        if compiled == key:
            build.carry_out()
        elif not build.is_done():
            self._compiling = (key, Compiler([build]))
            return False
        return True


def usual_builds(configs: Sequence[Config]) -> list[Build]:
    """At every level, and for the usual kinds of input."""
    return [Build(config, kind, True) for kind in _USUAL_FORMATS for config in configs]


def compile_behind(configs: Sequence[Config]) -> None:
    """In a process that goes on after this one and yields to all others."""
    if store.writable_folder():
        _start(usual_builds(configs), behind=True)


def _of_built_in_stages(build: Build) -> Build:
    """A user's own stage may not be importable elsewhere, and has no kernels in this cache."""
    stages = build.config.stages
    ours = tuple(each for each in stages if each.stage.__module__.startswith("streamdenoise."))
    return build._replace(config=replace(build.config, stages=ours))


def _alone(name: str, builds: Sequence[Build]) -> list[Build]:
    """Of those that have that stage: it alone, with a given level, which leaves out measuring."""
    given = load_config({"stages": [{"noise": {"level": 8}}]})
    return [
        build._replace(config=replace(given, stages=given.stages + stages))
        for build in builds
        if (stages := tuple(each for each in build.config.stages if each.stage.name == name))
    ]


def _start(builds: Sequence[Build], *, behind: bool = False) -> "subprocess.Popen[bytes] | None":
    if getattr(sys, "frozen", False):  # the executable is then no Python
        return None
    idle = getattr(subprocess, "IDLE_PRIORITY_CLASS", 0)
    try:
        process = start_module(
            __name__,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=behind,
            creationflags=idle if behind else 0,
        )
    except OSError:
        return None
    assert process.stdin
    with contextlib.suppress(OSError), process.stdin as pipe:
        if behind and hasattr(os, "setpriority"):
            os.setpriority(os.PRIO_PROCESS, process.pid, 19)
        pipe.write(pickle.dumps([tuple(build) for build in builds]))
    return process


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the run, which then ends us
    for build in pickle.load(sys.stdin.buffer):
        Build(*build).carry_out()
    os._exit(0)  # taking Numba's objects apart would cost a second


if __name__ == "__main__":
    main()
