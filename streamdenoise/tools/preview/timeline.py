"""What is worth a look in a clip: thumbnails, its shots, and its noisiest and darkest moments."""

import itertools
import math
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from streamdenoise.denoiser.survey import survey
from streamdenoise.frame import Array, Format, Frame
from streamdenoise.media.frames.rendering import View
from streamdenoise.media.reading.source import NoFrame
from streamdenoise.tools.preview.clip import Clip, Moment, clock

THUMBNAILS, MOST_CUTS = 32, 2000
_SURVEYED_FRAMES, _SURVEYED_SIDE = 3, 384
_CELLS = 24  # a side, of the tiny copy in which cuts are sought
_BLANK = 1.5  # levels of contrast, below which a picture is black or a fade
_SHORTEST_SHOT_S = 0.5
_CUT_SHORT = 0.02  # of the stated length, and at least three frames


class Timeline:
    """One thread goes through `work`. Any may read what it has found so far."""

    def __init__(self, clip: Clip) -> None:
        self._clip = clip
        self.thumbnails: list[bytes | None] = [None] * THUMBNAILS
        self.cuts: list[float] = []
        self.scanned = 0.0  # the share of the clip in which cuts have been sought
        self.complaint = ""
        self._noisiest, self._darkest = (0.0, 0.0), (math.inf, 0.0)  # a figure, and its time

    @property
    def marks(self) -> list[tuple[str, float]]:
        (sigma, noisy_at), (level, dark_at) = self._noisiest, self._darkest
        return [("noisiest", noisy_at)] * (sigma > 0) + [("darkest", dark_at)] * (level < math.inf)

    def work(self) -> Iterator[None]:
        """In short steps: samples that grow denser, and then every frame."""
        yield from self._check_end()
        for index in sorted(range(THUMBNAILS), key=lambda n: f"{n:08b}"[::-1]):
            with suppress(NoFrame):
                self._sample(index)
            yield
        yield from self._scan()

    def _check_end(self) -> Iterator[None]:
        clip = self._clip
        end = clip.at(clip.duration)[0].time + clip.interval
        if clip.source.details.constant_rate and (
            end < clip.duration - max(_CUT_SHORT * clip.duration, 3 * clip.interval)
        ):
            lengths = f"it stops at {clock(end)} of {clock(clip.duration)}"
            self.complaint = f"{clip.name} is cut off: {lengths}"
        clip.duration = end
        yield

    def _sample(self, index: int) -> None:
        clip = self._clip
        time = min((index + 0.5) / THUMBNAILS * clip.duration, clip.duration - 1.5 * clip.interval)
        with closing(clip.read_from(time)) as moments:
            run = list(itertools.islice(moments, _SURVEYED_FRAMES))
        self.thumbnails[index] = clip.renderer.jpeg(View.THUMBNAIL, run[0].frame, run[0].frame)
        self._note_light(run[0], _tiny(run[0].frame))
        middles = [_middle(each.frame) for each in run if each.frame.format == run[0].frame.format]
        self._noisiest = max(self._noisiest, (survey(middles)[0].sigma, run[-1].time))

    def _note_light(self, moment: Moment, tiny: Array) -> None:
        if tiny.std() > _BLANK:
            self._darkest = min(self._darkest, (float(tiny.mean()), moment.time))

    def _scan(self) -> Iterator[None]:
        earlier, usual = None, math.inf
        with closing(self._clip.read_from(0)) as moments:
            for moment in moments:
                self._note_light(moment, tiny := _tiny(moment.frame))
                if earlier is not None and earlier.shape == tiny.shape:
                    change = float(np.abs(tiny - earlier).mean())
                    is_cut = change > 3 * usual + 0.25 * max(tiny.std(), earlier.std()) + _BLANK
                    since = moment.time - (self.cuts or [-math.inf])[-1]
                    if is_cut and since >= _SHORTEST_SHOT_S and len(self.cuts) < MOST_CUTS:
                        self.cuts.append(moment.time)
                    usual = change if usual == math.inf else usual + (change - usual) / 8
                earlier, self.scanned = tiny, min(moment.time / self._clip.duration, 0.999)
                self._clip.duration = max(self._clip.duration, moment.time + self._clip.interval)
                yield
        self.scanned = 1.0


def _luma(frame: Frame) -> Array:
    return frame.planes[frame.format.family == "rgb"]


def _tiny(frame: Frame) -> Array:
    """Each cell is a mean of a few samples, in levels of 255."""
    luma = _luma(frame)
    some = luma[:: max(len(luma) // (4 * _CELLS), 1), :: max(luma.shape[1] // (4 * _CELLS), 1)]
    down, across = (min(side, 4) for side in some.shape)
    whole = some[: len(some) // down * down, : some.shape[1] // across * across]
    cells = whole.reshape(len(whole) // down, down, -1, across).mean((1, 3), np.float32)
    return cells * (255 / frame.format.peak)


def _middle(frame: Frame) -> Frame:
    luma = _luma(frame)
    top, left = (max(side - _SURVEYED_SIDE, 0) // 32 * 16 for side in luma.shape)
    part = np.array(luma[top:, left:][:_SURVEYED_SIDE, :_SURVEYED_SIDE])
    layout = Format(part.shape[1], len(part), "grey", frame.format.depth)
    return replace(frame, planes=(part,), format=layout, alpha=None)
