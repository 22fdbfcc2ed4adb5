"""Reads noise as users write it: `gaussian:10`, `camera:8,smear=1`, `gaussian:5+specks:0.01`."""

import math
import re
from dataclasses import fields

from streamdenoise.errors import ConfigError
from streamdenoise.spelling import quote, unknown
from streamdenoise.tools.noise.models import MODELS, Model


def parse_noise(text: str) -> tuple[Model, ...]:
    if not isinstance(text, str):
        raise ConfigError(f"expected noise such as 'gaussian:10', got {quote(text)}")
    # The plus of an exponent is followed by a digit.
    return tuple(_parse_model(part) for part in re.split(r"\+(?![0-9.])", text.lower()))


def _parse_model(text: str) -> Model:
    name, _, settings = (part.strip() for part in text.partition(":"))
    if name not in MODELS:
        raise ConfigError(unknown("noise model", name, MODELS))
    ranges = {field.name: field.metadata["range"] for field in fields(MODELS[name])}
    values: dict[str, float] = {}
    try:
        for key, value in _pairs(settings, main=next(iter(ranges))):
            if key not in ranges:
                raise ConfigError(unknown("parameter", key, ranges))
            if key in values:
                raise ConfigError(f"{key} is given twice")
            values[key] = _number(key, value, *ranges[key])
    except ConfigError as error:
        raise ConfigError(f"{name} noise: {error}") from None
    return MODELS[name](**values)


def _pairs(settings: str, main: str) -> list[tuple[str, str]]:
    pairs: list[tuple[str, str]] = []
    for setting in settings.split(",") if settings else ():
        key, named, value = (part.strip() for part in setting.rpartition("="))
        if pairs and not named:
            raise ConfigError(
                f"expected name=value after the comma in {quote(settings)}; "
                "write decimals with a point"
            )
        pairs.append((key if named else main, value))
    return pairs


def _number(key: str, text: str, least: float, most: float) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not least <= value <= most:
        raise ConfigError(f"{key}: expected a number from {least} to {most}, got {quote(text)}")
    return value
