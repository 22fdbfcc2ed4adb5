"""A checked config."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import yaml

from streamdenoise.stages.base import Stage, StageOptions
from streamdenoise.stages.registry import find_stage


@dataclass(frozen=True)
class StageConfig:
    stage: type[Stage]
    options: StageOptions


@dataclass(frozen=True)
class Config:
    stages: tuple[StageConfig, ...] = ()
    budget_ms: float | None = None
    on_overrun: Literal["degrade", "drop", "warn", "fail"] | None = None
    strength: float = 1.0
    chroma_strength: float | None = None
    path: Path | None = None  # the user's YAML file, if it came from one


ConfigSource = str | os.PathLike[str] | Mapping[str, Any] | Config


def load_config(source: ConfigSource) -> Config:
    """A preset's name, a YAML file or a mapping, checked."""
    if isinstance(source, Config):
        return source
    path = None
    if not isinstance(source, Mapping):
        preset = Path(__file__).parents[2] / "configs" / f"{source}.yaml"
        path = None if preset.exists() else Path(source)
        source = yaml.safe_load((path or preset).read_text())
    stages = []
    for entry in source.get("stages", []):
        ((name, options),) = ({entry: {}} if isinstance(entry, str) else entry).items()
        stage = find_stage(name)
        stages.append(StageConfig(stage, stage.Options(**options)))
    return Config(**{**source, "stages": tuple(stages), "path": path})
