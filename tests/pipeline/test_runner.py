import threading
import time
from fractions import Fraction

import numpy as np
import pytest

from streamdenoise import MediaError, PlaneStage, StageOptions, StreamDenoiseError, register_stage
from streamdenoise.frame import Format, Frame
from streamdenoise.jobs.controls import JobControls
from streamdenoise.jobs.job import Job
from streamdenoise.jobs.spec import JobSpec
from streamdenoise.media.base import Sink, Source, StreamInfo
from streamdenoise.media.opening import Input
from streamdenoise.pipeline.compiling.compiler import COMMON_FORMAT
from streamdenoise.pipeline.compiling.warm_up import warm_up
from streamdenoise.pipeline.config.loading import load_config
from streamdenoise.pipeline.engine import Engine
from streamdenoise.pipeline.runner import Runner
from streamdenoise.stages.automatic.temporal import Temporal
from tests.helpers.servers import wait_until
from tests.helpers.y4m import write_y4m

FORMAT = Format(16, 8, "grey")


@register_stage
class Nap(PlaneStage):
    name = "nap"

    class Options(StageOptions):
        ms: float = 0
        fail_at: int | None = None

    def filter(self, source, out, index):
        time.sleep(self.options.ms / 1000)
        if source[0, 0] == self.options.fail_at:
            raise ZeroDivisionError
        out[:] = source


@register_stage
class Age(PlaneStage):
    """Fills the picture with the number of frames in its history."""

    name = "age"

    def setup(self):
        self.frames = 0

    def filter(self, source, out, index):
        self.frames += index == 0
        out[:] = min(self.frames, 255)


class Camera(Source):
    name = "camera"

    def __init__(self, count, *, live, interval=0.0, fail_at=None):
        self.info = StreamInfo(FORMAT, Fraction(100), Fraction(1, 100), live=live)
        self.count, self.interval, self.fail_at = count, interval, fail_at
        self.given, self.closed = 0, False

    def read(self):
        time.sleep(self.interval)
        if self.given == self.fail_at:
            raise MediaError("unplugged")
        if self.given == self.count:
            return None
        self.given += 1
        pts = self.given - 1
        return Frame((np.full((8, 16), pts % 256, np.uint8),), FORMAT, pts=pts)

    def close(self):
        self.closed = True


class Screen(Sink):
    name = "screen"

    def __init__(self, on_frame=lambda frame: None):
        self.frames, self.ending, self.on_frame = [], None, on_frame

    def write(self, frame, original):
        self.frames.append(frame)
        self.on_frame(frame)

    def close(self):
        self.ending = "closed"

    def abort(self):
        self.ending = "aborted"


def runner_for(source, sinks, stages=(), **settings):
    engine = Engine(load_config({"stages": list(stages), **settings}))
    runner = Runner(source, engine)
    runner.sinks += sinks
    return runner, engine.counters


def finish(runner):
    try:
        runner.run()
    except Exception:
        runner.close(failed=True)
        raise
    runner.close(failed=False)


def test_a_file_loses_no_frame_and_is_not_read_far_ahead():
    source, lead = Camera(80, live=False), []

    def slowly(frame):
        time.sleep(0.002)
        lead.append(source.given - frame.pts)

    sinks, threads = [Screen(slowly), Screen()], threading.active_count()
    runner, counters = runner_for(source, sinks, ["nap"])
    finish(runner)
    assert [[frame.pts for frame in sink.frames] for sink in sinks] == [list(range(80))] * 2
    assert 2 < max(lead) <= 11
    assert (counters.read, counters.written, counters.dropped) == (80, 80, 0)
    assert [sink.ending for sink in sinks] == ["closed"] * 2
    assert source.closed
    assert threading.active_count() <= threads


def test_a_stage_three_times_too_slow_gets_the_newest_frames():
    source, screen = Camera(150, live=True, interval=0.01), Screen()
    runner, counters = runner_for(
        source, [screen], [{"nap": {"ms": 30}}], budget_ms=10, on_overrun="drop"
    )
    finish(runner)
    assert counters.read == 150 == counters.written + counters.dropped
    assert counters.dropped > 75
    assert screen.frames[-1].pts > 115  # a queue would leave it near 50
    filtered = counters.report()["stages"][0]["frames"]  # none is, until the chain is ready
    assert counters.over_budget == filtered > 0


def test_frames_from_before_the_run_are_not_drops():
    source, screen = Camera(10**6, live=True, interval=0.002), Screen(lambda _: runner.stop())
    runner, counters = runner_for(source, [screen])
    runner.drain_source()
    wait_until(lambda: source.given > 20)
    assert (counters.read, counters.dropped) == (0, 0)
    finish(runner)
    assert screen.frames[0].pts >= 20 and counters.read <= source.given - 20
    assert screen.ending == "closed"


def test_duration_ends_a_live_source():
    engine = Engine(load_config("none"))
    finish(Runner(Camera(10**6, live=True), engine, duration=0.5))
    assert engine.counters.read == 50


@pytest.mark.parametrize("where", ["source", "stage", "sink"])
def test_a_failure_anywhere_ends_the_run_and_aborts_every_sink(where):
    def write(frame):
        if where == "sink" and frame.pts == 5:
            raise MediaError("disk full")

    source = Camera(10**6, live=False, fail_at=5 if where == "source" else None)
    sinks = [Screen(), Screen(write)]
    runner, _ = runner_for(source, sinks, [{"nap": {"fail_at": 5 if where == "stage" else None}}])
    cause = {"source": "unplugged", "stage": "stage nap failed", "sink": "disk full"}[where]
    with pytest.raises(StreamDenoiseError, match=cause):
        finish(runner)
    assert [sink.ending for sink in sinks] == ["aborted"] * 2
    assert source.closed


def test_bypass_passes_frames_unfiltered_and_status_names_the_stages():
    screen = Screen()
    runner, _ = runner_for(Camera(5, live=False), [screen], ["age"], budget_ms=50)
    runner.engine.tuning.bypass = True
    finish(runner)
    assert [frame.planes[0][0, 0] for frame in screen.frames] == [0, 1, 2, 3, 4]
    status = JobControls(runner).status()
    assert (status.budget_ms, [stage.name for stage in status.stages]) == (50, ["age"])


def test_reload_applies_an_edit_keeps_history_and_survives_a_broken_one(tmp_path, caplog):
    config = tmp_path / "chain.yaml"
    config.write_text("stages: [age]\non_overrun: warn\n")
    clip = write_y4m(tmp_path / "in.y4m", frames=3000, size=(16, 8))
    with Job(JobSpec(Input(str(clip), realtime=True), ("null",), config)) as job:
        screen = Screen()
        job.runner.sinks.append(screen)
        running = threading.Thread(target=job.runner.run)
        running.start()
        try:
            wait_until(lambda: screen.frames)
            config.write_text("stages: [agee]\n")
            wait_until(lambda: "old chain goes on" in caplog.text)
            config.write_text("stages: [nap, age]\non_overrun: warn\nbudget_ms: 500\n")
            wait_until(lambda: len(job.controls.status().stages) == 2)
            seen = len(screen.frames)
            wait_until(lambda: len(screen.frames) > seen + 6)
        finally:
            job.runner.stop()
            running.join()
    ages = [frame.planes[0][0, 0] for frame in screen.frames[:255]]
    assert ages == list(range(1, len(ages) + 1))
    report = job.report()
    assert [change["reason"] for change in report["changes"]] == ["reload"]
    assert report["budget_ms"] == 500
    assert 0 < report["stages"][0]["frames"] < report["stages"][1]["frames"]
    assert "agee" in caplog.text


def test_a_live_run_makes_its_history_before_the_first_frame_and_no_other(tmp_path, monkeypatch):
    clip, made, setup = write_y4m(tmp_path / "in.y4m"), [], Temporal.setup
    monkeypatch.setattr(Temporal, "setup", lambda stage: made.append(stage.format) or setup(stage))
    warm_up(load_config("fast"), COMMON_FORMAT, every_level=True)  # or a compiler would have to
    with Job(JobSpec(Input(str(clip), realtime=True), ("null",), "fast")) as job:
        assert made.count(job.info.format) == 1
        job.runner.run()
    assert made.count(job.info.format) == 1 and job.report()["stages"][1]["frames"]
