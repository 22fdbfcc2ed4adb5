"""The training clips, kept in a folder. Each depends only on the seed and its number."""

import functools
import pickle
from pathlib import Path

import numpy as np
from cameras import Recording, record
from scenes import film, read_photographs, screen

# Short clips are cheap, and give the meter variety. History lasts longest on a tripod.
_LENGTHS = (3, 6, 12, 24, 64)
_ODDS_ON_TRIPOD, _ODDS_IN_MOTION = (0.3, 0.15, 0.15, 0.15, 0.25), (0.33, 0.2, 0.27, 0.2, 0)

_photographs = functools.cache(read_photographs)


def make_clip(folder: Path, photographs: Path, seed: int, number: int) -> None:
    path = folder / f"clip-{number}.pickle"
    if not path.exists():
        random = np.random.default_rng([seed, number])
        tripod = random.random() < 0.33
        length = random.choice(_LENGTHS, p=_ODDS_ON_TRIPOD if tripod else _ODDS_IN_MOTION)
        if random.random() < 0.04:
            scene, noiseless = screen(random, _photographs(photographs), min(length, 6)), 0.7
        else:
            scene, noiseless = film(random, _photographs(photographs), length, tripod=tripod), 0.09
        recording = record(scene, random, noiseless=random.random() < noiseless)
        partial = path.with_suffix(".partial")
        partial.write_bytes(pickle.dumps(recording))
        partial.rename(path)


def read_clip(folder: Path, number: int) -> Recording:
    return pickle.loads((folder / f"clip-{number}.pickle").read_bytes())
