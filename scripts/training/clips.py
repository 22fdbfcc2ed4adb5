"""The training and validation clips. Each depends only on the seed and its number.

Each is made when it is needed. A network that is told the noise would learn a stored set by heart.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from scripts.training.cameras import Recording, record
from scripts.training.changes import (
    add_clock,
    add_colours,
    add_slight_figures,
    add_small_figures,
    add_snow,
    add_woven_figures,
)
from scripts.training.footage import Footage, read_footage
from scripts.training.scenes import (
    crowded,
    excerpt,
    film,
    log_uniform,
    screen,
)
from streamdenoise.frame import Array

VALIDATION = range(160)  # made of footage that the others never see
TRAINING = range(len(VALIDATION), 2**31)
# Of every 25 clips, these come first. Chance makes too few of them.
_KINDS = (
    *["figures", "clock", "starved", "night", "colours", "slight"] * 2,
    "colours",
    "woven",
    *["other"] * 11,
)
_CHANGES = {
    "figures": add_small_figures,
    "clock": add_clock,
    "colours": add_colours,
    "slight": add_slight_figures,
    "woven": add_woven_figures,
}


class ClipSource(NamedTuple):
    footage: Path
    seed: int


def ordinary_scene(footage: Footage, random: Generator, frames: int) -> tuple[Array, float]:
    """And the odds that it is recorded without noise."""
    kind = random.random()
    if kind < 0.03:
        return screen(random, footage.photographs, min(frames, 6)), 0.7
    if kind < 0.25 and footage.videos:
        return excerpt(random, footage.videos, footage.photographs, frames), 0.12
    return film(random, footage.photographs, frames, tripod=random.random() < 0.28), 0.08


def _recording(footage: Footage, random: Generator) -> Recording:
    photographs, kind = footage.photographs, random.random()
    if kind < 0.05 or 0.86 <= kind < 0.89:  # snow
        scene = film(random, photographs, 16, tripod=random.random() < 0.8)
        scene *= random.uniform(0.4, 0.8)
        return record(scene, random, noiseless=False, coding=0.3, changes=1, change=add_snow)
    if kind < 0.66:
        scene, odds = ordinary_scene(footage, random, random.choice([5, 10, 16, 26]))
        return record(scene, random, noiseless=random.random() < odds, changes=0.3)
    if kind < 0.78:  # texture that passes for noise
        walls = [crowded(photographs, random)]
        scene = film(random, walls, random.choice([4, 9, 16]), tripod=random.random() < 0.1)
        return record(scene, random, noiseless=random.random() < 0.12, coding=0.45)
    if kind < 0.86:  # noise that passes for texture
        scene = film(random, photographs, random.choice([4, 9, 16]), tripod=random.random() < 0.4)
        dark = scene ** random.uniform(1.3, 3)
        return record(dark, random, noiseless=False, dim=True, coding=0.45, changes=0.3)
    # A fixed camera on a dull scene, for as long as its history goes on growing.
    scene = _dull(photographs, random, random.choice([32, 50, 110]))
    return record(scene, random, noiseless=False, changes=0.65)


def _network_camera(photographs: list[Array], random: Generator) -> Recording:
    frames = random.choice([40, 75])
    is_lit = random.random() < 0.55
    scene = (
        film(random, photographs, frames, tripod=True)
        if is_lit
        else _dull(photographs, random, frames)
    )
    return record(scene, random, noiseless=False, starved=True, changes=0.25)


def _dull(photographs: list[Array], random: Generator, frames: int) -> Array:
    scene = film(random, photographs, frames, tripod=True)
    return (scene * log_uniform(random, 0.12, 1) + random.uniform(0, 0.12)).clip(0, 1)


def kind_of(number: int) -> str:
    return _KINDS[number % len(_KINDS)]


def make_clip(source: ClipSource, number: int) -> Recording:
    footage = read_footage(source.footage, validation=number in VALIDATION)
    random, kind = np.random.default_rng([source.seed, number]), kind_of(number)
    if change := _CHANGES.get(kind):
        scene = _dull(footage.photographs, random, random.choice([32, 32, 60]))
        return record(scene, random, noiseless=False, changes=1, change=change)
    if kind == "starved":
        return _network_camera(footage.photographs, random)
    if kind == "night":
        scene = ordinary_scene(footage, random, random.choice([16, 26]))[0]
        return record(scene, random, noiseless=False, night=True, coding=0.25, changes=0.1)
    return _recording(footage, random)
