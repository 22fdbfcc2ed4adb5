import numpy as np
import pytest
from PIL import ExifTags, Image, PngImagePlugin

from tests.helpers import ffmpeg as clips
from tests.helpers.ffmpeg import copy

PHOTO = Image.linear_gradient("L").resize((40, 24)).convert("RGB")
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">rated</x:xmpmeta>'


def test_no_damage_to_its_exif_costs_a_jpeg(tmp_path, caplog):
    exif = Image.Exif()
    exif[ExifTags.Base.XResolution], exif[ExifTags.Base.ResolutionUnit] = 300.0, 2
    exif[ExifTags.Base.Model], exif[ExifTags.IFD.Exif] = "Box", {ExifTags.Base.FNumber: 2.8}
    whole, random = exif.tobytes(), np.random.default_rng(0)
    for turn in range(120):
        damaged = bytearray(whole)
        for at in random.integers(6, len(whole), 4):
            damaged[at] = random.integers(random.choice([13, 256]))
        PHOTO.save(tmp_path / "in.jpg", exif=bytes(damaged))
        name = tmp_path / f"out.{('jpg', 'png', 'tif')[turn % 3]}"
        (frame,) = clips.read_all(copy(tmp_path / "in.jpg", name, overwrite=True))
        assert frame.planes[0].shape == (24, 40)
    assert "its EXIF, which is damaged" in caplog.text


def test_xmp_goes_through_every_kind_that_holds_it(tmp_path, caplog):
    PHOTO.save(path := tmp_path / "in.jpg", xmp=XMP)
    for name in ("a.png", "b.tif", "c.jpg"):
        path = copy(path, tmp_path / name)
        with Image.open(path) as result:
            assert result.info["xmp"] == XMP
    assert not caplog.text
    copy(path, tmp_path / "d.bmp")
    assert "cannot keep: XMP" in caplog.text


@pytest.mark.parametrize("chunk", [b"cICP\x09\x10\x00\x01", b"gAMA" + (100_000).to_bytes(4)])
def test_a_pngs_colours_are_kept_or_named(tmp_path, caplog, chunk):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(chunk[:4], chunk[4:])
    PHOTO.save(tmp_path / "in.png", pnginfo=chunks)
    assert chunk in copy(tmp_path / "in.png", tmp_path / "out.png").read_bytes()
    assert not caplog.text
    copy(tmp_path / "in.png", tmp_path / "out.jpg")
    assert "the PNG's gamma and colour space" in caplog.text


def test_a_film_scans_resolution_is_kept(tmp_path):
    PHOTO.save(tmp_path / "in.tif", dpi=(4000, 4000))
    with Image.open(copy(tmp_path / "in.tif", tmp_path / "out.png")) as result:
        assert result.info["dpi"][0] == pytest.approx(4000, abs=0.1)
