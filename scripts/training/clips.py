"""The training clips. Each depends only on the seed and its number.

The first `CLIPS` are kept in a folder. The rest are glimpses, for the meter alone: it would learn a
few thousand cameras by heart, so it needs many more, and a few frames of each will do.
"""

import functools
import pickle
from pathlib import Path
from typing import NamedTuple

import numpy as np
from cameras import Recording, record
from numpy.random import Generator
from scenes import film, read_photographs, screen

from streamdenoise.frame import Array

CLIPS, GLIMPSES = 5600, 10_200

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


def make_clip(studio: Studio, number: int) -> None:
    path = studio.folder / f"clip-{number}.pickle"
    if not path.exists():
        random = np.random.default_rng([studio.seed, number])
        tripod = random.random() < 0.33
        length = random.choice(_LENGTHS, p=_ODDS_ON_TRIPOD if tripod else _ODDS_IN_MOTION)
        scene, odds = _scene(studio, random, length, tripod)
        partial = path.with_suffix(".partial")
        partial.write_bytes(pickle.dumps(record(scene, random, noiseless=random.random() < odds)))
        partial.rename(path)


def clip_of(studio: Studio, number: int) -> Recording:
    if number < CLIPS:
        return pickle.loads((studio.folder / f"clip-{number}.pickle").read_bytes())
    scene, odds = _glimpsed(studio, number // _CAMERAS_ON_A_GLIMPSE)
    random = np.random.default_rng([studio.seed, number])
    return record(scene, random, noiseless=random.random() < odds)
