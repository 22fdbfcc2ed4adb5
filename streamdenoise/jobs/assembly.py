"""From a job's description to the job that suits it: straight through, or in pieces."""

from typing import TYPE_CHECKING

from streamdenoise.jobs.executors import Workers
from streamdenoise.jobs.job import CompileAhead, Job
from streamdenoise.jobs.spec import FILE_PRESET, JobSpec
from streamdenoise.jobs.worker import Settings
from streamdenoise.pipeline.config.loading import load_config

if TYPE_CHECKING:
    from streamdenoise.jobs.pieces.job import SplitJob


def open_job(
    spec: JobSpec, workers: Workers, *, resume: bool, compile_ahead: CompileAhead | None = None
) -> "Job | SplitJob":
    if resume or workers != Workers():
        from streamdenoise.jobs.pieces.job import split_job

        config = spec.overrides.apply(
            load_config(FILE_PRESET if spec.config is None else spec.config)
        )
        is_plain = not spec.show and (spec.serve, spec.segment) == (None, None)
        settings, outputs = Settings(config, spec.encoding, spec.threads), spec.outputs * is_plain
        if split := split_job(spec.input, outputs, settings, workers, spec.overwrite):
            return split
    return Job(spec, compile_ahead=compile_ahead)
