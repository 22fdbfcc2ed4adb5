"""Waiting for the compiler, on a first run."""

import contextlib
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from streamdenoise.cli.messages import say
from streamdenoise.errors import StreamDenoiseError

if TYPE_CHECKING:
    from streamdenoise.frame import Format
    from streamdenoise.pipeline.compiling.compiler import Build
    from streamdenoise.pipeline.config.loading import Config

_POLL, _BETWEEN_LINES = 0.1, 5  # seconds; the second is for a log


def compile_ahead(configs: Iterable["Config"], frame_format: "Format | None" = None) -> None:
    from streamdenoise.pipeline.compiling.compiler import COMMON_FORMAT, Build

    _await([Build(config, frame_format or COMMON_FORMAT) for config in configs])


def compile_everything(configs: Sequence["Config"]) -> Path:
    """Returns the cache's folder."""
    from streamdenoise.kernels.store import chosen_folder, writable_folder
    from streamdenoise.pipeline.compiling.compiler import Compiler, usual_builds

    if not (folder := writable_folder()) or folder != chosen_folder():
        raise StreamDenoiseError(f"cannot write to {chosen_folder()}; set STREAMDENOISE_CACHE_DIR")
    _await(builds := usual_builds(configs))
    for build in builds:
        build.carry_out()
    Compiler.has_compiled_denoiser = False  # nothing is to go on behind it
    return folder


def _await(builds: Sequence["Build"]) -> None:
    from streamdenoise.kernels.cache import announce_compiling
    from streamdenoise.pipeline.compiling.compiler import Compiler

    if all(build.is_done() for build in builds):
        return
    announce_compiling()
    began, terminal, lines = time.monotonic(), bool(sys.stderr and sys.stderr.isatty()), 1
    with contextlib.closing(Compiler(builds)) as compiler:
        while compiler.busy:
            seconds = time.monotonic() - began
            progress = f"{compiler.kernels_done} kernels compiled in {seconds:.0f} s"
            if terminal:
                print(progress, end="\r", file=sys.stderr, flush=True)
            elif seconds > lines * _BETWEEN_LINES:
                lines += 1
                say(progress)
            time.sleep(_POLL)
    if terminal:
        print(file=sys.stderr)


def finish_compiling() -> None:
    """So that no other kind of run has to wait again."""
    module = sys.modules.get("streamdenoise.pipeline.compiling.compiler")
    if module and module.Compiler.has_compiled_denoiser:
        from streamdenoise.tools.compare import find_candidates

        candidates = [*find_candidates(["best", "classic"]), *find_candidates([])]
        module.compile_behind([each.config for each in candidates])
