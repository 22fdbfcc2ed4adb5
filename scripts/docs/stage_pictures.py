"""The pictures of docs/stages.md and docs/tools.md. Run through stage_reference.py --pictures."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml
from PIL import Image

from scripts.footage.bunny import CREDIT, bunny_path
from streamdenoise import Denoiser, add_noise
from streamdenoise.frame import Array
from streamdenoise.media.frames.av_frames import to_rgb8
from streamdenoise.stages.registry import BUILT_IN
from streamdenoise.tools.canvas import DIM, Canvas
from streamdenoise.tools.crop import Crop
from streamdenoise.tools.sampling import read_sample

_START = 3.0
_SCENE = Crop(280, 0, 400, 300)  # wider than what is shown, to measure noise and motion in
_SHOWN = Crop(95, 70, 140, 100)
_ZOOM = 2
_DIFFERENCE_GAIN = 3
_GAP = 6
_CAPTION = 22

_GRAIN = "gaussian:12"
_SPECKS = "salt-pepper:0.02"
_BANDS = "rolling bands"
_SHADOW, _DARKNESS = "uneven light", "little light"

# What spoils the input, and the stages that it then goes through.
_EXAMPLES = {
    "convolve": ("", "convolve: {kernel: laplacian, offset: 128}"),
    "dct": (_GRAIN, "dct"),
    "deflicker": (_BANDS, "deflicker"),
    "grain": (_GRAIN, "temporal, dct, grain"),
    "gaussian": (_GRAIN, "gaussian: {sigma: 1.5}"),
    "impulse": (_SPECKS, "impulse"),
    "lift": (_DARKNESS, "lift"),
    "maximum": ("impulse:0.02,high=0", "maximum"),
    "mean": (_GRAIN, "mean: {radius: 2}"),
    "median": (_SPECKS, "median"),
    "midpoint": ("uniform:20", "midpoint"),
    "minimum": ("impulse:0.02,low=255", "minimum"),
    "noise": (_GRAIN, "noise: {level: 8}, dct"),
    "rank": ("impulse:0.02,high=0", "rank: {rank: -2}"),
    "shading": (_SHADOW, "shading: {radius: 40}"),
    "sharpen": ("", "sharpen: {sigma: 1.5, amount: 1.5}"),
    "sigma": (_GRAIN, "sigma: {threshold: 30}"),
    "temporal": (_GRAIN, "temporal"),
}


def write_pictures(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    frames = read_sample(str(bunny_path()), _START).frames
    scenes = [_SCENE.of(to_rgb8(frame)) for frame in frames]
    for name in BUILT_IN:
        picture = _stage_picture(scenes, *_EXAMPLES[name])
        picture.save(folder / f"stage-{name}.webp", quality=88)
    _write_comparison(folder / "compare.webp")


def _stage_picture(scenes: list[Array], damage: str, stages: str) -> Image.Image:
    random = np.random.default_rng(0)
    with Denoiser({"stages": yaml.safe_load(f"[{stages}]")}, order="rgb") as denoiser:
        for scene in scenes:
            given = _spoiled(scene, damage, random)
            result = denoiser.process(given)
    difference = 128 + _DIFFERENCE_GAIN * (given.astype(int) - result)
    tiles = {
        f"input with {damage}" if damage else "input": given,
        stages: result,
        f"difference, amplified {_DIFFERENCE_GAIN}x": difference.clip(0, 255).astype(np.uint8),
    }
    width, height = _SHOWN.width * _ZOOM, _SHOWN.height * _ZOOM
    canvas = Canvas(_GAP + len(tiles) * (width + _GAP), _CAPTION + height + _GAP)
    for index, (caption, tile) in enumerate(tiles.items()):
        x = _GAP + index * (width + _GAP)
        canvas.text(x, 3, caption, 14, width)
        zoomed = _SHOWN.of(tile).repeat(_ZOOM, 0).repeat(_ZOOM, 1)
        canvas.image.paste(Image.fromarray(zoomed), (x, _CAPTION))
    return canvas.image


def _spoiled(scene: Array, damage: str, random: np.random.Generator) -> Array:
    if damage == _BANDS:
        light = 0.9 + 0.1 * np.sin(np.arange(_SCENE.height) / 10 + random.uniform(0, 2 * np.pi))
        return (scene * light[:, None, None]).astype(np.uint8)
    if damage == _DARKNESS:
        return scene // 4
    if damage == _SHADOW:
        across = (np.arange(_SCENE.width) - _SHOWN.left) / _SHOWN.width
        return (scene * (0.3 + 0.7 * across.clip(0, 1))[:, None]).astype(np.uint8)
    return add_noise(scene, damage, seed=random) if damage else scene


def _write_comparison(path: Path) -> None:
    clip = bunny_path()
    with tempfile.TemporaryDirectory() as folder:
        sheet = Path(folder) / "compare.png"
        arguments = [clip.name, "--noise", "gaussian:10", "--start", str(_START), "-o", str(sheet)]
        command = [sys.executable, "-m", "streamdenoise", "compare", *arguments]
        subprocess.run(command, cwd=clip.parent, check=True)
        with Image.open(sheet) as image:
            canvas = Canvas(image.width, image.height + _CAPTION)
            canvas.image.paste(image)
    canvas.text(2 * _GAP, image.height, CREDIT, 14, image.width, DIM)
    canvas.image.save(path, quality=80)
