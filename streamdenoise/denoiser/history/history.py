"""The running estimate of the clean picture. It both removes noise and reveals it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from streamdenoise.buffers import Buffers
from streamdenoise.denoiser.history import changes
from streamdenoise.denoiser.history.compensation import Compensation
from streamdenoise.denoiser.history.overview import Overview
from streamdenoise.denoiser.history.plane_history import PlaneHistory
from streamdenoise.denoiser.history.still_rows import StillRows
from streamdenoise.denoiser.measuring.model import NO_NOISE
from streamdenoise.denoiser.measuring.tones import Tones
from streamdenoise.denoiser.motion.flow import QUARTER, Search
from streamdenoise.denoiser.shrinking.context import ALIGNMENT_FACTS, Alignment
from streamdenoise.denoiser.shrinking.expectation import UNSEEN, joined
from streamdenoise.denoiser.shrinking.shrinker import PlaneTask, Shrinker
from streamdenoise.frame import Array, Format, Frame, PlaneNoise
from streamdenoise.kernels.pool import ALL_ROWS, Pool, Rows

_SETTLING = 4  # frames after a start or a cut in which every plane's noise is measured
_MOST_NEAR_REPEATS = 8  # a picture that changes so little for longer has less noise than thought
_SUDDEN_CHANGE, _MOST_CHANGE = 0.25, 0.7  # shares of the picture that make a cut
_FIXED_CAMERA = 0.5  # the least share of blocks that stand still before one
_FLASH = 1.3  # light that changes by a greater factor clips, and no line fits it


@dataclass(frozen=True)
class Effort:
    """Any effort can take over the history of another."""

    search: Search | None  # None takes everything to stand still
    alike: float | None = None  # vectors this close are followed as one; None moves rigid tiles
    network: str = "temporal.fast"  # that fuses the history with a frame
    interval: int = 6  # frames between measurements of steady noise; every other one is of luma


EFFORTS = {
    "best": Effort(Search(0, 0.3, 8, row_step=1, rigidity=0.3), 0.1, "temporal.best", 3),
    "balanced": Effort(
        Search(0, 0.7, 4, row_step=2, rigidity=0.45, flat=48), 1, "temporal.balanced", 4
    ),
    "fast": Effort(Search(1, 0.8, 4, row_step=2, rigidity=0.1)),
    "still": Effort(None),
}


class Snapshot(NamedTuple):
    """An estimate of a frame. It holds that frame too: joined with a mere prediction, a faint mover
    would be in one picture only, and would lose contrast a second time."""

    pictures: list[Array]
    residuals: list[Array]
    alignment: Alignment


class History:
    def __init__(
        self, frame_format: Format, pool: Pool, buffers: Buffers, usual: Effort = EFFORTS["fast"]
    ) -> None:
        self._pool, self._buffers = pool, buffers
        self.tones = Tones(frame_format, pool)
        self.planes = [
            PlaneHistory(frame_format, index, self.tones.of_plane(index), pool, buffers)
            for index in range(len(frame_format.shapes))
        ]
        self._motion = Compensation(self.planes, frame_format.shapes[0], pool)
        self._still = StillRows(self._motion.now.shapes[3][0])
        self.shrinker = Shrinker(frame_format, pool, usual.network)
        self.reset()

    def reset(self, number: int = 0) -> None:
        """The next frame has this `number` in its video."""
        self.noise: tuple[PlaneNoise, ...] = ()  # in the latest frame as it came
        self._frames, self._age = number, 0  # since the start, and since the latest cut
        self._repeats, self._usual_change = 0, 0.0
        self._alignment: Alignment | None = None  # of the latest frame's past
        self._due: PlaneHistory | None = None  # for a routine measurement
        self._rows = ALL_ROWS  # that the latest frame was fused in
        self._still.restart()
        self._shown: tuple[tuple[float, ...], list[Array]] = ((), [])  # strengths, and the result
        self._left_in_shown: list[PlaneNoise] = []  # once it has been asked for
        self._motion.reset()
        for plane in self.planes:
            plane.reset()

    @property
    def follows(self) -> bool:
        """Whether the latest frame had a past that was of use."""
        return self._alignment is not None

    def add(
        self, frame: Frame, effort: Effort, strengths: tuple[float, ...] = (1, 1, 1),
        *, thrifty: bool = False,
    ) -> list[Array]:  # fmt: skip
        """The new estimate. Noise that the frame carries is taken in place of a measurement. If it
        is `thrifty`, rows in which nothing changes are shown anew only every few frames, and
        there is no `snapshot`."""
        result = self._add(frame, effort, strengths, thrifty)
        if result is not self._shown[1]:
            self._shown, self._left_in_shown = (strengths, result), []
        return result

    def _add(
        self, frame: Frame, effort: Effort, strengths: tuple[float, ...], thrifty: bool
    ) -> list[Array]:
        motion = self._motion
        motion.take(frame)
        if self._is_repeat():
            return self._as_shown(strengths)
        was_whole = self._rows == ALL_ROWS
        self._rows = self._changed_rows() if thrifty else ALL_ROWS
        if self._rows[0] == self._rows[1]:
            self._age, motion.has_before = self._age + 1, False
            self._remember()
            with self._pool.together():
                for plane in self.planes:
                    plane.average(plane.estimate, plane.residual, self._rows)
            return self._as_shown(strengths)
        if self._rows != ALL_ROWS:
            self._age += 1
            return self._fuse_rows(effort, strengths)
        # Where few frames are fused whole, each of them measures a plane.
        view = self._follow(effort if was_whole else replace(effort, interval=1), frame.noise)
        self._frames, self._age = self._frames + 1, self._age + 1 if view else 0
        if view:
            return self._fuse(effort, strengths, view, measure=frame.noise is None, thrifty=thrifty)
        self._still.restart()
        self._alignment, motion.has_before = None, False
        motion.flow.reset()
        with self._pool.together():
            for plane in self.planes:
                plane.restart()
        return self._unpadded(strengths)

    def noise_left(self) -> list[PlaneNoise]:
        """In what `add` has just returned."""
        if not self.follows:
            return list(self.noise)
        if not self._left_in_shown:
            known = (self.noise, [plane.residual for plane in self.planes], self._shown[0])
            self._left_in_shown = list(map(PlaneHistory.noise_left, self.planes, *known))
        return self._left_in_shown

    def snapshot(self) -> Snapshot | None:
        """Of the latest frame, to keep."""
        return self._alignment and Snapshot(
            [plane.estimate.copy() for plane in self.planes],
            [plane.residual.copy() for plane in self.planes],
            self._alignment,
        )

    def join(
        self, future: Snapshot, effort: Effort, strengths: tuple[float, ...]
    ) -> tuple[list[Array], list[PlaneNoise]]:
        """The latest estimate fused with the one that a history running backward had of its frame,
        and the noise left in that. The estimate itself stays as it is."""
        parts = zip(self._tasks(strengths), self.planes, strict=True)
        tasks = [
            task._replace(
                first=plane.estimate,
                residual=plane.residual,
                second=future.pictures[index],
                second_residual=future.residuals[index],
                estimate=plane.warped,  # which has served
                fused_residual=np.ones_like(plane.residual),
            )
            for index, (task, plane) in enumerate(parts)
        ]
        self._motion.build_before()
        self.shrinker.apply(effort.network, tasks, future.alignment, self._motion.before.levels)
        left = [
            plane.noise_left(task.noise, joined(task.fused_residual, task.residual), task.strength)
            for plane, task in zip(self.planes, tasks, strict=True)
        ]
        return [task.out for task in tasks], left

    def _tasks(self, strengths: tuple[float, ...]) -> list[PlaneTask]:
        return [
            PlaneTask(plane.given, noise, self._buffers.like(plane.given), strength)
            for plane, noise, strength in zip(self.planes, self.noise, strengths, strict=False)
        ]

    def _unpadded(self, strengths: tuple[float, ...]) -> list[Array]:
        return list(map(PlaneHistory.unpad, self.planes, self.noise, strengths))

    def _as_shown(self, strengths: tuple[float, ...]) -> list[Array]:
        """A weak result holds some of each frame's own noise, which must not freeze."""
        is_same = strengths == self._shown[0] and min(strengths) >= 1
        return self._shown[1] if is_same else self._unpadded(strengths)

    def _changed_rows(self) -> Rows:
        def compared() -> Iterator[tuple[Array, PlaneNoise]]:
            for plane, noise in zip(self.planes, self.noise, strict=True):
                plane.compare(noise, plane.estimate, plane.residual)
                yield plane.changes, noise

        return self._still.changed(compared(), self._age)

    def _is_repeat(self) -> bool:
        """A repeated frame tells nothing new, and would pass for one without noise."""
        strictly = self._repeats >= _MOST_NEAR_REPEATS
        if not self.noise or any(plane.is_new(strictly=strictly) for plane in self.planes):
            self._repeats = 0
            return False
        self._repeats += 1
        for plane in self.planes:
            plane.put_back()
        return True

    def _follow(self, effort: Effort, given: tuple[PlaneNoise, ...] | None) -> Overview | None:
        """Brings the history and the noise up to date. Returns how the luma fits, if at all."""
        luma, measure = self.planes[0], given is None
        if not self.noise or (measure and luma.meter.model is NO_NOISE):
            self._update_tones()
            if given:
                self.noise = given
            else:
                self._measure(self.planes, with_past=False)
            return None
        self.noise = given or tuple(map(PlaneHistory.modelled_noise, self.planes))
        self._warp(effort, maps_noise=measure)
        self._still.note_motion(luma.field, self._age)
        young = self._age < _SETTLING
        flash = not 1 / _FLASH <= self._motion.light.gain <= _FLASH
        noise_is_known = luma.meter.comparisons > 0 or not measure
        view = luma.overview(self.noise[0])
        changed = view.changed if noise_is_known else 0
        cut = flash or changed > min(self._usual_change + _SUDDEN_CHANGE, _MOST_CHANGE)
        self._usual_change += (changed - self._usual_change) / 2
        # Cut upon cut is more likely a leap in the noise, which the meters must follow.
        if measure and (not cut or (self._age == 0 and not flash)):
            urgent = [plane for plane in self.planes if young or not plane.meter.steady]
            if urgent:
                self._measure(urgent, with_past=not cut)
                view = luma.overview(self.noise[0])
            turn, early = divmod(self._frames, effort.interval)
            turns = (*self.planes[:2], *self.planes[::2])  # Y, U, Y, V
            steady = [each for each in turns if each not in urgent]
            if steady and not (cut or early):
                self._due = steady[turn % len(steady)]
        return None if cut else view

    def _warp(self, effort: Effort, *, maps_noise: bool = False) -> None:
        given = (effort.search, effort.alike, self.noise[0].spectra, self._rows)
        if not maps_noise:
            self._motion.warp(*given)
            return
        inputs = [noise.variance for noise in self.noise]
        for plane in self.planes:
            inputs += plane.meter.model.factors, plane.meter.model.bounds
        self._motion.warp(*given, self._map_noise, inputs)

    def _map_noise(self) -> None:
        self._update_tones()
        self._fill_noise()

    def _update_tones(self) -> None:
        chroma = [plane.current for plane in self.planes[1:]]
        self.tones.update(self._motion.now.levels[QUARTER], chroma)

    def _measure(self, planes: list[PlaneHistory], *, with_past: bool) -> None:
        with self._pool.together():
            for plane in planes:
                self._pool.call(plane.measure, with_past, self._frames)
        self.noise = tuple(map(PlaneHistory.modelled_noise, self.planes))
        self._fill_noise()

    def _fill_noise(self) -> None:
        for plane, noise in zip(self.planes, self.noise, strict=True):
            plane.meter.model.fill(self._pool, plane.tones, noise.variance)

    def _fuse(
        self, effort: Effort, strengths: tuple[float, ...], of_luma: Overview, *, measure: bool,
        thrifty: bool,
    ) -> list[Array]:  # fmt: skip
        luma, due, self._due = self.planes[0], self._due, None
        if measure:
            luma.find_pattern()
        views = [of_luma, *map(PlaneHistory.overview, self.planes[1:], self.noise[1:])]
        for plane, view in zip(self.planes, views, strict=True):
            plane.pans[0] = of_luma.still < _FIXED_CAMERA
            plane.meter.watch(view.energy + view.changed)  # the first has a ceiling
            if view.faded and plane is not luma:  # a switch to infrared: a cut for the colour alone
                np.copyto(plane.warped, plane.current)
                plane.warped_residual.fill(UNSEEN)
        # The warped history is in the cache, so the estimate takes its place unless it is needed.
        in_place = thrifty and not due
        tasks = self._fusions(strengths, in_place)
        reading = partial(due.measure, True, self._frames) if due else None
        with self._pool.meanwhile(reading):  # steady noise can wait a frame
            result = self._shrink(effort, self._facts(views, effort), tasks)
        for plane in self.planes if in_place else ():
            plane.exchange()
        return result

    def _fuse_rows(self, effort: Effort, strengths: tuple[float, ...]) -> list[Array]:
        """What is known of the whole picture and its noise holds until all rows are fused again."""
        assert self._alignment
        self._warp(effort)
        tasks = self._fusions(strengths, in_place=False)
        for task, shown in zip(tasks, self._as_shown(strengths), strict=True):
            np.copyto(task.out, shown)
        result = self._shrink(effort, self._alignment.facts, tasks)
        for plane in self.planes:
            plane.average(plane.warped, plane.warped_residual, self._rows)
        return result

    def _fusions(self, strengths: tuple[float, ...], in_place: bool) -> list[PlaneTask]:
        return [
            task._replace(
                first=plane.current,
                second=plane.warped,
                second_residual=plane.warped_residual,
                estimate=plane.warped if in_place else plane.estimate,
                fused_residual=plane.residual,
            )
            for task, plane in zip(self._tasks(strengths), self.planes, strict=True)
        ]

    def _shrink(
        self, effort: Effort, facts: Sequence[float], tasks: list[PlaneTask]
    ) -> list[Array]:
        motion = self._motion
        (test, *tests), described = zip(
            *map(PlaneHistory.change_test, self.planes, self.noise), strict=True
        )
        self._alignment = Alignment(facts, described)
        motion.before.levels[0], motion.has_before = tasks[0].estimate, self._rows == ALL_ROWS
        if motion.has_before:
            test = test._replace(with_result=partial(motion.before.build, self._pool))
        more = (self._alignment, motion.now.levels, self._rows, (test, *tests))
        self.shrinker.apply(effort.network, tasks, *more)
        self._remember()
        return [task.out for task in tasks]

    def _remember(self) -> None:
        for plane in self.planes:
            changes.remember(plane.changes, self._age)

    def _facts(self, views: list[Overview], effort: Effort) -> list[float]:
        means = (effort.alike is None, effort.search is None)
        luma = views[0]
        facts = [luma.flat, luma.still, luma.rigid, luma.energy, luma.step, luma.misfit]
        facts += [luma.contrast, min(self._motion.light.doubt(), 1), *means]
        facts += [fact for view in views[1:] for fact in (view.energy, view.step, view.contrast)]
        return facts + [0] * (ALIGNMENT_FACTS - len(facts))
