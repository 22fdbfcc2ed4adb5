import numpy as np
import pytest
from PIL import ExifTags, Image, ImageCms, ImageOps

from streamdenoise import ConfigError, MediaError, denoise_file
from tests.helpers import ffmpeg as clips
from tests.helpers.ffmpeg import copy, make, names_in, pattern, samples

pytestmark = clips.needs_ffmpeg

KINDS = ["gray", "ya8", "rgb24", "rgba", "gray16be", "ya16be", "rgb48be", "rgba64be"]


@pytest.mark.parametrize("pixel_format", KINDS)
def test_samples_survive_png_and_tiff(tmp_path, pixel_format):
    (tmp_path / "raw").write_bytes(np.random.default_rng(0).bytes(13 * 7 * 8))
    raw = f"-f rawvideo -s 13x7 -pix_fmt {pixel_format} -i"
    given = make(tmp_path / "in.png", raw, tmp_path / "raw", "-frames:v 1")
    tiff = copy(given, tmp_path / "out.tif")
    png = copy(tiff, tmp_path / "out.png")
    assert clips.video(png)["pix_fmt"] == pixel_format
    assert samples(png, pixel_format) == samples(given, pixel_format)
    assert samples(tiff, pixel_format) == samples(given, pixel_format)


@pytest.mark.parametrize("given", ["jpg", "png", "tif"])
@pytest.mark.parametrize("suffix", ["JPG", "png", "tiff"])
def test_a_photo_keeps_its_orientation_exif_and_profile(tmp_path, given, suffix):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation], exif[ExifTags.Base.Model] = 6, "Box"
    exif[ExifTags.IFD.Exif] = {ExifTags.Base.ISOSpeedRatings: 3200}
    photo = Image.linear_gradient("L").resize((40, 24)).convert("RGB")
    photo.save(tmp_path / f"in.{given}", exif=exif.tobytes(), icc_profile=profile, dpi=(300, 300))
    with Image.open(copy(tmp_path / f"in.{given}", tmp_path / f"out.{suffix}")) as result:
        found = result.getexif()
        assert found[ExifTags.Base.Model] == "Box"
        assert found.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.ISOSpeedRatings] == 3200
        assert result.info["icc_profile"] == profile
        assert float(result.info["dpi"][0]) == pytest.approx(300, abs=0.1)
        shown = np.asarray(ImageOps.exif_transpose(result), int)
    assert np.abs(shown - np.rot90(np.asarray(photo), -1)).max() <= 4


def test_a_palette_keeps_its_colours_and_transparency(tmp_path):
    image = Image.new("P", (2, 1))
    image.putpalette([9, 8, 7, 200, 100, 50])
    image.putpixel((1, 0), 1)
    image.save(tmp_path / "in.png", transparency=0)
    with Image.open(copy(tmp_path / "in.png", tmp_path / "out.png")) as result:
        assert np.asarray(result).tolist() == [[[9, 8, 7, 0], [200, 100, 50, 255]]]


def test_jpeg_names_what_it_cannot_keep(tmp_path, caplog):
    given = make(tmp_path / "in.png", pattern(), "-frames:v 1 -vf format=rgba64be,geq=r=30000:a=9")
    with Image.open(copy(given, tmp_path / "out.jpg")) as result:
        assert result.getpixel((0, 0))[0] == pytest.approx(30000 / 257, abs=2)
    assert "16 bits" in caplog.text and "transparency" in caplog.text


def test_a_cut_off_photo_is_refused(tmp_path):
    for suffix in ("jpg", "png", "tif"):
        given = make(tmp_path / f"in.{suffix}", pattern("320x240"), "-frames:v 1")
        given.write_bytes(given.read_bytes()[: given.stat().st_size // 2])
        with pytest.raises(MediaError, match=f"cannot read .*in.{suffix}"):
            clips.read_all(given)


def test_a_sequence_keeps_its_numbers_and_each_photos_tags(tmp_path):
    for number in (8, 9, 12, 100):
        exif = Image.Exif()
        exif[ExifTags.Base.Model] = str(number)
        Image.new("L", (8, 8), number).save(tmp_path / f"a{number}.png", exif=exif)
    denoise_file(tmp_path / "a%d.png", tmp_path / "b%03d.png", "none")
    assert names_in(tmp_path)[4:] == ["b008.png", "b009.png", "b012.png", "b100.png"]
    with Image.open(tmp_path / "b012.png") as result:
        assert (result.getpixel((0, 0)), result.getexif()[ExifTags.Base.Model]) == (12, "12")
    assert [f.planes[0][0, 0] for f in clips.read_all(tmp_path / "a%d.png")] == [8, 9, 12, 100]
    with pytest.raises(ConfigError, match="is the input"):
        copy(tmp_path / "a%d.png", tmp_path / "a%02d.png", overwrite=True)


def test_a_video_becomes_a_sequence_and_back(tmp_path):
    given = make(tmp_path / "in.mkv", pattern(seconds=0.2), "-c:v ffv1 -pix_fmt gbrp16le")
    copy(given, tmp_path / "f%04d.png")
    assert names_in(tmp_path) == [*(f"f000{n}.png" for n in range(1, 6)), "in.mkv"]
    result = copy(tmp_path / "f%04d.png", tmp_path / "out.mkv", lossless=True)
    assert samples(result, "gbrp16le") == samples(given, "gbrp16le")


def test_one_image_holds_a_videos_first_frame_and_says_so(tmp_path, caplog):
    given = make(tmp_path / "in.mkv", pattern(), "-c:v ffv1 -pix_fmt bgr0")
    result = copy(given, tmp_path / "out.png")
    assert samples(result, "rgb24") == samples(given, "rgb24")[: 64 * 48 * 3]
    assert "out%04d.png would take all" in caplog.text
