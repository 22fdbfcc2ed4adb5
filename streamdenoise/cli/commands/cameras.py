"""`streamdenoise cameras`"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from streamdenoise.media.cameras.modes import Mode

_MOST_NAMED = 4


def cameras() -> None:
    """List this machine's cameras, with their sizes, rates and formats."""
    from streamdenoise.media.cameras.devices import explain_failure, list_devices

    devices = list_devices()
    if not devices:
        typer.echo("No camera is connected.")
    for device in devices:
        typer.echo(f"camera:{device.index}  {device.name}")
        if device.forbidden:
            typer.echo(f"  It {explain_failure(device)}.")
        for line in _describe(device.modes):
            typer.echo(f"  {line}")


def _describe(modes: "Sequence[Mode]") -> Iterator[str]:
    """A line for each size and top rate, with the formats that reach it."""
    from streamdenoise.media.cameras.modes import PREFERRED_FORMATS

    top_rates = {(m.size, m.pixel_format): m.rate for m in sorted(modes, key=lambda m: m.rate)}
    formats = defaultdict(list)
    for (size, name), rate in top_rates.items():
        formats[size, rate].append(name)
    for ((width, height), rate), names in sorted(formats.items(), reverse=True):
        names.sort(key=[*PREFERRED_FORMATS, *names].index)
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        size_text = f"{width}x{height}"
        yield f"{size_text:>9}  up to {rate:>3.4g} fps  {', '.join(names[:_MOST_NAMED])}{more}"
