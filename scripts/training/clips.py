"""The training clips. Each depends only on the seed and its number.

Ordinary clips, and hard ones of kinds that chance makes too seldom, are kept in a folder. Glimpses
are for the meter alone: it would learn a few thousand cameras by heart, so it needs many more,
and a few frames of each will do.
"""

import functools
import pickle
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from scripts.training.cameras import Recording, record
from scripts.training.scenes import add_points, crowded, film, read_photographs, screen
from streamdenoise.frame import Array

ORDINARY, GLIMPSES, HARD = range(5600), range(5600, 15_800), range(15_800, 18_400)
GRADED = range(18_400, 21_400)  # more glimpses

# History lasts longest on a tripod.
_LENGTHS = (3, 6, 12, 24, 64)
_ODDS_ON_TRIPOD, _ODDS_IN_MOTION = (0.3, 0.15, 0.15, 0.15, 0.25), (0.33, 0.2, 0.27, 0.2, 0)
_CAMERAS_ON_A_GLIMPSE = 3

_photographs = functools.cache(read_photographs)


class Studio(NamedTuple):
    photographs: Path
    folder: Path
    seed: int


def _scene(studio: Studio, random: Generator, length: int, tripod: bool) -> tuple[Array, float]:
    """And the odds that it is recorded without noise."""
    photographs = _photographs(studio.photographs)
    if random.random() < 0.04:
        return screen(random, photographs, min(length, 6)), 0.7
    return film(random, photographs, length, tripod=tripod), 0.09


@functools.lru_cache(1)
def _glimpsed(studio: Studio, number: int) -> tuple[Array, float]:
    random = np.random.default_rng([studio.seed, number, 1])
    return _scene(studio, random, random.choice([3, 5, 7]), random.random() < 0.33)


def _ordinary(studio: Studio, random: Generator) -> Recording:
    tripod = random.random() < 0.33
    length = random.choice(_LENGTHS, p=_ODDS_ON_TRIPOD if tripod else _ODDS_IN_MOTION)
    scene, odds = _scene(studio, random, length, tripod)
    return record(scene, random, noiseless=random.random() < odds)


def _hard(studio: Studio, random: Generator) -> Recording:
    photographs, kind = _photographs(studio.photographs), random.random()
    if kind < 0.45:  # texture that passes for noise
        walls = [crowded(photographs, random)]
        scene = film(random, walls, random.choice([3, 6, 9]), tripod=random.random() < 0.1)
        return record(scene, random, noiseless=random.random() < 0.06, coding=0.45)
    if kind < 0.75:  # noise that passes for texture
        scene = film(random, photographs, random.choice([3, 6, 12]), tripod=random.random() < 0.4)
        return record(
            scene ** random.uniform(1.3, 3), random, noiseless=False, dim=True, coding=0.45
        )
    if kind < 0.88:  # snow
        scene = film(random, photographs, 12, tripod=random.random() < 0.7) * random.uniform(
            0.4, 0.8
        )
        for _ in range(2):
            add_points(scene, random)
        return record(scene.clip(0, 1), random, noiseless=False, coding=0.3)
    # a long watch, in which the codec changes more than the scene does
    return record(film(random, photographs, 64, tripod=True), random, noiseless=False, coding=1)


def make_clip(studio: Studio, number: int) -> None:
    path = studio.folder / f"clip-{number}.pickle"
    if not path.exists():
        random, partial = np.random.default_rng([studio.seed, number]), path.with_suffix(".partial")
        partial.write_bytes(pickle.dumps((_hard if number in HARD else _ordinary)(studio, random)))
        partial.rename(path)


def is_glimpse(number: int) -> bool:
    return number in GLIMPSES or number in GRADED


def clip_of(studio: Studio, number: int) -> Recording:
    if not is_glimpse(number):
        return pickle.loads((studio.folder / f"clip-{number}.pickle").read_bytes())
    scene, odds = _glimpsed(studio, number // _CAMERAS_ON_A_GLIMPSE)
    random = np.random.default_rng([studio.seed, number])
    noiseless, graded = random.random() < odds, number in GRADED
    return record(scene, random, noiseless=noiseless, graded=graded)
