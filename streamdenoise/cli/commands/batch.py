"""`streamdenoise batch`"""

import contextlib
import glob
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamdenoise.cli import options
from streamdenoise.cli.compiling import compile_ahead
from streamdenoise.cli.messages import say

if TYPE_CHECKING:
    from streamdenoise.jobs.batch import Tally


def batch(
    inputs: Annotated[
        list[str],
        typer.Argument(metavar="INPUT...", help="Videos, images, and folders to search for them."),
    ],
    out_dir: Annotated[
        str, typer.Option(metavar="DIR", help="Where the results go, in the inputs' folder tree.")
    ],
    config: options.ConfigOption = None,
    strength: options.StrengthOption = None,
    chroma_strength: options.ChromaStrengthOption = None,
    grain: options.GrainOption = None,
    jobs: Annotated[
        int | None,
        typer.Option(metavar="N", help="Files at a time; by default, one for every two cores."),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="A Dask scheduler whose workers see the same files."),
    ] = None,
    threads: options.ThreadsOption = None,
    overwrite: options.OverwriteOption = False,
    bit_depth: options.BitDepthOption = None,
    codec: options.CodecOption = None,
    quality: options.QualityOption = None,
    lossless: options.LosslessOption = False,
    encoder_option: options.EncoderOptionsOption = None,
) -> None:
    """Denoise many files. A second run skips those that are finished."""
    from streamdenoise.jobs.batch import run_batch
    from streamdenoise.jobs.batch_job import Settings
    from streamdenoise.media.writing.encoding import Encoding
    from streamdenoise.pipeline.config.loading import load_config
    from streamdenoise.pipeline.config.overrides import Overrides, checked_threads

    checked_threads(threads)
    settings = Settings(
        Overrides(strength, chroma_strength, grain=grain).apply(load_config(config or "balanced")),
        Encoding(codec, quality, lossless, options.encoder_options(encoder_option), bit_depth),
        threads,
    )
    with _progress_bar() as show:
        tally = run_batch(
            [Path(name) for given in inputs for name in _matches(given)],
            Path(out_dir),
            settings,
            jobs=jobs,
            scheduler=scheduler,
            overwrite=overwrite,
            on_progress=show,
            compile_ahead=compile_ahead,
        )
    say(f"{tally.done} done, {tally.skipped} already there, {len(tally.failures)} failed")
    for source, error in sorted(tally.failures):
        say(f"error: {error}" if str(source) in error else f"error: {source}: {error}")
    if tally.failures:
        raise typer.Exit(1)


def _matches(name: str) -> list[str]:
    """Windows' shells leave * and ? to the program. No name there can hold them."""
    if sys.platform != "win32" or not {"*", "?"} & set(name):
        return [name]
    return sorted(glob.glob(name.replace("[", "[[]"), recursive=True)) or [name]


@contextlib.contextmanager
def _progress_bar() -> Iterator[Callable[["Tally"], None]]:
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda tally: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    columns = (BarColumn(24), TaskProgressColumn(), "{task.description}", TimeRemainingColumn())
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    progress = Progress(*columns, "left", console=console, transient=True)
    with contextlib.ExitStack() as shown:
        shown.callback(progress.stop)
        task = progress.add_task("", total=1)

        def show(tally: "Tally") -> None:
            progress.start()  # not before, where the compiler's progress stands
            ended = tally.skipped + tally.done + len(tally.failures)
            progress.update(task, completed=tally.share, description=f"{ended}/{tally.total} files")

        yield show
