"""Real sound through the feed, beside frames that are dropped, and a source that breaks off."""

import random
from contextlib import closing
from itertools import islice, pairwise

import pytest

from streamdenoise.media.files import open_file_sink
from streamdenoise.media.opening import Input, open_source
from streamdenoise.media.sound.base import Listener
from streamdenoise.media.sound.feed import SoundFeed
from streamdenoise.media.sound.playback import play
from streamdenoise.media.writing.encoding import Encoding
from tests.helpers import clapper
from tests.helpers import ffmpeg as clips

pytestmark = clips.needs_ffmpeg

GIVEN = {  # by codec: the kind of file, the encoder, and the sample rate
    "aac": ("mp4", "aac", 44100),
    "adts": ("ts", "aac", 16000),
    "pcm_mulaw": ("mov", "pcm_mulaw", 8000),
    "opus": ("mkv", "libopus", 48000),
    "mp3": ("mkv", "libmp3lame", 32000),
    "vorbis": ("mkv", "libvorbis", 48000),
}


def given(folder, kind, seconds=6):
    suffix, encoder, rate = GIVEN[kind]
    return clapper.clip(folder / f"{kind}.{suffix}", seconds, f"-c:a {encoder}", rate)


class Scripted(Listener):
    def __init__(self, sounds):
        self.sounds, self.coding = list(sounds), sounds[0].coding

    def take(self, until):
        count = next((i for i, s in enumerate(self.sounds) if s.packet.time >= until), None)
        taken = self.sounds[:count]
        self.sounds = self.sounds[len(taken) :]
        return taken

    def close(self):
        pass


def sounds_of(path):
    with closing(play(path, None)) as playback:
        return playback.take(1e9)


def record(path, output, keep=lambda time: True, sounds=None, start=None):
    with closing(open_source(Input(str(path), start, realtime=True))) as source:
        if sounds:
            source.listen = lambda: Scripted(sounds)
        sink = open_file_sink(str(output), source, Encoding(), overwrite=False)
        for frame in iter(source.read, None):
            if keep(frame.pts * frame.time_base):
                sink.write(frame, frame)
        sink.close()
    return output


@pytest.mark.parametrize(
    ("kind", "suffix", "codec"),
    [
        *(("aac", suffix, "aac") for suffix in ("mp4", "mkv", "ts")),
        *(("adts", suffix, "aac") for suffix in ("mp4", "mkv")),
        ("aac", "webm", "opus"),
        ("aac", "m2ts", "ac3"),
        ("aac", "avi", "pcm_s16le"),
        ("pcm_mulaw", "mp4", "aac"),
        ("pcm_mulaw", "mkv", "flac"),
        ("pcm_mulaw", "mov", "pcm_mulaw"),
        ("opus", "webm", "opus"),
        ("mp3", "mp4", "mp3"),
        ("vorbis", "mkv", "vorbis"),
    ],
)
def test_in_step_though_a_third_of_the_frames_is_dropped(tmp_path, kind, suffix, codec):
    dice = random.Random(1)
    output = record(
        given(tmp_path, kind), tmp_path / f"out.{suffix}", lambda _: dice.random() > 0.3
    )
    assert clips.tracks(output, "audio")[0]["codec_name"] == codec
    clapper.assert_in_step(output, within=0.02)
    clapper.assert_in_step(output, within=0.033, by_samples=True)  # half a packet at 16 kHz


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "webm", "m2ts"])
@pytest.mark.parametrize("channels", [2, 3, 6, 8])
def test_channels_in_no_stated_order(tmp_path, channels, suffix):
    path = clapper.clip(tmp_path / "in.mkv", 3, f"-c:a pcm_s24le -ac {channels}", 96000)
    output = record(path, tmp_path / f"out.{suffix}")
    assert clips.tracks(output, "audio")[0]["channels"] == min(
        channels, 6 if suffix == "m2ts" else 8
    )
    assert abs(clips.sound(output)).max() > 3000


def test_a_copy_is_exact(tmp_path):
    path = given(tmp_path, "aac")
    before, after = (
        [s.packet.data for s in sounds_of(p)] for p in (path, record(path, tmp_path / "o.mkv"))
    )
    assert len(after) > 250 and after == before[before.index(after[0]) :][: len(after)]


def test_an_excerpt_has_its_own_sound(tmp_path):
    output = record(given(tmp_path, "aac"), tmp_path / "out.mp4", start=2.2)
    clapper.assert_in_step(output, within=0.01)
    assert abs(len(clips.sound(output)) / 8000 - 3.8) < 0.1


@pytest.mark.parametrize("suffix", ["mp4", "mov"])
@pytest.mark.parametrize("kind", ["aac", "pcm_mulaw"])
def test_an_outage_is_filled_with_silence(tmp_path, kind, suffix):
    def is_up(time):
        return not 2.1 < time < 5.31

    path = given(tmp_path, kind, 9)
    sounds = [sound for sound in sounds_of(path) if is_up(sound.packet.time)]
    output = record(path, tmp_path / f"out.{suffix}", is_up, sounds)
    clapper.assert_in_step(output, 6, within=0.005)
    clapper.assert_in_step(output, 6, within=0.015, by_samples=True)
    assert not any(2.2 < click < 5.3 for click in clapper.moments(output)[1])


@pytest.mark.parametrize(("first", "then"), [("aac", "pcm_mulaw"), ("pcm_mulaw", "aac")])
@pytest.mark.parametrize("suffix", ["mp4", "mov"])
def test_a_source_that_changes_its_coding(tmp_path, first, then, suffix):
    path = given(tmp_path, first)
    early = [sound for sound in sounds_of(path) if sound.packet.time < 2.5]
    late = [sound for sound in sounds_of(given(tmp_path, then)) if sound.packet.time > 2.6]
    clapper.assert_in_step(record(path, tmp_path / f"out.{suffix}", sounds=early + late), 7, 0.01)


def test_a_track_that_cannot_be_continued_says_so(tmp_path, caplog):
    path = given(tmp_path, "vorbis")
    sounds = sounds_of(path)[:20] + sounds_of(given(tmp_path, "aac"))[100:]
    record(path, tmp_path / "out.mkv", sounds=sounds)
    assert caplog.text.count("cannot go on in a vorbis track") == 1


def test_a_source_that_falls_mute_leaves_no_muxer_waiting(tmp_path):
    path = given(tmp_path, "aac")
    output = record(path, tmp_path / "out.mp4", sounds=sounds_of(path)[:5])
    assert 3.9 < len(clips.sound(output)) / 8000 < 4.1


@pytest.mark.parametrize("encoder", [None, "flac"])
@pytest.mark.parametrize("seed", range(5))
def test_jitter_drift_gaps_and_overlaps_never_add_up(tmp_path, seed, encoder):
    dice, (sound,) = random.Random(seed), islice(sounds_of(given(tmp_path, "aac")), 30, 31)
    time, sounds, drift = 0.0, [], dice.uniform(0.999, 1.001)
    for _ in range(3000):
        time += sound.packet.duration * drift + (dice.random() < 0.01) * dice.uniform(-0.3, 0.9)
        sounds.append(sound.later(time - sound.packet.time + dice.uniform(-0.004, 0.004)))
    feed = SoundFeed(Scripted(sounds), encoder, 60)
    end = max(each.packet.time for each in sounds)
    packets = [p for frame in range(int(end * 25) + 1) for p in feed.until(frame / 25)]
    packets += feed.finish(end + 0.001)
    assert all(abs(a.time + a.duration - b.time) < 0.024 for a, b in pairwise(packets))
    assert min(b.time - a.time for a, b in pairwise(packets)) > 0
    played = sum(p.duration for p in packets) if encoder else len(packets) * sound.packet.duration
    assert abs(played - end - sound.packet.duration) < 0.045


def test_hours_of_outage_are_not_encoded(tmp_path):
    sounds = sounds_of(given(tmp_path, "pcm_mulaw"))
    feed = SoundFeed(Scripted(sounds + [sound.later(36000) for sound in sounds]), "aac", 60)
    packets = [packet for time in (0, 6, 36000, 36006) for packet in feed.until(time)]
    assert len(packets) < 800 and 36005 < packets[-1].time < 36006.1
