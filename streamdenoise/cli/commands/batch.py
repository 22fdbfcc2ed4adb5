"""`streamdenoise batch`"""

import glob
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamdenoise.cli import options
from streamdenoise.cli.compiling import compile_ahead
from streamdenoise.cli.messages import say

if TYPE_CHECKING:
    from streamdenoise.jobs.batch import Tally


@options.with_controls
def batch(
    inputs: Annotated[
        list[str],
        typer.Argument(metavar="INPUT...", help="Videos, images, and folders to search for them."),
    ],
    out_dir: Annotated[
        str, typer.Option(metavar="DIR", help="Where the results go, in the inputs' folder tree.")
    ],
    config: options.ConfigOption = None,
    controls: Any = None,
    lift: options.LiftOption = None,
    jobs: Annotated[
        int | None,
        typer.Option(metavar="N", help="Files at a time; by default, one for every two cores."),
    ] = None,
    scheduler: options.SchedulerOption = None,
    threads: options.ThreadsOption = None,
    overwrite: options.OverwriteOption = False,
    bit_depth: options.BitDepthOption = None,
    codec: options.CodecOption = None,
    quality: options.QualityOption = None,
    lossless: options.LosslessOption = False,
    encoder_option: options.EncoderOptionsOption = None,
) -> None:
    """Denoise many files. A second run skips those that are finished."""
    from streamdenoise.cli.progress import progress_bar
    from streamdenoise.jobs.batch import run_batch
    from streamdenoise.jobs.worker import Settings
    from streamdenoise.media.writing.encoding import Encoding
    from streamdenoise.pipeline.config.loading import load_config
    from streamdenoise.pipeline.config.overrides import Overrides, checked_threads

    checked_threads(threads)
    settings = Settings(
        Overrides(controls, lift=lift).apply(load_config(config or "balanced")),
        Encoding(codec, quality, lossless, options.encoder_options(encoder_option), bit_depth),
        threads,
    )
    with progress_bar() as bar:

        def show(tally: "Tally") -> None:
            ended = tally.skipped + tally.done + len(tally.failures)
            bar(tally.share, f"{ended}/{tally.total} files")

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
