"""Examples to learn from, gathered while the denoiser itself runs on a training clip."""

import cv2
import numba
import numpy as np
from numpy.random import Generator

from scripts.training.clips import Studio, clip_of, is_glimpse
from scripts.training.transform import DCT
from streamdenoise.buffers import Buffers
from streamdenoise.denoiser.canvas import MARGIN
from streamdenoise.denoiser.fine import FINE
from streamdenoise.denoiser.history import overview, trust
from streamdenoise.denoiser.history.history import EFFORTS, History
from streamdenoise.denoiser.history.plane_history import PlaneHistory
from streamdenoise.denoiser.measuring.model import SCALES, context_of
from streamdenoise.denoiser.measuring.patches import PATCH, Past, gather
from streamdenoise.denoiser.motion.differences import ENERGY, RIM
from streamdenoise.frame import Array, Format, Frame, PlaneNoise
from streamdenoise.kernels.pool import Pool
from streamdenoise.kernels.simd.blocks import BLOCK
from streamdenoise.kernels.simd.memory import store
from streamdenoise.kernels.simd.widest import FLOATS, load_floats_edge

Example = dict[str, Array]

_PATCHES = 96
_CROP = 12  # blocks a side
_LEAST_ERROR = 0.4  # squared levels; less is not worth a better score
_ODDS_OF_EFFORTS = (0.2, 0.35, 0.4, 0.05)
# How many examples of each kind one clip gives, about.
_READINGS, _CROPS = 8, 8


@numba.njit
def _describe(
    differences: Array, maps: Array, field: Array, variance: Array, j: int, i: int, work: Array
) -> None:
    for row, part in np.ndindex(work.shape[:2]):
        at = (j + row, i + part * FLOATS)
        features = trust.describe(differences, maps, field, load_floats_edge(variance, at), *at)
        for place in range(trust.FEATURES):
            store(work, (row, part, place * FLOATS), features[place])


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


def _lasting(error: Array, earlier: Array, field: Array) -> float:
    places = np.indices(error.shape, np.float32)
    places += [cv2.resize(part, error.shape) for part in field]
    moved = cv2.remap(earlier, places[1], places[0], cv2.INTER_CUBIC)
    return float((error * moved).sum() / np.sqrt((error**2).sum() * (moved**2).sum() + 1))


class Watcher:
    """Looks over the shoulder of one plane's history, knowing the clean picture."""

    def __init__(
        self,
        plane: PlaneHistory,
        noisy: Array,
        clean: Array,
        coded: bool,
        kinds: tuple[str, ...],
        random: Generator,
    ) -> None:
        self.plane, self.noisy, self.clean, self.coded = plane, noisy, clean, coded
        self.random, self.t = random, 0
        self.examples: dict[str, list[Example]] = {kind: [] for kind in kinds}
        self.errors: list[float] = []
        self._part = 0.25 if plane._chroma else 0.5
        self._weigh, plane.weigh = plane.weigh, self.weigh

    def _wanted(self, total: float, boost: float = 1) -> int:
        return int(total * self._part * boost / len(self.noisy) + self.random.random())

    def _error(self, t: int) -> Array:
        return self.noisy[t].astype(np.float32) - self.clean[t]

    def note_reading(self, past: Past | None) -> None:
        plane, first = self.plane, int(self.random.integers(10**5))
        if "meter" not in self.examples:
            return
        where = (plane.current, plane._shape, plane.tones, past, first, _PATCHES)
        evidence = gather(*where, chroma=plane._chroma)
        if np.count_nonzero(evidence.noisy) < 8:
            return
        variances, spectra = _true_noise(self.noisy[self.t], self.clean[self.t], self.coded)
        errors = (self._error(self.t), self._error(self.t - 1))
        self.examples["meter"].append({
            "features": evidence.features.T.astype(np.float16),
            "terms": evidence.terms.T.astype(np.float16),
            "noisy": evidence.noisy,
            "reference": np.float32(evidence.reference),
            "variances": variances[*(evidence.corners + PATCH // 2)],
            "spectra": spectra,
            "lasting": np.float32(_lasting(*errors, past.field) if past else -1),
        })  # fmt: skip

    def weigh(self, noise: PlaneNoise, tolerance: float, network: str, *more: object) -> PlaneNoise:
        plane, (means, luma) = self.plane, more
        left = plane._maps[trust.MOVED_LEFT]
        if self._wanted(_READINGS, min(len(self.noisy) / 10, 1.5 if self.t < 3 else 1)):
            self.note_reading(Past(plane._moved, left, plane._earlier, plane._field, plane._light))
        if luma is not plane:
            doubts = (luma._maps[trust.DOUBT], *plane.shift, plane._maps[trust.LUMA_DOUBT])
            trust.share_doubt(*doubts, 0, len(left))
        for _ in range(self._wanted(_CROPS, (len(self.noisy) / 12) ** 0.7)):
            self._note_crop(noise, plane.context(noise, means), first=False)
        return self._weigh(noise, tolerance, network, *more)

    def note_result(self, result: Array, noise: PlaneNoise) -> None:
        self.errors.append(float(np.mean((result.astype(np.float32) - self.clean[self.t]) ** 2)))
        if self.t == 0 and self.random.random() < 1.5 * self._part:
            self.note_reading(None)
        if self.t == 0 and self.random.random() < 1.3 * self._part:
            self._note_crop(
                noise,
                np.pad(context_of(noise, chroma=self.plane._chroma), (0, overview.FACTS + 3)),
                first=True,
            )

    def _note_crop(self, noise: PlaneNoise, context: Array, *, first: bool) -> None:
        if "filter" not in self.examples:
            return
        plane, variance = self.plane, noise.variance + np.float32(trust.LEAST_NOISE)
        j, i = self.random.integers(len(variance) - _CROP + 1, size=2)
        blocks = np.s_[j : j + _CROP, i : i + _CROP]
        samples = np.s_[BLOCK * j : BLOCK * (j + _CROP), BLOCK * i : BLOCK * (i + _CROP)]
        now, past = (
            canvas[MARGIN:, MARGIN:][samples] / FINE for canvas in (plane.current, plane._moved)
        )
        work = np.zeros((_CROP, -(-_CROP // FLOATS), trust.FEATURES * FLOATS), np.float32)
        before, least = np.ones((2, _CROP, _CROP), np.float32)
        if not first:
            _describe(plane._differences, plane._maps, plane._field, variance, j, i, work)
            energy = plane._differences[:, ENERGY, RIM:][blocks]
            before = plane._maps[trust.MOVED_LEFT][blocks].copy()
            least = np.maximum(energy / (trust.MISMATCH * variance[blocks]), 1)
        features = work.reshape(_CROP, -1, trust.FEATURES, FLOATS).swapaxes(2, 3)
        features = features.reshape(_CROP, -1, trust.FEATURES)[:, :_CROP]
        self.examples["filter"].append({
            "features": features.reshape(-1, trust.FEATURES).astype(np.float16),
            "context": context,
            "spectra": noise.spectra,
            "first": np.array(first),
            "before": before,
            "least": least,
            "variance": variance[blocks].copy(),
            "now": np.rint(now).astype(np.uint8),
            "difference": ((np.rint(now) - past) * np.float32(not first)).astype(np.float16),
            "clean": self.clean[self.t][samples].copy(),
        })  # fmt: skip


def examples_of(
    studio: Studio, seed: int, kinds: tuple[str, ...], number: int
) -> dict[str, Example]:
    clip, random = clip_of(studio, number), np.random.default_rng([seed, number])
    kinds = ("meter",) if is_glimpse(number) else kinds
    side, shift = clip.noisy[0].shape[1], int(clip.noisy[0].shape != clip.noisy[1].shape)
    layout = Format(side, side, "grey" if random.random() < 0.05 else "yuv", 8, (shift, shift))
    history, effort = (
        History(layout, Pool(1), Buffers()),
        random.choice([*EFFORTS], p=_ODDS_OF_EFFORTS),
    )
    planes = zip(history.planes, clip.noisy, clip.clean, strict=False)
    watchers = [Watcher(*each, clip.coded, kinds, random) for each in planes]
    for t in range(len(clip.noisy[0])):
        for watcher in watchers:
            watcher.t = t
        results = history.add(Frame(tuple(w.noisy[t] for w in watchers), layout), EFFORTS[effort])
        for watcher, result, noise in zip(watchers, results, history.noise, strict=True):
            watcher.note_result(result, noise)
    # Scores are in decibels, so each error counts against those of its own plane and its own clip.
    errors = np.array([np.mean(watcher.errors) for watcher in watchers]) + _LEAST_ERROR
    usual = np.sqrt(errors * np.average(errors, weights=[4, 1, 1][: len(errors)]))
    found = {}
    for kind in kinds:
        rows = [
            example | {"usual": np.float32(error)}
            for watcher, error in zip(watchers, usual, strict=True)
            for example in watcher.examples[kind]
        ]
        if rows:
            found[kind] = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    return found
