"""Profiles from the power spectra of scattered 8x8 blocks.

Picture only ever adds to a block's power. So each estimate trusts a block by how little picture
it can hold, and takes a quantile rather than a mean. The constants were set by measurement.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from streamdenoise.denoiser.measuring.profile import BINS, Profile
from streamdenoise.frame import Array

LEAST_BLOCKS = 6

_FREQUENCY = np.hypot(*np.indices((8, 8))).ravel()
_LOW, _MIDDLE, _UPPER, _TOP = (
    (low < _FREQUENCY) & (high > _FREQUENCY)
    for low, high in ((0.5, 1.5), (1.5, 3.1), (3.1, 5.1), (5, 10))
)
_ABOVE_LOW, _ABOVE_MIDDLE = _FREQUENCY > 1.5, _FREQUENCY > 3.1
_TINY = 1e-3

_QUANTILE = 0.25
_TEXTURE_SCALE = 0.4  # texture, over the noise, at which a block is trusted a quarter as much
_OWN_BIN_SHARE = 0.7  # of that noise level; the rest is the whole picture's
_COARSENESS_ALLOWED = 1.6  # a difference that is coarser than the noise by more is a mismatch
_OUTLIER = 1.5
_MOST_SPREAD = (10, 4)  # no brightness has more than this factor of the common variance, plus this

_PICTURE_SUPPORT = 60  # blocks that one picture's estimate is worth
_SHARP_FLOOR = 0.9  # log ratio of the 10% and 1% quantiles of power that noise stays under


@dataclass(frozen=True)
class Habits:
    """How noise and picture differ within a single plane of this kind."""

    # Each cue is a quantile up to which blocks are trusted, and the power by which trust falls.
    flat_for_its_brightness: tuple[float, float]
    flat: tuple[float, float]
    fine: tuple[float, float]
    plateau: float  # see `_levelled_off`
    # A camera that has smoothed its noise leaves blotches too coarse for a block to measure: the
    # steepness of the spectrum from which that is assumed, its power, and the frequencies reached.
    blotches: tuple[float, float, float]
    gain: float


LUMA = Habits((0.1, 4.5), (0.025, 1.5), (0.05, 12), 0.5, (5, 0.25, 1.5), 1.15)
CHROMA = Habits((0.2, 3), (0.1, 0.5), (0.1, 8), 1.2, (3, 0.8, 2.25), 1.3)


def from_differences(power: Array, texture: Array, bins: Array, guess: Array) -> Profile:
    """From blocks less their prediction. `guess` is the spectrum so far."""
    whole = power[:, 1:].mean(axis=1)
    by_fine = _weighted_sum(
        _ABOVE_MIDDLE * (guess[1:].mean() / guess[_ABOVE_MIDDLE].sum()), power.T
    )
    likeness = np.minimum(_COARSENESS_ALLOWED * by_fine / (whole + 1e-6), 1)
    energy = whole * likeness
    own = _quantiles(bins, energy, np.ones(len(bins)), 0.3)[0][bins]
    noise = own**_OWN_BIN_SHARE * _quantile(energy, 0.3) ** (1 - _OWN_BIN_SHARE)
    trust = (likeness / (1 + texture / (_TEXTURE_SCALE * noise))) ** 2 + 1e-6
    trust /= trust.mean()
    levels, support = _quantiles(bins, energy, trust, _QUANTILE)
    levels /= _expected_quantile(guess[1:], _QUANTILE)
    plain = whole < levels[bins] * (_OUTLIER / _expected_quantile(guess[1:], 0.2))
    spectrum = _weighted_sum(plain * trust / levels[bins], power)
    spectrum = _normalised(_levelled_off(spectrum, 1.2))
    common = np.exp(np.log(levels) @ support / support.sum())
    levels = np.minimum(levels, common * _MOST_SPREAD[0] + _MOST_SPREAD[1])
    return Profile(np.log(levels / spectrum[1:].mean()), support, spectrum)


def from_one_picture(
    power: Array, texture: Array, roughness: Array, bins: Array, habits: Habits
) -> tuple[Profile, float]:
    """The profile, and the share of it that is surely noise and not an even texture.

    `texture` and `roughness` are those around each block. Choosing by the blocks themselves would
    pick the ones whose noise happens to be weak.
    """
    trust = _trust_by_surroundings(texture, roughness, bins, habits)
    energy = power[:, _ABOVE_LOW].mean(axis=1)
    medians, support = _quantiles(bins, energy, trust, 0.5)
    relative = power / medians[bins, None].astype(np.float32)
    spectrum = np.exp(_weighted_sum(trust / trust.sum(), np.log(relative + 0.01)))
    spectrum[0] = spectrum[_LOW].mean()
    spectrum = _normalised(_with_blotches(_levelled_off(spectrum, habits.plateau), habits))
    measured = spectrum[_ABOVE_LOW]
    levels = medians * (habits.gain / (measured.mean() * _expected_quantile(measured, 0.5)))
    profile = Profile(np.log(levels), support, spectrum)
    # Noise puts a floor under every block. Texture has no such edge.
    over_noise = energy / profile.levels[bins]
    softness = np.log(_quantile(over_noise, 0.1) / _quantile(over_noise, 0.01))
    return profile, float(np.exp(-3 * max(softness - _SHARP_FLOOR, 0)))


def _trust_by_surroundings(texture: Array, roughness: Array, bins: Array, habits: Habits) -> Array:
    coarseness = texture / (roughness + _TINY)
    flattest = _quantiles(bins, texture, np.ones(len(bins)), habits.flat_for_its_brightness[0])[0]
    logs = np.zeros(len(bins))
    for values, bound, (_, power) in (
        (texture, flattest[bins], habits.flat_for_its_brightness),
        (texture, _quantile(texture, habits.flat[0]), habits.flat),
        (coarseness, _quantile(coarseness, habits.fine[0]), habits.fine),
    ):
        logs += power * np.log(np.minimum(bound / values, 1))
    trust = np.exp(logs - logs.max()) + 1e-12
    return trust * (_PICTURE_SUPPORT / trust.sum())


def _levelled_off(spectrum: Array, plateau: float) -> Array:
    """Shading, flicker and faint texture fill the lowest frequencies, where noise levels off."""
    middle, upper = spectrum[_MIDDLE].mean(), spectrum[_UPPER].mean() + 1e-9
    return np.minimum(spectrum, plateau * middle * max(middle / upper, 1))


def _with_blotches(spectrum: Array, habits: Habits) -> Array:
    usual, power, reach = habits.blotches
    steepness = max(spectrum[_MIDDLE].mean() / spectrum[_TOP].mean() / usual, 1)
    return spectrum * steepness ** (power * np.exp(-_FREQUENCY / reach))


def _weighted_sum(weights: Array, rows: Array) -> Array:
    """Not `@`: BLAS would start threads that spin, and whose number could change the sum."""
    return np.einsum("i,ij->j", weights.astype(np.float32), rows)


def _normalised(spectrum: Array) -> Array:
    spectrum = spectrum + 2e-3 * spectrum.mean() + 1e-9  # kernels divide by it
    return (spectrum / spectrum.mean()).astype(np.float32)


def _quantile(values: Array, share: float) -> float:
    place = int(len(values) * share)
    return float(np.partition(values, place)[place]) + _TINY


def _quantiles(bins: Array, values: Array, weights: Array, share: float) -> tuple[Array, Array]:
    """For each bin, the weighted quantile of its values, and its weight."""
    order = np.argsort(bins + values / (values + 50.0) * 0.999)  # by bin, then by value
    support = np.bincount(bins, weights, BINS)
    places = np.searchsorted(np.cumsum(weights[order]), np.cumsum(support) - (1 - share) * support)
    return values[order[np.minimum(places, len(order) - 1)]].astype(float) + _TINY, support


def _expected_quantile(spectrum: Array, share: float) -> float:
    """Of a block's mean power in unit noise: a chi-square, by Wilson and Hilferty's formula."""
    spread = 2 / 9 * float(spectrum @ spectrum) / float(spectrum.sum()) ** 2
    return float(max(1 - spread + NormalDist().inv_cdf(share) * spread**0.5, 0.3) ** 3)
