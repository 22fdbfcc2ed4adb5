"""Runs a frame through the configured stages, and times each."""

import itertools
import time
from dataclasses import dataclass, replace

from streamdenoise.denoiser.stretch import stretch, unstretch
from streamdenoise.errors import StageError, StreamDenoiseError
from streamdenoise.frame import Format, Frame, PlaneNoise
from streamdenoise.pipeline.config.loading import StageConfig
from streamdenoise.pipeline.fields import has_fields, split_fields, weave_fields
from streamdenoise.pipeline.mosaic_colours import split_mosaic, weave_mosaic
from streamdenoise.pipeline.samples import SampleFinder, Samples
from streamdenoise.pipeline.weakening import weaken
from streamdenoise.stages.base import Context, PlaneStage, Stage
from streamdenoise.stages.colour import to_luma_chroma, to_rgb
from streamdenoise.stages.depth import at_depth

_DEEP = 16

_Picture = tuple[int, int]  # which field, and which colour of a mosaic


@dataclass
class Step:
    """A stage's place in a chain. The budget may set `level` and `skipped` between frames."""

    config: StageConfig
    level: int = 0  # index into `levels`; higher is cheaper
    skipped: bool = False
    floor: int = 0  # levels that it has given up for other cameras' sake
    seconds: float | None = None  # spent on the latest frame; None if it did not run

    def __post_init__(self) -> None:
        stage, options = self.config.stage, self.config.options
        self.name = stage.name
        self.levels = stage._levels(options)
        self.automatic = stage._is_automatic(options)
        self.adapts, self.is_grade = stage._adapts(options), stage._is_grade
        self.gives_level = stage._gives_level(options)
        self.needs_luma_chroma = self.automatic or options.planes != "all"

    @property
    def level_in_use(self) -> int:
        return min(max(self.level, self.floor), len(self.levels) - 1)

    @property
    def is_left_out(self) -> bool:
        return self.skipped or (self.config.options.optional and self.floor >= len(self.levels))


class Chain:
    """Stages with their history. It follows a change of format by starting afresh."""

    def __init__(self, stages: tuple[StageConfig, ...], context: Context) -> None:
        self.context = context
        self.steps = [Step(config) for config in stages]
        self.finds_range = True
        self._layout: tuple[Format, bool] | None = None
        self._stages: dict[tuple[_Picture, int], Stage] = {}  # by place in the chain, too
        self._noise: tuple[PlaneNoise, ...] = ()
        self.deepens = False  # also without a grade of its own
        self._forget_samples()

    @property
    def grades(self) -> bool:
        return any(step.is_grade for step in self.steps)

    @property
    def can_leave_last(self) -> bool:
        """Whether the last stage keeps nothing between frames whose noise is known."""
        return len(self.steps) > 1 and self.steps[-1].config.stage._forgetful and not self.grades

    def process(
        self, frame: Frame, *, leave_last: bool = False, samples: Samples | None = None
    ) -> Frame:
        """The filtered frame, which may share untouched planes with `frame`. With `leave_last`, the
        last step may be left for another chain to `take_over`, and then has no `seconds`.
        `samples` are those that another chain has found."""
        in_fields = has_fields(frame)
        layout = (frame.format, in_fields)
        if layout != self._layout:
            self._layout = layout
            self._stages.clear()
            self._forget_samples()
            self.context.buffers.clear()
        for step in self.steps:
            step.seconds = None
        if not self.steps or self.context.tuning.is_off:
            self.reset()
            return frame
        self._adopt(samples or self.find_samples(frame))
        self.context.full_range = frame.is_full_range or self.context.used_range is not None
        whole = not (
            in_fields or self._mosaic or self.context.used_range or frame.format.family == "rgb"
        )
        if leave_last and whole:
            *earlier, last = range(len(self.steps))
            frame = self._run(earlier, frame, (0, 0))
            return frame if frame.noise else self._run([last], frame, (0, 0))
        if not in_fields:
            return self._filter(frame, 0)
        fields = [self._filter(field, i) for i, field in enumerate(split_fields(frame))]
        return weave_fields(frame, fields, self.context.buffers)

    def allocate(self, frame_format: Format) -> None:
        """Before the first frame, for the usual kind. The page faults of a new history would make
        that frame so late that the next is dropped."""
        if frame_format.family != "rgb" and self._layout is None and not self.grades:
            self._layout = (frame_format, False)
            self._stages = {
                ((0, 0), place): step.config.stage(step.config.options, frame_format, self.context)
                for place, step in enumerate(self.steps)
                if step.automatic
            }

    def take_over(self, frame: Frame) -> Frame:
        """A frame that another chain has left unfinished."""
        return self._run(list(range(len(self.steps))), frame, (0, 0))

    def measured_noise(self) -> dict[str, float]:
        """In the latest frame as it came, by plane, on the 0-255 scale. Any thread may ask."""
        used = self.context.used_range
        sigmas = (float(each.given_variance.mean()) ** 0.5 for each in self._noise)
        return {
            name: sigma / (used.gain if used else 1)
            for name, sigma in zip("YUV", sigmas, strict=False)
        }

    def reconfigure(self, stages: tuple[StageConfig, ...]) -> None:
        """Take other stages. Those that stay as they were keep their history."""
        unclaimed = {place: step.config for place, step in enumerate(self.steps)}
        moves = {}
        for place, config in enumerate(stages):
            old_place = next((old for old, same in unclaimed.items() if same == config), None)
            if old_place is not None:
                moves[old_place] = place
                del unclaimed[old_place]
        self._stages = {
            (picture, moves[place]): stage
            for (picture, place), stage in self._stages.items()
            if place in moves
        }
        self.steps, self._noise = [Step(config) for config in stages], ()

    def reset(self) -> None:
        for stage in self._stages.values():
            stage.reset()
        self._forget_samples()

    def find_samples(self, frame: Frame) -> Samples:
        adapts = any(step.adapts for step in self.steps)
        # A level that the user gives is on the scale of the format, so that scale must stay.
        own_scale = adapts and self.finds_range and not any(step.gives_level for step in self.steps)
        # A classic filter's radius counts samples, so those must stay as they are.
        counts = any(s.is_grade or issubclass(s.config.stage, PlaneStage) for s in self.steps)
        repeats = adapts and not (counts or self.deepens)
        return self._finder.follow(frame, narrow=own_scale, mosaic=adapts, repeats=repeats)

    def _forget_samples(self) -> None:
        self._finder = SampleFinder()
        self.context.used_range, self._mosaic, self._chroma_shift = Samples()

    def _adopt(self, samples: Samples) -> None:
        """History does not survive a change."""
        if samples != (self.context.used_range, self._mosaic, self._chroma_shift):
            self.context.used_range, self._mosaic, self._chroma_shift = samples
            for (_, place), stage in self._stages.items():
                if self.steps[place].adapts:
                    stage.reset()

    def _filter(self, frame: Frame, field: int) -> Frame:
        places = [place for place, step in enumerate(self.steps) if not step.is_left_out]
        if len(places) < len(self.steps):  # a skipped stage's history would be stale on return
            self._stages = {key: stage for key, stage in self._stages.items() if key[1] in places}
        if self.deepens or self.grades:
            return self._graded(places, frame, field)
        return self._through(places, frame, field)

    def _graded(self, places: list[int], frame: Frame, field: int) -> Frame:
        """At 16 bits, and rounded once. What is to be given back must be so before the grade."""
        context, depth = self.context, frame.format.depth
        is_deep_enough = self._mosaic or context.used_range
        deep = result = frame if is_deep_enough else at_depth(frame, _DEEP, context.buffers)
        is_graded = False
        for grades, run in itertools.groupby(places, lambda place: self.steps[place].is_grade):
            if grades and not is_graded:
                result, is_graded = weaken(result, deep, context), True
            result = self._through(list(run), result, field)
        rounded = at_depth(result, depth, context.buffers)
        planes = zip(frame.planes, deep.planes, result.planes, rounded.planes, strict=True)
        kept = tuple(given if before is after else new for given, before, after, new in planes)
        return replace(rounded, planes=kept, alpha=frame.alpha)

    def _through(self, places: list[int], frame: Frame, field: int) -> Frame:
        if self._mosaic:
            return self._by_colour(places, frame, field)
        return self._at_own_scale(places, frame, (field, 0))

    def _by_colour(self, places: list[int], frame: Frame, field: int) -> Frame:
        pool, buffers = self.context.pool, self.context.buffers
        parts: list[Frame] = []
        for adapts, group in itertools.groupby(places, lambda place: self.steps[place].adapts):
            run = list(group)
            if not adapts:
                frame = self._run(run, frame, (field, 0))
                continue
            fresh = split_mosaic(frame, pool, buffers)
            parts = [
                self._at_own_scale(run, replace(part, noise=earlier.noise), (field, colour))
                for colour, (part, earlier) in enumerate(zip(fresh, parts or fresh, strict=True))
            ]
            frame = weave_mosaic(frame, parts, pool, buffers)
        return frame

    def _at_own_scale(self, places: list[int], frame: Frame, picture: _Picture) -> Frame:
        used, tools = self.context.used_range, (self.context.pool, self.context.buffers)
        if used is None:
            return self._run(places, frame, picture)
        for automatic, run in itertools.groupby(places, lambda place: self.steps[place].automatic):
            if automatic:
                filtered = self._run(list(run), stretch(frame, used, *tools), picture)
                frame = unstretch(filtered, frame, used, *tools)
            else:
                frame = self._run(list(run), frame, picture)
        return frame

    def _run(self, places: list[int], frame: Frame, picture: _Picture) -> Frame:
        given = rgb = split = self.context.given = frame
        for place in places:
            step, began = self.steps[place], time.perf_counter()
            if step is self.steps[-1] and self._is_needless(step, frame):
                break
            if frame.format.family == "rgb" and self._splits(step):
                rgb = frame
                frame = split = to_luma_chroma(rgb, self.context, self._chroma_shift)
            elif frame.format.family != given.format.family and not self._splits(step):
                frame = to_rgb(frame, rgb, split, self.context)
            frame = self._apply(step, (picture, place), frame)
            step.seconds = (step.seconds or 0) + time.perf_counter() - began
        self.context.given = None
        if frame.noise:
            self._noise = frame.noise
        if frame.format.family != given.format.family:
            frame = to_rgb(frame, rgb, split, self.context)
        return frame

    def _is_needless(self, last: Step, frame: Frame) -> bool:
        unseen = frame.pts is not None and frame.pts < self.context.first_kept
        return unseen and last.config.stage._forgetful and frame.noise is not None

    def _splits(self, step: Step) -> bool:
        """Whether it takes RGB as luma and chroma."""
        context = self.context
        return step.needs_luma_chroma or context.strength_of(0) * context.strength_of(1) == 0

    def _apply(self, step: Step, key: tuple[_Picture, int], frame: Frame) -> Frame:
        try:
            stage = self._stages.get(key)
            if stage is None or stage.format != frame.format:
                stage = step.config.stage(step.config.options, frame.format, self.context)
                self._stages[key] = stage
            stage._level, self.context.picture = step.level_in_use, key[0]
            return stage._process(frame)
        except StreamDenoiseError:
            raise
        except Exception as error:
            raise StageError(f"stage {step.name} failed: {error!r}") from error
