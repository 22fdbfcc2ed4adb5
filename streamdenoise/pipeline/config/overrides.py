"""Arguments that override a config, checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any

from streamdenoise.errors import ConfigError
from streamdenoise.limits import MAX_REGIONS, MAX_STOPS, MAX_THREADS
from streamdenoise.pipeline.config.loading import REGION, Config, with_stage
from streamdenoise.spelling import quote, unknown
from streamdenoise.stages.registry import built_in_stage
from streamdenoise.tuning import Tuning, most_of


@dataclass(frozen=True)
class Overrides:
    """None leaves the config's own value."""

    controls: Mapping[str, Any] = field(default_factory=dict)  # named as in `Tuning`
    budget_ms: float | None = None
    lift: float | str | None = None

    def apply(self, config: Config) -> Config:
        if self.budget_ms is not None:
            config = replace(config, budget_ms=_checked_budget(self.budget_ms))
        if self.lift is not None:
            config = _with_lift(config, self.lift)
        given = {name: value for name, value in self.controls.items() if value is not None}
        return config.tuned(checked_tuning(config.tuning, given)) if given else config


def _with_lift(config: Config, stops: Any) -> Config:
    """Its own `lift` stage with so many stops, or else one more at the end."""
    if stops != "auto" and not (isinstance(stops, Real) and 0 <= float(stops) <= MAX_STOPS):
        raise ConfigError(f"the lift must be auto, or 0 to {MAX_STOPS} stops, not {quote(stops)}")
    lift, stops = built_in_stage("lift"), stops if stops == "auto" else float(stops)
    return replace(config, stages=with_stage(config.stages, lift, len(config.stages), stops=stops))


def checked_tuning(tuning: Tuning, changes: Mapping[str, Any]) -> Tuning:
    for name, value in changes.items():
        if name not in Tuning.model_fields:
            raise ConfigError(unknown("control", name, Tuning.model_fields))
        most = most_of(name)
        is_unset = value is None and Tuning.model_fields[name].default is None
        if not (
            name == "regions" or is_unset or (isinstance(value, Real) and 0 <= float(value) <= most)
        ):
            words = name.replace("_", " ")
            raise ConfigError(f"the {words} must be from 0 to {most}, not {quote(value)}")
    try:
        return tuning.but(**{n: float(v) if isinstance(v, Real) else v for n, v in changes.items()})
    except ValueError:
        raise ConfigError(f"regions are a list of up to {MAX_REGIONS}, each {REGION}") from None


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
