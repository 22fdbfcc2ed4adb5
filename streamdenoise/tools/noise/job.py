"""Adds noise to a file as a job like any other, so that all but the picture is carried over."""

from typing import Any

import numpy as np

from streamdenoise.frame import Frame
from streamdenoise.jobs.job import Job
from streamdenoise.jobs.spec import JobSpec
from streamdenoise.media.opening import Input
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.pipeline.config.loading import Config, StageConfig
from streamdenoise.stages.base import Stage, StageOptions
from streamdenoise.tools.noise.models import NoiseMaker
from streamdenoise.tools.noise.syntax import parse_noise


class _Options(StageOptions):
    models: Any
    random: Any  # one for the whole job: the chain makes a stage for each field and each format


class _AddNoise(Stage):
    name = "add-noise"
    Options = _Options

    def setup(self) -> None:
        self._maker = NoiseMaker(self.options.models, self.options.random)

    def _process(self, frame: Frame) -> Frame:
        return self._maker.add(frame)


def noise_job(
    wanted: Input, output: str, noise: str, seed: int, encoding: Encoding, *, overwrite: bool
) -> Job:
    random = np.random.default_rng(seed)
    seeded = random.bit_generator.state
    options = _Options.model_validate({"models": parse_noise(noise), "random": random})
    config = Config((StageConfig(_AddNoise, options),))
    job = Job(JobSpec(wanted, (output,), config, encoding=encoding, overwrite=overwrite))
    random.bit_generator.state = seeded  # warming up has drawn from it
    return job
