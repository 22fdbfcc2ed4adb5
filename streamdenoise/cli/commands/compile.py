"""The `compile` command."""

from typing import Annotated

import typer

from streamdenoise.cli.compiling import compile_everything


def compile(
    configs: Annotated[
        list[str] | None, typer.Argument(help="Chains or presets; without any, all presets.")
    ] = None,
) -> None:
    """Compile the filters now, as for an image, so that no first run has to."""
    from streamdenoise.pipeline.config.loading import load_config
    from streamdenoise.pipeline.config.presets import find_presets

    folder = compile_everything([*map(load_config, configs or find_presets())])
    typer.echo(f"The compiled filters are in {folder}")
