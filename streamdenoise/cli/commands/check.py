"""The `check` command."""

import json
from typing import Annotated

import typer

from streamdenoise.errors import ConfigError


def check(
    config: Annotated[str | None, typer.Argument(help="A YAML file or a preset.")] = None,
    schema: Annotated[
        bool, typer.Option("--schema", help="Print the JSON Schema of configs, for an editor.")
    ] = False,
) -> None:
    """Find every mistake in a config, or show the chain that it makes."""
    if config is not None and not schema:
        _check_config(config)
    elif config is None and schema:
        _print_schema()
    else:
        raise ConfigError("check takes either a config or --schema")


def _check_config(source: str) -> None:
    from streamdenoise.pipeline.config.descriptions import as_yaml
    from streamdenoise.pipeline.config.document import Mistakes
    from streamdenoise.pipeline.config.loading import load_config

    try:
        config = load_config(source)
    except Mistakes as error:
        for message in error.messages:
            typer.echo(message, err=True)
        raise typer.Exit(error.exit_status) from None
    typer.echo(f"{source} is valid." + ("" if config.stages else " It has no stages."))
    for key in ("budget_ms", "on_overrun", "strength", "chroma_strength"):
        if getattr(config, key) is not None:
            typer.echo(f"  {key}: {as_yaml(getattr(config, key))}")
    for number, entry in enumerate(config.stages, 1):
        values = entry.options.model_dump(mode="json", by_alias=True, exclude_none=True)
        options = ", ".join(f"{key}: {as_yaml(value)}" for key, value in values.items())
        typer.echo(f"  {number}. {entry.stage.name}: {{{options}}}")
        for remark in entry.options.remarks():
            typer.echo(f"     note: {remark}")


def _print_schema() -> None:
    from streamdenoise.pipeline.config.schema import config_schema
    from streamdenoise.stages.registry import find_stage, stage_names

    typer.echo(json.dumps(config_schema(map(find_stage, stage_names())), indent=2))
