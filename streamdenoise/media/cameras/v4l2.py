"""What Linux can tell of a camera and OpenCV cannot: its name, modes, colours, and who holds it.

The structures and numbers are those of linux/videodev2.h.
"""

import errno
import os
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from typing import Any

from streamdenoise.frame import Tags
from streamdenoise.media.cameras.modes import Mode

_READ, _READ_WRITE = 2, 3
_POINTER = struct.calcsize("P")
# Direction, number and layout of each request.
_Request = tuple[int, int, str]
_QUERYCAP = (_READ, 0, "16s32s32s6I")
_ENUM_FMT = (_READ_WRITE, 2, "3I32s5I")
_G_FMT = (_READ_WRITE, 4, f"I{_POINTER - 4}x50I")
_REQBUFS = (_READ_WRITE, 8, "5I")
_ENUM_FRAMESIZES = (_READ_WRITE, 74, "11I")
_ENUM_FRAMEINTERVALS = (_READ_WRITE, 75, "13I")

_CAPTURE, _CAPTURE_IN_PLANES = 1, 9  # types of buffer
_ABLE_TO = {_CAPTURE: 1, _CAPTURE_IN_PLANES: 0x1000}
# v4l2_pix_format_mplane: field, colour space, the first plane's stride, encoding and quantisation
_IN_PLANES = "12x2I4xI152x2x2B"
_MMAP = 1
_DISCRETE = 1

_FULL_RANGE = 1
_JPEG_COLORSPACE = 7
_BT601 = 6  # the values of these tables are matrices in FFmpeg's codes
_MATRIX_BY_ENCODING = {1: _BT601, 2: 1, 3: _BT601, 4: 1, 6: 9, 7: 9, 8: 7}
_MATRIX_BY_COLORSPACE = {2: 7, 3: 1, 10: 9, 12: 1}

_INTERLACED, _TOP_THEN_BOTTOM, _BOTTOM_THEN_TOP, _INTERLACED_BOTTOM_FIRST = 4, 5, 6, 9
_ONE_FIELD, _BOTH_FIELDS = (2, 3, 7), (4, 5, 6, 8, 9)


@dataclass(frozen=True)
class BufferLayout:
    """How the uncompressed samples of a mode lie, and what they mean."""

    tags: Tags
    stride: int = 0  # bytes from one row to the next; 0 is no more than it needs
    top_field_first: bool = True
    first_field: int | None = None  # its first row, where one field is stored after the other
    is_one_field: bool = False


def device_path(index: int) -> str:
    return f"/dev/video{index}"


def identify(index: int) -> tuple[str, str] | None:
    """A camera's name and the port it is on; None for other nodes. Raises OSError."""
    with _opened(index) as device:
        _, name, port, *_ = _ask(device, _QUERYCAP)
        return (_text(name), _text(port)) if _buffer_type(device) else None


def list_modes(index: int) -> list[Mode]:
    """Empty for a device that takes a range of sizes instead of a few."""
    modes = []
    with _opened(index) as device:
        for _, _, _, _, code, *_ in _enumerate(device, _ENUM_FMT, _buffer_type(device)):
            for _, _, kind, width, height, *_ in _enumerate(device, _ENUM_FRAMESIZES, code):
                if kind == _DISCRETE and width and height:
                    intervals = _enumerate(device, _ENUM_FRAMEINTERVALS, code, width, height)
                    rates = [entry[6] / entry[5] for entry in intervals if entry[5]]
                    modes += [Mode((width, height), rate, format_name(code)) for rate in rates]
    return modes


def current_layout(index: int) -> BufferLayout:
    with _opened(index) as device:
        kind = _buffer_type(device)
        _, *words = _ask(device, _G_FMT, kind)
    if kind == _CAPTURE_IN_PLANES:
        found = struct.unpack_from(_IN_PLANES, struct.pack("50I", *words))
        field, colorspace, stride, encoding, quantization = found
    else:
        field, stride, colorspace, encoding, quantization = (words[i] for i in (3, 4, 6, 9, 10))
    full = quantization == _FULL_RANGE if quantization else colorspace == _JPEG_COLORSPACE
    matrix = _MATRIX_BY_ENCODING.get(encoding) or _MATRIX_BY_COLORSPACE.get(colorspace, _BT601)
    # Where a driver does not say which field is older, the 525-line standards start at the bottom.
    is_ntsc = field == _INTERLACED and words[1] in (480, 486)
    return BufferLayout(
        Tags(color_range=2 if full else 1, matrix=matrix, interlaced=field in _BOTH_FIELDS),
        stride,
        top_field_first=not (is_ntsc or field in (_BOTTOM_THEN_TOP, _INTERLACED_BOTTOM_FIRST)),
        first_field={_TOP_THEN_BOTTOM: 0, _BOTTOM_THEN_TOP: 1}.get(field),
        is_one_field=field in _ONE_FIELD,
    )


def is_busy(index: int) -> bool:
    """Asking for no buffers changes nothing, and is refused while another program has some."""
    try:
        with _opened(index) as device:
            _ask(device, _REQBUFS, 0, _buffer_type(device), _MMAP)
    except OSError as error:
        return error.errno == errno.EBUSY
    return False


def format_name(code: int) -> str:
    return _text(struct.pack("<I", code & 0xFFFFFFFF))


def _buffer_type(device: int) -> int:
    """0 for a node that captures no video."""
    abilities = _ask(device, _QUERYCAP)[5]
    return next((kind for kind, bit in _ABLE_TO.items() if abilities & bit), 0)


@contextmanager
def _opened(index: int) -> Iterator[int]:
    device = os.open(device_path(index), os.O_RDWR)
    try:
        yield device
    finally:
        os.close(device)


def _ask(device: int, request: _Request, *leading: int) -> tuple[Any, ...]:
    """Send a request whose first fields are `leading`, and return all fields of the answer."""
    assert sys.platform == "linux"
    import fcntl

    direction, number, layout = request
    fields = bytearray(struct.calcsize(layout))
    struct.pack_into(f"{len(leading)}I", fields, 0, *leading)
    fcntl.ioctl(device, direction << 30 | len(fields) << 16 | ord("V") << 8 | number, fields)
    return struct.unpack(layout, fields)


def _enumerate(device: int, request: _Request, *leading: int) -> Iterator[tuple[Any, ...]]:
    for position in count():
        try:
            yield _ask(device, request, position, *leading)
        except OSError:
            return


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode(errors="replace").strip()
