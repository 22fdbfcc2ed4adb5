"""The `check` command."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer

from streamdenoise.errors import ConfigError


def check(
    config: Annotated[
        str | None, typer.Argument(help="A chain, a preset, or a file of cameras.")
    ] = None,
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
        if _lists_cameras(source):
            _show_cameras(source)
            return
        config = load_config(source)
    except Mistakes as error:
        for message in error.messages:
            typer.echo(message, err=True)
        raise typer.Exit(error.exit_status) from None
    typer.echo(f"{source} is valid." + ("" if config.stages else " It has no stages."))
    settings = {"budget_ms": config.budget_ms, "on_overrun": config.on_overrun}
    tuned = config.tuning.model_dump(mode="json", exclude_defaults=True)
    for key, value in (settings | {"strength": config.tuning.strength} | tuned).items():
        if value is not None:
            typer.echo(f"  {key}: {as_yaml(value)}")
    for number, entry in enumerate(config.stages, 1):
        values = entry.options.model_dump(mode="json", by_alias=True, exclude_none=True)
        options = ", ".join(f"{key}: {as_yaml(value)}" for key, value in values.items())
        typer.echo(f"  {number}. {entry.stage.name}: {{{options}}}")
        for remark in entry.options.remarks():
            typer.echo(f"     note: {remark}")


def _lists_cameras(source: str) -> bool:
    from streamdenoise.pipeline.config.presets import find_presets
    from streamdenoise.pipeline.config.yaml_reader import read_yaml

    is_file = os.path.isfile(source) and source.lower() not in find_presets()
    data = read_yaml(Path(source)).data if is_file else None
    return isinstance(data, dict) and "cameras" in map(str.lower, data)


def _show_cameras(source: str) -> None:
    from streamdenoise.jobs.serving.loading import load_cameras
    from streamdenoise.media.streams.urls import name_of

    cameras = load_cameras(source)
    typer.echo(f"{source} is valid.")
    for name, spec in cameras.items():
        outputs = ", ".join(map(name_of, spec.outputs)) or "the page alone"
        typer.echo(f"  {name}: {name_of(spec.input.location)} to {outputs}")
        if spec.segment and not any(vars(spec.keep).values()):
            typer.echo("     note: without `keep`, its recordings will fill the disk")


def _print_schema() -> None:
    from streamdenoise.pipeline.config.schema import config_schema
    from streamdenoise.stages.registry import find_stage, stage_names

    typer.echo(json.dumps(config_schema(map(find_stage, stage_names())), indent=2))
