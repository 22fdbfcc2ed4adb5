"""Before and after at the marked moments, as one picture."""

import itertools
import time

import numpy as np
from PIL import Image

from streamdenoise.frame import Array
from streamdenoise.tools.canvas import ACCENT, DIM, Canvas
from streamdenoise.tools.crop import Crop, telling_crop
from streamdenoise.tools.preview.clip import clock
from streamdenoise.tools.preview.project import Project

_TILE, _GAP, _CAPTION = (480, 270), 10, 26
_MOST_SHOTS, _LONGEST_SCAN_S = 4, 60


def moments_of(project: Project) -> list[tuple[str, float]]:
    """The marks, and the middles of the longest shots."""
    timeline, deadline = project.timeline, time.monotonic() + _LONGEST_SCAN_S
    for _ in timeline.work():
        if timeline.scanned and time.monotonic() > deadline:
            break
    shots = enumerate(
        itertools.pairwise([0, *timeline.cuts, timeline.scanned * project.clip.duration]), 1
    )
    longest = sorted(shots, key=lambda shot: shot[1][0] - shot[1][1])[:_MOST_SHOTS]
    middles = [(f"shot {number}", (start + end) / 2) for number, (start, end) in longest]
    return sorted([*timeline.marks, *middles], key=lambda moment: moment[1])


def draw_sheet(project: Project) -> Image.Image:
    moments, (width, height), renderer = moments_of(project), _TILE, project.clip.renderer
    pitch = _CAPTION + height + _GAP
    canvas = Canvas(_GAP + 3 * (width + _GAP), _GAP + len(moments) * pitch)
    for row, (name, wanted) in enumerate(moments):
        at = project.clip.at(wanted)[0].time
        after, before = map(renderer.rgb, project.render(at, project.config, lambda: True))
        zoom = max(min(width // before.shape[1], height // len(before)), 1)
        crop = telling_crop(np.ascontiguousarray(after), (width // zoom, height // zoom))
        tiles = {
            f"{name} at {clock(at)}": _overview(after, crop),
            f"before, at {zoom:.0%}": Image.fromarray(
                crop.of(before).repeat(zoom, 0).repeat(zoom, 1)
            ),
            "after": Image.fromarray(crop.of(after).repeat(zoom, 0).repeat(zoom, 1)),
        }
        for column, (caption, tile) in enumerate(tiles.items()):
            x, y = _GAP + column * (width + _GAP), _GAP + row * pitch
            canvas.text(x, y, caption, 18, width, DIM if column else "white")
            canvas.image.paste(tile, (x, y + _CAPTION))
    return canvas.image


def _overview(picture: Array, crop: Crop) -> Image.Image:
    scale = min(_TILE[0] / picture.shape[1], _TILE[1] / len(picture))
    size = (max(round(picture.shape[1] * scale), 1), max(round(len(picture) * scale), 1))
    canvas = Canvas(*size)
    canvas.image.paste(Image.fromarray(picture).resize(size))
    corners = (crop.left, crop.top, crop.left + crop.width, crop.top + crop.height)
    canvas.draw.rectangle([value * scale for value in corners], outline=ACCENT, width=2)
    return canvas.image
