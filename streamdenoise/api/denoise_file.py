"""A whole file in one call."""

import os
from collections.abc import Mapping
from typing import Any

from streamdenoise.errors import ConfigError
from streamdenoise.jobs.assembly import open_job
from streamdenoise.jobs.executors import Workers
from streamdenoise.jobs.spec import JobSpec
from streamdenoise.media.opening import Input
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.options import named_as_keywords
from streamdenoise.pipeline.config.loading import ConfigSource
from streamdenoise.pipeline.config.overrides import Overrides
from streamdenoise.spelling import quote


def denoise_file(
    source: str | os.PathLike[str],
    target: str | os.PathLike[str],
    config: ConfigSource = "balanced",
    *,
    strength: float | None = None,
    chroma_strength: float | None = None,
    grain: float | None = None,
    bit_depth: int | None = None,
    codec: str | None = None,
    quality: float | None = None,
    lossless: bool = False,
    encoder_options: Mapping[str, str] | None = None,
    no_audio: bool = False,
    start: float | None = None,
    duration: float | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    resume: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    fields: str = "auto",
    rate: float | None = None,
    lift: float | str | None = None,
    **controls: Any,
) -> dict[str, Any]:
    """Denoise `source` into `target`, as `streamdenoise run` does, and return the report.

    Each keyword is the flag of the same name; `start` and `duration` are in seconds. With `jobs`
    above 1 it spawns processes, so a script needs `if __name__ == "__main__"`.
    """
    options = {key: str(value) for key, value in (encoder_options or {}).items()}
    outputs = (_location(target),)
    controls |= {"strength": strength, "chroma_strength": chroma_strength, "grain": grain}
    overrides = Overrides(controls, lift=lift)
    with named_as_keywords():
        wanted = Input(_location(source), start, duration, rate=rate, muted=no_audio, fields=fields)
        encoding = Encoding(codec, quality, lossless, options, bit_depth)
        spec = JobSpec(wanted, outputs, config, overrides, encoding, None, overwrite, threads)
        job = open_job(spec, Workers(jobs, scheduler), resume=resume)
        job.run()
    return job.report()


def _location(path: Any) -> str:
    if not isinstance(path, str | os.PathLike):
        raise ConfigError(f"expected a file's name, not {quote(path)}")
    name = os.fsdecode(path)
    # A path object is always a file, even if it is named like a camera or standard input.
    special = name in ("-", "null", "virtualcam") or name.lower().startswith("camera:")
    return os.path.join(os.curdir, name) if special and not isinstance(path, str) else name
