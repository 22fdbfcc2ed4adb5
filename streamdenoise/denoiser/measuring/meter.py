"""The running model of one plane's noise: a mean of readings, each weighed by its certainty."""

from collections import deque

from streamdenoise.denoiser.measuring.model import NO_NOISE
from streamdenoise.denoiser.measuring.patches import Past, gather
from streamdenoise.denoiser.measuring.reading import Reading, read
from streamdenoise.frame import Array

_PATCHES, _PATCHES_OF_FIRST_PICTURE = 256, 1024
_LEAST_AREA = 64  # samples for each patch, below which patches tell little that is new
_KEEP = 0.75
_SURPRISE = 2.5  # standard deviations at which a reading means that the gain has changed
# A codec's kinds of frame each leave another level, so readings may scatter by squared octaves.
_MOST_SCATTER, _RECENT_READINGS = 0.5, 10
_LEAP = 0.5  # an octave of the overview's energy, or half of its blocks changed


class Meter:
    def __init__(self, shape: tuple[int, int], *, chroma: bool) -> None:
        self._shape, self._chroma = shape, chroma
        self.reset()

    def reset(self) -> None:
        self.model = NO_NOISE  # until a picture has held any
        self.comparisons, self._scatter = 0, 0.0
        self.steady = self._was_calm = False
        self._readings: Reading | None = None
        self._misfits: deque[float] = deque(maxlen=3)

    def watch(self, misfit: float) -> None:
        """How far each frame is from the history. A leap that lasts calls for a reading."""
        self._misfits.append(misfit)
        before, *since = self._misfits
        if len(since) > 1 and all(abs(each - before) > _LEAP for each in since):
            self.steady = False

    def measure(self, padded: Array, tones: Array, past: Past | None, number: int = 0) -> None:
        """The frame's `number` chooses the patches, so a run from mid-file reads as a whole one."""
        most = _PATCHES if self._readings else _PATCHES_OF_FIRST_PICTURE
        count = -(-min(most, self._shape[0] * self._shape[1] // _LEAST_AREA + 1) // 16) * 16
        first = number * count % 10**6
        found = gather(padded, self._shape, tones, past, first, count, chroma=self._chroma)
        if found.noisy.any():
            self._take(read(found))
            self.comparisons += past is not None

    def _take(self, new: Reading) -> None:
        if known := self._readings:
            # Successive readings share their errors, so the sum is only as sure as one of them.
            chance = 1 / new.weight + self.model.doubt**2
            squared = new.rise_over(self.model) ** 2
            surprise = squared / (_SURPRISE**2 * (chance + self._scatter))
            self._scatter += (min(squared, _MOST_SCATTER) - self._scatter) / _RECENT_READINGS
            self.steady, self._was_calm = self._was_calm and surprise < 0.5, surprise < 0.5
            new += known * (_KEEP / (1 + surprise**2) ** 2)
        self._readings, self.model = new, new.model()
