"""Labels and panels. Each is drawn once and kept, as only the picture under it changes."""

import textwrap
from functools import lru_cache
from typing import Literal

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from streamdenoise.frame import Array
from streamdenoise.media.window.messages import State

Colour = tuple[int, int, int]  # blue, green, red
Place = Literal["top left", "top right", "centre", "bottom left", "bottom", "bottom right"]
Panel = tuple[Array, Array]  # its colours times its opacity, and how much of the picture shows

WHITE = (245, 245, 245)
GREY = (175, 170, 165)
GREEN = (130, 210, 90)
AMBER = (70, 195, 255)
RED = (95, 95, 255)
_TRACK = (84, 78, 74)
_BACKGROUND = (26, 20, 16, 215)

_FONT = ImageFont.load_default(15)
_MARGIN, _PADDING, _LINE = 12, 12, 24
_BAR, _FIGURE = 120, 72
_MOST_STAGES = 12


def put(picture: Array, panel: Panel, place: Place) -> None:
    colours, clearness = panel
    spare_down, spare_across = (max(0, picture.shape[i] - colours.shape[i]) for i in (0, 1))
    top = _position(spare_down, "top" in place, "bottom" in place)
    left = _position(spare_across, "left" in place, "right" in place)
    under = picture[top : top + colours.shape[0], left : left + colours.shape[1]]
    fits = np.s_[: under.shape[0], : under.shape[1]]
    under[:] = cv2.add(cv2.multiply(under, clearness[fits], scale=1 / 255), colours[fits])


@lru_cache(maxsize=8)
def label(text: str, colour: Colour = WHITE) -> Panel:
    sheet = _Sheet(_width(text), 1, padding=4)
    sheet.text(0, 0, text, colour)
    return sheet.panel()


@lru_cache(maxsize=1)
def paragraph(text: str, room: int, colour: Colour) -> Panel:
    lines = textwrap.wrap(text, max((room - 4 * _MARGIN) // _width("n"), 10))
    sheet = _Sheet(max(map(_width, lines)), len(lines))
    for row, line in enumerate(lines):
        sheet.text(0, row, line, colour)
    return sheet.panel()


@lru_cache(maxsize=1)
def key_list(keys: tuple[tuple[str, str], ...]) -> Panel:
    indent = max(_width(key) for key, _ in keys) + 2 * _PADDING
    sheet = _Sheet(indent + max(_width(use) for _, use in keys), len(keys))
    for row, (key, use) in enumerate(keys):
        sheet.text(0, row, key, AMBER)
        sheet.text(indent, row, use, WHITE)
    return sheet.panel()


@lru_cache(maxsize=1)
def latency(state: State) -> Panel:
    """A bar for each stage and for their sum. A full bar is the budget, or the sum without one."""
    status = state.status
    total = sum(stage.ms for stage in status.stages if not stage.skipped)
    rows = [
        (s.name, "skipped" if s.skipped else s.level, None if s.skipped else s.ms, s.budget_ms)
        for s in status.stages[:_MOST_STAGES]
    ]
    rows.append(("total", f"of {status.budget_ms:.0f} ms" if status.budget_ms else "", total, None))
    level_at = max(_width(row[0]) for row in rows) + _PADDING
    bar_at = level_at + max(_width(row[1]) for row in rows) + _PADDING
    heading = f"{status.fps:.1f} fps     {status.dropped} dropped     strength {state.strength:g}"
    width = max(bar_at + _BAR + _FIGURE, _width(heading))
    sheet = _Sheet(width, len(rows) + 1)
    sheet.text(0, 0, heading, WHITE)
    for row, (name, level, ms, own_budget) in enumerate(rows, start=1):
        sheet.text(0, row, name, GREY if ms is None else WHITE)
        sheet.text(level_at, row, level, GREY)
        sheet.bar(bar_at, row, 1, _TRACK)
        if ms:
            colour = _verdict(ms, own_budget or status.budget_ms)
            sheet.bar(bar_at, row, ms / (status.budget_ms or total), colour)
            sheet.text(width, row, f"{ms:.1f} ms", WHITE, anchor="rm")
    return sheet.panel()


def _verdict(ms: float, budget_ms: float | None) -> Colour:
    if budget_ms is None or ms <= 0.8 * budget_ms:
        return GREEN
    return AMBER if ms <= budget_ms else RED


def _position(spare: int, at_start: bool, at_end: bool) -> int:
    margin = min(_MARGIN, spare // 2)
    return margin if at_start else spare - margin if at_end else spare // 2


def _width(text: str) -> int:
    return round(_FONT.getlength(text))


class _Sheet:
    """A dark, rounded, slightly clear panel with lines of text."""

    def __init__(self, width: int, lines: int, padding: int = _PADDING - 4) -> None:
        self._top = padding
        size = (width + 2 * _PADDING, lines * _LINE + 2 * padding)
        self._image = Image.new("RGBA", size)
        self._pen = ImageDraw.Draw(self._image)
        self._pen.rounded_rectangle((0, 0, size[0] - 1, size[1] - 1), 6, _BACKGROUND)

    def text(self, x: int, row: int, text: str, colour: Colour, anchor: str = "lm") -> None:
        self._pen.text((_PADDING + x, self._middle(row)), text, colour, _FONT, anchor)

    def bar(self, x: int, row: int, share: float, colour: Colour) -> None:
        left, middle = _PADDING + x, self._middle(row)
        length = max(2, round(min(share, 1) * _BAR))
        self._pen.rounded_rectangle((left, middle - 3, left + length, middle + 4), 2, colour)

    def panel(self) -> Panel:
        samples = np.asarray(self._image.convert("RGBa"))
        return samples[..., :3].copy(), np.repeat(255 - samples[..., 3:], 3, axis=2)

    def _middle(self, row: int) -> int:
        return self._top + row * _LINE + _LINE // 2
