"""One camera's job, begun again after whatever ends it."""

import logging
import threading
from contextlib import closing

from streamdenoise.errors import StreamDenoiseError
from streamdenoise.jobs.job import Host, Job
from streamdenoise.jobs.spec import JobSpec
from streamdenoise.media.opening import open_source
from streamdenoise.media.web.channel import Channel
from streamdenoise.options import named_as_keys
from streamdenoise.threads import Thread, job_name

log = logging.getLogger(__name__)

_SETTLED_FRAMES = 100  # a job that fails sooner counts as a failed try
_HANDOVER_S = 10.0


class Camera:
    """It starts when the `earlier` camera of its name has let go of the outputs."""

    def __init__(
        self, spec: JobSpec, host: Host, channel: Channel, earlier: "Camera | None"
    ) -> None:
        self.spec, self.channel, self._host = spec, channel, host
        self._job: Job | None = None
        self._stopping = threading.Event()
        self._has_outputs = threading.Lock()
        self._thread = Thread("camera", self._run, [earlier] if earlier else [])
        self._thread.start()

    @property
    def has_ended(self) -> bool:
        return not self._thread.is_alive()

    def adopt(self, spec: JobSpec) -> None:
        """One that needs no restart."""
        self.spec = spec
        if job := self._job:
            job.runner.share.priority = spec.priority

    def stop(self) -> None:
        self._stopping.set()
        if job := self._job:
            job.runner.stop()

    def await_outputs(self, seconds: float) -> bool:
        """After `stop`. A source that is still being opened cannot be woken, and holds nothing."""
        if closed := self._has_outputs.acquire(timeout=max(seconds, 0)):
            self._has_outputs.release()
        return closed

    def _run(self, earlier: list["Camera"]) -> None:
        job_name.set(self.channel.camera)
        if earlier:  # taken from the list, or each would keep all before it alive
            earlier.pop().await_outputs(_HANDOVER_S)
        retries = self.channel.retries
        retries.succeed()
        self.channel.has_ended = False
        while not self._stopping.is_set():
            try:
                with named_as_keys():
                    self._run_once()
                return
            except StreamDenoiseError as error:
                complaint = str(error)
            except Exception as error:  # its words may hold the URL, and it must not end the camera
                complaint = f"it failed with an unexpected {type(error).__name__}"
            if self._job and self._job.runner.written > _SETTLED_FRAMES:
                retries.succeed()
            self._job = None
            if not self._stopping.is_set():
                self._stopping.wait(retries.pause_after(complaint))

    def _run_once(self) -> None:
        source = open_source(self.spec.input)
        with self._has_outputs:
            if self._stopping.is_set():
                with closing(source):
                    return
            with Job(self.spec, self._host, opened=source) as job:
                self._job = job
                if self.channel.retries.outage:
                    log.info("%s is up", source.name)
                if not self._stopping.is_set():
                    job.runner.run()
            self.channel.has_ended = not self._stopping.is_set()
