"""Arguments that override a config, checked."""

import math
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

from streamdenoise.errors import ConfigError
from streamdenoise.limits import MAX_STRENGTH, MAX_THREADS
from streamdenoise.pipeline.config.loading import Config
from streamdenoise.spelling import quote


@dataclass(frozen=True)
class Overrides:
    """None leaves the config's own value."""

    strength: float | None = None
    chroma_strength: float | None = None
    budget_ms: float | None = None

    def apply(self, config: Config) -> Config:
        if self.strength is not None:
            config = replace(config, strength=checked_strength(self.strength))
        if self.chroma_strength is not None:
            chroma = checked_strength(self.chroma_strength, "chroma strength")
            config = replace(config, chroma_strength=chroma)
        if self.budget_ms is not None:
            config = replace(config, budget_ms=_checked_budget(self.budget_ms))
        return config


def checked_strength(value: Any, name: str = "strength") -> float:
    if not isinstance(value, Real) or not 0 <= float(value) <= MAX_STRENGTH:
        raise ConfigError(f"the {name} must be from 0 to {MAX_STRENGTH}, not {quote(value)}")
    return float(value)


def checked_threads(value: Any) -> int | None:
    if value is None:
        return None
    if not isinstance(value, Integral) or not 1 <= int(value) <= MAX_THREADS:
        raise ConfigError(
            f"threads must be a whole number from 1 to {MAX_THREADS}, not {quote(value)}"
        )
    return int(value)


def _checked_budget(value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ConfigError(f"the budget must be more than 0 milliseconds, not {quote(value)}")
    return float(value)
