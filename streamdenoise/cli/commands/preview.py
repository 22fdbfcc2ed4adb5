"""`streamdenoise preview`"""

import contextlib
import logging
import os
import sys
import time
import webbrowser
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamdenoise.cli import options
from streamdenoise.cli.compiling import compile_ahead
from streamdenoise.cli.messages import say

if TYPE_CHECKING:
    from streamdenoise.tools.preview.project import Project

log = logging.getLogger(__name__)


@options.with_controls
def preview(
    source: Annotated[str, typer.Argument(metavar="FILE", help="A video, an image or a sequence.")],
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="OUTPUT", help="The one file that the page may write."
        ),
    ] = None,
    config: options.ConfigOption = None,
    controls: Any = None,
    lift: options.LiftOption = None,
    fields: options.FieldsOption = "auto",
    sheet: Annotated[
        Path | None,
        typer.Option(metavar="OUT.png", help="Write before and after here, in place of a page."),
    ] = None,
    serve: Annotated[
        str | None,
        typer.Option(metavar="[HOST:]PORT", help="Of the page; no browser is then opened."),
    ] = None,
    threads: options.ThreadsOption = None,
    overwrite: options.OverwriteOption = False,
    bit_depth: options.BitDepthOption = None,
    codec: options.CodecOption = None,
    quality: options.QualityOption = None,
    lossless: options.LosslessOption = False,
    encoder_option: options.EncoderOptionsOption = None,
) -> None:
    """Try settings on any frame of a file, in the browser, before the long run."""
    from streamdenoise.cli.supervision import interruptible
    from streamdenoise.jobs.spec import JobSpec
    from streamdenoise.media.opening import Input
    from streamdenoise.media.writing.encoding import Encoding
    from streamdenoise.pipeline.config.overrides import Overrides
    from streamdenoise.tools.preview.project import Project

    encoding = Encoding(
        codec, quality, lossless, options.encoder_options(encoder_option), bit_depth
    )
    given = (
        Input(source, fields=fields),
        (output,) if output else (),
        config,
        Overrides(controls, lift=lift),
    )
    spec = JobSpec(*given, encoding, overwrite=overwrite, threads=threads)
    with interruptible(), contextlib.closing(Project(spec)) as project:
        if sheet:
            _write_sheet(project, sheet, overwrite)
        else:
            _serve(project, serve)


def _write_sheet(project: "Project", path: Path, overwrite: bool) -> None:
    from streamdenoise.tools.preview.sheet import draw_sheet
    from streamdenoise.tools.sheet_file import check_sheet_path, save_sheet

    check_sheet_path(path, [project.clip.source], overwrite=overwrite)
    compile_ahead([project.config], project.clip.info.format)
    save_sheet(draw_sheet(project), path)
    say(f"wrote {path}")


def _serve(project: "Project", address: str | None) -> None:
    from streamdenoise.media.web.server import WebServer
    from streamdenoise.tools.preview.routes import PreviewRoutes

    with contextlib.closing(WebServer(address or "0", PreviewRoutes(project).table())) as server:
        has_desktop = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
        if address is None and has_desktop:  # without one, a text browser would take the terminal
            webbrowser.open(server.url)
        log.info("Ctrl-C ends the preview")
        with project.attention():
            compile_ahead([project.config], project.clip.info.format)
        project.start_survey()
        while True:
            time.sleep(0.2)
