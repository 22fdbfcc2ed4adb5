"""`streamdenoise serve`"""

import contextlib
import logging
import math
import time
from typing import TYPE_CHECKING, Annotated

import typer

from streamdenoise.cli import options
from streamdenoise.errors import ConfigError, StreamDenoiseError

if TYPE_CHECKING:
    from streamdenoise.jobs.serving.loading import CameraSource
    from streamdenoise.jobs.serving.service import Service

log = logging.getLogger(__name__)

_USUAL_PORT, _ANY_PORT = "8080", "0"
_POLL_S = 0.1


def serve(
    cameras: Annotated[
        list[str],
        typer.Argument(
            metavar="CAMERAS.yaml | URL...", help="A file that lists the cameras, or their inputs."
        ),
    ],
    address: Annotated[
        str | None,
        typer.Option(
            "--serve", metavar="[HOST:]PORT", help="Of the page; by default 8080, or a free port."
        ),
    ] = None,
    config: Annotated[
        str | None,
        typer.Option(
            "--config", "-c", metavar="CONFIG", help="The chain for URLs; by default balanced."
        ),
    ] = None,
    threads: options.ThreadsOption = None,
    duration: options.DurationOption = None,
    report: Annotated[
        str | None, typer.Option(metavar="FILE.json", help="Write each camera's counts here.")
    ] = None,
) -> None:
    """Denoise many cameras in one process, with one page for them all."""
    from streamdenoise.cli.report import cameras_table, check_report_path, write_report
    from streamdenoise.cli.supervision import serving_signals

    source = _source_of(cameras, config)
    if report is not None:
        check_report_path(report, [*cameras, config or ""], overwrite=False)
    _allow_many_files()
    with serving_signals() as signals, _start(source, address, threads) as service:
        deadline = time.monotonic() + (math.inf if duration is None else duration)
        while not (signals.stop or time.monotonic() >= deadline or service.wait(_POLL_S)):
            if signals.take_reload():
                try:
                    service.reload()
                except StreamDenoiseError as error:
                    log.warning("nothing was changed: %s", error)
        states = {name: each["state"] for name, each in service.report()["cameras"].items()}
    figures = service.report()
    for name, state in states.items():
        figures["cameras"][name]["state"] = state
    if report is not None:
        write_report(report, figures)
    typer.echo(cameras_table(figures))
    if signals.was_interrupted:
        raise KeyboardInterrupt


def _source_of(given: list[str], config: str | None) -> "CameraSource":
    from streamdenoise.jobs.serving.loading import of_inputs
    from streamdenoise.media.streams.urls import name_of

    if not any(each.lower().endswith((".yaml", ".yml", ".json")) for each in given):
        if any("***" in name_of(each) and "${" not in each for each in given):
            log.warning("other users can see this password; write '${NAME}', in single quotes")
        return of_inputs(given, **({} if config is None else {"config": config}))
    if len(given) > 1 or config is not None:
        raise ConfigError("a file of cameras comes alone; list further inputs and the config in it")
    return given[0]


def _start(source: "CameraSource", address: str | None, threads: int | None) -> "Service":
    from streamdenoise.jobs.serving.service import Service
    from streamdenoise.media.web.server import PortInUse

    if address is None:
        with contextlib.suppress(PortInUse):
            return Service(source, _USUAL_PORT, threads)
    return Service(source, _ANY_PORT if address is None else address, threads)


def _allow_many_files() -> None:
    """macOS allows 256 and Linux 1,024, unless asked; a camera takes several."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 8192 if most == resource.RLIM_INFINITY else min(most, 8192)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(allowed, wanted), most))
