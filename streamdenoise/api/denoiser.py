"""The denoiser for programs that have frames of their own."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast

import numpy as np

from streamdenoise.api import arrays
from streamdenoise.api.floats import Window
from streamdenoise.errors import ConfigError, StreamDenoiseError
from streamdenoise.frame import Array, Frame
from streamdenoise.kernels.pool import Pool
from streamdenoise.pipeline.config.loading import ConfigSource, load_config
from streamdenoise.pipeline.config.overrides import Overrides, checked_threads, checked_tuning
from streamdenoise.pipeline.engine import Engine
from streamdenoise.pipeline.flow import Filtered
from streamdenoise.pipeline.lookahead import LookAhead

if TYPE_CHECKING:
    import av

Picture = TypeVar("Picture", bound="Array | av.VideoFrame | Frame")
_Ticket = tuple[Callable[[Frame], Any], float]  # the way back to the given kind, and when it came


class Denoiser:
    """Denoises the frames of one video, in order. `process` adds no delay.

    `config` is a preset's name, the path of a YAML file, or the same as a mapping. `threads`
    defaults to all cores, and never changes the result. `order` says whether colour arrays are
    "bgr", as in OpenCV, or "rgb". `strength`, the other controls and `budget_ms` override the
    config's; with a budget, stages run at the best levels that fit it.

    Any thread may call it. A pickled copy has the same settings and no history.
    """

    def __init__(
        self,
        config: ConfigSource = "balanced",
        *,
        threads: int | None = None,
        order: arrays.Order = "bgr",
        strength: float | None = None,
        chroma_strength: float | None = None,
        budget_ms: float | None = None,
        **controls: Any,
    ) -> None:
        if order not in ("bgr", "rgb"):
            raise ConfigError(f"order must be 'bgr' or 'rgb', not {order!r}")
        controls |= {"strength": strength, "chroma_strength": chroma_strength}
        checked = Overrides(controls, budget_ms).apply(load_config(config))
        self._order = order
        self._threads = checked_threads(threads)
        self._engine = Engine(checked, Pool(self._threads))
        self._window: Window | None = None  # of the latest frame, if it held floats
        self._lock = threading.Lock()
        self._closed = False
        self._resets = 0

    @property
    def strength(self) -> float:
        """1 is the measured optimum and 0 changes nothing. It may be set between frames."""
        return self._engine.tuning.now.strength

    @strength.setter
    def strength(self, value: float) -> None:
        self.tune(strength=value)

    @property
    def chroma_strength(self) -> float | None:
        """The same for colour; None follows `strength`."""
        return self._engine.tuning.now.chroma_strength

    @chroma_strength.setter
    def chroma_strength(self, value: float | None) -> None:
        self.tune(chroma_strength=value)

    def tune(self, **controls: Any) -> None:
        """Set any of a config's controls, such as `fine_strength` or `grain`, between frames."""
        tuning = self._engine.tuning
        checked = checked_tuning(tuning.now, controls)
        tuning.change({name: getattr(checked, name) for name in controls})

    def process(self, frame: Picture, *, out: Array | None = None) -> Picture:
        """The frame denoised, of the same type, shape and dtype, and the caller's to keep.

        `frame` is an `av.VideoFrame`, or an H×W or H×W×C array of uint8, uint16 or floats of
        any scale. It is not changed, unless it is also `out`, the array to put the result in.
        """
        with self._lock:
            self._check_open()
            self._engine.config.refuse_lookahead(
                "process returns each frame at once; use stream, or the preset best"
            )
            if config := self._engine.wanted_config():
                self._engine.reconfigure(config)
            arrived = time.perf_counter()
            result = self._filter(frame, out)
            now = time.perf_counter()
            self._engine.counters.count_arrival(arrived)
            self._engine.counters.count_delivery(arrived, now)
            self._engine.account(now - arrived, self._engine.take_stage_seconds())
            return result

    def stream(self, frames: Iterable[Picture]) -> Iterator[Picture]:
        """Each frame denoised, taking the next only when it is needed.

        A config that looks ahead holds up to one and a half times its `lookahead`, and treats
        each call as a video of its own.
        """
        if not self._engine.config.lookahead:
            yield from map(self.process, frames)
            return
        ahead, resets = LookAhead[_Ticket](self._engine), self._resets
        for given in frames:
            with self._lock:
                self._check_open()
                frame, ticket = self._to_hold(given)
                if config := self._engine.wanted_config():
                    self._engine.reconfigure(config)
                    ahead.follow_config()
            if resets != self._resets:
                yield from self._given_back(ahead.finish())
                ahead, resets = LookAhead(self._engine), self._resets
            yield from self._given_back(ahead.add(frame, ticket))
        yield from self._given_back(ahead.finish())

    def warm_up(self, frame: Picture) -> None:
        """Compile or load all that frames like this one need. History and stats are untouched."""
        with self._lock:
            self._check_open()
            if isinstance(frame, Frame) or _is_av_frame(frame):
                self._through(self._prepare, frame)
            else:
                conversion = arrays.Conversion(
                    cast(Array, frame), self._order, self._engine.context
                )
                conversion.to_array(self._prepare(conversion.to_frame()))

    def stats(self) -> dict[str, Any]:
        """Counts and latencies since it was made, in the format of `--report`."""
        return self._engine.counters.report()

    def reset(self) -> None:
        """Forget earlier frames, as after a seek."""
        with self._lock:
            self._forget()
            self._window = None

    def close(self) -> None:
        """Free its threads and memory. `stats` still works."""
        with self._lock:
            self._closed = True
            self._engine.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        config = replace(self._engine.config, tuning=self._engine.tuning.now)
        return {"config": config, "threads": self._threads, "order": self._order}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Denoiser.__init__(self, **state)

    def _check_open(self) -> None:
        if self._closed:
            raise StreamDenoiseError("this Denoiser is closed")

    def _filter(self, frame: Any, out: Array | None) -> Any:
        if isinstance(frame, Frame) or _is_av_frame(frame):
            if out is not None:
                raise ConfigError("out is for arrays only")
            return self._through(self._engine.filter, frame)
        arrays.check_array(frame)
        if out is not None:
            arrays.check_out(frame, out)
        if self._engine.idle:
            return self._copy(frame, out)
        conversion = self._conversion(frame)
        return conversion.to_array(self._engine.filter(conversion.to_frame()), out)

    def _conversion(self, array: Array) -> arrays.Conversion:
        conversion = arrays.Conversion(array, self._order, self._engine.context, self._window)
        if self._window and conversion.window != self._window:
            self._forget()  # the history is on another scale
        self._window = conversion.window
        return conversion

    def _forget(self) -> None:
        self._engine.reset()
        self._resets += 1

    def _to_hold(self, given: Any) -> tuple[Frame, _Ticket]:
        arrived = time.perf_counter()
        self._engine.counters.count_arrival(arrived)
        if isinstance(given, Frame):
            return given, (lambda frame: frame, arrived)
        if _is_av_frame(given):
            from streamdenoise.media.frames.av_frames import from_av, to_av

            return from_av(given), (partial(to_av, like=given), arrived)
        arrays.check_array(given)
        kept = given.copy()  # the caller may fill the same array again
        conversion = self._conversion(kept)
        back = (lambda _: kept) if self._engine.idle else conversion.to_array
        return conversion.to_frame(), (back, arrived)

    def _given_back(self, results: Iterator[Filtered[_Ticket]]) -> Iterator[Any]:
        """The lock is free while the caller has a result."""
        while True:
            with self._lock:
                self._check_open()
                if (due := next(results, None)) is None:
                    return
                frame, (back, arrived), seconds, stages = due
                self._engine.account(seconds, stages)
                result = back(frame)
                self._engine.counters.count_delivery(arrived, time.perf_counter())
            yield result

    def _copy(self, array: Array, out: Array | None) -> Array:
        out = self._engine.context.buffers.like(array) if out is None else out
        np.copyto(out, array)
        return out

    def _prepare(self, frame: Frame) -> Frame:
        self._engine.prepare(frame.format)
        return frame

    @staticmethod
    def _through(work: Callable[[Frame], Frame], given: Any) -> Any:
        """Of a frame of ours or of PyAV's, one of the same kind."""
        if isinstance(given, Frame):
            return work(given)
        from streamdenoise.media.frames.av_frames import from_av, to_av

        return to_av(work(from_av(given)), like=given)


def _is_av_frame(frame: object) -> bool:
    """Without importing PyAV, which would make a later `cv2.imshow` in the host hang."""
    return isinstance(frame, getattr(sys.modules.get("av"), "VideoFrame", ()))
