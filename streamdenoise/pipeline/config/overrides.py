"""Arguments that override a config, checked."""

import math
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

from streamdenoise.errors import ConfigError
from streamdenoise.limits import MAX_GRAIN, MAX_STRENGTH, MAX_THREADS
from streamdenoise.pipeline.config.loading import Config, load_config
from streamdenoise.spelling import quote


@dataclass(frozen=True)
class Overrides:
    """None leaves the config's own value."""

    strength: float | None = None
    chroma_strength: float | None = None
    budget_ms: float | None = None
    grain: float | None = None

    def apply(self, config: Config) -> Config:
        if self.strength is not None:
            config = replace(
                config, tuning=config.tuning.but(strength=checked_strength(self.strength))
            )
        if self.chroma_strength is not None:
            chroma = checked_strength(self.chroma_strength, "chroma strength")
            config = replace(config, tuning=config.tuning.but(chroma_strength=chroma))
        if self.budget_ms is not None:
            config = replace(config, budget_ms=_checked_budget(self.budget_ms))
        return config if self.grain is None else _with_grain(config, self.grain)


def _with_grain(config: Config, amount: Any) -> Config:
    """Its own `grain` stages with that amount, or else one more at the end."""
    if not isinstance(amount, Real) or not 0 <= float(amount) <= MAX_GRAIN:
        raise ConfigError(f"the grain must be from 0 to {MAX_GRAIN}, not {quote(amount)}")
    stages, update = config.stages, {"amount": float(amount)}
    if amount and all(each.stage.name != "grain" for each in stages):
        stages += load_config({"stages": ["grain"]}).stages
    changed = (
        replace(each, options=each.options.model_copy(update=update))
        if each.stage.name == "grain"
        else each
        for each in stages
    )
    return replace(config, stages=tuple(changed))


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
