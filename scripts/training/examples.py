"""Examples to learn from, noted while the denoiser itself runs through a clip.

So the history in each example is what the network, as it stands, has made of the frames before.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from scripts.training.cameras import Recording
from streamdenoise.buffers import Buffers
from streamdenoise.denoiser.blanks import spread_into_blanks
from streamdenoise.denoiser.fixed_point import FIXED_ONE
from streamdenoise.denoiser.history.history import EFFORTS, History, Snapshot
from streamdenoise.denoiser.padded import MARGIN
from streamdenoise.denoiser.shrinking.context import NO_FACTS, Alignment, context_of, noise_context
from streamdenoise.denoiser.shrinking.design import LEVELS, SIDE
from streamdenoise.denoiser.shrinking.expectation import coefficient_offsets, grids_of
from streamdenoise.denoiser.shrinking.shrinker import PlaneTask, Shrinker
from streamdenoise.frame import Array, Format, Frame
from streamdenoise.kernels.pool import Pool
from streamdenoise.kernels.simd.blocks import BLOCK

Example = dict[str, Array]

CROP = 96
_GRID = SIDE << LEVELS - 1  # crops start on the coarsest cells
_OF_SUDDEN = 4  # times as many examples come from a frame in which a display or a light changes
_OF_KEYFRAME, _PULSE = 3, 1.5  # likewise, where the error changes so much more than it usually does
_FAINT_ENERGY = (200, 1500)  # of a mover that is hard to keep, in squares of a faint contrast
_LONG = 30  # frames; longer clips give fewer examples a frame


class Truth(NamedTuple):
    """Of one plane of one frame."""

    clean: Array
    changes: Array
    contrast: float

    def energy(self, y: int, x: int, shift: int) -> float:
        """Of the changes in a crop, in squares of a faint contrast."""
        crop = self.changes[y >> shift :, x >> shift :][: CROP >> shift, : CROP >> shift]
        return float(np.square(crop / self.contrast).sum())


def _truths(clip: Recording, t: int) -> list[Truth]:
    clean = [plane[t] for plane in clip.clean]
    changes = [each[t] for each in clip.changes or ()] or [np.zeros_like(p, np.int8) for p in clean]
    return list(map(Truth, clean, changes, clip.contrasts))


def varied(clip: Recording, random: Generator) -> Recording:
    """Mirrored, turned, with its colours swapped, or without any."""
    down, across, colours = random.choice([-1, 1], 3)
    axes = (0, 2, 1) if random.random() < 0.3 else (0, 1, 2)
    count = 1 if random.random() < 0.2 and clip.noisy[1].shape != clip.noisy[0].shape else 3

    def turned(frames: Array) -> Array:
        return np.ascontiguousarray(frames[:, ::down, ::across].transpose(axes))

    def chosen(planes: Sequence[Any]) -> list[Any]:
        return [planes[0], *planes[1:][::colours]][:count]

    clean, noisy, changes = (
        each and [*map(turned, chosen(each))] for each in (clip.clean, clip.noisy, clip.changes)
    )
    return Recording(clean, noisy, clip.coded, changes, tuple(chosen(clip.contrasts)))


def format_of(clip: Recording) -> Format:
    side = clip.noisy[0].shape[1]
    shift = int(clip.noisy[-1].shape[1] < side)
    return Format(side, side, "yuv" if len(clip.noisy) > 1 else "grey", 8, (shift, shift))


def _crop_of(task: PlaneTask, truth: Truth, y: int, x: int, shift: int) -> Example:
    y, x, side = y >> shift, x >> shift, CROP >> shift
    samples = np.s_[y : y + side, x : x + side]
    variance = np.empty_like(task.noise.variance)
    spread_into_blanks(task.noise.given_variance, variance)
    first = (
        task.first[MARGIN:, MARGIN:] if len(task.first) else task.given.astype(np.int16) * FIXED_ONE
    )
    found = {
        "first": first[samples],
        "second": (task.second[MARGIN:, MARGIN:] if len(task.second) else first)[samples],
        "clean": truth.clean[samples],
        "changes": truth.changes[samples],
        "contrast": np.float32(truth.contrast),
        "variance": variance[y // BLOCK :, x // BLOCK :][: side // BLOCK, : side // BLOCK],
        "correlation": np.float32(task.noise.correlation),
        "offsets": coefficient_offsets(task.noise.spectra, LEVELS - shift),
    }
    for level, shape in enumerate(grids_of((side, side), LEVELS - shift)):
        top, left = (each // (SIDE << max(level, 1)) for each in (y, x))
        for name, maps in (("residual", task.residual), ("second_residual", task.second_residual)):
            cells = maps[level, top:, left:] if len(maps) else np.ones(shape, np.float32)
            found[f"{name}{level}"] = cells[: shape[0], : shape[1]]
    return found


def _blank_chroma(luma: PlaneTask) -> PlaneTask:
    """To the network, a grey picture is one with such planes."""
    half = np.full(np.array(luma.given.shape) // 2, 128, np.uint8)
    noise = type(luma.noise)(luma.noise.variance * 0, luma.noise.spectra)
    return PlaneTask(half, noise, half, 1)


def _example(
    clip: Recording, t: int, tasks: list[PlaneTask], alignment: Alignment | None, random: Generator
) -> Example:
    side, grey = len(tasks[0].given), len(tasks) == 1
    truths, shift = _truths(clip, t), 1 if grey else format_of(clip).chroma_shift[0]

    def energy(corner: Array) -> float:
        return sum(truth.energy(*corner, shift * (n > 0)) for n, truth in enumerate(truths))

    y, x = corner = max(
        _GRID * random.integers((side - CROP) // _GRID + 1, size=(2, 2)), key=energy
    )
    offsets = [
        coefficient_offsets(task.noise.spectra, LEVELS - shift * (index > 0))
        for index, task in enumerate(tasks)
    ]
    quads = np.zeros((5, side // BLOCK, side // BLOCK), np.int32)
    if alignment:  # on the blocks of the luma
        wide = (each.repeat(1 << shift, 1).repeat(1 << shift, 2) for each in alignment.changes[1:])
        quads[: 2 + len(tasks)] = np.concatenate([alignment.changes[0], *wide])
    quads = quads[:, y // BLOCK :, x // BLOCK :][:, : CROP // BLOCK, : CROP // BLOCK]
    of_noise = [*map(noise_context, offsets, (task.noise for task in tasks))]
    example = {
        "context": context_of(of_noise, alignment.facts if alignment else NO_FACTS),
        "evidence": quads.transpose(1, 2, 0).copy().view(np.uint8).transpose(2, 0, 1),
        "energy": np.float32(energy(corner)),
        "fuses": np.array(alignment is not None),
        "joins": np.array(alignment is not None and len(tasks[0].residual) > 0),
    }
    luma, *chroma = [*tasks, *[_blank_chroma(tasks[0])] * 2] if grey else tasks
    blank = Truth(chroma[0].given, np.zeros_like(chroma[0].given, np.int8), 1)
    colours = truths[1:] or [blank] * 2
    groups = {
        "luma": [_crop_of(luma, truths[0], y, x, 0)],
        "chroma": [_crop_of(*each, y, x, shift) for each in zip(chroma, colours, strict=True)],
    }
    for group, crops in groups.items():
        example |= {f"{group}.{key}": np.array([crop[key] for crop in crops]) for key in crops[0]}
    return example


def _futures(frames: list[Frame], level: str) -> list[Snapshot | None]:
    history, futures = History(frames[0].format, Pool(1), Buffers(), EFFORTS[level]), []
    for frame in reversed(frames):
        history.add(frame, EFFORTS[level])
        futures.insert(0, history.snapshot())
    return futures


def run_through(
    clip: Recording, level: str, random: Generator | None = None, *, both_ways: bool = False,
    thrifty: bool = True, fused: bool = False,
) -> tuple[list[list[Array]], list[Example]]:  # fmt: skip
    """The denoised frames at a level of `temporal`. With `random`, some examples too, which
    may be of pictures that are `fused` already."""
    layout, effort, pool = format_of(clip), EFFORTS[level], Pool(1)
    frames = [Frame(planes, layout) for planes in zip(*clip.noisy, strict=True)]
    history, name = (
        History(layout, pool, Buffers(), effort),
        effort.network.replace("temporal", "dct"),
    )
    shrinker, fuse = Shrinker(layout, pool, name), history.shrinker.apply
    is_long = len(frames) > _LONG
    futures = _futures(frames, level) if both_ways else [None] * len(frames)
    areas = sum((np.count_nonzero(p, (1, 2)) for p in clip.changes or ()), np.zeros(len(frames)))
    is_sudden = areas > 1.5 * np.roll(areas, 1)
    noise = clip.noisy[0][:, ::3, ::3].astype(np.float32) - clip.clean[0][:, ::3, ::3]
    steps = np.square(noise - np.roll(noise, 1, 0)).mean((1, 2))
    is_keyframe = (steps > _PULSE * np.median(steps)) & clip.coded & is_long
    results, examples, fusions = [], [], []

    def note(tasks: list[PlaneTask], alignment: Alignment | None) -> None:
        wanted = min(0.4 + len(results) / 75, 1.2) if is_long else 1.4
        if is_sudden[len(results)]:
            wanted *= _OF_SUDDEN
        elif is_keyframe[len(results)]:
            wanted *= _OF_KEYFRAME
        for _ in range(int(wanted + random.random()) if random else 0):
            examples.append((len(results), _example(clip, len(results), tasks, alignment, random)))

    def note_and_fuse(name: str, tasks: list[PlaneTask], *more: object) -> None:
        given = [task._replace(second=task.second.copy()) for task in tasks]  # it may work in place
        fuse(name, tasks, *more)
        if not fused and bool(len(tasks[0].residual)) == bool(futures[len(results)]):
            fusions.append(len(results))
            note(given, more[0])

    history.shrinker.apply = note_and_fuse
    for frame, future in zip(frames, futures, strict=True):
        planes = history.add(frame, effort, thrifty=thrifty)
        left = history.noise_left()
        if future:
            planes, left = history.join(future, effort, (1, 1, 1))
        tasks = [
            PlaneTask(plane, noise, np.empty_like(plane), 1, noise.residual)
            for plane, noise in zip(planes, left, strict=True)
        ]
        if fusions[-1:] != [len(results)]:  # as in a first frame, or one whose rows are all still
            note(tasks, None)
        shrinker.apply(name, tasks)
        results.append([task.out for task in tasks])
    noiseless = np.array(np.array_equal(clip.clean[0], clip.noisy[0]))
    ages = np.arange(len(frames), dtype=np.float32) * is_long
    for t, example in examples:
        energy, (least, most) = example.pop("energy"), _FAINT_ENERGY
        faint = t > 5 and least < energy and (is_sudden[t] or (is_long and energy < most))
        example |= {"noiseless": noiseless, "age": ages[t], "faint": np.array(faint)}
        example["sudden"] = np.array(is_sudden[t])
    return results, [example for _, example in examples]
