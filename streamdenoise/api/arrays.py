"""Between the arrays that programs hand in and frames."""

import functools
from typing import Any, Literal

import numpy as np

from streamdenoise.errors import ConfigError
from streamdenoise.frame import Array, Format, Frame, as_plane
from streamdenoise.kernels.colour import DEEP_PEAK, pack, unpack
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


def from_array(array: Array, order: Order, context: Context) -> Frame:
    """A frame that may share memory with `array`, so no stage may keep its planes."""
    frame_format = check_array(array)
    samples = np.asarray(array)
    if samples.ndim == 3:
        samples = samples[..., :3] if frame_format.family == "rgb" else samples[..., 0]
    if samples.dtype.kind == "f":
        within_range = np.fmin(np.fmax(samples, 0, dtype=np.float32), 1)  # NaN becomes 0
        samples = within_range * DEEP_PEAK + 0.5
    samples = as_plane(samples.astype(frame_format.dtype, copy=False))
    if frame_format.family == "grey":
        return Frame((samples,), frame_format)
    planes = tuple(context.buffers.take(shape, samples.dtype) for shape in frame_format.shapes)
    packed = samples.reshape(len(samples), -1)
    context.pool.run(unpack, packed.shape, packed, planes)
    return Frame(planes[::-1] if order == "bgr" else planes, frame_format)


def to_array(
    frame: Frame, given: Array, order: Order, context: Context, out: Array | None = None
) -> Array:
    """The frame as an array like `given`, with that array's alpha."""
    samples = frame.planes[0]
    if out is None and given.ndim == 2 and samples.dtype is given.dtype:
        return samples.copy() if np.may_share_memory(samples, given) else samples
    channels = _colour_channels(given)
    if channels == 3:
        samples = context.buffers.take((*samples.shape, 3), samples.dtype)
        packed = samples.reshape(len(samples), -1)
        context.pool.run(pack, packed.shape, frame.planes[:: -1 if order == "bgr" else 1], packed)
    elif given.ndim == 3:
        samples = samples[..., None]
    if given.dtype.kind == "f":
        samples = np.divide(samples, DEEP_PEAK, dtype=np.promote_types(given.dtype, np.float32))
    if out is None:
        alike = (samples.shape, samples.dtype) == (given.shape, given.dtype)
        if alike and not np.may_share_memory(samples, given):
            return samples
        out = np.empty(given.shape, given.dtype)
    if samples.shape == given.shape:
        out[...] = samples
    else:
        out[..., channels] = given[..., channels]
        for channel in range(channels):  # NumPy copies long strided runs faster than short rows
            out[..., channel] = samples[..., channel]
    return out


def _colour_channels(array: Array) -> int:
    return 3 if array.ndim == 3 and array.shape[2] >= 3 else 1
