"""Stages and their options in words, for help, error messages and the reference page."""

import inspect
import json
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from streamdenoise.spelling import one_of
from streamdenoise.stages.base import Stage, StageOptions

_KINDS = {
    "integer": "a whole number",
    "number": "a number",
    "string": "text",
    "object": "a mapping",
}
_PLURALS = {"integer": "whole numbers", "number": "numbers", "string": "texts"}
_BOUNDS = {
    "minimum": "of at least",
    "exclusiveMinimum": "above",
    "maximum": "up to",
    "exclusiveMaximum": "below",
}


@dataclass(frozen=True)
class Option:
    name: str
    takes: str
    default: str  # empty if the option is unset by default
    meaning: str


def describe_stage(stage: type[Stage]) -> list[str]:
    """The paragraphs of its docstring, each on one line; the first is the summary."""
    text = inspect.cleandoc(stage.__doc__ or "No description.")
    return [" ".join(paragraph.split()) for paragraph in text.split("\n\n")]


def describe_options(model: type[BaseModel]) -> list[Option]:
    schema = model.model_json_schema()
    return [
        Option(
            name,
            one_of(_alternatives(field, schema.get("$defs", {}))),
            "required" if name in schema.get("required", ()) else as_yaml(field.get("default")),
            field.get("description", ""),
        )
        for name, field in schema["properties"].items()
    ]


def own_options(stage: type[Stage]) -> list[Option]:
    """Without those that every stage takes."""
    shared = describe_options(StageOptions)
    return [option for option in describe_options(stage.Options) if option not in shared]


def as_yaml(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return f"{value:.15g}" if isinstance(value, float) else json.dumps(value, default=str)


def _alternatives(schema: dict[str, Any], definitions: dict[str, Any]) -> list[str]:
    if "$ref" in schema:
        return _alternatives(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    if "anyOf" in schema:
        # Bounds that were declared on a union stand beside it, under pydantic's own names.
        names = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum"}
        bounds = {bound: schema[short] for short, bound in names.items() if short in schema}
        return [w for part in schema["anyOf"] for w in _alternatives(bounds | part, definitions)]
    if "enum" in schema or "const" in schema:
        return [as_yaml(value) for value in schema.get("enum") or [schema["const"]]]
    match schema.get("type"):
        case "null":
            return []
        case "boolean":
            return ["true", "false"]
        case "array":
            return [f"a list of {_items(schema)}"]
        case "integer" | "number" as kind:
            return [_KINDS[kind] + _range(schema)]
        case kind:
            return [_KINDS.get(str(kind), "any value")]


def _items(schema: dict[str, Any]) -> str:
    item = schema.get("items", {})
    if item.get("type") == "array":
        return f"lists of {_items(item)}"
    if "$ref" in item:
        return "mappings"
    return _PLURALS.get(item.get("type"), "values") + _range(item)


def _range(schema: dict[str, Any]) -> str:
    if "minimum" in schema and "maximum" in schema:
        return f" from {as_yaml(schema['minimum'])} to {as_yaml(schema['maximum'])}"
    bounds = [f" {words} {as_yaml(schema[key])}" for key, words in _BOUNDS.items() if key in schema]
    return " and".join(bounds)
