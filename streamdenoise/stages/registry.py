"""Finds a stage by its name: built in, registered by the program, or published by a package.

A name is only ever looked up, so a config cannot cause the import of a module of its choosing.
"""

import re
from importlib import import_module
from typing import TYPE_CHECKING, TypeVar

from streamdenoise.errors import ConfigError
from streamdenoise.spelling import quote, unknown
from streamdenoise.stages.base import PlaneStage, Stage, StageOptions

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

# Each is the class of the same name in the module of the same name, imported when first used.
_AUTOMATIC = ("dct", "deflicker", "grain", "impulse", "lift", "noise", "temporal")
_CLASSIC = (
    *("convolve", "gaussian", "maximum", "mean", "median", "midpoint", "minimum", "rank"),
    *("shading", "sharpen", "sigma"),
)
BUILT_IN = tuple(sorted(_AUTOMATIC + _CLASSIC))
# These were once free, so a user's stage may have the name already, and then keeps it.
_RESERVED = set(BUILT_IN) - {"lift"}

_ENTRY_POINT_GROUP = "streamdenoise.stages"
_registered: dict[str, type[Stage]] = {}

_StageClass = TypeVar("_StageClass", bound=type[Stage])


def register_stage(stage: _StageClass) -> _StageClass:
    """Let configs use a subclass of `PlaneStage` under its `name`. Works as a decorator."""
    _check_class(stage)
    earlier = _registered.get(stage.name, stage)
    # The same class defined again, as when a notebook cell is run twice, replaces itself.
    if stage.name in _RESERVED or _origin(earlier) != _origin(stage):
        raise ConfigError(f"there is already a stage named {stage.name!r}")
    _registered[stage.name] = stage
    return stage


def stage_names() -> list[str]:
    return sorted({*BUILT_IN, *_registered, *_published()})


def find_stage(name: str) -> type[Stage]:
    """The stage of that name, in any letter case."""
    key = name.lower()
    if key not in _RESERVED:
        if key in _registered:
            return _registered[key]
        if entry := _published().get(key):
            return _load(entry)
    if key in BUILT_IN:
        return built_in_stage(key)
    raise ConfigError(unknown("stage", name, stage_names()))


def built_in_stage(name: str) -> type[Stage]:
    family = "automatic" if name in _AUTOMATIC else "classic"
    return getattr(import_module(f"streamdenoise.stages.{family}.{name}"), name.capitalize())


def _published() -> dict[str, "EntryPoint"]:
    from importlib.metadata import entry_points  # slow to import, and no preset needs it

    return {entry.name.lower(): entry for entry in entry_points(group=_ENTRY_POINT_GROUP)}


def _load(entry: "EntryPoint") -> type[Stage]:
    failure = f"cannot load the stage {entry.name!r} from {entry.value}"
    try:
        stage = entry.load()
        _check_class(stage)
    except Exception as error:
        raise ConfigError(f"{failure}: {error}") from error
    if stage.name != entry.name.lower():
        raise ConfigError(f"{failure}: the class calls itself {stage.name!r}")
    return stage


def _check_class(stage: object) -> None:
    if not (isinstance(stage, type) and issubclass(stage, PlaneStage)):
        raise ConfigError(f"a stage must be a subclass of PlaneStage, not {quote(stage)}")
    name = getattr(stage, "name", None)
    if not (isinstance(name, str) and re.fullmatch(r"[a-z][a-z0-9_-]*", name)):
        raise ConfigError(f"{stage.__name__}.name must be one lower-case word, not {quote(name)}")
    if not (isinstance(stage.Options, type) and issubclass(stage.Options, StageOptions)):
        raise ConfigError(f"{stage.__name__}.Options must be a subclass of StageOptions")
    if stage.filter is PlaneStage.filter and stage._process is PlaneStage._process:
        raise ConfigError(f"{stage.__name__} must define filter(self, source, out, index)")


def _origin(stage: type[Stage]) -> tuple[str, str]:
    return stage.__module__, stage.__qualname__
