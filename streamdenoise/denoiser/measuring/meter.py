"""The running model of one plane's noise: a mean of readings, each weighed by its certainty."""

from streamdenoise.denoiser.measuring.model import NO_NOISE
from streamdenoise.denoiser.measuring.patches import Evidence, Past, gather
from streamdenoise.denoiser.measuring.reading import Reading, read
from streamdenoise.frame import Array

_PATCHES, _PATCHES_OF_FIRST_PICTURE = 256, 1024
_LEAST_AREA = 64  # samples for each patch, below which patches tell little that is new
_KEEP = 0.75
_SURPRISE = 2.5  # standard deviations at which a reading means that the gain has changed


class Meter:
    def __init__(self, shape: tuple[int, int], *, chroma: bool) -> None:
        self._shape, self._chroma = shape, chroma
        self.reset()

    def reset(self) -> None:
        self.model = NO_NOISE  # until a picture has held any
        self.comparisons = 0
        self.steady = self._was_calm = False
        self._readings: Reading | None = None

    def measure(self, padded: Array, tones: Array, past: Past | None, number: int = 0) -> None:
        """The frame's `number` chooses the patches, so a run from mid-file reads as a whole one."""
        most = _PATCHES if self._readings else _PATCHES_OF_FIRST_PICTURE
        count = -(-min(most, self._shape[0] * self._shape[1] // _LEAST_AREA + 1) // 16) * 16
        first = number * count % 10**6
        found = gather(padded, self._shape, tones, past, first, count, chroma=self._chroma)
        if found.noisy.any():
            self._take(found)
            self.comparisons += past is not None

    def _take(self, evidence: Evidence) -> None:
        new, known = read(evidence), self._readings
        if known:
            # Successive readings share their errors, so the sum is only as sure as one of them.
            chance = 1 / new.weight + self.model.doubt**2
            surprise = new.rise_over(self.model) ** 2 / (_SURPRISE**2 * chance)
            self.steady, self._was_calm = self._was_calm and surprise < 0.5, surprise < 0.5
            new += known * (_KEEP / (1 + surprise**2) ** 2)
        self._readings, self.model = new, new.model()
