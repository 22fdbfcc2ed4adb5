"""The settings that may change between two frames, and the one place that holds them."""

import threading
from collections.abc import Callable, Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from streamdenoise.frame import Turn
from streamdenoise.limits import MAX_GRAIN, MAX_REGIONS, MAX_STRENGTH
from streamdenoise.options import CONTROLS

_ROUNDING = 1e-6
_CHECKED = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Region(BaseModel):
    """A rectangle, in shares of the upright picture's width and height."""

    model_config = _CHECKED

    left: float = Field(0, ge=0, le=1)
    top: float = Field(0, ge=0, le=1)
    width: float = Field(gt=0, le=1)
    height: float = Field(gt=0, le=1)
    strength: float = Field(
        0, ge=0, le=MAX_STRENGTH, description="Times the strength elsewhere; 0 leaves it untouched."
    )

    @model_validator(mode="after")
    def _lies_within(self) -> Self:
        if max(self.left + self.width, self.top + self.height) > 1 + _ROUNDING:
            raise ValueError("left + width and top + height must be at most 1")
        return self

    def as_stored(self, turn: Turn) -> "Region":
        """In a picture that is shown with that turn."""
        swapped, down, across = turn
        left = self.left if across > 0 else max(1 - self.left - self.width, 0)
        top = self.top if down > 0 else max(1 - self.top - self.height, 0)
        box = (
            (top, left, self.height, self.width)
            if swapped
            else (left, top, self.width, self.height)
        )
        return self.model_copy(
            update=dict(zip(("left", "top", "width", "height"), box, strict=True))
        )

    def within(self, shape: tuple[int, ...]) -> tuple[slice, slice]:
        """Every sample of a plane that it touches."""
        spans = ((self.top, self.height, shape[0]), (self.left, self.width, shape[1]))
        rows, columns = (
            slice(int(start * side + _ROUNDING), -int(-((start + length) * side - _ROUNDING) // 1))
            for start, length, side in spans
        )
        return rows, columns


def most_of(control: str) -> float:
    """A fusion that assumed more noise than there is would show earlier frames."""
    return {"grain": MAX_GRAIN, "temporal_strength": 1}.get(control, MAX_STRENGTH)


def _control(name: str) -> Any:
    return Field(default=1.0, ge=0, le=most_of(name), description=CONTROLS[name])


class Tuning(BaseModel):
    model_config = _CHECKED

    strength: float = Field(
        default=1.0,
        ge=0,
        le=MAX_STRENGTH,
        description="Scales the stages that follow the measured noise; 0 changes nothing.",
    )
    chroma_strength: float | None = Field(
        default=None,
        ge=0,
        le=MAX_STRENGTH,
        description="The same for colour; by default, `strength`.",
    )
    temporal_strength: float = _control("temporal_strength")
    spatial_strength: float = _control("spatial_strength")
    fine_strength: float = _control("fine_strength")
    middle_strength: float = _control("middle_strength")
    coarse_strength: float = _control("coarse_strength")
    shadow_strength: float = _control("shadow_strength")
    highlight_strength: float = _control("highlight_strength")
    grain: float | None = Field(
        default=None, ge=0, le=MAX_GRAIN, description="Puts back fine grain; 1 is all that went."
    )
    regions: tuple[Region, ...] = Field(
        default=(),
        max_length=MAX_REGIONS,
        description="Parts of the picture with a strength of their own; a later one lies on top.",
    )

    @property
    def is_off(self) -> bool:
        return not (self.strength or self.chroma_strength)

    @property
    def by_size(self) -> tuple[float, float, float]:
        return self.fine_strength, self.middle_strength, self.coarse_strength

    @property
    def by_tone(self) -> tuple[float, float]:
        return self.shadow_strength, self.highlight_strength

    @property
    def gives_back(self) -> bool:
        return min(*self.by_size, *self.by_tone, *(each.strength for each in self.regions)) < 1

    def strength_of(self, plane: int) -> float:
        if plane == 0 or self.chroma_strength is None:
            return self.strength
        return self.chroma_strength

    def but(self, **changes: Any) -> "Tuning":
        """Raises ValueError if they are not valid."""
        return Tuning(**{name: getattr(self, name) for name in Tuning.model_fields} | changes)


class LiveTuning:
    """What the config says, and what the window, the page or a program has set over it.

    Any thread may use it. A frame is filtered with what `now` held when it began.
    """

    def __init__(self, configured: Tuning | None = None) -> None:
        self.now = self.configured = configured or Tuning()
        self.bypass = False  # frames pass unfiltered, to every output
        self.on_change: Callable[[], None] = lambda: None
        self._lock = threading.Lock()

    @property
    def changes(self) -> dict[str, Any]:
        """As JSON."""
        now, configured = (each.model_dump(mode="json") for each in (self.now, self.configured))
        differing = {name: value for name, value in now.items() if value != configured[name]}
        return differing | ({"bypass": True} if self.bypass else {})

    def change(self, settings: Mapping[str, Any]) -> None:
        """All of them or, with a ValueError, none."""
        tuned = {name: value for name, value in settings.items() if name != "bypass"}
        with self._lock:
            bypass = settings.get("bypass", self.bypass)
            if not isinstance(bypass, bool):
                raise ValueError("bypass is true or false")
            self.now, self.bypass = self.now.but(**tuned), bypass
        self.on_change()

    def reset(self) -> None:
        self.change({**dict(self.configured), "bypass": False})

    def configure(self, tuning: Tuning) -> None:
        """What was set while running stays, unless the config has changed that very setting."""
        with self._lock:
            edited = {name: new for name, new in tuning if new != getattr(self.configured, name)}
            self.now, self.configured = self.now.but(**edited), tuning
