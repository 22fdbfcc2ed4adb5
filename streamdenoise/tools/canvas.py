"""A dark picture to draw and write on."""

from functools import cache

from PIL import Image, ImageDraw, ImageFont

BACKGROUND = "#1e2024"
DIM = "#b9bec6"
TRACE = "#e0604a"
SECOND_ACCENT = "#5cc8ff"
ACCENT = "#ffc83d"
GOOD = "#6fe08a"

_LEAST_FONT_SIZE = 11


class Canvas:
    def __init__(self, width: int, height: int) -> None:
        self.image = Image.new("RGB", (width, height), BACKGROUND)
        self.draw = ImageDraw.Draw(self.image)

    def width_of(self, text: str, size: int) -> float:
        return _font(size).getlength(text)

    def text(
        self, x: float, y: float, text: str, size: int, room: float, colour: str = "white"
    ) -> None:
        """One line, made smaller and then shorter until it is no wider than `room`."""
        # A file's name may hold line breaks, or bytes that are not text.
        text = "".join(letter if letter.isprintable() else "?" for letter in text)
        while size > _LEAST_FONT_SIZE and self.width_of(text, size) > room:
            size -= 1
        while len(text) > 3 and self.width_of(text, size) > room:
            text = "..." + text[4:]
        self.draw.text((x, y), text, colour, _font(size))


_font = cache(ImageFont.load_default)
