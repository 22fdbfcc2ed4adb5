"""A landscape at sunset that drifts past in layers, with a balloon crossing it."""

from dataclasses import dataclass

import numpy as np
from PIL import Image

from streamdenoise.frame import Array, Format

FORMAT = Format(640, 360, "yuv", chroma_shift=(1, 1))

_FINE = 2  # layers have this many columns to a pixel, so that they move by fractions of one
_HEIGHT, _SPAN = FORMAT.height, 2 * FORMAT.width  # a layer repeats after _SPAN pixels
_Y, _X = np.ogrid[:_HEIGHT, : _SPAN * _FINE]
_ACROSS = _X / _FINE
_TO_YUV = np.array(  # BT.709, limited range
    [[46.56, 156.63, 15.81], [-25.66, -86.34, 112.0], [112.0, -101.73, -10.27]], np.float32
)
_BLACK = np.array([16, 128, 128], np.float32)

_Colour = tuple[float, float, float]


@dataclass(frozen=True)
class _Layer:
    phases: Array  # for each fraction of a pixel: Y, U, V and cover of the rows from `top` down
    top: int
    speed: float  # pixels a frame, leftwards

    @classmethod
    def of(cls, rgb: Array, cover: Array, speed: float) -> "_Layer":
        cover = np.broadcast_to(np.clip(cover, 0, 1), rgb.shape[:2]).astype(np.float32)
        rows = np.flatnonzero(cover.any(axis=1))
        used = slice(rows[0], rows[-1] + 1)
        yuv = np.clip(rgb[used], 0, 1).astype(np.float32) @ _TO_YUV.T + _BLACK
        planes = np.stack([*np.moveaxis(yuv, 2, 0), cover[used]])
        planes = np.concatenate([planes, planes[..., : FORMAT.width * _FINE]], axis=2)
        return cls(np.stack([planes[..., i::_FINE] for i in range(_FINE)]), used.start, speed)

    def paint(self, canvas: Array, index: int, lift: int) -> None:
        left, phase = divmod(round(index * self.speed * _FINE) % (_SPAN * _FINE), _FINE)
        *planes, cover = self.phases[phase, ..., left : left + FORMAT.width]
        for under, over in zip(canvas[:, self.top - lift :][:, : len(cover)], planes, strict=True):
            under += (over - under) * cover


class Scene:
    def __init__(self) -> None:
        self._random = np.random.default_rng(7)
        self._layers = [
            _Layer.of(self._sky(), np.ones(1), 0),
            self._ridge(175, 30, (0.36, 0.30, 0.48), (0.72, 0.50, 0.52), 0.5),
            self._ridge(225, 18, (0.14, 0.24, 0.30), (0.36, 0.38, 0.44), 0.5),
            self._town(),
            self._ridge(318, 7, (0.30, 0.42, 0.14), (0.12, 0.22, 0.09), 2.5),
        ]
        self._balloon = _balloon()

    def planes(self, index: int) -> list[Array]:
        """The clean frame of that number, as floats on the 0-255 scale."""
        canvas = np.zeros((3, FORMAT.height, FORMAT.width), np.float32)
        for layer in self._layers:
            layer.paint(canvas, index, 0)
        self._balloon.paint(canvas, index, round(14 * np.sin(index / 25)))
        rows = canvas[1:, ::2] + canvas[1:, 1::2]
        return [canvas[0], *(rows[..., ::2] + rows[..., 1::2]) / 4]

    def _texture(self, largest: int, smallest: int, stretch: int = 1) -> Array:
        """Blotches of each size between the two, in pixels, with a deviation of 1."""
        total = np.zeros((_HEIGHT, _SPAN * _FINE), np.float32)
        while largest >= smallest:
            shape = (_HEIGHT * stretch // largest + 1, _SPAN // largest + 1)
            coarse = Image.fromarray(self._random.standard_normal(shape, np.float32))
            smooth = coarse.resize(total.shape[::-1], Image.Resampling.BICUBIC)
            total += np.asarray(smooth) * largest**0.7
            largest //= 2
        return total / total.std()

    def _sky(self) -> Array:
        sky = _mix((0.12, 0.24, 0.55), (0.98, 0.66, 0.42), (_Y / 200) ** 1.5)
        clouds = np.clip(self._texture(128, 8, stretch=4) * 0.3 - 0.05, 0, 0.6)
        from_sun = np.hypot(_ACROSS - 470, _Y - 118)
        sun = np.maximum(np.clip(22 - from_sun, 0, 1), 0.8 * np.exp(-from_sun / 60))
        return _mix(_mix(sky, (0.95, 0.74, 0.70), clouds), (1.0, 0.93, 0.72), sun)

    def _ridge(self, row: int, height: int, top: _Colour, foot: _Colour, speed: float) -> _Layer:
        below = _Y - (row + height * 0.7 * self._texture(128, 4)[_HEIGHT // 2])
        relief = 1 + (0.05 + 0.04 * speed) * self._texture(16, 2)[..., None]
        return _Layer.of(_mix(top, foot, below / 110) * relief, below, speed * row / 250)

    def _town(self) -> _Layer:
        house, across = np.divmod(_ACROSS[0], 40)
        house, count = house.astype(int), _SPAN // 40
        below = _Y - self._random.integers(235, 285, count)[house]
        walls = self._random.uniform((0.45, 0.3, 0.25), (0.75, 0.5, 0.42), (count, 3))[house]
        shade = np.where(across > 28, 0.6, 1.0) * np.where(below < 3, 0.55, 1.0)
        rgb = walls * (shade * (1 + 0.04 * self._texture(4, 2)))[..., None]
        window = (across % 8 >= 4) & (across < 26) & (below % 11 >= 5)
        lit = self._random.random((_HEIGHT // 11 + 1, _SPAN // 8)) < 0.5
        glass = _mix((0.1, 0.12, 0.2), (1, 0.85, 0.45), lit[below // 11, _X // (8 * _FINE)])
        return _Layer.of(_mix(rgb, glass, window), (below >= 0) & (across < 36), 1.5)


def _balloon() -> _Layer:
    across, down = _ACROSS - 130, _Y - 92
    half_width = np.where(down < 20, np.sqrt(np.maximum(48**2 - down**2, 0)), 60 - 0.82 * down)
    envelope = np.clip(half_width - abs(across), 0, 1) * (down < 62)
    turn = np.arcsin(np.clip(across / np.maximum(half_width, 1), -1, 1))
    cloth = _mix((0.86, 0.16, 0.16), (0.98, 0.90, 0.70), 0.5 + 4 * np.sin(turn * 9))
    cloth *= (0.8 + 0.2 * np.sin(turn + 0.9))[..., None]
    ropes = (abs(abs(across) - 7) < 0.6) & (down >= 62) & (down < 74)
    basket = (abs(across) < 8) & (down >= 74) & (down < 85)
    return _Layer.of(_mix(cloth, (0.25, 0.15, 0.08), down >= 62), envelope + ropes + basket, -1.5)


def _mix(one: Array | _Colour, other: Array | _Colour, share: Array) -> Array:
    weight = np.clip(share, 0, 1).astype(np.float32)[..., None]
    return np.asarray(one, np.float32) * (1 - weight) + np.asarray(other, np.float32) * weight
