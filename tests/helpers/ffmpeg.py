"""Small files made by the ffmpeg command, and what ffprobe finds in them."""

import json
import subprocess
from contextlib import closing
from functools import cache
from itertools import islice

import numpy as np

from streamdenoise.media.files import open_file_sink, open_file_source
from streamdenoise.media.writing.encoding import Encoding
from tests.helpers.environment import needs_tools

needs_ffmpeg = needs_tools("ffmpeg", "ffprobe")

TONE = "-f lavfi -i sine=d=1:r=48000"
H264 = "-c:v libx264 -preset veryfast -pix_fmt yuv420p"

_made = {}


def pattern(size="64x48", seconds=1, rate=25):
    return f"-f lavfi -i testsrc=s={size}:d={seconds}:r={rate}"


def ffmpeg(*parts):
    """Text is split into words; a path is one word."""
    words = [
        w for part in parts for w in (part.split() if isinstance(part, str) else [f"file:{part}"])
    ]
    result = subprocess.run(["ffmpeg", "-nostdin", "-v", "error", *words], capture_output=True)
    assert result.returncode == 0, result.stderr.decode(errors="replace")
    return result.stdout


def make(path, *parts):
    """Starting ffmpeg is most of a test's time, so a recipe is made only once."""
    recipe = (path.suffix, *parts)
    if recipe in _made:
        path.write_bytes(_made[recipe])
    else:
        ffmpeg(*(parts or (pattern(), TONE, H264)), path)
        _made[recipe] = path.read_bytes()
    return path


def probe(path, *options):
    return _probe(
        path,
        hash(path.read_bytes()),
        options or ("-show_streams", "-show_format", "-show_chapters"),
    )


@cache
def _probe(path, _content, options):
    command = ["ffprobe", "-v", "error", "-of", "json", *options, f"file:{path}"]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def tracks(path, kind):
    found = probe(path)["streams"]
    return [s for s in found if s["codec_type"] == kind and not s["disposition"]["attached_pic"]]


def video(path):
    return tracks(path, "video")[0]


def frames(path, *options):
    return probe(path, "-select_streams", "v:0", "-show_frames", *options)["frames"]


def times(path):
    return [float(frame["best_effort_timestamp_time"]) for frame in frames(path)]


def tags(entry):
    return {key.lower(): value for key, value in entry.get("tags", {}).items()}


def samples(path, pixel_format, *before):
    options = f"-map 0:v:0 -fps_mode passthrough -f rawvideo -pix_fmt {pixel_format} -"
    return ffmpeg(*before, "-i", path, options)


def sound(path, rate=8000):
    """The first audio track from time zero, as a player would time it."""
    timing = f"-af aresample={rate}:async=1:min_hard_comp=0.002:first_pts=0"
    return np.frombuffer(
        ffmpeg("-copyts -i", path, "-map 0:a:0 -ac 1", timing, "-f s16le -"), "<i2"
    )


def read_all(path, **excerpt):
    with closing(open_file_source(str(path), **excerpt)) as source:
        return list(iter(source.read, None))


def copy(given, path, *, start=None, duration=None, stop_after=None, overwrite=False, **encoding):
    """From a source to a sink, with nothing in between."""
    with closing(open_file_source(str(given), start=start, duration=duration)) as source:
        sink = open_file_sink(str(path), source, Encoding(**encoding), overwrite=overwrite)
        for frame in islice(iter(source.read, None), stop_after):
            sink.write(frame, frame)
        sink.close()
    return path


def names_in(folder):
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())
