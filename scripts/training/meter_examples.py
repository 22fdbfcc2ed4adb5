"""Examples for the noise meter: what it sees while the denoiser runs, beside the true noise.

It would learn a few thousand cameras by heart, so there are many clips, and most are short.
"""

import functools

import cv2
import numpy as np

from scripts.training.cameras import Recording, record
from scripts.training.clips import TRAINING, ClipSource, make_clip, ordinary_scene
from scripts.training.examples import Example, format_of
from scripts.training.footage import read_footage
from scripts.training.scenes import restless
from streamdenoise.buffers import Buffers
from streamdenoise.denoiser.history.history import EFFORTS, History
from streamdenoise.denoiser.history.plane_history import PlaneHistory
from streamdenoise.denoiser.measuring.model import SCALES
from streamdenoise.denoiser.measuring.patches import PATCH, Past, gather
from streamdenoise.frame import Array, Frame
from streamdenoise.kernels.pool import Pool

CLIPS, _FIRST_SHORT = range(TRAINING.start, 22_000), 3400
_CAMERAS_ON_A_SCENE, _ODDS_OF_GRADING, _ODDS_OF_RESTLESS = 3, 0.23, 0.18
_PATCHES, _READINGS = 96, 8  # the second in each clip, about
_ODDS_OF_EFFORTS = (0.2, 0.35, 0.4, 0.05)
_COSINES = np.cos(np.pi * np.outer(np.arange(8), np.arange(8) + 0.5) / 8)
_COSINES /= np.linalg.norm(_COSINES, axis=1, keepdims=True)
DCT = np.einsum("ax,dy->yxad", _COSINES, _COSINES).reshape(64, 64).astype(np.float32)


def _block_powers(picture: Array) -> Array:
    """On a grid that is no codec's."""
    side = (len(picture) - 3) // 8 * 8
    blocks = picture[3 : 3 + side, 3 : 3 + side].reshape(side // 8, 8, -1, 8).swapaxes(1, 2)
    return (blocks.reshape(-1, 64) @ DCT) ** 2


def _true_noise(noisy: Array, clean: Array, coded: bool) -> tuple[Array, Array]:
    """Its variance around each sample, and its spectra."""
    given, spectra = noisy.astype(np.float32), []
    error = given - clean
    squares = error**2
    for scale in range(SCALES):
        powers = _block_powers(error)
        if coded:  # detail that the codec dropped is an error, but no noise: it is not there
            soft = (cv2.blur(p.reshape(-1, 8), (3, 3)) for p in (_block_powers(given), powers))
            present = powers * np.minimum(next(soft) / (next(soft) + 1e-6), 1).reshape(-1, 64)
            if scale == 0:
                shares = (present.sum(1) + 1e-3) / (powers.sum(1) + 1e-3)
                squares *= cv2.resize(shares.reshape((len(error) - 3) // 8, -1), error.shape)
            powers = present
        spectra.append(powers.mean(0) + 0.02 / 4**scale)
        given, error = (cv2.resize(p, None, None, 0.5, 0.5, cv2.INTER_AREA) for p in (given, error))
    return cv2.blur(squares, (PATCH, PATCH)), np.array(spectra) / spectra[0].mean()


def _correlation(error: Array, earlier: Array, field: Array) -> float:
    places = np.indices(error.shape, np.float32)
    places += [cv2.resize(part, error.shape) for part in field]
    moved = cv2.remap(earlier, places[1], places[0], cv2.INTER_CUBIC)
    return float((error * moved).sum() / np.sqrt((error**2).sum() * (moved**2).sum() + 1))


def _reading(
    plane: PlaneHistory, clip: Recording, index: int, t: int, past: Past | None, first: int
) -> Example | None:
    noisy, clean = clip.noisy[index], clip.clean[index]
    where = (plane.current, noisy[t].shape, plane.tones, past, first, _PATCHES)
    evidence = gather(*where, chroma=index > 0)
    if np.count_nonzero(evidence.noisy) < 8:
        return None
    variances, spectra = _true_noise(noisy[t], clean[t], clip.coded)
    errors = (noisy[each].astype(np.float32) - clean[each] for each in (t, t - 1))
    return {
        "features": evidence.features.T.astype(np.float16),
        "terms": evidence.terms.T.astype(np.float16),
        "noisy": evidence.noisy,
        "reference": np.float32(evidence.reference),
        "variances": variances[*(evidence.corners + PATCH // 2)],
        "spectra": spectra,
        "correlation": np.float32(_correlation(*errors, past.field) if past else -1),
    }


@functools.lru_cache(1)
def _scene(source: ClipSource, number: int) -> tuple[Array, float]:
    random = np.random.default_rng([source.seed, number, 1])
    footage = read_footage(source.footage, validation=False)
    if random.random() < _ODDS_OF_RESTLESS:
        return restless(random, footage.photographs, random.choice([3, 5, 7])), 0.15
    return ordinary_scene(footage, random, random.choice([3, 5, 7]))


def readings_of(source: ClipSource, number: int) -> list[Example]:
    random = np.random.default_rng([source.seed, number, 2])
    if number < _FIRST_SHORT:
        clip = make_clip(source, number)
    else:
        scene, odds = _scene(source, number // _CAMERAS_ON_A_SCENE)
        noiseless, graded = random.random(2) < (odds, _ODDS_OF_GRADING)
        clip = record(scene, random, noiseless=noiseless, graded=graded)
    layout, effort = format_of(clip), EFFORTS[random.choice([*EFFORTS], p=_ODDS_OF_EFFORTS)]
    history, frames, found = History(layout, Pool(1), Buffers(), effort), len(clip.noisy[0]), []
    for t, planes in enumerate(zip(*clip.noisy, strict=True)):
        history.add(Frame(planes, layout), effort)
        odds = _READINGS * min(0.1, 1.5 / frames if t < 3 else 1 / frames) if t else 1.5
        for index, plane in enumerate(history.planes):
            if random.random() < odds / (4 if index else 2) and (history.follows or not t):
                past = plane.past() if t else None
                found.append(_reading(plane, clip, index, t, past, int(random.integers(10**5))))
    return [each for each in found if each]
