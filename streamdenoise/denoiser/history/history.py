"""The running estimate of the clean picture. It both removes noise and reveals it."""

from dataclasses import dataclass

from streamdenoise.buffers import Buffers
from streamdenoise.denoiser.canvas import NO_CANVAS
from streamdenoise.denoiser.history.both_ways import Estimate
from streamdenoise.denoiser.history.light import Light
from streamdenoise.denoiser.history.plane_history import PlaneHistory
from streamdenoise.denoiser.measuring.model import NO_NOISE, WHITE
from streamdenoise.denoiser.measuring.tones import Tones
from streamdenoise.denoiser.motion.flow import QUARTER, Flow, Pyramid, Search, subsampled
from streamdenoise.frame import Array, Format, Frame, PlaneNoise
from streamdenoise.kernels.pool import Pool

_SETTLING = 4  # frames after a start or a cut in which every plane's noise is measured
_MOST_NEAR_REPEATS = 8  # a picture that changes so little for longer has less noise than thought
_SUDDEN_CHANGE, _MOST_CHANGE = 0.25, 0.7  # shares of the picture that make a cut
_FLASH = 1.3  # light that changes by a greater factor clips, and no line fits it


@dataclass(frozen=True)
class Effort:
    """Any effort can take over the history of another."""

    search: Search | None  # None takes everything to stand still
    alike: float | None = None  # vectors this close are followed as one; None moves rigid tiles
    network: str = "fast"  # that weighs the history
    interval: int = 12  # frames between measurements of steady noise; the planes take turns
    tolerance: float = 1.0  # of differences from the history, as a factor on the noise


EFFORTS = {
    "best": Effort(Search(0, 0.0, 8, 0.3, row_step=0, rigidity=0.1), 0.05, "best", 6, 0.88),
    "balanced": Effort(Search(0, 0.7, 4, 0.5, row_step=2, rigidity=0.45), 1.0, "balanced", 6, 0.93),
    "fast": Effort(Search(1, 0.8, 4, 0.7, row_step=2, rigidity=0.1)),
    "still": Effort(None),
}


class History:
    def __init__(self, frame_format: Format, pool: Pool, buffers: Buffers) -> None:
        self._pool, self._buffers = pool, buffers
        self.tones = Tones(frame_format)
        self.planes = [
            PlaneHistory(frame_format, index, self.tones.of_plane(index), pool, buffers)
            for index in range(len(frame_format.shapes))
        ]
        self._now, self._before = (Pyramid(frame_format.shapes[0]) for _ in range(2))
        self._flow = Flow(self._now.shapes)
        self.reset()

    def reset(self) -> None:
        self.noise: tuple[PlaneNoise, ...] = ()  # in the latest frame as it came
        self.noise_left: tuple[PlaneNoise, ...] = ()  # in the estimate
        self._frames = self._age = 0  # since the reset, and since the latest cut
        self._repeats, self._usual_change, self._light = 0, 0.0, Light()
        self._halved = False  # whether the blend has made the first level of the next pyramid
        self._due: PlaneHistory | None = None  # for a routine measurement
        self._flow.reset()
        for plane in self.planes:
            plane.reset()

    def add(
        self, frame: Frame, effort: Effort, strengths: tuple[float, ...] = (1, 1, 1)
    ) -> list[Array]:
        """The new estimate. Noise that the frame carries is taken in place of a measurement."""
        with self._pool.together():
            if effort.search and self.noise:
                self._pool.call(self._before.build, self.planes[0].estimate, 1 + self._halved)
            for index, samples in enumerate(frame.planes):
                self.planes[index].take(samples, NO_CANVAS if index else self._now.levels[1])
        outs = [self._buffers.like(samples) for samples in frame.planes]
        if not self._is_repeat():
            self._halved = follows = self._follow(effort, frame.noise)
            self._frames, self._age = self._frames + 1, self._age + 1 if follows else 0
            if follows:
                self._blend(effort, strengths, outs, measure=frame.noise is None)
                return outs
            self.noise_left = self.noise
            self._flow.reset()
            with self._pool.together():
                for plane in self.planes:
                    plane.restart()
        with self._pool.together():
            for plane, out in zip(self.planes, outs, strict=True):
                plane.develop(out)
        return outs

    def estimates(self) -> list[Estimate]:
        """Of the latest frame, to keep."""
        pairs = zip(self.planes, self.noise_left, strict=True)
        return [Estimate(plane.estimate.copy(), left) for plane, left in pairs]

    def join(self, future: list[Estimate], outs: list[Array]) -> tuple[PlaneNoise, ...]:
        """Improves what `add` has just returned by the `estimates` of a history that has come to
        the same frame from the other side. Returns the noise that is then left."""
        if future[0].left.share is None:  # it knows of no later frame
            return self.noise_left
        parts = zip(self.planes, future, self.noise_left, outs, strict=True)
        with self._pool.together():
            return tuple(plane.joined_with(later, left, out) for plane, later, left, out in parts)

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

    def _follow(self, effort: Effort, given: tuple[PlaneNoise, ...] | None) -> bool:
        """Bring the history and the noise up to date. False if the history is no use."""
        luma, measure = self.planes[0], given is None
        self._now.build(luma.current, first=2)
        if not self.noise or (measure and luma.meter.model is NO_NOISE):
            self._update_tones()
            self._measure(self.planes if measure else [], with_past=False)
            self.noise = given or self._modelled_noise()
            return False
        light = self._move(effort)
        self.noise = given or self._modelled_noise()
        young = self._age < _SETTLING
        flash = not 1 / _FLASH <= light.gain <= _FLASH
        noise_is_known = luma.meter.comparisons > 0 or not measure
        changed = luma.overview(self.noise[0])[0] if noise_is_known else 0
        cut = flash or changed > min(self._usual_change + _SUDDEN_CHANGE, _MOST_CHANGE)
        self._usual_change += (changed - self._usual_change) / 2
        # Cut upon cut is more likely a leap in the noise, which the meters must follow.
        if measure and (not cut or (self._age == 0 and not flash)):
            urgent = [plane for plane in self.planes if young or not plane.meter.steady]
            if urgent:
                self._measure(urgent, with_past=True)
                self.noise = self._modelled_noise()
            for turn, plane in enumerate(self.planes):
                its_turn = self._frames % effort.interval == turn * effort.interval // 3
                if its_turn and not cut and plane not in urgent:
                    self._due = plane
        return not cut

    def _update_tones(self) -> None:
        chroma = [plane.current for plane in self.planes[1:]]
        self.tones.update(self._now.levels[QUARTER], chroma)

    def _measure(self, planes: list[PlaneHistory], *, with_past: bool) -> None:
        with self._pool.together():
            for plane in planes:
                self._pool.call(plane.measure, with_past)

    def _modelled_noise(self) -> tuple[PlaneNoise, ...]:
        with self._pool.together():
            return tuple(plane.modelled_noise() for plane in self.planes)

    def _move(self, effort: Effort) -> Light:
        (luma, *chroma), pool = self.planes, self._pool
        still = effort.search is None
        coarseness = float(self.noise[0].spectra[1].sum() / WHITE[1].sum())
        field = self._flow.find(pool, self._now, self._before, effort.search, coarseness)
        chroma_field = subsampled(field, self.planes[-1].shift)
        light = self._light = luma.change_of_light(field, self._light.continued())
        with pool.together():
            pool.call(self._update_tones)
            luma.move(field, light, effort.alike, still=still)
            for plane in chroma:
                its_light = (
                    light
                    if light == Light()
                    else plane.change_of_light(chroma_field, light.of_colour())
                )
                plane.move(chroma_field, its_light, effort.alike, still=still)
        return light

    def _blend(
        self, effort: Effort, strengths: tuple[float, ...], outs: list[Array], *, measure: bool
    ) -> None:
        # Above 1 the tolerance grows more slowly than the noise assumed: it is what makes ghosts.
        tolerances = (
            effort.tolerance * min(strength * strength, strength) for strength in strengths
        )
        work = list(zip(self.planes, self.noise, tolerances, outs, strict=False))
        luma, due, self._due = self.planes[0], self._due, None
        means = (effort.alike is None, effort.search is None)
        left: list[PlaneNoise] = []
        for weighed, blended in ((work[:1], []), (work[1:], work[:1]), ([], work[1:])):
            with self._pool.together():
                for plane, noise, tolerance, _ in weighed:
                    # Steady noise can wait a frame, so it is measured while other work is done.
                    if plane is due:
                        self._pool.call(plane.measure, True)
                    if plane is luma and measure:
                        self._pool.call(plane.find_pattern)
                    left.append(plane.weigh(noise, tolerance, effort.network, means, luma))
                for plane, _, _, out in blended:
                    plane.blend(out, self._before.levels[1] if plane is luma else NO_CANVAS)
        self.noise_left = tuple(left)
