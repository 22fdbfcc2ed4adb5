"""All cameras, with the scheduler, the server and the retention of recordings that they share."""

import logging
import math
import threading
import time
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import Any, Self

from streamdenoise.errors import MediaError, StreamDenoiseError
from streamdenoise.jobs.job import Host
from streamdenoise.jobs.serving.camera import Camera
from streamdenoise.jobs.serving.kept_settings import KeptSettings, file_for
from streamdenoise.jobs.serving.loading import CameraSource, file_of, is_same_run, load_cameras
from streamdenoise.jobs.serving.memory import sweep
from streamdenoise.jobs.spec import JobSpec
from streamdenoise.media.streams.urls import name_of, redact
from streamdenoise.media.web.channel import Channel
from streamdenoise.media.web.routes import Routes
from streamdenoise.media.web.server import WebServer
from streamdenoise.media.writing.segments.archive import Archive
from streamdenoise.media.writing.segments.retention import Retention
from streamdenoise.pipeline.budget.counters import REPORT_VERSION
from streamdenoise.pipeline.config.loading import Config
from streamdenoise.pipeline.config.overrides import checked_threads
from streamdenoise.pipeline.scheduler import Scheduler
from streamdenoise.threads import Thread

log = logging.getLogger(__name__)

_CLOSING_S, _POLL_S = 15.0, 0.1


class Service:
    """Running once constructed. Any thread may call it."""

    def __init__(self, source: CameraSource, address: str | None, threads: int | None) -> None:
        file = file_of(source)
        self._source = file.absolute() if file else source  # a program may change its folder
        self._home = (file.parent if file else Path()).absolute()
        self._cameras: dict[str, Camera] = {}
        self._retired: list[Camera] = []
        self._lock, self._closed = threading.Lock(), False
        threads, specs = checked_threads(threads), load_cameras(self._source)
        inputs = [name_of(spec.input.location) for spec in specs.values()]
        self._kept = KeptSettings(file_for(file and file.absolute(), inputs))
        with ExitStack() as owned:
            self._scheduler = owned.enter_context(closing(Scheduler(threads, for_many=True)))
            self._routes = routes = owned.enter_context(closing(Routes(wall=True)))
            routes.reload = self.reload if file else None
            routes.load = lambda: self._scheduler.budget.load
            self.url: str | None = None
            if address is not None:
                self.url = owned.enter_context(closing(WebServer(address, routes.table()))).url
            self._retention = owned.enter_context(closing(Retention()))
            owned.callback((ending := threading.Event()).set)
            Thread("sweeper", sweep, ending).start()
            owned.callback(self._stop_cameras)
            self._apply(specs)
            self._owned = owned.pop_all()

    def reload(self, cameras: CameraSource | None = None) -> str:
        """Read the file again, or take these cameras. Only those that have changed restart.

        Returns what has changed, in words. After a ConfigError, nothing has.
        """
        with self._lock:
            if self._closed:
                raise StreamDenoiseError("these cameras are closed")
            source = self._source if cameras is None else cameras
            try:
                specs = load_cameras(source, {n: each.spec for n, each in self._cameras.items()})
            except StreamDenoiseError as error:
                self._routes.complaint = f"Nothing was changed: {redact(str(error))}"
                raise
            self._source, self._routes.complaint = source, ""
            changes = [f"{verb} {', '.join(n)}" for verb, n in self._apply(specs).items() if n]
        words = f"Read again: {'; '.join(changes) or 'no camera has changed'}."
        log.info("%s", words)
        return words

    def report(self) -> dict[str, Any]:
        """By camera: its state in words, and the report of its latest run."""
        cameras = {
            name: {"state": each.condition().words}
            | (each.controls.report() if each.controls else {})
            for name, each in self._routes.channels.items()
        }
        return {"version": REPORT_VERSION, "cameras": cameras}

    def wait(self, timeout: float | None = None) -> bool:
        """True once it is closed, or every input has ended, as files do."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while not (self._closed or all(each.has_ended for each in self._cameras.values())):
            if (left := deadline - time.monotonic()) <= 0:
                return False
            time.sleep(min(left, _POLL_S))
        return True

    def close(self) -> None:
        """Finish the recordings, and free the threads and the port."""
        with self._lock:
            self._closed = True
        self._owned.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _apply(self, specs: dict[str, JobSpec]) -> dict[str, list[str]]:
        earlier, cameras = self._cameras, {}
        changes: dict[str, list[str]] = {
            "added": [],
            "restarted": [],
            "adjusted": [],
            "removed": [],
        }
        self._retention.set_rules({name: spec.keep for name, spec in specs.items()})
        self._retired = [each for each in self._retired if not each.has_ended]
        for name, camera in earlier.items():
            if name not in specs or not is_same_run(camera.spec, specs[name]):
                camera.stop()
                self._retired.append(camera)
            if name not in specs:
                camera.channel.pictures.close()
                changes["removed"].append(name)
        for name, spec in specs.items():
            old = earlier.get(name)
            channel = self._channel_for(name, spec, old)
            if old and old not in self._retired:
                changes["adjusted"] += [name] * (spec != old.spec)
                old.adopt(spec)
                cameras[name] = old
                continue
            changes["restarted" if old else "added"].append(name)
            self._prepare_folders(name, spec)
            host = Host(self._scheduler, channel, partial(self._archive, name))
            cameras[name] = Camera(spec, host, channel, old)
        self._cameras = cameras
        self._routes.channels = {name: camera.channel for name, camera in cameras.items()}
        return changes

    def _channel_for(self, name: str, spec: JobSpec, old: Camera | None) -> Channel:
        assert isinstance(spec.config, Config)
        channel = old.channel if old else self._routes.new_channel(name, "")
        channel.source_name = name_of(spec.input.location)
        channel.tuning.configure(spec.config.tuning)
        if not old:
            self._kept.restore(channel)
        self._kept.save(channel)
        return channel

    def _prepare_folders(self, name: str, spec: JobSpec) -> None:
        """Only folders beside the file are made: any other may be of a disk that is not there.
        Old recordings are looked after even while their camera is down."""
        for folder in spec.places().archives:
            with suppress(OSError, StreamDenoiseError):  # the recording meets the same, and says so
                if folder.absolute().is_relative_to(self._home) and ".." not in folder.parts:
                    folder.mkdir(parents=True, exist_ok=True)
                self._archive(name, folder)

    def _archive(self, name: str, folder: Path) -> Archive:
        if not folder.is_dir():
            raise MediaError(f"there is no folder {folder}")
        return self._retention.archive(name, folder)

    def _stop_cameras(self) -> None:
        cameras, deadline = [*self._cameras.values(), *self._retired], time.monotonic() + _CLOSING_S
        for camera in cameras:
            camera.stop()
        for camera in cameras:
            if not camera.await_outputs(deadline - time.monotonic()):
                log.warning("%s is stuck, and its outputs are left open", camera.channel.camera)
