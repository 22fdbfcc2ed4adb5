"""Lays out the results of a comparison as one labelled picture."""

import math
from collections.abc import Sequence

from PIL import Image

from streamdenoise.frame import Array
from streamdenoise.tools.canvas import ACCENT, DIM, SECOND_ACCENT, Canvas
from streamdenoise.tools.cards import CARD_HEIGHT, GAP, STRIP, TILE, CardPainter
from streamdenoise.tools.compare import Result
from streamdenoise.tools.crop import Crop, crop_around, smooth_crop, telling_crop
from streamdenoise.tools.trial import Trial

_HEADER = 200
_PITCH = TILE[0] + GAP
_LEAST_COLUMNS, _MOST_COLUMNS = 4, 7
_LARGE_PICTURE = 1000  # rows and columns; detail is coarser there, and is zoomed less

_GUIDE = (
    "Detail (yellow box, around {centre}; --at moves it): edges should stay crisp.",
    "Removed: should be even grain. Any outline that you can recognise is detail that was lost.",
    "Noise left (blue box): a smooth area with its contrast raised. The calmer, the better.",
    "Grey level: the white line should lose the jitter of the red input, yet follow its steps.",
    "Time: live video at 30 frames a second needs less than 33 ms a frame.",
)
_SCORES_GUIDE = "PSNR and SSIM: nearness to the clean frame. Higher is better; the best is green."


def draw_sheet(
    trial: Trial, results: Sequence[Result], centre: tuple[int, int] | None
) -> Image.Image:
    """`results` begin with the input. The detail lies around `centre`, or where it tells most."""
    cards = list(results)
    if trial.clean:
        cards.append(Result("clean", trial.clean, remark="The reference: a perfect result."))
    pictures = [trial.picture(card.frame) for card in cards]
    zoom = _zoom(pictures[0])
    size = (TILE[0] // zoom, TILE[1] // zoom)
    if centre:
        detail = crop_around(pictures[0], size, centre)
    else:
        detail = telling_crop(pictures[-1 if trial.clean else 0], size)
    smooth = smooth_crop(pictures[0], (STRIP[0] // zoom, STRIP[1] // zoom))

    rows = math.ceil(len(cards) / _MOST_COLUMNS)
    columns = max(math.ceil(len(cards) / rows), _LEAST_COLUMNS)
    canvas = Canvas(GAP + columns * _PITCH, _HEADER + rows * CARD_HEIGHT)
    _draw_overview(canvas, pictures[0], {SECOND_ACCENT: smooth, ACCENT: detail})
    _draw_guide(canvas, trial, detail)
    details, smooths = ([crop.of(each) for each in pictures] for crop in (detail, smooth))
    painter = CardPainter(canvas, cards, details, smooths, zoom)
    for index in range(len(cards)):
        row, column = divmod(index, columns)
        painter.draw(index, GAP + column * _PITCH, _HEADER + row * CARD_HEIGHT)
    return canvas.image


def _zoom(picture: Array) -> int:
    rows, columns = picture.shape[:2]
    filling = min(TILE[0] // columns, TILE[1] // rows, STRIP[1])
    return max(filling, 2 if min(rows, columns) >= _LARGE_PICTURE else 3)


def _draw_overview(canvas: Canvas, picture: Array, boxes: dict[str, Crop]) -> None:
    rows, columns = picture.shape[:2]
    scale = min(TILE[0] / columns, (_HEADER - 2 * GAP) / rows)
    small = Image.fromarray(picture).resize((math.ceil(columns * scale), math.ceil(rows * scale)))
    canvas.image.paste(small, (GAP, GAP))
    for colour, crop in boxes.items():
        corners = (crop.left, crop.top, crop.left + crop.width, crop.top + crop.height)
        canvas.draw.rectangle([GAP + value * scale for value in corners], outline=colour, width=2)


def _draw_guide(canvas: Canvas, trial: Trial, detail: Crop) -> None:
    x = GAP + _PITCH
    room = canvas.image.width - x - GAP
    canvas.text(x, GAP, trial.title, 24, room)
    centre = f"{detail.left + detail.width // 2},{detail.top + detail.height // 2}"
    for index, line in enumerate((*_GUIDE, _SCORES_GUIDE) if trial.clean else _GUIDE):
        canvas.text(x, GAP + 36 + 22 * index, line.format(centre=centre), 16, room, DIM)
