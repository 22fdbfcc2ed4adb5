"""The spatial filters in PyTorch. Each scale gives what to remove from all but 8 samples a side."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from scripts.training.parts import Dense, from_octaves, octaves
from scripts.training.transform import DCT
from streamdenoise.denoiser.measuring.model import CONTEXT
from streamdenoise.denoiser.shrinking import resizing, rules, shrink, small_blocks
from streamdenoise.denoiser.shrinking.shrink import LEAST_NOISE

SIZES = {"balanced": (32, 32), "best": (80, 56)}
_MOST_OVERLAP = 4  # in lessons; the same network serves more blocks, which only average better
_GRID = np.indices((8, 8)).reshape(2, 64)
_ADJOINING = torch.from_numpy(abs(_GRID[:, None] - _GRID[..., None]).sum(0) == 1).float()
_DCT = torch.from_numpy(DCT)
_SMALL_DCT = torch.from_numpy(np.einsum("ax,dy->yxad", *[small_blocks.COSINES] * 2).reshape(16, 16))


def _blocks(pictures: Tensor, y: int, x: int, side: int) -> Tensor:
    length = pictures.shape[-1] - 8
    part = pictures[..., y : y + length, x : x + length]
    return (
        part.unflatten(-1, (-1, side))
        .unflatten(-3, (-1, side))
        .transpose(-2, -3)
        .flatten(-2)
        .flatten(-3, -2)
    )


def _laid(blocks: Tensor, y: int, x: int, side: int) -> Tensor:
    """The reverse, cut to the samples that all the lattices cover."""
    count = round(blocks.shape[-2] ** 0.5)
    squares = blocks.unflatten(-1, (side, side)).unflatten(-3, (count, count))
    length = count * side
    return (
        squares.transpose(-2, -3)
        .flatten(-2)
        .flatten(-3, -2)[..., 8 - y : length - y, 8 - x : length - x]
    )


def _between(maps: Tensor, y: int, x: int) -> Tensor:
    """At the 8x8 blocks that start so far from the maps' own."""
    rows = torch.lerp(maps[..., :-1, :], maps[..., 1:, :], y / 8)
    return torch.lerp(rows[..., :-1], rows[..., 1:], x / 8)


class Blocks(nn.Module):
    def __init__(self, overlap: int, parts: int, first: int, second: int) -> None:
        super().__init__()
        self.first = Dense(shrink.FACTS + 64 * parts, first, CONTEXT)
        self.second = Dense(first, second, start=2)
        self.last = Dense(second, 64 * parts, CONTEXT, start=0.1)
        self.second.bias.data += 0.3
        self.last.bias.data[:64] += 0.8
        self.direct = nn.Parameter(
            torch.tensor([[-0.7], [-0.15], [0.2], [0.05]])[: 2 * parts].repeat(1, 64)
        )
        self.log_taper = nn.Parameter(torch.log(torch.sin((torch.arange(4) + 0.5) * torch.pi / 8)))
        self._starts = [(y, int(x)) for y, x in enumerate(shrink.LATTICES[overlap]) if x >= 0]
        self._parts = parts

    def taper(self) -> Tensor:
        return torch.cat([self.log_taper, self.log_taper.flip(0)]).exp()

    def forward(
        self, pictures: Tensor, taken: Tensor, maps: Tensor, spectrum: Tensor, context: Tensor
    ) -> Tensor:
        planes = torch.stack([pictures, taken][: self._parts])
        found = torch.cat([_blocks(planes, y, x, 8) for y, x in self._starts], -2) @ _DCT
        with torch.no_grad():
            noise, left = torch.cat(
                [_between(maps, y, x).flatten(2) for y, x in self._starts], 2
            ).unbind(1)
            noise = noise + LEAST_NOISE
            expected = (
                torch.stack([noise, noise / left][: self._parts])[..., None] * spectrum[:, None]
            )
            own = (octaves(found * found / expected + shrink.FAINTEST) * shrink.UNIT).clamp(
                max=shrink.STRONGEST
            )
            own[0, ..., 0] = 0
            level = (octaves(noise) * shrink.UNIT).clamp(min=shrink.LEAST_LEVEL)
            facts = torch.stack(
                [found[0, ..., 0] / 1024 - 1, level, octaves(left) * shrink.UNIT], -1
            )
            inputs, near = torch.cat([facts, *own], -1), own @ _ADJOINING
            most = (shrink.SURE - own[0]).clamp(0, 1) * (torch.arange(64) > 0)
        verdicts = self.last(self.second(self.first(inputs, context).relu()).relu(), context).split(
            64, -1
        )
        shares = [
            verdict + own[part] * self.direct[2 * part] + near[part] * self.direct[2 * part + 1]
            for part, verdict in enumerate(verdicts)
        ]
        removed = torch.minimum(shares[0].relu(), most) * found[0]
        if self._parts > 1:
            removed = removed - shares[1].clamp(0, 1) * found[1]
        say = from_octaves(shares[0][..., :1].clamp(-shrink.MOST_SAY, shrink.MOST_SAY))
        window = say * torch.outer(self.taper(), self.taper()).ravel()
        both = torch.stack([removed @ _DCT.T * window, window]).chunk(len(self._starts), -2)
        sums = sum(_laid(each, y, x, 8) for each, (y, x) in zip(both, self._starts, strict=True))
        return sums[0] / sums[1]


class SmallBlocks(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first, self.last = Dense(CONTEXT, 32), Dense(32, 3 + 2 * 16, start=0.1)
        self.last.bias.data[1:] += torch.tensor([3.0] * 16 + [3] * 16 + [-2.5, -0.5])
        self.log_window = nn.Parameter(torch.tensor([-1.0, 0]))

    def window(self) -> Tensor:
        taper = torch.cat([self.log_window, self.log_window.flip(0)]).exp()
        window = torch.outer(taper, taper)
        return (window / (window + window.roll((2, 2), (0, 1)))).ravel()

    def forward(
        self, pictures: Tensor, _: Tensor, maps: Tensor, spectrum: Tensor, context: Tensor
    ) -> Tensor:
        outputs = self.last(self.first(context).relu()).clamp(-12, 12)
        reaches, most, of_block, steepness = torch.exp2(outputs[:, None, 1:]).split(
            [16, 16, 1, 1], -1
        )
        norms, not_mean = torch.from_numpy(small_blocks.NORMS), torch.arange(16) > 0
        expected = spectrum.view(-1, 1, 4, 2, 4, 2).sum((3, 5)).flatten(2) * norms / 4
        reaches = reaches * expected.sqrt()
        reaches = torch.maximum(
            reaches, reaches[..., 1:].amax(-1, True) / small_blocks.WIDEST_REACH
        )
        power = octaves(maps[:, 0] + LEAST_NOISE) + octaves(maps[:, 1]) * outputs[:, :1, None]
        deviations = from_octaves(power / 2).repeat_interleave(2, 1).repeat_interleave(2, 2)
        removed = []
        for start in (4, 6):
            found = _blocks(pictures, start, start, 4) @ _SMALL_DCT
            within = slice(start // 2 - 1, start // 2 + deviations.shape[1] - 3)
            sizes = (
                found.detach().abs()
                * not_mean
                / (reaches * deviations[:, within, within].flatten(1)[..., None])
            )
            room = 1 - sizes.sum(-1, keepdim=True) * (of_block / (1 + of_block) / 2)
            shares = ((room - sizes) * (1 + steepness)).clamp(0, 1)
            lost = found * shares * (not_mean * most / (1 + most) / norms)
            removed.append(_laid(lost @ _SMALL_DCT.T * self.window(), start, start, 4))
        return sum(removed)


def _enlarging(side: int) -> Tensor:
    matrix = torch.zeros(2 * side, side)
    for y, tap in np.ndindex(2 * side, 4):
        source = min(max(y // 2 + (1 if y % 2 else -1) * (2 - tap), 0), side - 1)
        matrix[y, source] += resizing.ENLARGING[tap] / 16
    return matrix


class Shrink(nn.ModuleList):
    """For crops of 96 samples, of which it returns the middle 48."""

    def __init__(self, effort: str) -> None:
        parts = 2 if effort == rules.SECOND_LOOK else 1
        super().__init__(
            SmallBlocks()
            if overlap == rules.SMALL_BLOCKS
            else Blocks(min(overlap, _MOST_OVERLAP), parts, *SIZES[effort])
            for overlap in rules.OVERLAPS[effort]
        )
        self._mirror = torch.from_numpy(
            np.pad(np.eye(24, dtype="f4"), [(8, 8), (0, 0)], "symmetric")
        )
        self._to_half, self._to_full = _enlarging(24), _enlarging(32)

    def forward(
        self, pictures: Tensor, taken: Tensor, maps: Tensor, spectra: Tensor, context: Tensor
    ) -> Tensor:
        both = torch.stack([pictures, taken])
        half, half_maps = functional.avg_pool2d(both, 2), functional.avg_pool2d(maps, 2)
        quarter = self._mirror @ functional.avg_pool2d(half, 2) @ self._mirror.T
        quarter_maps = functional.pad(
            functional.avg_pool2d(half_maps, 2), (1, 1, 1, 1), "replicate"
        )
        removed = (
            self._to_half
            @ self[2](*quarter, quarter_maps, spectra[:, 2], context)
            @ self._to_half.T
        )
        finer = self[1](half[0] - removed, half[1], half_maps, spectra[:, 1], context)
        removed = self._to_full @ (removed[:, 8:-8, 8:-8] + finer) @ self._to_full.T
        middle, its_taken = pictures[:, 16:-16, 16:-16] - removed, taken[:, 16:-16, 16:-16]
        finest = self[0](middle, its_taken, maps[..., 2:-2, 2:-2], spectra[:, 0], context)
        return middle[:, 8:-8, 8:-8] - finest
