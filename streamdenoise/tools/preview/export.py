"""Settings in the forms that `run` takes: a YAML file, and a command."""

import os
import shlex
import subprocess
from typing import Any

import yaml

from streamdenoise.jobs.spec import JobSpec
from streamdenoise.pipeline.config.loading import Config
from streamdenoise.tuning import Tuning

FILE_NAME = "settings.yaml"


def as_yaml(config: Config) -> str:
    stages: list[Any] = []
    for entry in config.stages:
        own = entry.options.model_dump(mode="json", by_alias=True, exclude_defaults=True)
        stages.append({entry.stage.name: own} if own else entry.stage.name)
    tuned = config.tuning.model_dump(mode="json", exclude_defaults=True)
    return yaml.safe_dump({"version": 1, "stages": stages} | tuned, sort_keys=False)


def as_command(spec: JobSpec, base: Tuning, wanted: Tuning) -> str:
    """`base` is what the spec's config says. Regions have no flag, so they need the saved file."""
    changed = {name: value for name, value in wanted if value != getattr(base, name)}
    flags: dict[str, Any] = {"config": spec.config, "lift": spec.overrides.lift, **changed}
    if "regions" in changed or None in changed.values():
        flags = {"config": FILE_NAME}
    encoding = spec.encoding
    flags |= {name: getattr(encoding, name) for name in ("codec", "quality", "bit_depth")}
    flags["fields"] = None if spec.input.fields == "auto" else spec.input.fields
    files = (spec.input.location, *(spec.outputs or ["clean.mkv"]))
    source, output = (os.path.join(os.curdir, f) if f.startswith("-") else f for f in files)
    words = ["streamdenoise", "run", source, "-o", output]
    for name, value in ((name, value) for name, value in flags.items() if value is not None):
        words += [
            f"--{name.replace('_', '-')}",
            f"{value:g}" if type(value) is float else str(value),
        ]
    words += [
        word for pair in encoding.options.items() for word in ("--encoder-option", "=".join(pair))
    ]
    words += ["--lossless"] * encoding.lossless + ["--resume"]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
