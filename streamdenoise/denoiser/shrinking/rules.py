"""What each effort does at each scale, made ready for the noise of a plane."""

import numpy as np

from streamdenoise.denoiser.measuring.model import context_of
from streamdenoise.denoiser.network import layers, weights
from streamdenoise.denoiser.shrinking.shrink import LATTICES, Rule
from streamdenoise.denoiser.shrinking.small_blocks import NORMS, SIDE, Formula, formula
from streamdenoise.frame import Array, PlaneNoise

SMALL_BLOCKS = 0
# 8x8 blocks over each sample, at full, half and quarter size. Each has weights of its own.
OVERLAPS = {"best": (8, 4, 4), "balanced": (2, 4, 2), "fast": (SMALL_BLOCKS,) * 3}
# Fewer serve for chroma. In luma they would leave steps in a gradient.
_OF_CHROMA = OVERLAPS | {"best": (4, 4, 2), "balanced": (2, 2, 2)}
SECOND_LOOK = "best"  # the effort that is shown what `temporal` took


def rules_for(
    effort: str, noise: PlaneNoise, *, chroma: bool, sparing: bool = False
) -> list[Rule | Formula]:
    """With `sparing`, `balanced` leaves the finest scale to `fast`."""
    context, rules = context_of(noise, chroma=chroma), list[Rule | Formula]()
    for scale, spectrum in enumerate(noise.spectra):
        spared = sparing and scale == 0 and effort == "balanced"
        own = "fast" if spared else effort
        name, overlap = f"shrink.{own}.{scale}", (_OF_CHROMA if chroma else OVERLAPS)[own][scale]
        rules.append(
            _formula(name, spectrum, context)
            if overlap == SMALL_BLOCKS
            else _rule(name, spectrum, context, LATTICES[overlap])
        )
    return rules


def _rule(name: str, spectrum: Array, context: Array, lattice: Array) -> Rule:
    first, second, last = layers(name)
    tables = (first.given(context), second.table, last.given(context))
    return Rule(
        *tables, weights()[f"{name}.direct"], weights()[f"{name}.taper"], 1 / spectrum, lattice
    )


def _formula(name: str, spectrum: Array, context: Array) -> Formula:
    first, last = layers(name, ("first", "last"))
    hidden = np.maximum(first.of_one(context), 0)
    outputs = np.clip(last.of_one(hidden), -12, 12)
    reaches, most, (of_block, steepness) = np.split(np.exp2(outputs[1:]), [SIDE**2, 2 * SIDE**2])
    noise = spectrum.reshape(SIDE, 2, SIDE, 2).sum((1, 3)).ravel() * (NORMS / 4)
    tables = reaches * np.sqrt(noise), most / (1 + most), weights()[f"{name}.window"]
    return formula(*tables, of_block / (1 + of_block) / 2, 1 + float(steepness), float(outputs[0]))
