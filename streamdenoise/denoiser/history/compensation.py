"""Motion compensation: the history of every plane, warped onto a new frame and into its light."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial

from streamdenoise.denoiser.history.light import Light
from streamdenoise.denoiser.history.plane_history import PlaneHistory
from streamdenoise.denoiser.measuring.model import WHITE
from streamdenoise.denoiser.motion.flow import Flow, Pyramid, Search, subsampled
from streamdenoise.denoiser.shrinking.shrinker import nothing
from streamdenoise.frame import Array, Frame
from streamdenoise.kernels.pool import ALL_ROWS, Pool, Rows
from streamdenoise.kernels.routine import Routine

_OF_WHITE = float(WHITE[1].sum())


class Compensation:
    def __init__(self, planes: list[PlaneHistory], shape: tuple[int, int], pool: Pool) -> None:
        self._planes, self._pool, self._routine = planes, pool, Routine(pool)
        self.now, self.before = Pyramid(shape), Pyramid(shape)  # of the frame, and of the estimate
        self.flow = Flow(self.now.shapes, pool)
        self.reset()

    def reset(self) -> None:
        self.light = Light()
        self.has_before = False  # whether that pyramid is up to date
        self.flow.reset()

    def take(self, frame: Frame) -> None:
        inputs = [*itertools.chain(*map(PlaneHistory.take, self._planes, frame.planes))]
        self.now.levels[0] = self._planes[0].current
        self._routine.run(self._pad, "pad", inputs)

    def build_before(self) -> None:
        if not self.has_before:
            self.before.levels[0], self.has_before = self._planes[0].estimate, True
            self._routine.run(self._halve_before, "before", self.before.levels[:1])

    def warp(
        self, search: Search | None, alike: float | None, spectra: Array, rows: Rows,
        alongside: Callable[[], None] = nothing, its_inputs: Sequence[Array] = (),
    ) -> None:  # fmt: skip
        """`spectra` are of the luma's noise. Outside the `rows`, all is known to be as it was. A
        caller's own steps may join the routine, and are done in their order."""
        luma, *chroma = self._planes
        if search:
            self.build_before()
        coarseness = float(spectra[1].sum()) / _OF_WHITE
        field = self.flow.find(self.now, self.before, search, coarseness, rows)
        chroma_field = subsampled(field, self._planes[-1].shift)
        light = luma.change_of_light(field, self.light.continued()) if rows == ALL_ROWS else Light()
        self.light, inputs = light, luma.aim(field, light, rows)
        for plane in chroma:
            its_light = light
            if light != Light():
                its_light = plane.change_of_light(chroma_field, light.of_colour())
            inputs += plane.aim(chroma_field, its_light, rows)
        moves = search is not None or light != Light()
        steps = partial(self._warp, alike, moves, rows, alongside)
        self._routine.run(steps, (alike, moves), [*inputs, *its_inputs], rows)
        for plane in () if moves else self._planes:
            plane.exchange()

    def _pad(self) -> None:
        (luma, *chroma), pool = self._planes, self._pool
        with pool.together():
            with pool.in_strips():
                luma.pad()
                self.now.build(pool)
            for plane in chroma:
                plane.pad()

    def _halve_before(self) -> None:
        with self._pool.in_strips():
            self.before.build(self._pool)

    def _warp(
        self, alike: float | None, moves: bool, rows: Rows, alongside: Callable[[], None]
    ) -> None:
        with self._pool.only(rows), self._pool.together():
            with self._pool.in_strips():
                alongside()
            for plane in self._planes:
                plane.warp_residual()
                if moves:
                    plane.warp(alike)
