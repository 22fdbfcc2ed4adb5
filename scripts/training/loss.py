"""What the two halves of a preset's network are asked to get right, together.

Only differences from the clean picture count, so nothing rewards detail that was not there.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from scripts.training.examples import CROP
from scripts.training.fitting import Batch
from scripts.training.twin import INPUT_ONE, Planes, Shrinker
from streamdenoise.denoiser.fixed_point import FIXED_ONE
from streamdenoise.denoiser.shrinking.context import ALIGNMENT_FACTS
from streamdenoise.denoiser.shrinking.design import DESIGNS
from streamdenoise.denoiser.shrinking.expectation import joined

_TILE = 8
LEAST_ERROR = 0.35  # squared levels; less is not worth a better score
_OF_NOISELESS = 30  # damage to a clean clip counts so many times more
_OF_COLOUR = 0.15  # its blotches are a small part of the error, and the first thing that one sees
_OF_HISTORY = 0.25  # later frames inherit its error
# On a fixed camera, noise that a false alarm lets in stays for as long as the history is old.
_OF_STILL_HISTORY, _OLD = 2.5, 40
# A residual that is raised without need makes the next frames give way too. Where a codec has
# frozen the noise, this frame's error does not show that.
_OF_RESIDUAL = 1.5
_OF_COARSE = 0.5  # the eye, and a motion detector, pool over an area
_TOLERATED = 0.2  # of the noise; around a change, leaving it in is better than erasing the change
_TOLERATED_AT_ONCE = 1.5  # for a new digit, which must be read in its first frame
# Snow stands far above the noise, and is everywhere. If it excused noise too, the network would let
# through whatever looks like it, such as the specks of a sensor in the dark.
_BOLD = 3.5  # faint contrasts
_OF_BOLD = 0.5  # against a faint change, which is far harder to keep
_OF_FADED = 1.4  # colour against luma; a false alarm in it costs the picture less
_MUCH = 0.3  # of a change; beyond it the cost rises no faster, or one example would drown its batch
_LEAST_CHANGE = 200  # squared faint contrasts in its energy, below which a change is not seen


def _planes_of(batch: Batch, group: str) -> Planes:
    def levels(name: str) -> list[Tensor]:
        return [each for key, each in batch.items() if key[:-1] == f"{group}.{name}"]

    known = (batch[f"{group}.{name}"] for name in ("variance", "correlation", "offsets"))
    first, second = (batch[f"{group}.{name}"] / FIXED_ONE for name in ("first", "second"))
    return Planes(first, *known, levels("residual"), second, levels("second_residual"))


class Preset(nn.ModuleDict):
    def __init__(self, level: str) -> None:
        super().__init__(
            {half: Shrinker(DESIGNS[f"{half}.{level}"]) for half in ("temporal", "dct")}
        )

    def hold_in_range(self) -> None:
        for half in self.values():
            half.hold_in_range()

    def forward(self, batch: Batch) -> tuple[list[Tensor], list[Tensor], Tensor]:
        """The luma and the chroma after the fusion, and at the end. And by tile, the noise that the
        history is then taken to hold."""
        groups = [_planes_of(batch, group) for group in ("luma", "chroma")]
        context = batch["context"] / INPUT_ONE
        fuses, joins = (batch[name][:, None, None, None] > 0 for name in ("fuses", "joins"))
        fused, handed, held = [], [], []
        found = [(given.pictures, given.residual) for given in groups]
        if fuses.any():
            found = self["temporal"](groups, context, batch["evidence"])
        for given, (result, left) in zip(groups, found, strict=True):
            fused.append(torch.where(fuses, result, given.pictures))
            # Between the stages it is rounded to 8 bits.
            whole = fused[-1] + (fused[-1].round() - fused[-1]).detach()
            residual = [
                torch.where(joins, joined(new, old), torch.where(fuses, new, old))
                for new, old in zip(left, given.residual, strict=True)
            ]
            handed.append(Planes(whole, *given[1:4], [level.detach() for level in residual]))
            levels = (_on_tiles(level[..., :-1, :-1]) / 2**n for n, level in enumerate(residual, 1))
            held.append((sum(levels) * _on_tiles(given.variance)).mean(1, keepdim=True))
        context = functional.pad(context[:, :-ALIGNMENT_FACTS], (0, ALIGNMENT_FACTS))
        results = [result for result, _ in self["dct"](handed, context)]
        return fused, results, (2 * held[0] + held[1]) / 3


def _on_tiles(cells: Tensor) -> Tensor:
    return functional.interpolate(cells, CROP // _TILE)


def _by_tile(errors: list[Tensor]) -> Tensor:
    """Mean squares, with luma and chroma counted as in 4:2:0."""

    def means(each: Tensor) -> Tensor:
        count = CROP // _TILE
        return (
            each.square().unflatten(2, (count, -1)).mean((1, 3)).unflatten(2, (count, -1)).mean(3)
        )

    return (2 * means(errors[0]) + means(errors[1]))[:, None] / 3


def _usual(squares: Tensor, noiseless: Tensor) -> Tensor:
    """What an example's errors count against. Dividing by their own mean gives the slopes of its
    score in decibels, so a crop that went badly wrong cannot outweigh its batch."""
    mean = squares.detach().mean((1, 2, 3)) + LEAST_ERROR
    return torch.where(noiseless > 0, mean / _OF_NOISELESS, mean)[:, None, None, None]


def _erased(batch: Batch, group: str, result: Tensor) -> tuple[Tensor, Tensor]:
    """By example, the cost of what the luma or the chroma has lost of its changes. And by tile, the
    noise that is tolerated around them, which is zero only away from them."""
    unit, sudden = batch[f"{group}.contrast"][..., None, None], batch["sudden"] > 0
    changes = batch[f"{group}.changes"] / unit
    energy = changes.square().sum((1, 2, 3))
    seen = 1 / (1 + (_LEAST_CHANGE / (energy + 1e-3)) ** 2)
    bold = ~sudden & (changes.abs().amax((1, 2, 3)) > _BOLD) & (group == "luma")
    # Against what was given: no denoiser can keep what a codec has dropped.
    removed = (batch[f"{group}.first"] / FIXED_ONE - result) / unit
    lost = ((removed * changes).sum((1, 2, 3)) / (energy + 1e-3)).relu()
    cost = 2 * functional.huber_loss(lost, 0 * lost, reduction="none", delta=_MUCH) * seen
    tiles = functional.adaptive_max_pool2d(changes.abs().amax(1, keepdim=True), CROP // _TILE)
    share = torch.where(sudden, _TOLERATED_AT_ONCE, _TOLERATED * ~bold)[:, None, None, None]
    variance = batch[f"{group}.variance"].mean((1, 2, 3), keepdim=True)
    near = functional.max_pool2d(tiles, 5, 1, 2) > 0
    return cost * torch.where(bold, _OF_BOLD, 1), (share * variance + 1e-9) * near


def losses(preset: Preset, batch: Batch, of_changes: float) -> dict[str, Tensor]:
    fused, results, held = preset(batch)
    truths = [batch["luma.clean"], batch["chroma.clean"]]
    of_fused, of_result = (
        [a - b for a, b in zip(each, truths, strict=True)] for each in (fused, results)
    )
    squares = _by_tile(of_fused), _by_tile(of_result), of_result[1].square()
    usual_fused, usual, usual_colour = (_usual(each, batch["noiseless"]) for each in squares)

    erased, tolerated = _erased(batch, "luma", results[0])
    faded, in_colour = _erased(batch, "chroma", results[1])
    tolerated = torch.maximum(tolerated, in_colour)
    in_colour = functional.interpolate(in_colour, squares[2].shape[-1])
    age = (batch["age"] / _OLD).clamp(max=1)[:, None, None, None] * (tolerated == 0)
    inherited = (_OF_HISTORY + _OF_STILL_HISTORY * age) / (usual_fused + tolerated)
    coarse = [functional.avg_pool2d(each, 4) for each in of_result]
    return {
        "result": (squares[1] / (usual + tolerated)).mean(),
        "colour": _OF_COLOUR * (squares[2] / (usual_colour + in_colour)).mean(),
        "history": (squares[0] * inherited).mean(),
        "residual": _OF_RESIDUAL * (held * age / usual_fused).mean(),
        "coarse": _OF_COARSE * (_by_tile(coarse) / (usual + tolerated)).mean(),
        "changes": of_changes * (erased + _OF_FADED * faded).mean(),
    }
