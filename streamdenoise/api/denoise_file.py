"""A whole file in one call."""

import os
from collections.abc import Mapping
from typing import Any

from streamdenoise.errors import ConfigError
from streamdenoise.jobs.job import Job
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
    start: float | None = None,
    duration: float | None = None,
    threads: int | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Denoise `source` into `target`, as `streamdenoise run` does, and return the report.

    Each keyword is the flag of the same name; `start` and `duration` are in seconds.
    """
    options = {key: str(value) for key, value in (encoder_options or {}).items()}
    with (
        named_as_keywords(),
        Job(
            Input(_location(source), start, duration),
            [_location(target)],
            config,
            overrides=Overrides(strength, chroma_strength, grain=grain),
            encoding=Encoding(codec, quality, lossless, options, bit_depth),
            threads=threads,
            overwrite=overwrite,
        ) as job,
    ):
        job.runner.run()
    return job.report()


def _location(path: Any) -> str:
    if not isinstance(path, str | os.PathLike):
        raise ConfigError(f"expected a file's name, not {quote(path)}")
    name = os.fsdecode(path)
    # A path object is always a file, even if it is named like a camera or standard input.
    special = name in ("-", "null", "virtualcam") or name.lower().startswith("camera:")
    return os.path.join(os.curdir, name) if special and not isinstance(path, str) else name
