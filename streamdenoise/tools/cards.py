"""The columns of a comparison's picture: one for each result, all to the same scales."""

import numpy as np
from PIL import Image

from streamdenoise.frame import Array
from streamdenoise.tools.canvas import ACCENT, DIM, GOOD, SECOND_ACCENT, TRACE, Canvas
from streamdenoise.tools.compare import Result

TILE = (300, 240)
STRIP = (300, 120)
GAP = 14

_TITLES = 96
_CAPTION = 24
_PLOT_HEIGHT = 110
CARD_HEIGHT = _TITLES + 2 * TILE[1] + STRIP[1] + _PLOT_HEIGHT + 4 * _CAPTION + GAP

_VISIBLE_SPREAD = 28  # the deviation to which faint differences are amplified
_MOST_GAIN = 16
_MOST_BRIGHTENING = 4
_MID_GREY = 128
_LUMA_WEIGHTS = (0.299, 0.587, 0.114)


class CardPainter:
    """`details` and `smooths` hold each card's two crops; the first card is the input."""

    def __init__(
        self,
        canvas: Canvas,
        cards: list[Result],
        details: list[Array],
        smooths: list[Array],
        zoom: int,
    ) -> None:
        self._canvas = canvas
        self._cards = cards
        self._zoom = zoom
        self._details = np.array(details, np.float32)
        self._brightening = int(min(max(255 / max(self._details.max(), 1), 1), _MOST_BRIGHTENING))
        self._removed = self._details[0] - self._details
        self._removed_gain = _gain(np.median(self._removed[1:].std((1, 2, 3))))
        self._left = np.array(smooths) - smooths[0].mean((0, 1))
        self._left_gain = _gain(self._left[0].std())
        self._row = _row_with_steps(self._details[0])
        self._profiles = self._details[:, self._row] @ _LUMA_WEIGHTS

    def draw(self, index: int, x: int, y: int) -> None:
        card = self._cards[index]
        self._draw_titles(card, x, y)
        brightened = f", brightened {self._brightening}x" if self._brightening > 1 else ""
        y = self._caption(x, y + _TITLES, f"Detail, zoomed {self._zoom}x{brightened}", ACCENT)
        self._tile(self._brightening * self._details[index], x, y)
        self._mark_row(x, y)
        if index:
            label = "The true noise" if card.ms is None else "Removed"
            top = self._caption(x, y + TILE[1], f"{label}, amplified {self._removed_gain}x")
            self._tile(_MID_GREY + self._removed_gain * self._removed[index], x, top)
        y += 2 * TILE[1] + _CAPTION
        y = self._caption(x, y, f"Noise left, amplified {self._left_gain}x", SECOND_ACCENT)
        self._tile(_MID_GREY + self._left_gain * self._left[index], x, y)
        self._plot(index, x, y + STRIP[1])

    def _draw_titles(self, card: Result, x: int, y: int) -> None:
        write, room = self._canvas.text, TILE[0]
        time = "" if card.ms is None else f"{card.ms:.1f} ms a frame"
        time_width = self._canvas.width_of(time, 16)
        write(x, y, card.name, 24, room - time_width - GAP)
        write(x + room - time_width, y + 8, time, 16, room)
        write(x, y + 32, card.remark, 14, room, DIM)
        write(x, y + 52, card.usage, 14, room)
        if card.psnr is not None and card.ssim is not None:
            best_psnr = card.psnr == max(each.psnr or 0 for each in self._cards)
            best_ssim = card.ssim == max(each.ssim or 0 for each in self._cards)
            write(x, y + 74, f"PSNR {card.psnr:.2f} dB", 17, room, GOOD if best_psnr else DIM)
            write(x + 150, y + 74, f"SSIM {card.ssim:.3f}", 17, room, GOOD if best_ssim else DIM)

    def _caption(self, x: int, y: int, text: str, colour: str = DIM) -> int:
        self._canvas.text(x, y + 5, text, 14, TILE[0], colour)
        return y + _CAPTION

    def _tile(self, samples: Array, x: int, y: int) -> None:
        zoomed = samples.clip(0, 255).astype(np.uint8).repeat(self._zoom, 0).repeat(self._zoom, 1)
        self._canvas.image.paste(Image.fromarray(zoomed), (x, y))

    def _mark_row(self, x: int, y: int) -> None:
        """With arrows at the sides, since a line would hide the row."""
        y += self._row * self._zoom + self._zoom // 2
        for edge, tip in ((x - 6, 10), (x + self._profiles.shape[1] * self._zoom + 5, -10)):
            self._canvas.draw.polygon([(edge, y - 5), (edge + tip, y), (edge, y + 5)], ACCENT)

    def _plot(self, index: int, x: int, y: int) -> None:
        low, high = self._profiles.min(), self._profiles.max()
        y = self._caption(x, y, f"Grey level between the arrows, {low:.0f} to {high:.0f}")
        draw = self._canvas.draw
        draw.rectangle((x, y, x + TILE[0] - 1, y + _PLOT_HEIGHT), fill="black")
        xs = x + (np.arange(self._profiles.shape[1]) + 0.5) * self._zoom
        ys = y + 4 + (high - self._profiles) * (_PLOT_HEIGHT - 8) / max(high - low, 1)
        draw.line(np.column_stack([xs, ys[0]]).ravel().tolist(), TRACE, 2)
        if index:
            draw.line(np.column_stack([xs, ys[index]]).ravel().tolist(), "white", 2)


def _gain(spread: float) -> int:
    return min(max(round(_VISIBLE_SPREAD / max(float(spread), 1)), 2), _MOST_GAIN)


def _row_with_steps(crop: Array) -> int:
    """The row in the middle half that has the highest steps between neighbours."""
    first = len(crop) // 4
    grey = crop[first : len(crop) - first].mean(2)
    steps = (grey[:, 2:] - grey[:, :-2]) ** 4
    return first + int(steps.sum(1).argmax())
