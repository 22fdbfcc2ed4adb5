import json
import os
import signal
import subprocess

import numpy as np
import psutil
import pytest

from streamdenoise import ConfigError, denoise_file
from streamdenoise.jobs.assembly import open_job
from streamdenoise.jobs.executors import Workers
from streamdenoise.jobs.spec import JobSpec
from streamdenoise.media.opening import Input
from tests.helpers.dask import dask_cluster
from tests.helpers.environment import run_cli, started
from tests.helpers.ffmpeg import ffmpeg, make, names_in, needs_ffmpeg, probe, read_all
from tests.helpers.servers import wait_until

pytestmark = needs_ffmpeg
SOURCES = "-f lavfi -i testsrc2=s=96x64:d=13:r=30 -f lavfi -i sine=d=13"
INPUTS = {
    "open-gop.mp4": "-x264-params open-gop=1:keyint=50",
    "one-key-frame.ts": "-c:v libx264 -g 400",
    "variable.mkv": r"-vf select=lt(mod(n\,7)\,6) -fps_mode vfr",
    "reordered.avi": "-c:v mpeg4 -bf 2",
    "interlaced.mpg": "-c:v mpeg2video -bf 2 -flags +ildct+ilme -vf setfield=tff",
    "raw.y4m": "-an",
}
SCENE = "-f lavfi -i testsrc2=s=192x128:d=32:r=30,gblur=sigma=1"


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """Noisy, with sound, subtitles and chapters; and what a straight run makes of it."""
    folder = tmp_path_factory.mktemp("film")
    (folder / "cues.srt").write_text("1\n00:00:03,500 --> 00:00:09,000\nAcross a join\n")
    chapter = "[CHAPTER]\nTIMEBASE=1/1\nSTART=0\nEND=31\ntitle=First\n"
    (folder / "chapters").write_text(f";FFMETADATA1\ntitle=A film\n{chapter}")
    others = ("-f lavfi -i sine=d=32 -i", folder / "cues.srt", "-i", folder / "chapters")
    coding = "-vf noise=alls=18:allf=t -crf 18 -preset veryfast -x264-params open-gop=1:keyint=90"
    ffmpeg(SCENE, *others, coding, "-map_metadata 3 -c:s mov_text", folder / "in.mp4")
    ffmpeg(SCENE, folder / "clean.y4m")
    denoise_file(folder / "in.mp4", folder / "straight.mp4")
    return folder


def packets(path):
    found = probe(path, "-show_entries", "packet=stream_index,pts,duration")["packets"]
    return sorted((each["stream_index"], each["pts"], each.get("duration")) for each in found)


def layout(path):
    found = probe(path)
    streams = [{k: v for k, v in s.items() if "bit_rate" not in k} for s in found["streams"]]
    return streams, found["chapters"], found["format"].get("tags")


def samples(path):
    return np.array([np.concatenate([p.ravel() for p in f.planes]) for f in read_all(path)], float)


def squared_errors(path, clean):
    pairs = zip(read_all(path), read_all(clean), strict=True)
    planes = (zip(a.planes, b.planes, strict=True) for a, b in pairs)
    return np.array([sum(np.square(a - b.astype(int)).sum() for a, b in each) for each in planes])


def assert_as_good_as_straight(path, film):
    straight, clean = film / "straight.mp4", film / "clean.y4m"
    assert packets(path) == packets(straight) and layout(path) == layout(straight)
    assert len(layout(path)[0]) >= 3 and layout(path)[1]
    ours, theirs = (squared_errors(each, clean) for each in (path, straight))
    assert (10 * np.log10(ours / theirs)).max() < 0.5
    assert not [*path.parent.glob("*.pieces")] and not [*path.parent.glob("*.part")]


def pieces_in(folder):
    return sorted(folder.glob("*.pieces/*.piece"))


def stopped_at(count, number, *arguments, folder):
    with started("run", *arguments, stderr=subprocess.PIPE, text=True) as run:
        wait_until(lambda: len(pieces_in(folder)) >= count, 200)
        run.send_signal(number)
        return run.wait(), run.stderr.read()


@pytest.mark.parametrize("excerpt", [{}, {"start": 2.51, "duration": 9}], ids=["whole", "excerpt"])
@pytest.mark.parametrize("name", INPUTS)
def test_every_frame_is_there_once_at_its_time(name, excerpt, tmp_path):
    given, (a, b) = (
        make(tmp_path / name, SOURCES, INPUTS[name]),
        map(tmp_path.joinpath, ("a.mkv", "b.mkv")),
    )
    denoise_file(given, a, "none", lossless=True, **excerpt)
    report = denoise_file(given, b, "none", lossless=True, resume=True, **excerpt)
    assert report["pieces"]["total"] > 1 and report["frames"]["written"] == len(samples(a))
    assert packets(a) == packets(b) and layout(a) == layout(b)
    assert (samples(a) == samples(b)).all()
    assert names_in(tmp_path) == sorted([name, "a.mkv", "b.mkv"])


@pytest.mark.parametrize(
    ("suffix", "options"),
    [(".mp4", {}), (".ts", {}), (".webm", {}), (".mov", {"codec": "hevc", "bit_depth": 10})],
)
def test_pieces_with_reordered_frames_join_at_a_variable_rate(suffix, options, tmp_path):
    given = make(tmp_path / "in.mkv", SOURCES, INPUTS["variable.mkv"])
    a, b = tmp_path / f"a{suffix}", tmp_path / f"b{suffix}"
    denoise_file(given, a, "none", **options)
    assert denoise_file(given, b, "none", resume=True, **options)["pieces"]["total"] == 3
    assert packets(a) == packets(b)
    assert np.abs(samples(a) - samples(b)).mean(1).max() < 3 * (1 + 3 * bool(options))


def test_a_numbered_sequence_and_a_look_ahead_are_split_too(tmp_path):
    ffmpeg("-f lavfi -i testsrc2=s=96x64:d=7,noise=alls=20:allf=t", tmp_path / "in%03d.png")
    config, a, b = (
        {"stages": [{"temporal": {"lookahead": 8}}]},
        tmp_path / "a.mkv",
        tmp_path / "b.mkv",
    )
    denoise_file("in%03d.png", a, config, lossless=True, start=0.4)
    assert denoise_file("in%03d.png", b, config, lossless=True, start=0.4, resume=True)["pieces"]
    assert packets(a) == packets(b)
    apart = np.abs(samples(a) - samples(b)).mean(1)
    # A still history outlasts the warm-up, so the two keep different remains of the noise.
    assert apart[:105].max() == 0 and apart.max() < 2.5


def test_two_jobs_outlast_a_killed_process(film, tmp_path):
    arguments = ("run", film / "in.mp4", "-o", "out.mp4", "--jobs", 2, "--report", "r.json")
    with started(*arguments, stderr=subprocess.PIPE, text=True) as run:
        wait_until(lambda: pieces_in(tmp_path), 200)
        children = psutil.Process(run.pid).children()
        next(child for child in children if "spawn_main" in " ".join(child.cmdline())).kill()
        assert "is done again" in run.stderr.read() and run.wait() == 0
    assert_as_good_as_straight(tmp_path / "out.mp4", film)
    report = json.loads((tmp_path / "r.json").read_text())
    assert report["frames"]["written"] == 960 <= report["stages"][1]["frames"]


def test_a_cluster_outlasts_a_killed_worker(film, tmp_path):
    with dask_cluster(2) as (scheduler, workers):
        arguments = ("run", film / "in.mp4", "-o", "out.mp4", "--scheduler", scheduler.address)
        with started(*arguments) as run:
            wait_until(lambda: len(pieces_in(tmp_path)) >= 3, 200)
            workers[0].kill()
            assert run.wait() == 0
    assert_as_good_as_straight(tmp_path / "out.mp4", film)


def test_a_killed_run_goes_on_and_notices_a_damaged_piece(film, tmp_path):
    arguments = (film / "in.mp4", "-o", "out.mp4", "--resume", "--report", "r.json")
    stopped_at(6, signal.SIGKILL, *arguments, folder=tmp_path)
    assert not (tmp_path / "out.mp4").exists()
    kept = pieces_in(tmp_path)
    kept[3].write_bytes(kept[3].read_bytes()[:-9])
    done = run_cli("run", *arguments)
    assert done.returncode == 0 and f"going on: {len(kept) - 1} of 8 pieces" in done.stderr
    report = json.loads((tmp_path / "r.json").read_text())
    assert report["pieces"] == {"total": 8, "resumed": len(kept) - 1}
    assert report["source"]["frames"] < 600
    assert_as_good_as_straight(tmp_path / "out.mp4", film)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_keeps_the_pieces_and_a_change_is_never_mixed_in(number, film, tmp_path):
    given = tmp_path / "in.mp4"
    given.write_bytes((film / "in.mp4").read_bytes())
    status, said = stopped_at(1, number, given, "-o", "out.mp4", "--resume", folder=tmp_path)
    assert status == 130 and "again with --resume" in said and "Traceback" not in said
    kept = pieces_in(tmp_path)
    assert names_in(tmp_path) == ["in.mp4", *(str(p.relative_to(tmp_path)) for p in kept)]
    for change in ({"strength": 2}, {"quality": 30}, {"start": 1}, {"grain": 1}):
        with pytest.raises(ConfigError, match="have changed since the pieces"):
            denoise_file(given, "out.mp4", resume=True, **change)
    before = given.stat()
    given.write_bytes(given.read_bytes().replace(b"A film", b"A FILM"))
    os.utime(given, ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.raises(ConfigError, match="overwrite=True to start afresh"):
        denoise_file(given, "out.mp4", resume=True)
    assert pieces_in(tmp_path) == kept
    report = denoise_file(given, "out.mp4", "none", resume=True, overwrite=True, duration=9)
    assert report["pieces"]["resumed"] == 0 and names_in(tmp_path) == ["in.mp4", "out.mp4"]


def test_a_full_disk_costs_only_the_join(tmp_path):
    import resource

    def fill_up():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size * 2 // 3,) * 2)

    given = make(tmp_path / "in.mp4", SOURCES, INPUTS["open-gop.mp4"])
    denoise_file(given, "a.mkv", "none", lossless=True)
    size = (tmp_path / "a.mkv").stat().st_size
    arguments = ("run", given, "-o", "b.mkv", "-c", "none", "--lossless", "--resume")
    done = run_cli(*arguments, preexec_fn=fill_up)
    assert done.returncode == 1 and "cannot write b.mkv" in done.stderr
    assert "going on: 4 of 4" in run_cli(*arguments).stderr
    assert packets(tmp_path / "a.mkv") == packets(tmp_path / "b.mkv")


@pytest.mark.parametrize(
    ("name", "output", "more", "why"),
    [
        ("in.mp4", "out.y4m", {}, "not of a kind that can be joined"),
        ("in.mp4", "out.mp4", {"duration": 2}, "too short to split"),
        ("in.h264", "out.mp4", {}, "carry no times"),
    ],
)
def test_what_cannot_be_split_runs_straight(name, output, more, why, tmp_path, caplog):
    report = denoise_file(make(tmp_path / name, SOURCES), output, "none", jobs=2, **more)
    assert "runs straight" in caplog.text and why in caplog.text
    assert report["frames"]["written"] == len(read_all(tmp_path / output)) >= 60
    assert names_in(tmp_path) == [name, output]


def test_mistakes_are_refused_before_any_work(tmp_path):
    given = make(tmp_path / "in.mp4", SOURCES)
    for target, options, words in [
        (given, {"resume": True, "overwrite": True}, "is the input"),
        ("out.mp4", {"jobs": 0}, "jobs goes from 1"),
        ("out.mp4", {"jobs": 2, "scheduler": "tcp://127.0.0.1:1"}, "cannot be used with scheduler"),
        ("out.mp4", {"jobs": 2, "encoder_options": {"colour": "red"}}, "has no option"),
    ]:
        with pytest.raises(ConfigError, match=words):
            denoise_file(given, target, **options)
    assert [path.name for path in tmp_path.iterdir()] == ["in.mp4"]


def test_only_a_change_of_content_counts(tmp_path):
    given = make(tmp_path / "in.y4m", SOURCES, "-an")
    spec = JobSpec(Input(str(given)), ("out.mkv",), "none")

    def stop_before_joining(_share, doing):
        if doing == "joining":
            raise KeyboardInterrupt
        given.chmod(0o600)
        os.utime(given)

    with pytest.raises(KeyboardInterrupt):
        open_job(spec, Workers(None, None), resume=True).run(stop_before_joining)
    given.chmod(0o644)
    pieces = denoise_file(given, "out.mkv", "none", resume=True)["pieces"]
    assert pieces["resumed"] == pieces["total"] > 1
