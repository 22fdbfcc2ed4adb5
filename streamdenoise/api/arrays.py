"""Between the arrays that programs hand in and frames."""

import functools
from typing import Any, Literal

import numpy as np

from streamdenoise.api.floats import Floats, Window
from streamdenoise.errors import ConfigError
from streamdenoise.frame import Array, Format, Frame, as_plane
from streamdenoise.kernels.colour import pack, unpack
from streamdenoise.stages.base import Context

Order = Literal["bgr", "rgb"]


def check_array(array: Array) -> Format:
    """The format that `array` is filtered in. Floats are filtered at 16 bits."""
    if not isinstance(array, np.ndarray):
        raise ConfigError(
            f"a frame must be an array or an av.VideoFrame, not {type(array).__name__}"
        )
    return _format_of(array.shape, array.dtype)


@functools.lru_cache(maxsize=16)
def _format_of(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Format:
    if dtype.kind != "f" and (dtype.kind != "u" or dtype.itemsize > 2):
        raise ConfigError(f"a frame must hold uint8, uint16 or floats, not {dtype}")
    if len(shape) not in (2, 3) or shape[2:] not in ((), (1,), (2,), (3,), (4,)):
        raise ConfigError(f"a frame must be H×W, or H×W×C with 1 to 4 channels, not {shape}")
    family: Literal["rgb", "grey"] = "rgb" if shape[2:] >= (3,) else "grey"
    return Format(shape[1], shape[0], family, 8 if dtype.itemsize == 1 else 16)


def check_out(array: Array, out: Array) -> None:
    if not isinstance(out, np.ndarray) or (out.shape, out.dtype) != (array.shape, array.dtype):
        raise ConfigError(f"out must be an array of shape {array.shape} and dtype {array.dtype}")
    if not out.flags.writeable:
        raise ConfigError("out is read-only")


def colours_of(array: Array) -> Array:
    """A view without the alpha: H×W×3, or H×W."""
    samples = np.asarray(array)
    if samples.ndim == 2:
        return samples
    return samples[..., :3] if _colour_channels(array) == 3 else samples[..., 0]


class Conversion:
    """One array's way to a frame and back. `earlier` is the window of the floats before it."""

    def __init__(
        self, array: Array, order: Order, context: Context, earlier: Window | None = None
    ) -> None:
        self._format = check_array(array)
        self._given, self._context = array, context
        self._step = -1 if order == "bgr" else 1
        self._floats = Floats(colours_of(array)) if array.dtype.kind == "f" else None
        self.window = self._floats.window(earlier) if self._floats else None

    def to_frame(self) -> Frame:
        """It may share memory with the array, so no stage may keep its planes."""
        layout, context = self._format, self._context
        if self._floats and self.window:
            samples = self._floats.to_samples(self.window)
        else:
            samples = as_plane(colours_of(self._given).astype(layout.dtype, copy=False))
        if layout.family == "grey":
            return Frame((samples,), layout)
        planes = tuple(context.buffers.take(shape, samples.dtype) for shape in layout.shapes)
        packed = samples.reshape(len(samples), -1)
        context.pool.run(unpack, packed.shape, packed, planes)
        return Frame(planes[:: self._step], layout)

    def to_array(self, frame: Frame, out: Array | None = None) -> Array:
        """A stage that reports noise may give its planes again, so the caller gets a copy."""
        samples, context = frame.planes[0], self._context
        if self._format.family == "rgb":
            samples = context.buffers.take((*samples.shape, 3), samples.dtype)
            packed = samples.reshape(len(samples), -1)
            context.pool.run(pack, packed.shape, frame.planes[:: self._step], packed)
        if self._floats and self.window:
            samples = self._floats.from_samples(samples, self.window)
        if samples is frame.planes[0] and out is None and frame.noise:
            samples = samples.copy()
        return with_colours(self._given, samples, out)


def with_colours(given: Array, samples: Array, out: Array | None = None) -> Array:
    """An array like `given`, with its alpha, whose `colours_of` are these samples."""
    if samples.ndim < given.ndim:
        samples = samples[..., None]
    if out is None:
        alike = (samples.shape, samples.dtype) == (given.shape, given.dtype)
        if alike and not np.may_share_memory(samples, given):
            return samples
        out = np.empty(given.shape, given.dtype)
    if given.dtype == np.float16:
        samples = samples.clip(np.finfo(np.float16).min, np.finfo(np.float16).max)
    if samples.shape == given.shape:
        out[...] = samples
    else:
        channels = _colour_channels(given)
        out[..., channels] = given[..., channels]
        for channel in range(channels):  # NumPy copies long strided runs faster than short rows
            out[..., channel] = samples[..., channel]
    return out


def _colour_channels(array: Array) -> int:
    return 3 if array.ndim == 3 and array.shape[2] >= 3 else 1
