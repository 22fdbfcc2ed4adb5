"""The `presets` command."""

from typing import Annotated

import typer

from streamdenoise.cli.prose import definitions, paragraph
from streamdenoise.errors import ConfigError
from streamdenoise.pipeline.config.presets import find_presets
from streamdenoise.spelling import unknown


def presets(
    name: Annotated[str | None, typer.Argument(help="A preset to print as YAML.")] = None,
) -> None:
    """List the ready-made configs, or print one to start your own from."""
    found = find_presets()
    if name is None:
        definitions({each: preset.description for each, preset in found.items()})
        paragraph()
        paragraph("`streamdenoise presets NAME > my.yaml` makes a copy to edit.")
    elif name.lower() in found:
        typer.echo(found[name.lower()].text, nl=False)
    else:
        raise ConfigError(unknown("preset", name, found))
