"""The noise of a camera whose picture has been through its own filter and its encoder."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from streamdenoise.frame import Array, Format

if TYPE_CHECKING:
    from streamdenoise.tools.noise.models import Compressed

_NEUTRAL = 128
_COLOUR_SMEAR = 1.5  # in chroma samples, which are twice as wide, over the luma's
_COLOUR_LEVEL = 0.7  # of the luma's
_TO_YUV = np.array(  # BT.601, full range
    [[0.299, 0.587, 0.114], [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]], np.float32
)


class CompressedCamera:
    """Holds the lingering noise and the codec's state, for frames of one format.

    The camera works in 8-bit 4:2:0. What it changes there is added to the planes as they are,
    so that finer colour and further bits stay.
    """

    def __init__(self, model: "Compressed") -> None:
        self._model = model
        self._grains: list[Array] = []

    def __call__(self, planes: list[Array], layout: Format, random: Generator) -> None:
        clean = [plane.clip(0, 255) for plane in _as_camera_sees(planes, layout)]
        if not self._grains:
            from streamdenoise.tools.noise.codec import Codec  # no other model loads PyAV

            self._codec = Codec(clean[0].shape, self._model.crf, int(self._model.keyframes))
        self._renew_grains(clean, random)
        level = self._model.level_at(clean[0])
        colour_level = 0 if layout.family == "grey" else _COLOUR_LEVEL * level[::2, ::2]
        levels = (level, colour_level, colour_level)
        noisy = [p + s * g for p, s, g in zip(clean, levels, self._grains, strict=True)]
        coded = self._codec.round_trip(noisy)
        changes = [after - np.rint(before) for after, before in zip(coded, clean, strict=True)]
        for plane, change in zip(planes, _in_layout(changes, layout), strict=True):
            plane += change

    def _renew_grains(self, planes: list[Array], random: Generator) -> None:
        model = self._model
        smears = (model.smear, _COLOUR_SMEAR * model.smear, _COLOUR_SMEAR * model.smear)
        fresh = [model.grain(p.shape, s, random) for p, s in zip(planes, smears, strict=True)]
        if self._grains:
            renewed = (1 - model.linger**2) ** 0.5  # so that the level stays
            pairs = zip(self._grains, fresh, strict=True)
            fresh = [model.linger * old + renewed * new for old, new in pairs]
        self._grains = fresh


def _as_camera_sees(planes: list[Array], layout: Format) -> list[Array]:
    if layout.family == "grey":
        return [planes[0], *[np.full_like(planes[0][::2, ::2], _NEUTRAL)] * 2]
    if layout.family == "rgb":
        luma, *chroma = _mixed(_TO_YUV, planes)
        return [luma, *(plane[::2, ::2] + _NEUTRAL for plane in chroma)]
    half = planes[0][::2, ::2].shape
    return [planes[0], *(_resampled(p, layout.chroma_shift, (1, 1), half) for p in planes[1:])]


def _in_layout(changes: list[Array], layout: Format) -> list[Array]:
    luma, *chroma = changes
    if layout.family == "grey":
        return [luma]
    chroma = [_resampled(p, (1, 1), layout.chroma_shift, layout.shapes[1]) for p in chroma]
    planes = [luma, *chroma]
    return _mixed(np.linalg.inv(_TO_YUV), planes) if layout.family == "rgb" else planes


def _mixed(matrix: Array, planes: list[Array]) -> list[Array]:
    return [a * planes[0] + b * planes[1] + c * planes[2] for a, b, c in matrix]


def _resampled(
    plane: Array, given: tuple[int, int], wanted: tuple[int, int], shape: tuple[int, ...]
) -> Array:
    """From one chroma subsampling to another, by the nearest sample."""
    rows = np.arange(shape[0]) << wanted[1] >> given[1]
    columns = np.arange(shape[1]) << wanted[0] >> given[0]
    return plane[np.ix_(rows, columns)]
