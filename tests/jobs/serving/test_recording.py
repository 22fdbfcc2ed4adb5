"""Recordings that are left alone."""

import json
import os
import resource
import shutil
import time
from collections import namedtuple
from functools import partial

import psutil
import pytest

from streamdenoise import ConfigError
from streamdenoise.media.writing.segments.archive import Archive
from streamdenoise.media.writing.segments.retention import Keep, Retention
from streamdenoise.media.writing.video.track import VideoTrack
from tests.helpers.environment import ROOT
from tests.helpers.ffmpeg import needs_ffmpeg
from tests.helpers.relay import FfmpegReceiver
from tests.helpers.servers import wait_until
from tests.helpers.serving import (
    MjpegCamera,
    frames_in,
    goes_on,
    serving,
    serving_process,
    state_of,
    text_at,
)

Usage, SIZE, HOUR = namedtuple("Usage", "free"), 2000, 3600


@pytest.fixture
def retention():
    retention = Retention()
    retention.close()  # its rounds are the test's to make
    return retention


def record(archive, name, hours_ago, *, ends=True):
    path = archive.folder / name
    path.parent.mkdir(exist_ok=True)
    archive.begins(path)
    path.write_bytes(name.encode().ljust(SIZE))
    os.utime(path, (time.time() - hours_ago * HOUR,) * 2)
    if ends:
        archive.ends(path)


def names_in(folder):
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("[!.]*"))


@pytest.mark.parametrize(
    ("keep", "left"),
    [
        (Keep(), ["day", "day/1", "day/2", "3", "4", "open"]),
        (Keep(seconds=3.5 * HOUR), ["day", "day/2", "3", "4", "open"]),
        (Keep(size=3 * SIZE), ["3", "4", "open"]),
        (Keep(size=1), ["open"]),
    ],
)
def test_the_oldest_go_first_and_never_the_open_one(tmp_path, retention, keep, left):
    archive = retention.archive("a", tmp_path)
    for age, name in enumerate(["day/1", "day/2", "3", "4", "open"]):
        record(archive, name, 4 - age, ends=name != "open")
    retention.set_rules({"a": keep})
    retention.tidy()
    assert names_in(tmp_path) == sorted(left)


def test_room_is_made_from_the_oldest_of_the_cameras_that_ask_for_it(
    tmp_path, retention, monkeypatch
):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: Usage(SIZE * (9 - len(names_in(tmp_path)))))
    for camera, ages in {"a": (5, 2, 1), "b": (6, 4, 3), "c": (9, 8, 7)}.items():
        for age in ages:
            record(retention.archive(camera, tmp_path), f"{camera}{age}", age)
    retention.set_rules(dict.fromkeys("ab", Keep(free=3 * SIZE)))
    retention.tidy()
    assert names_in(tmp_path) == ["a1", "a2", "b3", "c7", "c8", "c9"]


def test_only_its_own_files_are_deleted_also_after_a_crash(tmp_path, retention):
    (folder := tmp_path / "a").mkdir()
    archive = Archive(folder, "a")
    for name in ("ours", "replaced", "linked", "gone", "left open", "open and replaced"):
        record(archive, name, 9, ends="open" not in name)
    archive.sync()
    for path in (folder / "replaced", folder / "open and replaced", folder / "foreign"):
        path.write_bytes(bytes(SIZE))
    (folder / "linked").rename(tmp_path / "outside")
    (folder / "linked").symlink_to(tmp_path / "outside")
    (folder / "gone").unlink()
    with (folder / ".streamdenoise-a.jsonl").open("a") as ledger:
        ledger.write('\n["../outside", 0, 0.0, ""]\n["cut sh')
    retention.archive("a", folder)
    retention.set_rules({"a": Keep(size=1)})
    retention.tidy()
    assert names_in(folder) == ["foreign", "linked", "open and replaced", "replaced"]
    assert (tmp_path / "outside").exists()


def test_the_ledger_stays_short_and_one_of_the_first_version_opens(tmp_path, retention):
    ledger = tmp_path / ".streamdenoise-a.jsonl"
    shutil.copy(ROOT / "tests/released/serving/ledger.jsonl", ledger)
    (tmp_path / "0002.mkv").write_bytes(b"short")
    archive = retention.archive("a", tmp_path)
    assert (archive.size, archive.oldest()) == (5, 1798000060.5)
    retention.set_rules({"a": Keep(size=2 * SIZE)})
    for number in range(300):
        record(archive, f"n{number}", 0)
        archive._unsynced.clear()
        retention.tidy()
    assert names_in(tmp_path) == ["n298", "n299"] and len(ledger.read_text().splitlines()) < 210
    assert Archive(tmp_path, "a").size == 2 * SIZE
    ledger.write_text('{"version": 2}')
    with pytest.raises(ConfigError, match="later version"):
        Archive(tmp_path, "a")


def test_open_and_finished_segments_are_synced(tmp_path, retention, monkeypatch):
    archive, synced = retention.archive("a", tmp_path), []
    record(archive, "finished", 0)
    record(archive, "open", 0, ends=False)
    monkeypatch.setattr(os, "fsync", lambda file: synced.append(os.fstat(file).st_ino))
    retention.tidy()
    assert {(tmp_path / name).stat().st_ino for name in ("finished", "open", ".")} <= set(synced)


def file_of(camera, *outputs, **more):
    entry = {"input": camera.url, "outputs": outputs, "config": "none", "segment": 1} | more
    return {"cameras": {"a": entry}}


def test_a_running_camera_is_held_to_its_size(tmp_path):
    with (
        MjpegCamera() as camera,
        serving(tmp_path, file_of(camera, "a/%04d.mp4", keep={"size": "1kB"})),
    ):
        wait_until(lambda: (tmp_path / "a/0003.mp4").exists())
        wait_until(lambda: not (tmp_path / "a/0001.mp4").exists())


def test_a_disk_that_is_not_there_is_waited_for_and_not_made_up(tmp_path):
    (home := tmp_path / "home").mkdir()
    disk = tmp_path / "disk"
    with MjpegCamera() as camera, serving(home, file_of(camera, f"{disk}/%04d.mkv")) as service:
        wait_until(lambda: "Recording is paused: there is no folder" in state_of(service, "a"))
        goes_on(service, "a")
        disk.mkdir()
        wait_until(lambda: state_of(service, "a") == "Live")
    assert frames_in(disk / "0001.mkv")


@needs_ffmpeg
def test_a_disk_that_takes_nothing_pauses_the_recording_alone(tmp_path):
    """A limit on the size of files makes writing fail as a full disk does, and needs no mount."""
    with MjpegCamera() as camera, FfmpegReceiver(tmp_path, "rtsp") as receiver:
        (tmp_path / "c.json").write_text(json.dumps(file_of(camera, "a/%04d.mkv", receiver.url)))
        with serving_process(tmp_path, "c.json") as process:
            wait_until(lambda: (tmp_path / "a/0002.mkv").exists() and receiver.recording.exists())
            limit = partial(psutil.Process(process.pid).rlimit, resource.RLIMIT_FSIZE)
            limit((3000, resource.RLIM_INFINITY))
            wait_until(lambda: "Recording is paused" in text_at(process.port, "/page/cameras"))
            received = receiver.recording.stat().st_size
            wait_until(lambda: receiver.recording.stat().st_size > received + 30_000)
            limit((resource.RLIM_INFINITY,) * 2)
            failed = set((tmp_path / "a").glob("*.mkv"))
            wait_until(lambda: len(set((tmp_path / "a").glob("*.mkv")) - failed) > 1)
            assert '"Live"' in text_at(process.port, "/page/cameras")
            assert len(frames_in(min(set((tmp_path / "a").glob("*.mkv")) - failed))) > 5
            assert process.log.read_text().count("warning: a: recording is paused") == 1


@pytest.mark.parametrize("suffix", ["mkv", "mp4"])
def test_after_a_kill_every_segment_plays(tmp_path, suffix):
    with MjpegCamera() as camera:
        file = file_of(camera, f"a/%04d.{suffix}", f"b/%04d.{suffix}", segment=2)
        (tmp_path / "c.json").write_text(json.dumps(file))
        with serving_process(tmp_path, "c.json") as process:
            last = tmp_path / f"a/0002.{suffix}"
            wait_until(lambda: last.exists() and last.stat().st_size > 10_000)
            process.kill()
    assert len(frames_in(tmp_path / f"a/0001.{suffix}")) > 15 and frames_in(last)
    assert Archive(tmp_path / "a", "a").size == sum(
        p.stat().st_size for p in last.parent.glob("0*")
    )


@needs_ffmpeg
@pytest.mark.parametrize("codec", ["h264", "hevc"])
def test_outputs_with_the_same_settings_share_one_encoder(tmp_path, monkeypatch, codec):
    used, encode = set(), VideoTrack.encode
    monkeypatch.setattr(VideoTrack, "encode", lambda *a, **k: used.add(a[0]) or encode(*a, **k))
    with MjpegCamera() as camera, FfmpegReceiver(tmp_path, "udp") as receiver:
        outputs = ("a/%04d.mkv", "a/%04d.mp4", "a/%04d.ts", receiver.url)
        with serving(tmp_path, file_of(camera, *outputs, codec=codec)) as service:
            wait_until(lambda: (tmp_path / "a/0003.ts").exists() and receiver.recording.exists())
    assert len(used) == 1 and frames_in(receiver.recording)
    for suffix in ("mkv", "mp4", "ts"):
        segments = [frames_in(path) for path in sorted(tmp_path.glob(f"a/*.{suffix}"))]
        assert sum(map(len, segments)) == service.report()["cameras"]["a"]["frames"]["written"]
        assert all(frames[0].key_frame and frames[0].time < 0.01 for frames in segments)
        assert segments[1][0].color_range == segments[0][0].color_range != 0
