"""One reading of the noise, from the patches of one frame.

A network looks at each patch, sums up what they show together, and then looks at each again to say
how strong its noise is and how far it can be believed. A textured patch counts for little, unless
the same texture was in the last frame.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from streamdenoise.denoiser.measuring.model import SCALES, WHITE, NoiseModel
from streamdenoise.denoiser.measuring.network import applied, layers
from streamdenoise.denoiser.measuring.patches import Evidence
from streamdenoise.denoiser.weights import weights
from streamdenoise.frame import Array

HEADS = 4  # ways of weighing the patches when they are summed up
OCTAVES = 4  # in one unit of the network's outputs
BEYOND = 0.25  # octaves by which the model may pass the levels that it was fitted to
_LEVELS = (-20, 16)  # in octaves: none at all, and more than samples can hold
# A reading in much doubt is lowered, since noise left in is better than detail taken out. From the
# first doubt to the second, by so much; all in octaves.
_CAUTION = (0.6, 1.4), (0, 2)
_LAYERS = ("first", "second", "attention", "summary", "again", "verdict", "overall", "findings")


@dataclass(frozen=True)
class Reading:
    """Sums for a least-squares fit, so that readings can be added. Most are times `weight`."""

    count: float
    weight: float  # one over the variance of its mean level, in octaves
    normal: Array
    moments: Array
    bounds: Array
    spectra: Array  # in octaves over white noise
    correlation: float

    def __add__(self, other: "Reading") -> "Reading":
        return Reading(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def __mul__(self, factor: float) -> "Reading":
        return Reading(*(getattr(self, f.name) * factor for f in fields(self)))

    def rise_over(self, model: NoiseModel) -> float:
        """In octaves, over what the model says of the same patches."""
        return float(self.moments[0] - self.normal[0] @ model.factors) / self.weight

    def model(self) -> NoiseModel:
        mean = self * (1 / self.weight)
        factors = np.linalg.solve(mean.normal + weights()["meter.stiffness"], mean.moments)
        spectra = np.exp2(mean.spectra) * WHITE
        return NoiseModel(
            factors.astype(np.float32),
            mean.bounds.astype(float),
            float(2 ** mean.moments[0]),
            (spectra / spectra[0].mean()).astype(np.float32),
            mean.correlation,
            (self.count / self.weight) ** 0.5,
        )


def _shares(logits: Array) -> Array:
    powers = np.exp(logits - logits.max(-1, keepdims=True))
    return powers / powers.sum(-1, keepdims=True)


def read(evidence: Evidence) -> Reading:
    """Crushed ends of the scale are read apart: beside them, other noise would pass for texture."""
    crushed = evidence.crushed()
    if not crushed.any():
        return _read_together(evidence)
    rest, ends = (_read_together(evidence.only(each)) for each in (~crushed, crushed))
    share = np.count_nonzero(crushed) / np.count_nonzero(evidence.noisy)
    ends *= rest.weight / ends.weight
    both = rest * (1 - share) + ends * share
    bounds = np.array([min(rest.bounds[0], ends.bounds[0]), max(rest.bounds[1], ends.bounds[1])])
    return replace(rest, normal=both.normal, moments=both.moments, bounds=bounds)


def _read_together(evidence: Evidence) -> Reading:
    first, second, attention, summary, again, verdict, overall, findings = layers("meter", _LAYERS)
    seen = applied(second.table, applied(first.table, evidence.features))
    heeded = _shares(applied(attention.table, seen, hidden=False)[:HEADS])
    context = np.maximum(summary.of_one(np.einsum("hp,cp->hc", heeded, seen).ravel()), 0)
    both = np.concatenate([applied(again.given(context), seen), evidence.features])
    levels, belief = applied(verdict.table, both, hidden=False)[:2]
    levels = evidence.reference + OCTAVES * levels
    belief = _shares(np.where(evidence.noisy, belief, -np.inf))
    shown = np.einsum("p,fp->f", belief, evidence.features)
    found = findings.of_one(np.maximum(overall.of_one(np.concatenate([context, shown])), 0))
    spectra, (correlation, doubt) = found[:-2].reshape(SCALES, -1), found[-2:]
    certainty = float(2 ** -np.clip(OCTAVES * doubt, -8, 4))
    levels -= np.interp(certainty**-0.5, *_CAUTION)
    weighted, plausible = evidence.terms * belief, levels[evidence.noisy]
    reading = Reading(
        1 / certainty,
        1.0,
        np.einsum("ip,jp->ij", weighted, evidence.terms).astype(float),
        np.einsum("ip,p->i", weighted, levels).astype(float),
        np.clip([plausible.min() - BEYOND, plausible.max() + BEYOND], *_LEVELS),
        np.clip(OCTAVES * spectra, -16, 12),
        float(np.clip(correlation, 0, 1)),
    )
    return reading * certainty
