"""Trains one preset's network on what the denoiser makes with it, and scores it."""

import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from scripts.training.clips import TRAINING, VALIDATION, ClipSource, kind_of, make_clip
from scripts.training.examples import CROP, Example, run_through, varied
from scripts.training.fitting import batch_of, rate_at, resumed, save
from scripts.training.loss import LEAST_ERROR, Preset, losses
from scripts.training.texture import textured
from scripts.training.twin import INPUT_ONE
from streamdenoise.denoiser.shrinking.context import ALIGNMENT_FACTS, CONTEXT
from streamdenoise.denoiser.weights import weights
from streamdenoise.frame import Array

_BATCH, _ROUND, _CLIPS = 16, 250, 55  # examples in a step; steps and new clips in a round
# What limits the result is the number of cameras that the network has met. So each clip gives few
# examples, a long one no more than a short one, and what is known of its noise is blurred, or that
# would tell the clips apart.
_OF_CLIP, _JITTER = 10, 0.1
_FAINT = 4  # examples in each step that are sure to hold a faint change, while the fusion learns
# A faint figure is too small a part of the picture to count by its error alone.
_OF_CHANGES = 7.5
_FIRST_ROUNDS = 6  # whose examples are gathered at the start
_KEPT = 18_000  # examples; the oldest give way
_FULL_CHROMA = 10  # one step in so many is of 4:4:4
_ODDS_OF_STILL, _ODDS_OF_BOTH_WAYS = 0.08, 0.3
_ODDS_OF_THRIFT = 0.5  # else still rows are fused too, as they are where something moves in each


class Plan(NamedTuple):
    level: str
    steps: int
    rate: float
    afresh: bool = True  # else it starts from the weights that the denoiser has
    dct_alone: bool = False


def exported(preset: Preset, level: str) -> dict[str, Array]:
    parts = (half.exported(f"{name}.{level}") for name, half in preset.items())
    return {key: each for part in parts for key, each in part.items()}


def _first(plan: Plan) -> Preset:
    preset = Preset(plan.level)
    for name, half in () if plan.afresh else preset.items():
        half.adopt(weights(), f"{name}.{plan.level}")
    return preset


def install(preset: Preset, level: str) -> None:
    """In this process, each new denoiser then runs on it."""
    preset.hold_in_range()
    weights().update(exported(preset, level))


def validate(source: ClipSource, level: str, *, both_ways: bool = False) -> dict[str, float]:
    """Mean decibels, and the mean share that is kept of each kind of faint change."""
    scores: dict[str, list[float]] = {"dB": []}
    for number in VALIDATION:
        clip = make_clip(source, number)
        results = run_through(clip, level, both_ways=both_ways)[0]
        errors = [
            np.array(plane, np.float32) - clean
            for plane, clean in zip(zip(*results, strict=True), clip.clean, strict=True)
        ]
        mean = np.average([np.square(each).mean() for each in errors], weights=(4, 1, 1))
        scores["dB"].append(10 * np.log10(255**2 / (mean + LEAST_ERROR)))
        if clip.changes and any(each[1:].any() for each in clip.changes):
            parts = zip(errors, clip.changes, clip.contrasts, strict=True)
            sums = [np.sum([e * c, 1.0 * c * c], (1, 2, 3)) / unit**2 for e, c, unit in parts]
            kept = 1 + np.divide(*sum(sums))
            scores.setdefault(kind_of(number), []).append(kept)
    return {name: round(float(np.mean(each)), 3) for name, each in scores.items()}


def _examples(source: ClipSource, plan: Plan, random: Generator) -> list[Example]:
    """Of a new clip: its first, and then the others in any order."""
    clip = make_clip(source, int(random.integers(TRAINING.start, TRAINING.stop)))
    clip, chance = varied(clip, random), random.random()
    effort = "still" if plan.level == "fast" and chance < _ODDS_OF_STILL else plan.level
    both_ways = plan.level == "best" and chance < _ODDS_OF_BOTH_WAYS
    ways = {"both_ways": both_ways, "thrifty": random.random() < _ODDS_OF_THRIFT}
    first, *others = run_through(clip, effort, random, **ways, fused=plan.dct_alone)[1]
    random.shuffle(others)
    return [first, *others]


def _jittered(example: Example, random: Generator) -> Example:
    jitter = random.normal(0, _JITTER * INPUT_ONE, CONTEXT)
    jitter[-ALIGNMENT_FACTS:] = 0
    return example | {"context": example["context"] + jitter}


def train(source: ClipSource, plan: Plan, checkpoint: Path) -> dict[str, Array]:
    """It goes on from the checkpoint, if there is one."""
    done, descent = resumed(checkpoint, source.seed, lambda: _first(plan))
    preset, random = descent.network, np.random.default_rng([source.seed, done])
    halved, full, faint = [], [], []  # the first two by the size of their chroma
    began = time.perf_counter()
    while done < plan.steps:
        install(descent.average, plan.level)
        for _ in range(_CLIPS * (1 if full else _FIRST_ROUNDS)):
            examples = _examples(source, plan, random)
            kind = full if examples[0]["chroma.clean"].shape[-1] == CROP else halved
            kind += examples[:_OF_CLIP]
            if kind is halved and not plan.dct_alone:
                faint += [each for each in examples if each["faint"]][:_OF_CLIP]
        del halved[:-_KEPT], full[: -_KEPT // _FULL_CHROMA], faint[: -_KEPT * _FAINT // _BATCH]
        sums: dict[str, float] = {}
        for step in range(done, min(done + _ROUND, plan.steps)):
            kind = full if step % _FULL_CHROMA == 0 else halved
            chosen = random.integers(len(kind), size=_BATCH // (2 if kind is full else 1))
            batch = [kind[i] for i in chosen]
            if kind is halved and faint:
                batch[:_FAINT] = (faint[i] for i in random.integers(len(faint), size=_FAINT))
            if plan.dct_alone:
                batch = [textured(each, random) for each in batch]
            batch = [_jittered(each, random) for each in batch]
            parts = losses(preset, batch_of(batch), _OF_CHANGES)
            descent.step(sum(parts.values()), plan.rate * rate_at(step / plan.steps))
            preset.hold_in_range()
            sums = {name: sums.get(name, 0) + part.item() for name, part in parts.items()}
        done = step + 1
        save(checkpoint, done, descent)
        means = ", ".join(f"{name} {each / (step % _ROUND + 1):.3f}" for name, each in sums.items())
        print(f"{plan.level} {done}: {means} ({time.perf_counter() - began:.0f} s)", flush=True)
    install(descent.average, plan.level)
    return exported(descent.average, plan.level)
