"""Make the denoiser's weights from a folder of clean photographs.

    pip install -e ".[train]"
    python -m scripts.training.train PHOTOGRAPHS WORK

It films made-up scenes through made-up cameras, and then learns in rounds. Each round runs the
denoiser as it stands on those clips, so the networks learn from the history that they themselves
make. A run that was stopped goes on from what it finds in WORK.
"""

import argparse
import multiprocessing
import pickle
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from scripts.training.clips import GLIMPSES, GRADED, HARD, ORDINARY, Studio, make_clip
from scripts.training.examples import examples_of
from streamdenoise.denoiser import network


class Lesson(NamedTuple):
    subject: str  # "meter", "trust" alone, or "filter": trust and shrinkage together
    effort: str
    steps: int
    rate: float


class Round(NamedTuple):
    clips: Sequence[int]
    courses: tuple[list[Lesson], ...]  # taken side by side
    adds: bool = False  # its examples to those gathered last


ROUNDS = [
    Round(range(700), ([Lesson("meter", "", 1200, 8e-3)],)),
    Round(range(700, 1700), (
        [Lesson("meter", "", 2000, 6e-3)],
        [Lesson("trust", "fast", 1200, 15e-3), Lesson("trust", "balanced", 1200, 12e-3)],
    )),
    Round(range(1700, 3200), (
        [Lesson("filter", "fast", 1200, 15e-3), Lesson("meter", "", 3000, 5e-3)],
        [Lesson("filter", "balanced", 2200, 12e-3)],
    )),
    Round([*ORDINARY, *GLIMPSES], (
        [Lesson("meter", "", 16000, 4e-3)],
        [Lesson("filter", "balanced", 6000, 8e-3), Lesson("filter", "fast", 2200, 8e-3)],
    )),
    Round(HARD, (
        [Lesson("meter", "", 6000, 2e-3)],
        [Lesson("filter", "balanced", 2200, 5e-3), Lesson("filter", "fast", 1500, 5e-3)],
    ), adds=True),
    Round([*ORDINARY, *HARD], (
        [Lesson("filter", "best", 10_000, 7e-3)],
        [Lesson("filter", "balanced", 9000, 4e-3), Lesson("filter", "fast", 7000, 4e-3)],
    )),
    Round(GRADED, ([Lesson("meter", "", 6000, 2e-3)],), adds=True),
]  # fmt: skip
_FIRST_OF_BEST = 5  # the round until which its trust is a copy of that of `balanced`


def _start_worker(weights: Path) -> None:
    cv2.setNumThreads(1)
    network.WEIGHTS = weights


def on_two_cores(work: Path, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """In new processes, which read the weights as they stand."""
    items, context = list(items), multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(2, context, _start_worker, (work / "weights.npz",)) as workers:
        return list(workers.map(function, items, chunksize=len(items) // 200 + 1))


def gather(studio: Studio, seed: int, plan: Round) -> None:
    work = studio.folder
    subjects = {lesson.subject for course in plan.courses for lesson in course}
    kinds = tuple(sorted({"meter" if each == "meter" else "filter" for each in subjects}))
    found = on_two_cores(work, partial(examples_of, studio, seed, kinds), plan.clips)
    for kind in kinds:
        parts = [each.pop(kind) for each in found if kind in each]
        if plan.adds:
            with (work / f"{kind}.pickle").open("rb") as file:
                parts.append(pickle.load(file))
        joined = {key: np.concatenate([part.pop(key) for part in parts]) for key in [*parts[0]]}
        with (work / f"{kind}.pickle").open("wb") as file:
            pickle.dump(joined, file, protocol=5)


def main() -> None:
    from scripts.training import school  # and PyTorch with it, which most workers do without

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photographs", type=Path, help="a folder of PNG files")
    parser.add_argument("work", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, default=network.WEIGHTS)
    given, began = parser.parse_args(), time.perf_counter()
    if not any(given.photographs.glob("*.png")):
        parser.error(f"{given.photographs} holds no PNG files")
    work = given.work / f"seed-{given.seed}"
    work.mkdir(parents=True, exist_ok=True)
    studio = Studio(given.photographs, work, given.seed)
    on_two_cores(work, partial(make_clip, studio), [*ORDINARY, *HARD])
    state = school.first_state(given.seed)
    for number, plan in enumerate(ROUNDS):
        print(
            f"round {number + 1} of {len(ROUNDS)}, at {time.perf_counter() - began:.0f} s",
            flush=True,
        )
        saved, seed = work / f"round-{number}.pickle", 100 * given.seed + number
        if not saved.exists():
            school.export(state, work / "weights.npz")
            gather(studio, seed, plan)
            for learnt in on_two_cores(
                work, partial(school.attend, work, seed, state), plan.courses
            ):
                state |= learnt
            if number < _FIRST_OF_BEST:
                state |= school.passed_on(state, "trust.balanced", "trust.best")
            saved.write_bytes(pickle.dumps(state))
        state = pickle.loads(saved.read_bytes())
    school.export(state, given.out)
    print(f"wrote {given.out} after {time.perf_counter() - began:.0f} s")


if __name__ == "__main__":
    main()
