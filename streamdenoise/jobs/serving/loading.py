"""A checked file of cameras: for each name, the description of its job."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from streamdenoise.errors import ConfigError, StreamDenoiseError
from streamdenoise.jobs.serving.entries import Entry, KeepEntry, TopLevel, name_problem
from streamdenoise.jobs.serving.expansion import expanded
from streamdenoise.jobs.spec import NO_LOOKAHEAD, JobSpec
from streamdenoise.limits import MAX_CAMERAS, MAX_OUTPUTS
from streamdenoise.media.opening import Input
from streamdenoise.media.reading.names import Sequence as Images
from streamdenoise.media.streams.urls import checked_url, is_stream_url, name_of
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.media.writing.outputs import NULL, STANDARD, VIRTUAL_CAMERA, is_series, place_of
from streamdenoise.media.writing.segments.retention import Keep
from streamdenoise.options import named_as_keys
from streamdenoise.pipeline.config.document import Document, Place, from_mapping
from streamdenoise.pipeline.config.loading import (
    check_chain,
    check_regions,
    load_config,
    refuse_newer_version,
)
from streamdenoise.pipeline.config.presets import find_presets
from streamdenoise.pipeline.config.validation import Section
from streamdenoise.pipeline.config.yaml_reader import read_yaml
from streamdenoise.spelling import quote
from streamdenoise.tuning import Tuning

CameraSource = str | os.PathLike[str] | Mapping[str, Any] | Sequence[str]
PRESET = "balanced"
_EXAMPLE = "as in `cameras: {yard: {input: rtsp://192.0.2.1/main}}`"
_DAY = 86400


class _Given(NamedTuple):
    """The values that a camera or the defaults set, and where."""

    values: dict[str, Any]
    places: dict[str, Place]


def file_of(source: CameraSource) -> Path | None:
    return Path(source) if isinstance(source, str | os.PathLike) else None


def of_inputs(inputs: Sequence[str], **defaults: Any) -> dict[str, Any]:
    cameras = {f"camera{number}": each for number, each in enumerate(inputs, 1)}
    return {"defaults": defaults, "cameras": cameras}


def load_cameras(source: CameraSource, running: Mapping[str, JobSpec] = {}) -> dict[str, JobSpec]:
    """It changes nothing. The files of `running` cameras are theirs, and may exist."""
    if path := file_of(source):
        document = read_yaml(path)
    elif isinstance(source, Mapping | Sequence):
        document = from_mapping(source if isinstance(source, Mapping) else of_inputs(source))
    else:
        raise ConfigError(f"cameras are a file's name, a mapping or a list, not {quote(source)}")
    with named_as_keys():
        cameras = _Checker(document, path.parent if path else Path(), running).cameras()
    document.raise_mistakes()
    return cameras


class _Checker:
    def __init__(self, document: Document, folder: Path, running: Mapping[str, JobSpec]) -> None:
        self._document, self._folder, self._running = document, folder, running
        self._taken: dict[str, str] = {}  # by output, the camera that has it

    def cameras(self) -> dict[str, JobSpec]:
        document = self._document
        if not isinstance(document.data, dict):
            document.report((), f"expected cameras, {_EXAMPLE}; got {quote(document.data)}")
            return {}
        refuse_newer_version(document)
        top = Section(TopLevel, document.data, document, ())
        top.validate()
        listed, place = top.values.get("cameras"), top.place_of("cameras")
        if not (listed and isinstance(listed, dict)):
            document.report(place, f"expected cameras by name, {_EXAMPLE}; got {quote(listed)}")
            return {}
        if len(listed) > MAX_CAMERAS:
            document.report(place, f"{len(listed)} cameras are past the limit of {MAX_CAMERAS}")
            return {}
        defaults = self._given(top.values.get("defaults") or {}, top.place_of("defaults"))
        specs: dict[str, JobSpec] = {}
        for name, entry in listed.items():
            twin = next((other for other in specs if other.lower() == name.lower()), None)
            if problem := name_problem(name) or (
                twin and f"{name} differs from {twin} only in case"
            ):
                document.report((*place, name), problem)
            own = self._given({"input": entry} if isinstance(entry, str) else entry, (*place, name))
            if own and defaults and not problem:
                given = _Given(defaults.values | own.values, defaults.places | own.places)
                with self._at((*place, name)):
                    specs[name] = self._spec(name, given, (*place, name))
        return specs

    @contextmanager
    def _at(self, place: Place, owner: str = "") -> Iterator[None]:
        try:
            yield
        except StreamDenoiseError as error:
            self._document.report(place, f"{owner}: {error}" if owner else str(error))

    def _given(self, entry: Any, place: Place) -> _Given | None:
        document = self._document
        if not isinstance(entry, dict):
            document.report(place, f"expected settings, such as `input: URL`; got {quote(entry)}")
            return None
        section = Section(Entry, entry, document, place)
        check_regions(section, document)
        checked = section.validate()
        places = {name: section.place_of(name) for name in section.values}
        resolved = {
            name: resolve(section.values[name], places[name])
            for name, resolve in (("config", self._config), ("keep", self._keep))
            if name in places
        }
        if checked is None or None in resolved.values():
            return None
        return _Given({name: getattr(checked, name) for name in places} | resolved, places)

    def _config(self, given: Any, place: Place) -> Any:
        with self._at(place, "config"):
            if isinstance(given, dict):
                config = check_chain(given, self._document, place)
            elif isinstance(given, str) and given.lower() not in find_presets():
                path = self._folder / given
                config = load_config(path if os.path.lexists(path) else given)
            else:
                config = load_config(given)
            config.refuse_lookahead(NO_LOOKAHEAD)
            return replace(config, path=None)  # it is read again with the cameras, and only then
        return None

    def _keep(self, given: Any, place: Place) -> Keep | None:
        if not isinstance(given, dict | None):
            wanted = "as in `{days: 14, size: 500GB, free: 10GB}`"
            self._document.report(place, f"keep: expected limits, {wanted}; got {quote(given)}")
            return None
        keep = Section(KeepEntry, given or {}, self._document, place, "keep").validate()
        return keep and Keep(keep.days and keep.days * _DAY, keep.size, keep.free)

    def _spec(self, name: str, given: _Given, place: Place) -> JobSpec:
        entry, places = Entry.model_construct(**given.values), given.places
        if not entry.input:
            self._document.report_missing(f"{name} has no `input`", place)
        wanted, outputs = Input(""), []
        with self._at(places.get("input", place), name):
            wanted = self._input(name, entry) if entry.input else wanted
        if len(entry.outputs) > MAX_OUTPUTS:
            raise ConfigError(f"{len(entry.outputs)} outputs are past the limit of {MAX_OUTPUTS}")
        for number, written in enumerate(entry.outputs):
            with self._at((*places["outputs"], number), name):
                outputs.append(self._output(name, written))
        config = entry.config or load_config(PRESET)
        tuned = {key: value for key, value in given.values.items() if key in Tuning.model_fields}
        encoder = (entry.codec, entry.quality, entry.lossless, entry.encoder_options)
        spec = JobSpec(
            wanted,
            tuple(outputs),
            config.tuned(config.tuning.but(**tuned)),
            encoding=Encoding(*encoder, entry.bit_depth),
            segment=entry.segment if any(map(is_series, outputs)) else None,
            overwrite=entry.overwrite,
            priority=entry.priority,
            keep=entry.keep or Keep(),
        )
        with self._at(places.get("outputs", place), name):
            goes_on = name in self._running and is_same_run(self._running[name], spec)
            if not goes_on:
                spec.places().check_before_waiting()
        return spec

    def _input(self, name: str, entry: Entry) -> Input:
        asked = {"size": entry.size, "rate": entry.rate, "pixel_format": entry.pixel_format}
        wanted = Input(expanded(entry.input, name), muted=entry.no_audio, fields=entry.fields)
        if wanted.is_camera:
            return replace(wanted, **asked)  # type: ignore[arg-type]
        if not wanted.is_file:
            checked_url(wanted.location)
            return wanted
        path = self._folder / wanted.location
        if not (os.path.exists(path) or Images.named(path)):
            raise ConfigError(f"{quote(entry.input)} is no URL, no camera:N and no file")
        return replace(wanted, location=str(path.absolute()), realtime=True)

    def _output(self, name: str, written: str) -> str:
        output = expanded(written, name)
        if output == STANDARD:
            raise ConfigError("standard output is for `run`")
        if not (output in (NULL, VIRTUAL_CAMERA) or is_stream_url(output)):
            output = str(self._folder / output)
        if output != NULL and self._taken.setdefault(place_of(output), name) != name:
            hint = "write {camera} for each camera's name"
            other = self._taken[place_of(output)]
            raise ConfigError(f"{name_of(output)} is an output of {other} too; {hint}")
        return output


def is_same_run(one: JobSpec, other: JobSpec) -> bool:
    """Whether they differ only in what a running camera can take on."""

    def essence(spec: JobSpec) -> JobSpec:
        config = replace(load_config(spec.config or PRESET), tuning=Tuning())
        return replace(spec, config=config, priority=0, keep=Keep())

    return essence(one) == essence(other)
