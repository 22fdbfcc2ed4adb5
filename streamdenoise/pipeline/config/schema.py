"""The JSON Schema of a config, for editors."""

from collections.abc import Iterable
from typing import Any

from streamdenoise.limits import MAX_STAGES
from streamdenoise.pipeline.config.descriptions import describe_stage
from streamdenoise.pipeline.config.loading import TopLevel
from streamdenoise.stages.base import Stage


def config_schema(stages: Iterable[type[Stage]]) -> dict[str, Any]:
    options = {stage.name: _options_schema(stage) for stage in stages}
    bare_names = [name for name, schema in options.items() if "required" not in schema]
    with_options = {
        "type": "object",
        "minProperties": 1,
        "maxProperties": 1,
        "additionalProperties": False,
        "properties": {name: {"$ref": f"#/$defs/{name}"} for name in options},
    }
    schema = TopLevel.model_json_schema()
    schema["properties"]["stages"] = {
        "description": schema["properties"]["stages"]["description"],
        "type": "array",
        "maxItems": MAX_STAGES,
        "items": {"anyOf": [{"enum": bare_names}, with_options]},
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **_without_titles(schema),
        "title": "streamdenoise config",
        "required": ["stages"],
        "$defs": options | {"Region": _without_titles(schema["$defs"]["Region"])},
    }


def _options_schema(stage: type[Stage]) -> dict[str, Any]:
    schema = stage.Options.model_json_schema(ref_template=f"#/$defs/{stage.name}/$defs/{{model}}")
    schema["description"] = describe_stage(stage)[0]
    if "required" not in schema:
        schema["type"] = ["object", "null"]  # `- median:` with nothing after it
    return _without_titles(schema)


def _without_titles(schema: dict[str, Any]) -> dict[str, Any]:
    """pydantic's titles only repeat the names."""
    for part in (schema, *schema["properties"].values()):
        part.pop("title", None)
    return schema
