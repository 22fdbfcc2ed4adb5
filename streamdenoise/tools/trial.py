"""The frames that a comparison runs on, and the clean frame that it scores against."""

from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from streamdenoise.errors import ConfigError
from streamdenoise.frame import Array, Format, Frame
from streamdenoise.media.base import Source
from streamdenoise.media.frames.orientation import orientation
from streamdenoise.media.frames.rendering import Renderer
from streamdenoise.media.reading.source import details_of
from streamdenoise.tools.noise.models import NoiseMaker
from streamdenoise.tools.noise.syntax import parse_noise
from streamdenoise.tools.sampling import Sample, read_run, read_sample


@dataclass(frozen=True)
class Trial:
    title: str
    frames: list[Frame]  # the last one is shown; the others fill a temporal stage's history
    clean: Frame | None  # the last one without its noise
    sources: list[Source]  # the input, and any reference

    def picture(self, frame: Frame) -> Array:
        """In 8-bit RGB, turned as a player would show it."""
        return Renderer(orientation=orientation(details_of(self.sources[0]).display_matrix)).rgb(
            frame
        )


def prepare_trial(
    location: str, start: float | None, reference: str | None, noise: str | None, seed: int
) -> Trial:
    if reference is not None and noise is not None:
        raise ConfigError("give --reference or --noise, not both: with --noise the input is clean")
    models = () if noise is None else parse_noise(noise)
    sample = read_sample(location, start)
    frames, source = sample.frames, sample.source
    title = source.name if source.info.live else PurePath(source.name).name
    if len(frames) > 1:
        title += f" at {(sample.start or 0) + float((len(frames) - 1) / source.info.rate):.1f} s"
    if models:
        maker = NoiseMaker(models, np.random.default_rng(seed))
        noisy = [maker.add(frame) for frame in frames]
        return Trial(f"{title}, with {noise} added", noisy, frames[-1], [source])
    if reference is None:
        return Trial(title, frames, None, [source])
    clean = _read_reference(reference, sample)
    return Trial(title, frames, clean.frames[-1], [source, clean.source])


def _read_reference(location: str, sample: Sample) -> Sample:
    clean = read_run(location, sample.start, len(sample.frames))
    theirs, ours = (_layout(each.frames[0].format) for each in (clean, sample))
    if theirs != ours:
        raise ConfigError(f"the reference is {theirs}, but the input is {ours}")
    if len(clean.frames) < len(sample.frames):
        raise ConfigError(f"the reference {clean.source.name} ends before the input")
    return clean


def _layout(layout: Format) -> str:
    """All that must agree for scoring; the bit depths may differ."""
    (height, width), *others = layout.shapes
    chroma = f" with chroma of {others[0][1]}x{others[0][0]}" if layout.family == "yuv" else ""
    return f"{width}x{height} {layout.family}{chroma}"
