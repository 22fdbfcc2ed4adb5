"""What a file of cameras may hold."""

import re
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, Field

from streamdenoise.spelling import quote
from streamdenoise.tuning import Tuning
from streamdenoise.units import bytes_in, seconds_in, size_in

_NAME = re.compile(r"\w[\w.-]{0,63}")


def _as_text(options: Any) -> Any:
    if isinstance(options, dict) and not any(isinstance(v, dict | list) for v in options.values()):
        return {name: str(int(v) if isinstance(v, bool) else v) for name, v in options.items()}
    return options


def _as_list(outputs: Any) -> Any:
    """In YAML, `null` is no word."""
    listed = [outputs] if isinstance(outputs, str) else [] if outputs is None else outputs
    return ["null" if e is None else e for e in listed] if isinstance(listed, list) else listed


Bytes = Annotated[int | None, BeforeValidator(bytes_in)]


class KeepEntry(BaseModel):
    model_config = Tuning.model_config

    days: float | None = Field(None, gt=0)
    size: Bytes = None
    free: Bytes = None


class Entry(Tuning):
    """Of a camera, or of the defaults. Most are named as the flags of `run` are."""

    input: str = ""
    outputs: Annotated[list[str], BeforeValidator(_as_list)] = Field([])
    config: Any = None
    priority: int = Field(0, ge=-100, le=100)
    segment: Annotated[float, BeforeValidator(seconds_in)] = Field(60, gt=0)
    keep: Any = None
    overwrite: bool = False
    no_audio: bool = False
    codec: str | None = None
    quality: float | None = Field(None, ge=0)
    lossless: bool = False
    encoder_options: Annotated[dict[str, str], BeforeValidator(_as_text)] = Field({})
    bit_depth: Literal[8, 10, 12, 16] | None = None
    size: Annotated[tuple[int, int] | None, BeforeValidator(size_in)] = None
    rate: float | None = Field(None, gt=0)
    fields: Literal["auto", "progressive", "top", "bottom"] = "auto"
    pixel_format: str | None = None


class TopLevel(BaseModel):
    model_config = Tuning.model_config

    version: Literal[1] = 1
    defaults: Any = None
    cameras: Any = None


def name_problem(name: str) -> str | None:
    """It stands in addresses and in files' names."""
    if _NAME.fullmatch(name):
        return None
    return f"a camera's name is up to 64 letters, digits, - and _, not {quote(name)}"
