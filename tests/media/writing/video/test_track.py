"""What belongs to the picture comes back."""

import av
import numpy as np
import pytest
from PIL import Image

from streamdenoise import ConfigError, denoise_file
from streamdenoise.media.frames.av_frames import to_rgb8
from tests.helpers import ffmpeg as clips
from tests.helpers.ffmpeg import H264, copy, make, pattern, samples, video

pytestmark = clips.needs_ffmpeg

SHORT = pattern(seconds=0.2)
NOISY = f"{SHORT} -vf format=yuv444p16le,noise=alls=30:allf=t,scale=66:50,scale=64:48"
FORMATS = """gray gray10le gray16le bgr0 gbrp10le gbrp16le bgra yuva420p yuv411p yuv420p yuv422p
yuv444p yuv420p10le yuv422p10le yuv444p10le yuv420p16le yuv422p16le yuv444p16le"""
HDR10 = (
    "-pix_fmt yuv420p10le -color_primaries bt2020 -color_trc smpte2084 -colorspace bt2020nc "
    "-c:v libx265 -x265-params log-level=none:max-cll=1000,400:master-display="
    "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
)


@pytest.mark.parametrize(
    ("pixel_format", "suffix"),
    [(name, "mkv") for name in FORMATS.split()]
    + [
        (name, suffix)
        for name in ("yuv420p", "yuv422p10le", "gray")
        for suffix in ("mp4", "mov", "avi", "ts", "y4m")
    ]
    + [("bgr0", "mp4"), ("bgra", "mov"), ("yuv420p", "webm"), ("yuv444p16le", "y4m")],
)
def test_lossless_samples_are_identical(tmp_path, pixel_format, suffix):
    given = make(tmp_path / "in.mkv", NOISY, f"-c:v ffv1 -pix_fmt {pixel_format}")
    result = tmp_path / f"out.{suffix}"
    denoise_file(given, result, "none", lossless=True)
    compared = "rgb24" if pixel_format == "bgr0" else pixel_format
    assert samples(result, compared) == samples(given, compared)


@pytest.mark.parametrize("suffix", ["ts", "webm", "gif", "jpg"])
def test_lossless_is_refused_where_it_cannot_be(tmp_path, suffix):
    given = make(tmp_path / "in.mkv", SHORT, "-c:v ffv1 -pix_fmt yuv444p16le")
    with pytest.raises(ConfigError, match="loss"):
        copy(given, tmp_path / f"out.{suffix}", lossless=True)
    assert clips.names_in(tmp_path) == ["in.mkv"]


@pytest.mark.parametrize(
    ("suffix", "codec"),
    [
        ("MP4", "h264"),
        ("mov", "h264"),
        ("mkv", "h264"),
        ("webm", "vp9"),
        ("avi", "h264"),
        ("ts", "h264"),
        ("mts", "h264"),
        ("gif", "gif"),
    ],
)
def test_each_extension_gets_a_codec_that_looks_the_same(tmp_path, suffix, codec):
    given = make(tmp_path / "in.mp4")
    result = copy(given, tmp_path / f"out.{suffix}")
    assert video(result)["codec_name"] == codec
    before, after = (np.frombuffer(samples(p, "gray"), np.uint8) for p in (given, result))
    assert np.abs(before.astype(int) - after).mean() < (3 if codec == "gif" else 2)  # 256 colours
    assert np.diff(clips.times(result)) == pytest.approx([0.04] * 24, abs=1e-3)


def test_full_range_709_keeps_its_colours_in_a_file_the_window_and_a_png(tmp_path):
    colour = (200, 40, 60)
    Image.new("RGB", (64, 48), colour).save(tmp_path / "in.png")
    matrix = "-vf scale=out_color_matrix=bt709:out_range=pc -color_range pc -colorspace bt709"
    marks = "-color_primaries bt709 -color_trc bt709 -qp 0"
    given = make(tmp_path / "in.mp4", "-i", tmp_path / "in.png", matrix, H264, marks)
    for suffix in ("mp4", "mkv", "webm"):
        result = copy(given, tmp_path / f"out.{suffix}")
        found = [video(result)[f"color_{k}"] for k in ("range", "space", "primaries", "transfer")]
        assert found == ["pc", "bt709", "bt709", "bt709"]
        assert list(samples(result, "rgb24")[:3]) == pytest.approx(colour, abs=3)
    assert to_rgb8(clips.read_all(given)[0])[9, 9].tolist() == pytest.approx(colour, abs=3)
    with Image.open(copy(given, tmp_path / "out.png")) as still:
        assert still.getpixel((9, 9)) == pytest.approx(colour, abs=2)


@pytest.mark.parametrize("suffix", ["mp4", "y4m"])
def test_rgb_keeps_its_colours_as_yuv(tmp_path, suffix):
    Image.new("RGB", (64, 48), (30, 200, 60)).save(tmp_path / "in.png")
    result = copy(tmp_path / "in.png", tmp_path / f"out.{suffix}")
    assert list(samples(result, "rgb24")[:3]) == pytest.approx((30, 200, 60), abs=3)


@pytest.mark.parametrize("color_range", ["tv", "pc"])
def test_grey_keeps_its_levels_in_h264(tmp_path, color_range):
    flat = f"-vf format=gray,geq=lum=30 -color_range {color_range} -c:v ffv1"
    result = copy(make(tmp_path / "in.mkv", SHORT, flat), tmp_path / "out.mp4")
    assert video(result)["color_range"] == color_range
    assert [plane[9, 9] for plane in clips.read_all(result)[0].planes] == [30, 128, 128]


def test_filtering_the_luma_of_10_bits_leaves_chroma_identical(tmp_path):
    given = make(tmp_path / "in.mkv", NOISY, "-c:v ffv1 -pix_fmt yuv420p10le")
    config = {"stages": [{"median": {"planes": "luma"}}]}
    denoise_file(given, tmp_path / "out.mkv", config, lossless=True)
    before, after = (
        np.frombuffer(samples(path, "yuv420p10le"), "<u2").reshape(5, -1)
        for path in (given, tmp_path / "out.mkv")
    )
    assert np.array_equal(before[:, 64 * 48 :], after[:, 64 * 48 :])
    assert not np.array_equal(before, after)


@pytest.mark.parametrize(
    "name",
    ["a.mp4", "a.mov", "a.mkv", "a.webm", "a.avi", "a.ts", "a.y4m", "lossless.mkv"],
)
def test_pixel_aspect_is_kept(tmp_path, name):
    given = make(tmp_path / "in.mp4", pattern("720x480", 0.08), "-vf setsar=32/27", H264)
    found = video(copy(given, tmp_path / name, lossless="lossless" in name))
    aspect = "853:720" if name == "a.webm" else "32:27"  # WebM counts in whole pixels
    assert (found["width"], found["height"], found["sample_aspect_ratio"]) == (720, 480, aspect)
    assert "title" not in clips.tags(found)


@pytest.mark.parametrize(
    ("size", "suffix", "pixel_format"),
    [
        ("1511x949", "mp4", "yuv444p"),
        ("64x47", "mp4", "yuv422p"),
        ("63x47", "webm", "yuv420p"),
        ("1x1", "mkv", "yuv444p"),
    ],
)
def test_odd_sizes_are_kept(tmp_path, caplog, size, suffix, pixel_format):
    caplog.set_level("INFO")
    given = make(tmp_path / "in.mkv", pattern(size, 0.08), "-c:v ffv1 -pix_fmt yuv420p")
    found = video(copy(given, tmp_path / f"out.{suffix}"))
    assert (f"{found['width']}x{found['height']}", found["pix_fmt"]) == (size, pixel_format)
    assert ("odd size" in caplog.text) == (pixel_format != "yuv420p")


@pytest.mark.parametrize("order", ["tff", "bff"])
@pytest.mark.parametrize(
    ("codec", "name"),
    [
        ("libx264 -flags +ildct", "a.mp4"),
        ("mpeg2video -flags +ildct", "a.ts"),
        ("ffvhuff", "a.mkv"),
        ("ffv1", "lossless.mkv"),
        ("ffv1", "a.y4m"),
    ],
)
def test_interlacing_keeps_its_field_order(tmp_path, order, codec, name):
    given = make(tmp_path / "in.mkv", SHORT, f"-vf setfield={order} -pix_fmt yuv420p -c:v {codec}")
    assert all(frame.tags.interlaced for frame in clips.read_all(given))
    result = copy(given, tmp_path / name, lossless="lossless" in name)
    assert video(result)["field_order"][0] == order[0]
    if name != "a.y4m":
        marks = {(f["interlaced_frame"], f["top_field_first"]) for f in clips.frames(result)}
        assert marks == {(1, order == "tff")}


def test_rotation_stays_a_tag(tmp_path, caplog):
    plain = make(tmp_path / "plain.mp4", SHORT, H264)
    given = tmp_path / "in.mp4"
    with av.open(str(plain)) as source, av.open(str(given), "w") as turned:
        stream = turned.add_stream_from_template(source.streams.video[0])
        stream.set_display_rotation(-90)
        for packet in filter(lambda packet: packet.size, source.demux()):
            packet.stream = stream
            turned.mux(packet)
    for suffix in ("mp4", "mov", "mkv"):
        with av.open(str(copy(given, tmp_path / f"out.{suffix}"))) as result:
            frame = next(result.decode(video=0))
        assert (frame.width, frame.rotation) == (64, -90)
    with Image.open(copy(given, tmp_path / "out.jpg")) as still:
        assert still.getexif()[0x112] == 6
    copy(given, tmp_path / "out.avi")
    assert "out.avi cannot keep: rotation" in caplog.text


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.webm", "lossless.mkv"])
def test_hdr10_is_kept(tmp_path, name, capfd):
    given = make(tmp_path / "in.mp4", pattern("64x64", 0.12), HDR10)
    result = copy(given, tmp_path / name, lossless="lossless" in name)
    found = video(result)
    assert (found["pix_fmt"], found["color_transfer"]) == ("yuv420p10le", "smpte2084")
    extras = found.get("side_data_list") or clips.frames(result)[0]["side_data_list"]
    values = {key: value for extra in extras for key, value in extra.items()}
    assert (values["max_content"], values["max_average"]) == (1000, 400)
    expected = {"red_x": 0.68, "green_y": 0.69, "max_luminance": 1000, "min_luminance": 0.005}
    for key, value in expected.items():
        above, below = map(int, values[key].split("/"))
        assert above / below == pytest.approx(value, rel=0.01)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("suffix", ["mkv", "mov", "webm", "mp4"])
def test_alpha_is_kept_or_named(tmp_path, caplog, suffix):
    fade = "-vf format=yuva420p,geq=lum=lum(X\\,Y):a=4*X -c:v libvpx-vp9"
    result = copy(make(tmp_path / "in.webm", SHORT, fade), tmp_path / f"out.{suffix}")
    if suffix == "mp4":
        assert "cannot keep: transparency" in caplog.text
        return
    decoder = ["-c:v libvpx-vp9"] * (suffix == "webm")
    alpha = np.frombuffer(samples(result, "rgba", *decoder), np.uint8)[3 : 64 * 4 : 4]
    assert alpha.tolist() == pytest.approx(4 * np.arange(64), abs=6)


def test_mjpeg_that_goes_from_422_to_420(tmp_path, caplog):
    parts = [clips.ffmpeg(SHORT, f"-q:v 2 -pix_fmt yuvj{kind}p -f mjpeg -") for kind in (422, 420)]
    (tmp_path / "in.mjpeg").write_bytes(b"".join(parts))
    given = make(tmp_path / "in.avi", "-i", tmp_path / "in.mjpeg", "-c copy")
    denoise_file(given, tmp_path / "out.mkv", "classic")
    assert video(tmp_path / "out.mkv")["pix_fmt"] == "yuvj422p"
    luma = np.frombuffer(samples(tmp_path / "out.mkv", "gray"), np.uint8).reshape(2, -1)
    assert luma.size == 10 * 64 * 48
    assert np.abs(luma[0].astype(int) - luma[1]).mean() < 2
    assert "changes from 64x48 yuv422p to 64x48 yuv420p" in caplog.text


def test_codec_quality_and_options_reach_the_encoder(tmp_path):
    given = make(tmp_path / "in.mkv", NOISY, "-c:v ffv1 -pix_fmt yuv444p")
    plain = copy(given, tmp_path / "plain.mp4").read_bytes()
    assert all(word in plain for word in (b"crf=16.0", b"subme=1 ", b"mbtree=1"))
    slow = copy(given, tmp_path / "slow.mp4", options={"preset": "medium"}).read_bytes()
    assert all(word in slow for word in (b"subme=7 ", b"rc_lookahead=40"))
    options = {"x264-params": "ref=5", "pix_fmt": "yuv420p"}
    tuned = copy(given, tmp_path / "tuned.mp4", quality=30, options=options)
    assert b"crf=30.0" in tuned.read_bytes() and b"ref=5" in tuned.read_bytes()
    assert video(tuned)["pix_fmt"] == "yuv420p"
    for codec in ("hevc", "av1", "prores", "mjpeg", "mpeg4"):
        assert video(copy(given, tmp_path / f"{codec}.mkv", codec=codec))["codec_name"] == codec


@pytest.mark.parametrize(
    ("name", "encoding", "message"),
    [
        ("a.mp4", {"codec": "h999"}, "no video encoder 'h999'"),
        ("a.mp4", {"codec": "aac"}, "no video encoder 'aac'"),
        ("a.webm", {"codec": "h264"}, "cannot hold libx264"),
        ("a.ts", {"codec": "ffv1"}, "cannot hold ffv1"),
        ("a.mp4", {"quality": 90}, r"from 0 \(best\) to 51"),
        ("a.mp4", {"options": {"presett": "slow"}}, "no option 'presett'"),
        ("a.mp4", {"options": {"preset": "sloow"}}, "preset=sloow"),
        ("a.mkv", {"codec": "mpeg4", "lossless": True}, "without loss"),
        ("a.xyz", {}, "must end in"),
    ],
)
def test_wrong_encoder_settings_are_refused_before_the_first_frame(
    tmp_path, name, encoding, message
):
    given = make(tmp_path / "in.mp4", SHORT, H264)
    with pytest.raises(ConfigError, match=message):
        copy(given, tmp_path / name, stop_after=0, **encoding)
    assert clips.names_in(tmp_path) == ["in.mp4"]


def test_an_avi_without_h264_names_the_pixel_aspect_as_lost(tmp_path, caplog):
    given = make(tmp_path / "in.mp4", SHORT, "-vf setsar=32/27", H264)
    copy(given, tmp_path / "out.avi", lossless=True)
    assert "cannot keep: the pixel aspect" in caplog.text
