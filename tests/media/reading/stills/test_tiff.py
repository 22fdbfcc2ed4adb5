import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from streamdenoise import MediaError, denoise_file
from tests.helpers.ffmpeg import copy, read_all

RANDOM = np.random.default_rng(0)
STACK = RANDOM.normal(900, 30, (10, 64, 80)).astype(np.uint16)


def planes_of(path):
    (frame,) = read_all(path)
    return np.dstack([*frame.planes, *([] if frame.alpha is None else [frame.alpha])])


def test_a_stack_comes_back_whole_and_is_filtered_as_frames(tmp_path, caplog):
    tifffile.imwrite(tmp_path / "in.tif", STACK, imagej=True)
    assert_array_equal(tifffile.imread(copy(tmp_path / "in.tif", tmp_path / "same.tif")), STACK)
    assert "axes and scale" in caplog.text
    denoise_file(tmp_path / "in.tif", tmp_path / "out.tif", start=0.08)
    result = tifffile.imread(tmp_path / "out.tif")
    assert result.shape == STACK[2:].shape and result[-1].std() < 10


def test_a_thumbnail_is_no_frame_and_pages_may_differ(tmp_path):
    with tifffile.TiffWriter(tmp_path / "in.tif") as file:
        file.write(STACK[0, ::8, ::8], subfiletype=1)
        file.write(STACK[0])
        file.write(STACK[1, :9])
    frames = read_all(copy(tmp_path / "in.tif", tmp_path / "out.tif"))
    assert [frame.planes[0].shape for frame in frames] == [(64, 80), (9, 80)]


def test_a_cut_off_stack_gives_its_whole_pages_and_says_so(tmp_path, caplog):
    with tifffile.TiffWriter(tmp_path / "in.tif") as file:
        for page in STACK:
            file.write(page, metadata=None)
    data = (tmp_path / "in.tif").read_bytes()
    (tmp_path / "in.tif").write_bytes(data[: len(data) * 55 // 100])
    assert len(read_all(tmp_path / "in.tif")) == 5 and "is cut off after 5" in caplog.text


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize(
    "storage",
    [
        {"bigtiff": True},
        {"bigtiff": True, "byteorder": ">"},
        {"compression": "lzw", "predictor": True},
        {"compression": "zstd", "tile": (16, 16)},
        {"planarconfig": "separate"},
    ],
)
def test_every_way_of_storing_gives_the_same_samples(tmp_path, dtype, storage):
    pixels = RANDOM.integers(0, np.iinfo(dtype).max, (21, 19, 3), dtype)
    stored = np.moveaxis(pixels, 2, 0) if "planarconfig" in storage else pixels
    tifffile.imwrite(tmp_path / "in.tif", stored, photometric="rgb", **storage)
    assert_array_equal(planes_of(tmp_path / "in.tif"), pixels)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize(
    ("kind", "stored", "expected"),
    [
        ({"photometric": "separated"}, [0, 1, 1, 0], [1, 0, 0]),
        ({"photometric": "separated"}, [0, 0.5, 1, 0.5], [0.5, 0.25, 0]),
        ({"photometric": "rgb", "extrasamples": [1]}, [0.5, 0.25, 0, 0.5], [1, 0.5, 0, 0.5]),
        ({"photometric": "rgb", "extrasamples": [2]}, [0.5, 0.25, 0, 0.5], [0.5, 0.25, 0, 0.5]),
        ({"photometric": "rgb", "extrasamples": [0]}, [0.5, 0.25, 0, 0.5], [0.5, 0.25, 0]),
        ({"photometric": "miniswhite"}, [0.25], [0.75]),
    ],
)
def test_ink_and_alpha(tmp_path, dtype, kind, stored, expected):
    peak = np.iinfo(dtype).max
    pixels = np.rint(np.tile(stored, (5, 6, 1)) * peak).astype(dtype).squeeze()
    tifffile.imwrite(tmp_path / "in.tif", pixels, **kind)
    assert_allclose(planes_of(tmp_path / "in.tif")[2, 3] / peak, expected, atol=0.005)


@pytest.mark.parametrize(("mode", "how"), [("P", None), ("1", "group4"), ("YCbCr", "jpeg")])
def test_palettes_bilevel_and_jpeg(tmp_path, mode, how):
    image = Image.linear_gradient("L").convert("RGB").convert(mode)
    image.save(tmp_path / "in.tif", compression=how)
    expected = np.asarray(image.convert("RGB"), int)[..., 0]
    assert np.abs(planes_of(tmp_path / "in.tif")[..., 0] - expected).max() <= 3


def test_floats_are_refused_by_name(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", np.float32(STACK[0]))
    with pytest.raises(MediaError, match="only unsigned whole samples"):
        read_all(tmp_path / "in.tif")
