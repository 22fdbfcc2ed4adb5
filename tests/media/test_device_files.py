"""Files as devices write them, through `fast`, compared by ffprobe."""

import numpy as np
import pytest

from streamdenoise import denoise_file
from tests.helpers import ffmpeg as clips
from tests.helpers.environment import FOOTAGE, needs_footage
from tests.helpers.ffmpeg import probe, tags, tracks

pytestmark = [needs_footage, clips.needs_ffmpeg]

FILES = sorted([*FOOTAGE.glob("formats/*"), *FOOTAGE.glob("real/*")])
QUICKEST = {".webm": {"deadline": "realtime", "cpu-used": "8"}, ".gif": {}}
COLOUR = ("color_range", "color_space", "color_primaries", "color_transfer")
OF_THE_CODING = ("encoder", "major_brand", "minor_version", "compatible_brands", "software")
# What must be warned of. Every other file must pass without a warning.
WARNINGS = {
    "chrome_recorder": "is cut off",
    "iphone6_rotated": "data track 2",
    "iphone_dolbyvision_hlg_vfr": "Dolby Vision",
    "pixel_two_video_tracks": "video track 1 (hevc, eng) is copied",
}


def shown(path):
    entries = "frame=best_effort_timestamp_time,interlaced_frame,top_field_first"
    quickly = ("-skip_loop_filter", "all", "-skip_idct", "all")
    return probe(path, *quickly, "-select_streams", "v:0", "-show_entries", entries)["frames"]


def rotation(track):
    return [extra["rotation"] for extra in track.get("side_data_list", ()) if "rotation" in extra]


def check_picture(given, result):
    before, after = clips.video(given), clips.video(result)
    assert (after["width"], after["height"]) == (before["width"], before["height"])
    grey_in_h264 = (before["pix_fmt"], after["codec_name"]) == ("gray", "h264")
    expected = "yuv420p" if grey_in_h264 else before["pix_fmt"].replace("yuvj", "yuv")
    assert after["pix_fmt"].replace("yuvj", "yuv") == expected
    assert after.get("sample_aspect_ratio", "1:1") == before.get("sample_aspect_ratio", "1:1")
    assert rotation(after) == rotation(before)
    assert tags(after).get("alpha_mode") == tags(before).get("alpha_mode")
    stated = {key: before[key] for key in COLOUR if key in before}
    found = {"color_range": "tv"} | after  # H.264 leaves out the usual range if it is all there is
    assert {key: found.get(key) for key in stated} == stated


def check_frames(given, result):
    before, after = shown(given), shown(result)
    assert len(after) == len(before)
    for key in ("interlaced_frame", "top_field_first"):
        assert [f[key] * f["interlaced_frame"] for f in after] == [
            f[key] * f["interlaced_frame"] for f in before
        ]
    old, new = (
        [float(f.get("best_effort_timestamp_time", "nan")) for f in each]
        for each in (before, after)
    )
    # Frames that share a time are moved apart by a tick each.
    repeats = np.arange(len(old)) - np.searchsorted(old, old)
    late = np.array(new) - old
    assert np.all((np.abs(late) <= 0.001 * repeats.max() + 1e-4) | np.isnan(late))


def check_sound(given, result):
    before, after = tracks(given, "audio"), tracks(result, "audio")
    assert len(after) == len(before)
    for number, (old, new) in enumerate(zip(before, after, strict=True)):
        assert tags(new).get("language", "und") == tags(old).get("language", "und")
        assert (new["channels"], new["sample_rate"]) == (old["channels"], old["sample_rate"])
        assert float(new["start_time"]) == pytest.approx(float(old["start_time"]), abs=0.002)
        if old["codec_name"] == "amr_nb":  # converted
            assert float(new["duration"]) == pytest.approx(float(old["duration"]), abs=0.13)
        else:
            decoded = f"-map 0:a:{number} -f md5 -"
            assert clips.ffmpeg("-i", result, decoded) == clips.ffmpeg("-i", given, decoded)


def check_the_rest(given, result):
    before, after = probe(given), probe(result)
    for kind in ("video", "subtitle", "attachment"):
        assert len(tracks(result, kind)) == len(tracks(given, kind))
    covers = [
        sum(s["disposition"]["attached_pic"] for s in each["streams"]) for each in (before, after)
    ]
    assert covers[0] == covers[1]
    chapters = [[(c["start_time"], tags(c)) for c in each["chapters"]] for each in (before, after)]
    assert chapters[0] == chapters[1]
    old, new = (tags(each["format"]) for each in (before, after))
    if "creation_time" in old:  # muxers spell it in their own way
        dates = old.pop("creation_time"), new.get("creation_time") or new["date"]
        assert len({date[:19].replace("T", " ") for date in dates}) == 1
    lasting = {key: value for key, value in old.items() if key not in OF_THE_CODING}
    assert {key: new.get(key) for key in lasting} == lasting


@pytest.mark.parametrize("given", FILES, ids=lambda path: path.stem)
def test_only_the_noise_is_gone(tmp_path, caplog, given):
    result = tmp_path / given.name.replace(".3gp", ".mp4")
    options = QUICKEST.get(result.suffix, {"preset": "ultrafast"})
    denoise_file(given, result, "fast", encoder_options=options)
    for check in (check_picture, check_frames, check_sound, check_the_rest):
        check(given, result)
    assert WARNINGS[given.stem] in caplog.text if given.stem in WARNINGS else not caplog.text
