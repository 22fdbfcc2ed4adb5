"""The `compare` command."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamdenoise.cli.commands.add_noise import NOISE_HELP, SeedOption
from streamdenoise.cli.commands.analyze import SampledInput
from streamdenoise.cli.compiling import compile_ahead
from streamdenoise.cli.options import OverwriteOption, StartOption
from streamdenoise.errors import ConfigError

if TYPE_CHECKING:
    from streamdenoise.tools.compare import Result


def compare(
    source: SampledInput,
    configs: Annotated[
        list[str] | None,
        typer.Option(
            "--config",
            "-c",
            metavar="CONFIG",
            help="A preset or a YAML file; repeatable. With none: mean, Gaussian, median, sigma "
            "and the default denoiser.",
        ),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.png", help="The picture to write.")
    ] = Path("compare.png"),
    reference: Annotated[
        str | None,
        typer.Option(metavar="CLEAN", help="The input without its noise, for PSNR and SSIM."),
    ] = None,
    noise: Annotated[
        str | None,
        typer.Option(metavar="MODEL", help=f"Add this noise first, and score. {NOISE_HELP}"),
    ] = None,
    seed: SeedOption = 0,
    at: Annotated[
        str | None, typer.Option(metavar="X,Y", help="The middle of the crop, in pixels.")
    ] = None,
    start: StartOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Draw one picture of what several configs do to the same frames."""
    from streamdenoise.tools.compare import compare_configs, find_candidates
    from streamdenoise.tools.sheet import draw_sheet
    from streamdenoise.tools.sheet_file import check_sheet_path, save_sheet
    from streamdenoise.tools.trial import prepare_trial

    centre = _point(at)
    candidates = find_candidates(configs or [])
    trial = prepare_trial(source, start, reference, noise, seed)
    check_sheet_path(output, trial.sources, overwrite=overwrite)
    compile_ahead((each.config for each in candidates), trial.frames[0].format)
    results = compare_configs(trial, candidates)
    save_sheet(draw_sheet(trial, results, centre), output)
    _print_table(results)
    typer.echo(f"\nWrote {output}")


def _point(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"\s*([0-9]{1,9})\s*,\s*([0-9]{1,9})\s*", text)
    if not match:
        raise ConfigError(f"--at takes a column and a row, as in 640,360, not {text!r}")
    return int(match[1]), int(match[2])


def _print_table(results: list["Result"]) -> None:
    width = max(len(result.name) for result in results)
    scored = results[0].psnr is not None
    typer.echo(f"{'':{width}}  ms a frame" + "  PSNR dB    SSIM" * scored)
    for result in results if scored else results[1:]:
        time = "-" if result.ms is None else f"{result.ms:.1f}"
        scores = f"  {result.psnr:7.2f}  {result.ssim:6.4f}" if scored else ""
        typer.echo(f"{result.name:{width}}  {time:>10}{scores}")
