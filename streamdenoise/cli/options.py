"""Options that several commands share, and the parsing of their values."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from streamdenoise.errors import ConfigError
from streamdenoise.limits import MAX_STRENGTH
from streamdenoise.options import CONTROLS
from streamdenoise.pipeline.config.presets import find_presets
from streamdenoise.units import seconds_in


def _complete_config(incomplete: str) -> list[str]:
    import glob

    near = glob.glob(glob.escape(incomplete) + "*")
    files = [name for name in near if name.lower().endswith((".yaml", ".yml"))]
    folders = glob.glob(glob.escape(incomplete) + "*/")
    return [name for name in find_presets() if name.startswith(incomplete)] + files + folders


def _seconds(text: str) -> float:
    try:
        return seconds_in(text)
    except ValueError as error:
        raise typer.BadParameter(f"{error}.") from None


def _stops(text: str) -> Any:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise typer.BadParameter(f"expected a number of stops or auto, not {text!r}.") from None


def with_controls(command: Callable[..., None]) -> Callable[..., None]:
    """A flag for each control stands in place of the command's parameter `controls`."""
    flags = {
        "strength": f"From 0, which changes nothing, to {MAX_STRENGTH}; 1 is the measured optimum.",
        "chroma_strength": "The same for colour alone.",
        **CONTROLS,
        "grain": "Put back fine grain; 1 is as much as was removed.",
    }

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        controls = {name: given.pop(name) for name in flags}
        command(controls=controls, **given)

    own = [*inspect.signature(command).parameters.values()]
    place = [each.name for each in own].index("controls")
    own[place : place + 1] = (
        own[place].replace(
            name=name, annotation=Annotated[float | None, typer.Option(metavar="N", help=words)]
        )
        for name, words in flags.items()
    )
    with_flags.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in own}
    return with_flags


def encoder_options(pairs: list[str] | None) -> dict[str, str]:
    options = {}
    for pair in pairs or ():
        key, equals, value = pair.partition("=")
        if not (key and equals):
            raise ConfigError(f"--encoder-option takes KEY=VALUE, as in preset=slow, not {pair!r}")
        options[key] = value
    return options


ConfigOption = Annotated[
    str | None,
    typer.Option(
        "--config",
        "-c",
        metavar="CONFIG",
        autocompletion=_complete_config,
        help="A YAML file, or a preset: none, classic, fast, balanced (the default for files), "
        "best (the default for live sources) or master (for files only).",
    ),
]
LiftOption = Annotated[
    str | None,
    typer.Option(metavar="STOPS|auto", parser=_stops, help="Brighten dark footage."),
]
FieldsOption = Annotated[
    str,
    typer.Option(
        metavar="auto|progressive|top|bottom",
        show_default=False,
        help="Which field comes first, whatever the input says; by default it is detected.",
    ),
]
BitDepthOption = Annotated[
    int | None,
    typer.Option(
        "--bit-depth", metavar="8|10|12|16", help="Of the output; by default the input's."
    ),
]
CodecOption = Annotated[
    str | None,
    typer.Option("--codec", metavar="NAME", help="The encoder; by default the extension decides."),
]
QualityOption = Annotated[
    float | None,
    typer.Option("--quality", metavar="N", help="On the encoder's own scale, such as x264's CRF."),
]
LosslessOption = Annotated[bool, typer.Option("--lossless", help="Encode without loss.")]
EncoderOptionsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--encoder-option", metavar="KEY=VALUE", help="An option for the encoder; repeatable."
    ),
]
StartOption = Annotated[
    float | None,
    typer.Option(
        "--start", metavar="TIME", parser=_seconds, help="Begin this far in: seconds or [H:]M:S."
    ),
]
DurationOption = Annotated[
    float | None,
    typer.Option("--duration", metavar="TIME", parser=_seconds, help="Stop after this long."),
]
SegmentOption = Annotated[
    float | None,
    typer.Option(
        "--segment",
        metavar="SECONDS",
        parser=_seconds,
        help="Begin a new file this often. Its name needs a counter or a date, as in %04d.mkv or "
        "%Y-%m-%d_%H%M%S.mkv.",
    ),
]
ThreadsOption = Annotated[
    int | None,
    typer.Option("--threads", metavar="N", help="Threads that filter; by default, one a core."),
]
SchedulerOption = Annotated[
    str | None,
    typer.Option(
        "--scheduler", metavar="ADDRESS", help="A Dask scheduler whose workers see the same files."
    ),
]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace existing outputs.")]
