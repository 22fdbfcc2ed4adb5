"""The preview gives what the run gives."""

import os
import shlex
from contextlib import closing

import numpy as np
import pytest
from PIL import Image

from streamdenoise import ConfigError, MediaError, denoise_file
from streamdenoise.jobs.spec import JobSpec
from streamdenoise.media.opening import Input
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.tools.preview.export import as_yaml
from streamdenoise.tools.preview.long_run import estimate
from streamdenoise.tools.preview.project import Project
from tests.helpers import ffmpeg as clips
from tests.helpers.environment import run_cli
from tests.helpers.preview import SHOTS, three_shots
from tests.helpers.servers import wait_until

pytestmark = clips.needs_ffmpeg

SCENE = "-f lavfi -i testsrc2=128x96:25:d=4,eq=contrast=0.6,noise=alls=14:allf=t"
HDR = "-pix_fmt yuv420p10le -color_trc smpte2084 -color_primaries bt2020 -colorspace bt2020nc"
KINDS = {
    "plain": ("", "balanced"),
    "looking ahead": ("", "master"),
    "uneven": (r"-vf select=gt(mod(n\,10)\,3)+gt(n\,60) -fps_mode vfr", "fast"),
    "interlaced": ("-flags +ildct+ilme -vf setfield=tff", "fast"),
    "hdr": (HDR, "fast"),
    "turned": ("", "fast"),
}


def project_on(clip, config=None, *outputs, **more):
    return closing(Project(JobSpec(Input(str(clip)), tuple(map(str, outputs)), config, **more)))


def shown(project, time):
    return project.render(project.clip.at(time)[0].time, project.config, lambda: True)[0]


def psnr(one, other):
    errors = [(a.astype(float) - b).ravel() for a, b in zip(one.planes, other.planes, strict=True)]
    return 10 * np.log10(one.format.peak**2 / (np.mean(np.concatenate(errors) ** 2) + 1e-9))


@pytest.mark.parametrize("kind", KINDS)
def test_a_frame_is_as_the_whole_run_with_the_saved_settings_gives_it(tmp_path, kind):
    flags, preset = KINDS[kind]
    scene = SCENE.replace("128x96", "320x240") if kind == "interlaced" else SCENE
    clip = clips.make(tmp_path / "in.mp4", scene, f"-crf 12 -g 30 {flags}")
    if kind == "turned":
        clip = clips.make(tmp_path / "turned.mp4", "-i", clip, "-c copy -metadata:s:v rotate=90")
    with project_on(clip, preset) as project:
        untuned = shown(project, 3.01)
        region = {"width": 0.3, "height": 0.2}
        project.tuning.change({"fine_strength": 0.6, "shadow_strength": 2, "grain": 0.4})
        project.tuning.change({"regions": [region]})
        project.choose(preset, "auto" if kind == "plain" else None)
        previews = [shown(project, time) for time in (3.01, 3.05, 0)]
        (tmp_path / "saved.yaml").write_text(as_yaml(project.config))
    denoise_file(clip, tmp_path / "out.mkv", tmp_path / "saved.yaml", lossless=True)
    whole = {round(f.pts * f.time_base * 25): f for f in clips.read_all(tmp_path / "out.mkv")}
    for preview in previews:
        assert psnr(preview, whole[round(preview.pts * preview.time_base * 25)]) > 45
    assert psnr(untuned, previews[0]) < 45


@pytest.fixture(scope="module")
def shots(tmp_path_factory):
    return three_shots(tmp_path_factory.mktemp("shots"))


def test_shots_and_the_noisiest_and_darkest_moments_are_marked(shots):
    with project_on(shots) as project:
        list(project.timeline.work())
        timeline, marks = project.timeline, dict(project.timeline.marks)
    assert timeline.cuts == pytest.approx(SHOTS[1:3]) and all(timeline.thumbnails)
    assert SHOTS[1] <= marks["noisiest"] < SHOTS[2] + 0.1 and SHOTS[2] <= marks["darkest"]


def test_the_sheet_shows_before_and_after(shots, tmp_path):
    assert run_cli("preview", shots, "--sheet", tmp_path / "sheet.png").returncode == 0
    sheet = np.array(Image.open(tmp_path / "sheet.png").convert("L"), float)
    before, after = (np.abs(np.diff(sheet[:, x : x + 250], axis=0)).mean() for x in (500, 990))
    assert len(sheet) == 10 + 5 * 306 and after < 0.8 * before
    assert run_cli("preview", shots, "--sheet", tmp_path / "sheet.png").returncode == 2


def test_the_command_makes_the_same_file_as_the_page_and_the_estimate_is_near(shots, tmp_path):
    exact = Encoding(lossless=True)  # a lossy file differs a little from one run to the next
    with project_on(shots, "fast", tmp_path / "it's.mkv", encoding=exact) as project:
        project.tuning.change({"strength": 0.8, "coarse_strength": 0.5})
        guess, words = (
            estimate(project.job, project.clip.duration),
            shlex.split(project.state()["command"]),
        )
        project.run.start(project.job, afresh=False)
        wait_until(lambda: project.run.state["phase"] == "done")
    first = (tmp_path / "it's.mkv").rename(tmp_path / "first.mkv")
    assert run_cli(*words[1:]).returncode == 0
    ours, theirs = (clips.read_all(path)[-1] for path in (first, tmp_path / "it's.mkv"))
    assert psnr(ours, theirs) > 90 and 0.5 < guess["bytes"] / first.stat().st_size < 2


def test_a_cancelled_run_goes_on_and_other_settings_need_a_word(tmp_path):
    long = "-f lavfi -i testsrc2=64x48:25:d=400 -preset ultrafast"
    clip, output = clips.make(tmp_path / "in.mp4", long), tmp_path / "out.mp4"

    def phase_after(**how):
        project.run.start(project.job, **how)
        return wait_until(lambda: not project.run.is_running and project.run.state["phase"])

    with project_on(clip, "none", output) as project:
        project.run.start(project.job, afresh=False)
        wait_until(lambda: [*tmp_path.glob("*.pieces/*.piece")])
        project.run.close()
        assert project.run.state["phase"] == "cancelled" and not output.exists()
        project.tuning.change({"strength": 0})
        assert phase_after(afresh=False) == "stale"
        project.tuning.reset()
        assert phase_after(afresh=False) == "done"
        assert phase_after(afresh=True) == "failed" and "exists" in project.run.state["words"]


def test_it_writes_only_where_it_was_allowed(shots, tmp_path):
    (tmp_path / "link.mp4").symlink_to(shots)
    for output, cause in (
        (tmp_path / "link.mp4", "is the input"),
        ("rtsp://127.0.0.1:9/a", "a file"),
    ):
        with pytest.raises(ConfigError, match=cause):
            project_on(shots, None, output, overwrite=True)
    with project_on(shots) as project:
        with pytest.raises(ConfigError, match="-o OUTPUT"):
            project.run.start(project.job, afresh=False)
        with pytest.raises(ConfigError, match="no such chain"):
            project.choose(str(tmp_path / "any.yaml"), None)


def test_a_file_that_is_unreadable_cut_short_or_changed_is_called_so(shots, tmp_path):
    (tmp_path / "text.mp4").write_text("no video")
    refused = run_cli("preview", tmp_path / "text.mp4")
    assert (refused.returncode, refused.stderr.count("\n")) == (
        1,
        1,
    ) and "not a video" in refused.stderr
    cut = clips.make(tmp_path / "cut.mkv", "-i", shots, "-c copy")
    os.truncate(cut, cut.stat().st_size // 2)
    with project_on(cut, "none") as project:
        list(project.timeline.work())
        assert "cut.mkv is cut off: it stops at 0:0" in project.state()["complaint"]
        assert project.clip.at(SHOTS[-1])[1] is None
        os.truncate(cut, 1000)
        assert "has changed since the preview began" in project.state()["complaint"]
        with pytest.raises(MediaError, match="has changed"):
            shown(project, 0)
