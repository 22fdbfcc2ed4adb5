"""`streamdenoise.denoiser.shrinking` again, in PyTorch and in floats.

Pictures are in levels of the 0-255 scale, by example, plane, row and column. Maps of cells have
their channels last. Weights and activations are rounded as the kernels round them.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from scripts.training.blocks import Blending, Shrinkage, magnitudes, mirrored
from streamdenoise.denoiser.fixed_point import FIXED_ONE
from streamdenoise.denoiser.shrinking import expectation
from streamdenoise.denoiser.shrinking.context import CONTEXT
from streamdenoise.denoiser.shrinking.design import (
    CERTAIN,
    COEFFICIENTS,
    INPUT_BITS,
    LEVELS,
    LOGIT_ONE,
    NORMS,
    OUTPUTS,
    RUN,
    SIDE,
    WEIGHT_BITS,
    Design,
    cells_of,
)
from streamdenoise.denoiser.shrinking.pyramid import MOST_DETAIL
from streamdenoise.kernels.simd.fixed import ONE
from streamdenoise.kernels.simd.quads import MOST_INPUT, MOST_WEIGHT_SUM, QUAD

INPUT_ONE, WEIGHT_ONE = 2**INPUT_BITS, 2**WEIGHT_BITS
_USUAL_INPUT = 0.8  # taken from the inputs while learning, which is quicker round zero


class Planes(NamedTuple):
    """The luma, or both planes of the chroma. Lists are by level."""

    pictures: Tensor
    variance: Tensor  # by 8x8 block
    correlation: Tensor
    offsets: Tensor
    residual: list[Tensor]
    second: Tensor | None = None
    second_residual: list[Tensor] | None = None


def _fast_log2(values: Tensor) -> Tensor:
    return (values.contiguous().view(torch.int32) - (127 << 23)) * 2.0**-23


def _rounded(values: Tensor, one: int) -> Tensor:
    """With the slope of the values themselves."""
    values = values.clone()
    values.data.mul_(one).add_(0.5).floor_().div_(one)
    return values


def _byte(values: Tensor) -> Tensor:
    return values.clamp(0, MOST_INPUT).round()


def _enlarged(half: Tensor) -> Tensor:
    """As two products, which is much the quickest way on small pictures."""
    matrix = functional.interpolate(torch.eye(half.shape[-1])[None], scale_factor=2, mode="linear")[
        0
    ]
    return matrix.T @ (half @ matrix)


def _pyramid(pictures: Tensor, count: int) -> list[Tensor]:
    levels = [pictures]
    while len(levels) < count:
        levels.append(functional.avg_pool2d(levels[-1], 2))
    return levels


def _held(detail: Tensor) -> Tensor:
    return mirrored(functional.hardtanh(detail, -MOST_DETAIL / FIXED_ONE, MOST_DETAIL / FIXED_ONE))


def _doubled(cells: Tensor, count: int) -> Tensor:
    wide = cells[:, :, None, :, None].expand(-1, -1, 2, -1, 2, *cells.shape[3:])
    return wide.flatten(3, 4).flatten(1, 2)[:, :count, :count]


def _pooled(cells: Tensor, count: int) -> Tensor:
    beyond = (0, 2 * count - cells.shape[1]) * 2
    padded = functional.pad(cells.permute(0, 3, 1, 2), beyond, "replicate")
    return functional.avg_pool2d(padded, 2).permute(0, 2, 3, 1)


def _at_cells(blocks: Tensor, level: int, count: int) -> Tensor:
    """From a map by example, channel, row and column."""
    chosen = (torch.arange(count) << level >> 1).clamp(max=blocks.shape[-1] - 1)
    return blocks[:, :, chosen][..., chosen].permute(0, 2, 3, 1)


class _Level(NamedTuple):
    source: Tensor  # less grey, unless it is a difference
    offsets: Tensor  # by example, plane and coefficient
    weights: Tensor
    gains: Tensor  # by example, row, column and plane
    priors: Tensor
    deviation: Tensor
    facts: Tensor


def _analysed(planes: Planes, level: int, source: Tensor, *, fuses: bool, is_top: bool) -> _Level:
    own = planes.residual[level].permute(0, 2, 3, 1)
    other = planes.second_residual[level].permute(0, 2, 3, 1) if planes.second_residual else 0 * own
    noise = _at_cells(planes.variance, max(level, 1), own.shape[1])
    held = planes.correlation.clamp(max=expectation.MOST_CORRELATION)[:, None, None]
    left = own * (1 + held) / (2 * held * own + 1 - held) + other
    power, prior = noise * left + expectation.LEAST_NOISE, (other / (own + other)).sqrt()
    deviation = 8 * _fast_log2(power) + expectation.OF_ONE_LEVEL
    root = prior if planes.second_residual else (1 - left / expectation.SETTLED).relu()
    facts = [deviation - 24, 128 * prior, *(_fast_log2(each) * 12 + 96 for each in (own, other))]
    offsets = planes.offsets[:, :, level]
    least = offsets[..., 1:].amax(-1, True) - expectation.WIDEST_SPECTRUM
    least = torch.maximum(least, offsets[..., 1:].amin(-1, True))
    weights = torch.exp2((least - offsets) / 16).clamp(max=1)
    weights = weights * (torch.arange(COEFFICIENTS) >= is_top)
    if fuses:
        shares = (1 if is_top else expectation.IN_DETAIL) / NORMS
        powers = torch.exp2(offsets / 8) * torch.tensor(shares).float()
        least = (8 * powers.sum(-1, True).log2()).round()
    gain = ONE / CERTAIN / FIXED_ONE / torch.exp2(least / 16)[:, None, None, :, 0] / power.sqrt()
    maps = (
        gain.clamp(1, expectation.MOST_GAIN).round() * (FIXED_ONE * CERTAIN / ONE),
        torch.where(noise > 0, root, 1),
        deviation.round(),
        _byte(torch.stack(facts, -1)) * (noise > 0)[..., None],
    )
    cells = cells_of(planes.pictures.shape[2:], 0)[0]
    return _Level(
        source, offsets, weights, *(each if level else _doubled(each, cells) for each in maps)
    )


class Layer(nn.Module):
    def __init__(self, inputs: int, outputs: int, *, gain: float, centre: float = 0) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.randn(outputs, inputs) * (gain / inputs**0.5))
        self.bias = nn.Parameter(torch.zeros(outputs))
        self.context = nn.Parameter(torch.zeros(outputs, CONTEXT))
        self._centre = centre

    def whole(self) -> tuple[Tensor, Tensor, Tensor]:
        """The weights, the bias and the weights of the context, as the kernels have them."""
        weight = _rounded(self.weight, WEIGHT_ONE)
        return weight, self.bias - self._centre * weight.sum(1), _rounded(self.context, WEIGHT_ONE)

    def forward(
        self, cells: Tensor, context: Tensor, size: int = 1, coarser: Tensor | None = None
    ) -> Tensor:
        weight, bias, of_context = self.whole()
        own, rest = (
            weight[:, : size * size * cells.shape[-1]],
            weight[:, size * size * cells.shape[-1] :],
        )
        if size == 1:
            sums = cells @ own.T
        else:
            taps = own.unflatten(1, (size, size, -1)).permute(0, 3, 1, 2)
            sums = functional.conv2d(cells.permute(0, 3, 1, 2), taps, padding=1).permute(0, 2, 3, 1)
        bias = (bias + context @ of_context.T)[:, None, None]
        if coarser is None:
            return sums + bias
        return sums + _doubled(coarser @ rest.T + bias, cells.shape[1])

    def hold_in_range(self) -> None:
        """So that no sum of 16 bits can overflow; see `MOST_WEIGHT_SUM`."""
        pairs = self.weight.data.clamp_(-127 / WEIGHT_ONE, 127 / WEIGHT_ONE).view(-1, 4, 2, 2)
        sums = torch.maximum(pairs.relu().sum((1, 3), True), (-pairs).relu().sum((1, 3), True))
        pairs *= ((MOST_WEIGHT_SUM - 4) / WEIGHT_ONE / sums).clamp(max=1)


def _activated(sums: Tensor) -> Tensor:
    return _rounded(functional.hardtanh(sums, 0, MOST_INPUT / INPUT_ONE), INPUT_ONE)


class Shrinker(nn.Module):
    def __init__(self, design: Design) -> None:
        super().__init__()
        self.design, self.stages = design, nn.ModuleDict()
        first = (-0.5, 0.4, 2.5, 0.6) if design.fuses else (*[0] * COEFFICIENTS, 1, 0.45, 0.8, 0.4)
        for n in design.stages:
            width, coarser = design.widths[n], (*design.widths, 0)[n + 1]
            inputs = design.first_input(n, design.planes_at(n))
            layers = [Layer(inputs, width, gain=1.5, centre=_USUAL_INPUT)]
            for size in design.sizes[n]:
                layers.append(Layer(size * size * width + coarser, width, gain=1.2))
                coarser = 0
            layers.append(Layer(width, design.outputs(n), gain=0.05))
            layers[-1].bias.data.view(-1, design.for_cell)[:] = torch.tensor(first)
            self.stages[str(n)] = nn.ModuleList(layers)

    def forward(
        self, groups: list[Planes], context: Tensor, evidence: Tensor | None = None
    ) -> list[tuple[Tensor, list[Tensor]]]:
        """For the luma and for the chroma: the result, and the residual in it if it is a fusion."""
        design, side = self.design, groups[0].pictures.shape[-1]
        found = {}
        for group, planes in enumerate(groups):
            shift = int(planes.pictures.shape[-1] < side)
            source = planes.pictures - (planes.second if design.fuses else 128)
            for level, each in enumerate(_pyramid(source, LEVELS - shift)):
                kind = {"fuses": design.fuses, "is_top": level + shift == LEVELS - 1}
                found[group, level + shift] = _analysed(planes, level, each, **kind)
        logits = self._logits(self._inputs(found, groups[0], evidence), context)
        return [self._result(group, planes, found, logits) for group, planes in enumerate(groups)]

    def _inputs(
        self, found: dict, luma: Planes, evidence: Tensor | None
    ) -> dict[int, list[Tensor]]:
        """By stage, what comes before the finer stage's description and what comes after it."""
        design, inputs = self.design, {}
        second = _pyramid(luma.second - 128, LEVELS) if design.fuses else []
        for n in design.stages:
            shown = [found[group, n] for group in range(2 if n else 1)]
            facts = torch.cat([each.facts.flatten(3) for each in shown], -1)
            before = [functional.pad(facts, (0, RUN - QUAD * design.fuses - facts.shape[-1]))]
            if design.fuses:
                sizes = magnitudes(_held(second[n]), shown[0].deviation, shown[0].offsets)
                before += [_at_cells(evidence, n, facts.shape[1]), sizes]
            after = [magnitudes(_held(e.source.detach()), e.deviation, e.offsets) for e in shown]
            inputs[n] = [torch.cat(parts, -1).div_(INPUT_ONE) for parts in (before, after)]
        return inputs

    def _logits(self, inputs: dict[int, list[Tensor]], context: Tensor) -> dict[int, Tensor]:
        described, logits, coarser = {}, {}, None
        for n, (before, after) in inputs.items():
            # The kernel's two means each round up, by a quarter of a step on average.
            finer = (
                [_pooled(described[n - 1], before.shape[1]) + 0.5 / INPUT_ONE] if described else []
            )
            cells = torch.cat([before, *finer, after], -1)
            described[n] = _activated(self.stages[str(n)][0](cells, context))
        for n, cells in reversed(described.items()):
            _, *mixing, last = self.stages[str(n)]
            for size, layer in zip(self.design.sizes[n], mixing, strict=True):
                cells, coarser = _activated(layer(cells, context, size, coarser)), None
            logits[n], coarser = last(cells, context), cells
        return logits

    def _result(
        self, group: int, planes: Planes, found: dict, logits: dict[int, Tensor]
    ) -> tuple[Tensor, list[Tensor]]:
        design, coarser, removed, squares = self.design, None, None, []
        for n in reversed([n for each, n in found if each == group]):
            level, (stage, outputs) = found[group, n], design.logits_of(n, group)
            detail = _held(level.source if coarser is None else level.source - _enlarged(coarser))
            given = (detail, logits[stage], level.gains, level.priors)
            if design.fuses:
                lost, square = Blending.apply(*given, outputs.start, stage - n)
                lost, coarser = lost[..., SIDE:-SIDE, SIDE:-SIDE], level.source
                removed = lost if removed is None else lost + _enlarged(removed)
                squares.insert(0, square)
            else:
                blocks = (level.weights, design.lattices[group])
                lost = Shrinkage.apply(*given, *blocks, outputs.start, stage - n)
                removed = lost[..., SIDE:-SIDE, SIDE:-SIDE]
                coarser = (level.source - removed).clamp(-128, 127)
        residuals = []
        for n, square in enumerate(squares):
            square = square if n else functional.avg_pool2d(square, 2)
            square = functional.pad(square, (0, 1, 0, 1), "replicate")
            other = (1 - (square + 1e-12).sqrt()) ** 2 * planes.second_residual[n]
            left = square * planes.residual[n] + other
            residuals.append(left.clamp(expectation.LEAST_RESIDUAL, 1))
        return planes.pictures - removed, residuals

    def hold_in_range(self) -> None:
        for layers in self.stages.values():
            for layer in layers:
                layer.hold_in_range()

    @torch.no_grad()
    def exported(self, name: str) -> dict[str, np.ndarray]:
        """As `streamdenoise.denoiser.shrinking.network.Network` reads them."""
        stored, biases, of_context = {}, [], []
        for n, layers in self.stages.items():
            for depth, layer in enumerate(layers):
                weight, bias, context = layer.whole()
                stored[f"{name}.{n}.{depth}"] = (weight * WEIGHT_ONE).round().to(torch.int8)
                to_nearest = WEIGHT_ONE // 2 * (layer is not layers[-1])
                biases.append((bias * LOGIT_ONE + to_nearest).round().int())
                of_context.append((context * WEIGHT_ONE).round().short())
        if not self.design.fuses:  # the means of the coarsest blocks are the picture itself
            biases[-1][::OUTPUTS] = 1000 * LOGIT_ONE
        stored[f"{name}.biases"], stored[f"{name}.context"] = (
            torch.cat(biases),
            torch.cat(of_context),
        )
        return {key: each.numpy() for key, each in stored.items()}

    @torch.no_grad()
    def adopt(self, stored: dict[str, np.ndarray], name: str) -> None:
        """The reverse of `exported`."""
        biases, of_context = (torch.tensor(stored[f"{name}.{n}"]) for n in ("biases", "context"))
        for n, layers in self.stages.items():
            for depth, layer in enumerate(layers):
                count, to_nearest = len(layer.bias), WEIGHT_ONE // 2 * (layer is not layers[-1])
                layer.weight.copy_(torch.tensor(stored[f"{name}.{n}.{depth}"]) / WEIGHT_ONE)
                layer.context.copy_(of_context[:count] / WEIGHT_ONE)
                layer.bias += (biases[:count] - to_nearest) / LOGIT_ONE - layer.whole()[1]
                biases, of_context = biases[count:], of_context[count:]
