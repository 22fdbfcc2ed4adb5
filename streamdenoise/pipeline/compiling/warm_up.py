"""Compiles or loads a config's kernels, by running it on a few small frames."""

import contextlib
import itertools
from collections import deque
from dataclasses import replace

import numpy as np

from streamdenoise.errors import StageError
from streamdenoise.frame import Format, Frame
from streamdenoise.kernels.colour import pack, unpack
from streamdenoise.kernels.pool import Pool
from streamdenoise.pipeline.chain import Chain
from streamdenoise.pipeline.config.loading import Config
from streamdenoise.pipeline.mosaic_colours import split_mosaic, weave_mosaic
from streamdenoise.pipeline.weakening import weaken
from streamdenoise.stages.base import Context
from streamdenoise.tuning import Tuning

_SIDE, _SPECKS, _NARROWING = 96, 40, 16
_FRAMES = 3


def kind_of(frame_format: Format) -> Format:
    """All that the kernels depend on."""
    return replace(frame_format, width=1, height=1)


def warm_up(
    config: Config, frame_format: Format, *, every_level: bool, still: bool = False
) -> None:
    """It shares nothing with a running chain, so any thread may. `every_level` is for a run whose
    levels and controls may move; `still` does only what a first frame needs."""
    with contextlib.suppress(StageError):  # a user's stage may work on its real frames only
        small = replace(frame_format, width=_SIDE, height=_SIDE)
        _run(Chain(config.stages, Context(Pool(1))), small, every_level, still)
        if every_level and small.family == "rgb":  # for programs that hand in arrays
            packed = np.empty((0, 0), small.dtype)
            planes = (packed,) * 3
            unpack(packed, planes, 0, 0)
            pack(planes, packed, 0, 0)
        if every_level or config.tuning.gives_back:
            frame = _noise(small, np.random.default_rng(0), 1)
            weaken(frame, frame, Context(Pool(1), tuning=Tuning(fine_strength=0)))


def _run(chain: Chain, small: Format, every_level: bool, still: bool) -> None:
    random, context = np.random.default_rng(0), chain.context
    depth = max((len(step.levels) for step in chain.steps), default=1) if every_level else 1
    adapts = any(step.adapts for step in chain.steps)
    whites = [small.peak, small.peak // _NARROWING][: 1 + (adapts and small.depth > 8)]
    for level, white in itertools.product(range(depth), whites):
        for step in chain.steps:
            step.level = min(level, len(step.levels) - 1)
        chain.reset()
        for _ in range(1 if still else _FRAMES):
            frame = _noise(small, random, white)
            if any(step.config.lookahead for step in chain.steps):
                context.futures, context.backward = deque(), True
                chain.process(frame)
                context.backward = False
            frame = chain.process(frame)
    if adapts and small.family == "rgb":  # as from a camera, with its colour repeated
        chain.reset()
        chain.process(replace(frame, planes=(frame.planes[0],) * 3))
    if adapts and small.family == "grey":
        tools = (context.pool, context.buffers)
        weave_mosaic(frame, split_mosaic(frame, *tools), *tools)


def _noise(small: Format, random: np.random.Generator, white: float) -> Frame:
    """With specks, since some kernels run only where there is something to remove."""
    planes = [random.normal(0.5, 0.03, shape) for shape in small.shapes]
    for plane in planes:
        plane.flat[random.integers(plane.size, size=_SPECKS)] = 1
    return Frame(tuple((plane * white).astype(small.dtype) for plane in planes), small)
