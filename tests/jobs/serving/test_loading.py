"""The file of cameras."""

import pytest

from streamdenoise import ConfigError
from streamdenoise.jobs.serving.loading import load_cameras
from streamdenoise.limits import MAX_CAMERAS
from streamdenoise.media.streams.urls import name_of
from streamdenoise.media.writing.segments.retention import Keep
from tests.helpers.environment import ROOT, run_cli

URL = "rtsp://127.0.0.1:9/main"
PASSWORD = "p@ss/w[or]d #?%41"


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "cameras.yaml").write_text(text)
        return load_cameras(tmp_path / "cameras.yaml")

    return load


def test_a_file_of_the_first_version_opens_whole(monkeypatch):
    monkeypatch.setenv("FRONT_PASSWORD", "x")
    folder = ROOT / "tests/released/serving"
    yard, front = load_cameras(folder / "cameras.yaml").values()
    assert (yard.outputs, yard.segment, yard.priority) == ((), None, 0)
    assert [each.stage.name for each in yard.config.stages] == ["impulse", "temporal", "dct"]
    assert front.outputs == (str(folder / "front/%Y%m%d-%H%M%S.mkv"), "rtsp://127.0.0.1:8554/front")
    assert (front.segment, front.priority, front.keep) == (60, 2, Keep(14 * 86400, None, 10**10))
    assert front.config.tuning.regions[0].width == 0.3


def test_defaults_chains_and_names(load, tmp_path):
    (tmp_path / "chain.yaml").write_text("stages: [median]\nstrength: 2")
    one, two, three = load(f"""
        defaults: {{config: chain.yaml, outputs: "{{camera}}/%04d.mp4", segment: "1:30"}}
        cameras:
          one: {URL}
          two: {{input: "{URL}", strength: 0.5, keep: {{size: 1.5GiB}}}}
          three: {{input: "{URL}", config: {{stages: [mean]}}, outputs: [], quality: 30}}
    """).values()
    assert (one.config.stages[0].stage.name, one.config.tuning.strength) == ("median", 2)
    assert (one.outputs, one.segment) == ((str(tmp_path / "one/%04d.mp4"),), 90)
    assert (two.config.tuning.strength, two.keep.size) == (0.5, 3 * 2**29)
    assert (three.config.stages[0].stage.name, three.encoding.quality) == ("mean", 30)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["cameras.yaml", "chain.yaml"]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("prority: 2", "did you mean 'priority'"),
        ("priority: high", "priority: expected a whole number"),
        ("config: balanecd", "did you mean 'balanced'"),
        ("config: master", "looks 16 frames ahead"),
        ("config: {stages: [medain]}", "did you mean 'median'"),
        ("config: {strength: 2}", "`stages` is missing"),
        ("keep: {free: 10}", "a size with its unit"),
        ("keep: 14", "keep: expected limits"),
        ("segment: soon", "seconds or [H:]M:S"),
        ("outputs: [a.xyz]", "an output must end in"),
        ("outputs: [srt://127.0.0.1:9]", "no SRT"),
        ("outputs: [cameras.mkv, cameras.mkv]", "given as an output twice"),
        ("outputs: ['-']", "standard output"),
        ("outputs: [a.mkv, '%04d.mkv']", "needs a counter or a date"),
        ("outputs: [%04d.mkv]", "put quotes round"),
        ("outputs: ['rtsp://a:${UNSET_ONE}@127.0.0.1:9/a']", "UNSET_ONE is not set"),
        ("outputs: ['rtsp://a:${@127.0.0.1:9/a']", "followed by a variable's name"),
        ("regions: [{left: 0.9, width: 0.2, height: 1}]", "must be at most 1"),
        ("regions: [{left: 10, width: 0.2, height: 1}]", "left: expected a number from 0 to 1"),
        ("regions: [3]", "expected a region"),
        (f"priority: rtsp://me:{'hunter2' * 9}@127.0.0.1/", "got 'rtsp://***@127.0.0.1/'"),
    ],
)
def test_a_mistake_has_its_line_and_its_cause(load, lines, cause):
    with pytest.raises(ConfigError) as refusal:
        load(f"cameras:\n  yard:\n    input: {URL}\n    {lines}\n")
    assert "cameras.yaml, line 4: " in str(refusal.value) and cause in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "expected cameras"),
        ("cameras: [a]", "expected cameras by name"),
        ("cameras: {a: {priority: 1}}", "a has no `input`"),
        ("cameras: {a: 10.0.0.8/main}", "no URL, no camera:N and no file"),
        (f"cameras: {{../a: '{URL}'}}", "a camera's name is"),
        (f"cameras: {{a: '{URL}', A: '{URL}'}}", "only in case"),
        (f"defaults: {{outputs: '%04d.mkv'}}\ncameras: {{a: '{URL}', b: '{URL}'}}", "of a too"),
        (f"cameras: {{a: {{input: '{URL}', outputs: a.mkv, codec: h246}}}}", "no video encoder"),
        ("version: 2\nanything: 1", "upgrade streamdenoise"),
    ],
)
def test_mistakes_of_the_whole(load, text, cause):
    with pytest.raises(ConfigError, match=cause):
        load(text)


def test_too_many_cameras_are_refused_before_any_is_looked_at(load):
    many = "".join(f"  c{n}: {{input: nowhere}}\n" for n in range(MAX_CAMERAS + 1))
    with pytest.raises(ConfigError, match=f"line 1: .* past the limit of {MAX_CAMERAS}$"):
        load("cameras:\n" + many)


@pytest.mark.parametrize("where", ["PASS", "PASS_FILE", "CREDENTIALS_DIRECTORY"])
def test_a_secret_is_put_in_whole_and_shown_by_its_name(load, tmp_path, monkeypatch, where):
    (tmp_path / "PASS").write_text(PASSWORD + "\n")
    values = {"PASS": PASSWORD, "PASS_FILE": tmp_path / "PASS", "CREDENTIALS_DIRECTORY": tmp_path}
    monkeypatch.setenv(where, str(values[where]))
    written = "rtsp://me:${PASS}@127.0.0.1:9/a?x=${PASS}&y=$${PASS}"
    location = load(f"cameras:\n  a: {written}")["a"].input.location
    coded = "p%40ss%2Fw%5Bor%5Dd%20%23%3F%2541"
    assert location == f"rtsp://me:{coded}@127.0.0.1:9/a?x={coded}&y=${{PASS}}"
    assert name_of(location) == written.replace("me:${PASS}", "me:***")


def test_check_lists_the_cameras_or_every_mistake(tmp_path):
    file = tmp_path / "cameras.yaml"
    file.write_text(f"cameras:\n  a: {{input: '{URL}', outputs: '%04d.mkv'}}\n")
    assert "will fill the disk" in run_cli("check", file).stdout
    file.write_text("cameras:\n  a: {inptu: 1}\n  b: {input: 'ftp://x/y'}\n")
    refused = run_cli("check", file)
    assert refused.returncode == 2 and [*map(refused.stderr.count, ("line 2", "line 3"))] == [1, 1]
