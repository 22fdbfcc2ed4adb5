"""The shape of each network and the meaning of its numbers, for the kernels and for training."""

from dataclasses import dataclass

import numpy as np

from streamdenoise.frame import Array

LEVELS = 4  # of the luma's pyramid; a narrower plane joins in at the level that is as wide
SIDE = 4  # of a block of the transform, and of a cell of the network
COEFFICIENTS = SIDE * SIDE
TANGENT = 2**0.5 - 1
# The cosines, each scaled so that one product gives it. `NORMS` are their squared lengths.
COSINES = np.array(
    [[1, 1, 1, 1], [1, TANGENT, -TANGENT, -1], [1, -1, -1, 1], [TANGENT, -1, 1, -TANGENT]]
)
NORMS = np.outer(*[(COSINES**2).sum(1)] * 2).ravel()
# How far above and left of its cell the block of each lattice starts. Codecs' blocks start at 0.
LATTICES = np.array([(1, 1), (3, 3), (1, 3), (3, 1)])
_TAPER = np.array([0.45, 1, 1, 0.45])

# A magnitude is a coefficient's size over its noise, in 16ths of an octave above a quarter of that.
AT_NOISE = 32
CERTAIN = 8  # standard deviations; such a coefficient is kept, whatever the network says
LIKELY = 7  # and from here on, more and more of it is
INPUT_BITS, WEIGHT_BITS = 5, 6  # after the point
LOGIT_ONE = 1 << INPUT_BITS + WEIGHT_BITS  # the logit that keeps a coefficient whole; 0 removes it
# For each cell, `synthesis` takes a logit of each coefficient and two ramps. `blending` takes a
# logit, a slope and one ramp.
KNEE, SLOPE, BLOCK_KNEE, BLOCK_SLOPE, OUTPUTS = range(COEFFICIENTS, COEFFICIENTS + 5)
OUTPUT_RANGES = np.array([*[(-2, 4)] * COEFFICIENTS, (0, 6), (0, 1), (0, 6), (0, 4)])
BLEND_RANGES = np.array([(-7, 1), (0, 3.5), (0, 6), (0, 1)])
RUN = 16  # inputs that are multiplied at a time


@dataclass(frozen=True)
class Design:
    """A U-Net with one stage for each level. Each stage describes a cell by one 1x1 layer, and
    mixes that with its neighbours and with the next coarser stage by further layers."""

    lattices: tuple[int, ...]  # blocks over each sample of luma and chroma; it sees the first
    widths: tuple[int, int, int, int]  # of each stage; 0 leaves a level to the first stage
    sizes: tuple[tuple[int, ...], ...]  # of each stage's further layers

    @property
    def fuses(self) -> bool:
        """It then blends a picture with a second one, in no blocks, and is shown that one too."""
        return not self.lattices

    @property
    def for_cell(self) -> int:
        """Outputs, for one plane."""
        return len(BLEND_RANGES if self.fuses else OUTPUT_RANGES)

    @property
    def stages(self) -> range:
        return range(self.widths.count(0), LEVELS)

    @property
    def lender(self) -> int:
        """The stage that also gives logits to finer levels, for planes that no stage sees there."""
        return max(self.stages.start, 1)

    def planes_at(self, stage: int) -> int:
        return 3 if stage else 1

    def first_input(self, stage: int, plane: int) -> int:
        """A stage's inputs are a run of facts about the noise; for a fusion, the change test and
        the second picture's luma; the finer stage's description; and each plane's magnitudes."""
        finer = self.widths[stage - 1] if stage else 0
        return RUN + self.fuses * (RUN + COEFFICIENTS) + finer + plane * COEFFICIENTS

    def outputs(self, stage: int) -> int:
        lent = 3 * stage if stage == self.lender else 0
        return (self.planes_at(stage) + lent) * self.for_cell

    def sees(self, stage: int, plane: int) -> bool:
        return stage in self.stages and plane < self.planes_at(stage)

    def logits_of(self, stage: int, plane: int) -> tuple[int, slice]:
        """The stage that gives them, and which of its outputs. They serve every lattice."""
        if not self.sees(stage, plane):
            stage, plane = self.lender, 3 + 3 * stage + plane
        return stage, slice(plane * self.for_cell, (plane + 1) * self.for_cell)


DESIGNS = {
    "temporal.fast": Design((), (0, 0, 16, 16), ((), (), (3,), (1,))),
    "temporal.balanced": Design((), (0, 16, 32, 32), ((), (3,), (3, 3), (1,))),
    "temporal.best": Design((), (0, 32, 48, 32), ((), (3, 3), (3, 3), (1,))),
    "dct.fast": Design((2, 2), (0, 0, 16, 16), ((), (), (3,), (1,))),
    "dct.balanced": Design((2, 2), (0, 16, 32, 32), ((), (3,), (3,), (1,))),
    "dct.best": Design((4, 4), (32, 48, 48, 32), ((3,), (3,), (3,), (1,))),
}


def shape_at(shape: tuple[int, ...], level: int) -> tuple[int, int]:
    return -(-shape[0] >> level), -(-shape[1] >> level)


def cells_of(shape: tuple[int, ...], level: int) -> tuple[int, int]:
    """Enough rows and columns for the blocks of every lattice to cover a level."""
    height, width = shape_at(shape, level)
    return -(-(height + SIDE - 1) // SIDE), -(-(width + SIDE - 1) // SIDE)


def windows(lattices: int) -> Array:
    """By lattice, row and column: what each sample takes from the block over it."""
    tapers = np.outer(_TAPER, _TAPER)
    summed = sum(np.roll(tapers, -start, (0, 1)) for start in LATTICES[:lattices])
    return np.array([tapers / np.roll(summed, start, (0, 1)) for start in LATTICES[:lattices]])
