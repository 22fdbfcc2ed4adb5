"""A checked config."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from streamdenoise.errors import ConfigError
from streamdenoise.limits import MAX_REGIONS, MAX_STAGES
from streamdenoise.pipeline.config.document import Document, Place, from_mapping
from streamdenoise.pipeline.config.presets import find_presets
from streamdenoise.pipeline.config.validation import Section
from streamdenoise.pipeline.config.yaml_reader import read_yaml
from streamdenoise.spelling import did_you_mean, one_of, quote
from streamdenoise.stages.base import Stage, StageOptions
from streamdenoise.stages.registry import find_stage
from streamdenoise.tuning import Region, Tuning

_VERSION = 1
REGION = "as in `{left: 0, top: 0, width: 0.3, height: 0.1, strength: 0}`"
_STAGE_EXAMPLE = "as in `- median` or `- median: {radius: 2}`"


@dataclass(frozen=True)
class StageConfig:
    stage: type[Stage]
    options: StageOptions

    @property
    def lookahead(self) -> int:
        return self.stage._lookahead(self.options)


@dataclass(frozen=True)
class Config:
    stages: tuple[StageConfig, ...] = ()
    budget_ms: float | None = None
    on_overrun: Literal["degrade", "drop", "warn", "fail"] | None = None
    tuning: Tuning = field(default_factory=Tuning)
    path: Path | None = None  # the user's YAML file, if it came from one

    @property
    def lookahead(self) -> int:
        return max((stage.lookahead for stage in self.stages), default=0)

    @property
    def opening(self) -> int:
        return max((each.stage._opening for each in self.stages), default=0)

    def tuned(self, tuning: Tuning) -> "Config":
        stages = self.stages if tuning.grain is None else with_grain(self.stages, tuning.grain)
        return replace(self, stages=stages, tuning=tuning)

    def refuse_lookahead(self, why: str) -> None:
        if self.lookahead:
            raise ConfigError(f"this config looks {self.lookahead} frames ahead, but {why}")


def with_stage(
    stages: tuple[StageConfig, ...], stage: type[Stage], place: int | None, **options: Any
) -> tuple[StageConfig, ...]:
    """Their own of that kind with these options, or else one more at `place`, if there is one."""
    if place is not None and all(each.stage is not stage for each in stages):
        added = StageConfig(stage, stage.Options.model_validate({}))
        stages = (*stages[:place], added, *stages[place:])
    return tuple(
        replace(each, options=each.options.model_copy(update=options))
        if each.stage is stage
        else each
        for each in stages
    )


def with_grain(stages: tuple[StageConfig, ...], amount: float | None) -> tuple[StageConfig, ...]:
    """Their own `grain` stages with that amount, or else one more after all but a `lift`."""
    end = len(stages) - (bool(stages) and stages[-1].stage._is_grade)
    options = {} if amount is None else {"amount": amount}
    return with_stage(stages, find_stage("grain"), None if amount == 0 else end, **options)


ConfigSource = str | os.PathLike[str] | Mapping[str, Any] | Config


class TopLevel(Tuning):
    """A chain of denoising stages and its time budget."""

    stages: Any = Field(None, description="The stages that each frame goes through, in order.")
    budget_ms: float | None = Field(
        None, gt=0, description="Time for one frame; a live source defaults to its frame interval."
    )
    on_overrun: Literal["degrade", "drop", "warn", "fail"] | None = Field(
        None, description="What to do when frames take longer than the budget."
    )
    version: Literal[1] = Field(1, description="The version of this file format.")


def load_config(source: ConfigSource) -> Config:
    """A preset's name, a YAML file or a mapping, checked."""
    if isinstance(source, Config):
        return source
    if isinstance(source, Mapping):
        return _check(from_mapping(source))
    if not isinstance(source, str | os.PathLike):
        raise ConfigError(f"a config is a preset's name, a path or a mapping, not {quote(source)}")
    presets = find_presets()
    name = os.fsdecode(source)
    exists = os.path.lexists(name)
    if name.lower() in presets and (isinstance(source, str) or not exists):
        return _check(read_yaml(presets[name.lower()].path))
    if not exists:
        hint = did_you_mean(name, presets)
        raise ConfigError(
            f"no config file or preset named {name!r}{hint}; "
            f"expected a YAML file, {one_of(presets)}"
        )
    return _check(read_yaml(Path(name)), Path(name))


def _check(document: Document, path: Path | None = None) -> Config:
    if not isinstance(document.data, dict):
        document.report((), f"expected `stages:` and a list of stages, got {quote(document.data)}")
        document.raise_mistakes()
    refuse_newer_version(document)
    config = check_chain(document.data, document, ())
    document.raise_mistakes()
    return replace(config, path=path)


def check_chain(given: dict[str, Any], document: Document, place: Place) -> Config:
    """One that is written at this place. It is of no use if a mistake has been reported."""
    section = Section(TopLevel, given, document, place)
    check_regions(section, document)
    top = section.validate()
    stages = _check_stages(section, document)
    return Config(stages, top.budget_ms, top.on_overrun).tuned(top.but()) if top else Config()


def check_regions(section: Section, document: Document) -> None:
    """Each by itself, so that a mistake has its own line. Leaves the good ones in the section."""
    given, place = section.values.get("regions"), section.place_of("regions")
    if not isinstance(given, list) or len(given) > MAX_REGIONS:
        return
    checked = []
    for number, entry in enumerate(given):
        if isinstance(entry, dict):
            checked.append(Section(Region, entry, document, (*place, number), "region").validate())
        else:
            document.report((*place, number), f"expected a region, {REGION}; got {quote(entry)}")
    section.values["regions"] = [*filter(None, checked)]


def refuse_newer_version(document: Document) -> None:
    """Before all else, since whatever a newer format adds would look like a mistake."""
    for key, value in document.data.items():
        if key.lower() == "version" and isinstance(value, int | float) and value > _VERSION:
            document.report(
                (key,),
                f"this config is of version {quote(value)}, and this streamdenoise reads only "
                f"version {_VERSION}; upgrade streamdenoise",
            )
            document.raise_mistakes()


def _check_stages(top: Section, document: Document) -> tuple[StageConfig, ...]:
    entries, place = top.values.get("stages"), top.place_of("stages")
    if "stages" not in top.values:
        document.report_missing(
            "`stages` is missing; expected a list of stages, or [] for none", place
        )
    elif not isinstance(entries, list):
        document.report(
            place, f"stages: expected a list, {_STAGE_EXAMPLE}, or []; got {quote(entries)}"
        )
    elif len(entries) > MAX_STAGES:
        document.report(place, f"{len(entries)} stages are past the limit of {MAX_STAGES}")
    else:
        stages = [_check_stage(entry, document, (*place, i)) for i, entry in enumerate(entries)]
        for i in [i for i, stage in enumerate(stages) if stage and stage.lookahead][1:]:
            document.report((*place, i), "only one stage of a chain can look ahead")
        return tuple(stage for stage in stages if stage)
    return ()


def _check_stage(entry: Any, document: Document, place: Place) -> StageConfig | None:
    if isinstance(entry, str):
        entry = {entry: None}
    try:
        name, given = _name_and_options(entry)
        stage = find_stage(name)
    except ConfigError as error:
        document.report(place, str(error))
        return None
    options = Section(stage.Options, given, document, (*place, name), name.lower()).validate()
    return None if options is None else StageConfig(stage, options)


def _name_and_options(entry: Any) -> tuple[str, dict[str, Any]]:
    if not entry or not isinstance(entry, dict):
        raise ConfigError(f"expected a stage, {_STAGE_EXAMPLE}; got {quote(entry)}")
    name, *others = entry
    if others:
        raise ConfigError(
            f"expected one stage, got {quote(name)} and {quote(others[0])}; indent a stage's "
            "options further than its name, and start each stage with a dash"
        )
    if not isinstance(entry[name], dict | None):
        raise ConfigError(
            f"expected options after {quote(name)}, each as `name: value`; got {quote(entry[name])}"
        )
    return name, entry[name] or {}
