"""Against a driver that answers with the structures of linux/videodev2.h."""

import errno
import struct
import sys

import numpy as np
import pytest

from streamdenoise.frame import Tags
from streamdenoise.media.cameras import v4l2
from streamdenoise.media.cameras.raw import plain_rows, plain_size

NV12 = int.from_bytes(b"NV12", "little")


@pytest.mark.skipif(sys.platform != "linux", reason="is about Linux")
@pytest.mark.parametrize(("ability", "kind"), [(1, 1), (0x1000, 9)])
def test_plain_and_multi_planar_devices(monkeypatch, tmp_path, ability, kind):
    plain = struct.pack("12I", 720, 576, NV12, 9, 768, 0, 3, 0, 0, 2, 1, 0)
    in_planes = struct.pack("7I152x4B", 720, 576, NV12, 9, 3, 0, 768, 1, 0, 2, 1)

    def ioctl(_, request, fields):
        if request & 0xFF == 0:
            struct.pack_into("16s32s32s3I", fields, 0, b"driver", b"Board", b"csi", 0, 0, ability)
        elif request & 0xFF == 4 and fields[0] == kind:
            answer, at = plain if kind == 1 else in_planes, struct.calcsize("P")
            fields[at : at + len(answer)] = answer
        else:
            raise OSError(errno.EINVAL, "invalid")

    (tmp_path / "video0").touch()
    monkeypatch.setattr(v4l2, "device_path", lambda _: tmp_path / "video0")
    monkeypatch.setattr("fcntl.ioctl", ioctl)
    assert v4l2.identify(0) == ("Board", "csi")
    expected = v4l2.BufferLayout(Tags(2, 1, interlaced=True), 768, top_field_first=False)
    assert v4l2.current_layout(0) == expected


@pytest.mark.parametrize(
    ("name", "shapes"),
    [
        ("yuyv422", [(48, 120)]),
        ("nv12", [(48, 60), (24, 60)]),
        ("yuv420p", [(48, 60), (24, 30), (24, 30)]),
    ],
)
def test_padded_rows_and_fields_in_sequence(name, shapes):
    planes = [np.random.default_rng(0).integers(0, 256, shape, np.uint8) for shape in shapes]
    expected, stride = b"".join(plane.tobytes() for plane in planes), shapes[0][1] * 16 // 15
    padded = np.concatenate([np.pad(p, [(0, 0), (0, p.shape[1] // 15)]).ravel() for p in planes])
    assert plain_rows(padded, name, (60, 48), stride, None) == (expected, 48)
    content, rows = plain_rows(padded[: plain_size(name, (60, 48))], name, (60, 48), stride, None)
    assert 30 <= rows < 48
    assert content == b"".join(plane[: len(plane) * rows // 48].tobytes() for plane in planes)
    bottom_first = np.concatenate([part.ravel() for p in planes for part in (p[1::2], p[::2])])
    assert plain_rows(bottom_first, name, (60, 48), 0, 1) == (expected, 48)
