import io
import subprocess

import numpy as np
import pytest
from PIL import Image

from streamdenoise import ConfigError, Denoiser, add_noise
from streamdenoise.tools.compare import compare_configs, find_candidates
from streamdenoise.tools.crop import Crop, crop_around, smooth_crop, telling_crop
from streamdenoise.tools.sheet import draw_sheet
from streamdenoise.tools.trial import prepare_trial
from tests.helpers.environment import needs_tools, run_cli
from tests.helpers.grey_y4m import scene, write_y4m


@pytest.fixture
def clean(tmp_path):
    return write_y4m(tmp_path / "clean.y4m", [scene()] * 8)


def scores(done):
    assert done.returncode == 0, done.stderr
    rows = [line.split() for line in done.stdout.split("\n\n")[0].splitlines()[1:]]
    return {name: (float(psnr), float(ssim)) for name, _, psnr, ssim in rows}


def test_the_default_comparison(clean, tmp_path):
    table = scores(run_cli("compare", clean, "--noise", "gaussian:10", cwd=tmp_path))
    assert list(table) == ["input", "mean", "gaussian", "median", "sigma", "balanced"]
    assert table["input"][0] == pytest.approx(20 * np.log10(255 / 10), abs=0.2)
    assert table["balanced"][0] > table["sigma"][0] > table["mean"][0] > table["input"][0]
    with Image.open(tmp_path / "compare.png") as picture:
        assert picture.width > 7 * 300


def test_a_reference_scores_as_the_same_noise_added(tmp_path):
    moving = [np.roll(scene(), 3 * n, 1) for n in range(8)]
    random = np.random.default_rng(0)
    write_y4m(tmp_path / "clean.y4m", moving)
    write_y4m(tmp_path / "noisy.y4m", [add_noise(each, seed=random) for each in moving])
    common = ("-c", "classic", "-c", "none", "--overwrite")
    given = run_cli("compare", "noisy.y4m", "--reference", "clean.y4m", *common, cwd=tmp_path)
    added = run_cli("compare", "clean.y4m", "--noise", "gaussian", *common, cwd=tmp_path)
    assert scores(given) == scores(added)
    assert scores(given)["none"] == scores(given)["input"] != scores(given)["classic"]


def test_the_frame_shown_has_the_history_of_a_plain_run_and_no_budget(clean, tmp_path):
    config = tmp_path / "my.yaml"
    config.write_text("budget_ms: 0.001\nstages: [temporal, median: {optional: true}]")
    trial = prepare_trial(str(clean), None, None, "gaussian", 0)
    _, result = compare_configs(trial, find_candidates([str(config)]))
    with Denoiser({"stages": ["temporal", "median"]}) as denoiser:
        *_, expected = denoiser.stream(trial.frames)
    assert np.array_equal(result.frame.planes[0], expected.planes[0])


def test_the_sheet_holds_each_result_zoomed(clean):
    trial = prepare_trial(str(clean), None, None, "gaussian", 0)
    results = compare_configs(trial, find_candidates(["classic"]))
    sheet = draw_sheet(trial, results, (0, 0)).tobytes()
    for result in results:
        row = trial.picture(result.frame)[1, :100].repeat(3, 0)
        assert sheet.count(row.tobytes()) == 3


@pytest.mark.parametrize("size", [(1, 1), (3, 500), (500, 2)])
def test_any_size_and_many_configs(tmp_path, size):
    Image.new("RGB", size).save(tmp_path / "tiny.png")
    trial = prepare_trial(str(tmp_path / "tiny.png"), None, None, None, 0)
    results = compare_configs(trial, find_candidates(["none"] * 9))
    assert draw_sheet(trial, results, None).width < 8 * 300


@needs_tools("ffmpeg")
@pytest.mark.parametrize("degrees", [90, 180, 270])
def test_a_phone_clip_is_shown_upright(clean, tmp_path, degrees):
    def ffmpeg(*args):
        return subprocess.check_output(["ffmpeg", "-v", "error", *args], cwd=tmp_path)

    ffmpeg("-i", clean, "-pix_fmt", "yuv420p", "plain.mp4")
    # The matrix is the nine numbers that follow 40 bytes of other fields in the track's header.
    cos, sin = (round(f(np.radians(degrees))) << 16 for f in (np.cos, np.sin))
    movie = bytearray((tmp_path / "plain.mp4").read_bytes())
    at = movie.index(b"tkhd") + 44
    movie[at : at + 20] = np.array([cos, sin, 0, -sin, cos], ">i4").tobytes()
    (tmp_path / "turned.mp4").write_bytes(movie)
    shown = Image.open(io.BytesIO(ffmpeg("-i", "turned.mp4", "-vframes", "1", "-f", "apng", "-")))
    trial = prepare_trial(str(tmp_path / "turned.mp4"), None, None, None, 0)
    assert np.abs(trial.picture(trial.frames[0]) - np.array(shown, int)).mean() < 2
    assert np.abs(np.rot90(scene(), -degrees // 90) - np.array(shown, int)[..., 1]).mean() < 2


def test_the_crop_finds_the_detail_and_stays_inside():
    picture = np.full((400, 600, 3), 100, np.uint8)
    picture[300:340, 450:490] = 180
    crop = telling_crop(add_noise(picture, "gaussian:10", seed=0), (100, 88))
    assert (crop.of(picture) == 180).sum() > 40 * 40 * 3 / 2
    assert crop_around(picture, (100, 88), (599, 0)) == Crop(500, 0, 100, 88)
    with pytest.raises(ConfigError, match="outside the picture of 600x400"):
        crop_around(picture, (100, 88), (600, 0))


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (("-o", "taken.png"), "add --overwrite"),
        (("--reference", "taken.png", "-o", "taken.png", "--overwrite"), "is the input"),
        (("--reference", "small.png"), "the reference is 8x8 grey, but the input is 128x96 grey"),
        (("--reference", "taken.png", "--noise", "gaussian"), "not both"),
        (("-o", "sheet.mp4"), "must be a .png"),
        (("--at", "5"), "as in 640,360"),
    ],
)
def test_refusals(tmp_path, args, words):
    for name, picture in {"in": scene(), "taken": scene(), "small": scene(8, 8)}.items():
        Image.fromarray(picture).save(tmp_path / f"{name}.png")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = run_cli("compare", "in.png", "-c", "none", *args, cwd=tmp_path)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert words in line
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_smooth_crop_avoids_black_bars_and_texture():
    picture = np.full((300, 200, 3), 100, np.uint8)
    picture[200:, ::16] = 250
    picture = add_noise(picture, "gaussian:4", seed=0)
    picture[:100] = 0
    crop = smooth_crop(picture, (100, 40))
    assert crop.top >= 100 and crop.top + crop.height <= 200
