"""Leave `serve` alone while things go wrong around it, round after round. Needs MediaMTX.

Four cameras come from one MediaMTX, and are recorded and sent to another, or to go2rtc. In each
round one camera is killed and one stalled, both are restarted, the receiver is restarted, the disk
is filled and freed, and the file is read again. The other two cameras must lose nothing, and
memory, threads and open files must stay level. `--disk` names a small file system that may be
filled; without one, a limit on the size of files stands in for it.
"""

import argparse
import json
import os
import resource
import signal
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from scripts.benchmarks.cameras import RATE, film
from tests.helpers.go2rtc import Go2rtc
from tests.helpers.mediamtx import MediaMtx, Publisher
from tests.helpers.servers import wait_until
from tests.helpers.serving import serving_process, text_at

HEALTHY, NAMES = ("a", "b"), ("a", "b", "killed", "stalled")
ALLOWED_GROWTH = {"memory MB": 15, "threads": 0, "open files": 0}
LEAST_ROUNDS = 16  # in fewer, memory has not settled
LEAST_READ = 0.999  # of what the clock says that a healthy camera has sent, less a second's worth


@contextmanager
def full(disk: Path | None, process: psutil.Process) -> Iterator[None]:
    if disk is None:
        process.rlimit(resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        yield
        process.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        return
    with tempfile.TemporaryFile(dir=disk, buffering=0) as filler:
        with suppress(OSError):
            while True:
                filler.write(bytes(2**16))
        yield


def usage(process: psutil.Process) -> dict[str, float]:
    """The least of a few looks, since a segment may be opening."""
    looks = []
    for _ in range(5):
        looks.append((process.memory_info().rss / 2**20, process.num_threads(), process.num_fds()))
        time.sleep(0.1)
    return dict(zip(ALLOWED_GROWTH, map(min, zip(*looks, strict=True)), strict=True))


def counted(port: int, what: str = "read") -> tuple[float, list[float]]:
    found = dict(line.rsplit(" ", 1) for line in text_at(port, "/metrics").splitlines())
    names = (f'streamdenoise_frames_{what}_total{{camera="{name}"}}' for name in HEALTHY)
    return time.monotonic(), [float(found[name]) for name in names]


def receivers_connected(port: int) -> int:
    lines = text_at(port, "/metrics").splitlines()
    states = (line for line in lines if line.startswith("streamdenoise_output_connected{"))
    return sum(float(line.rsplit(" ", 1)[1]) == 1 for line in states)


def soak(
    folder: Path, rounds: int, pause: float, size: tuple[int, int], disk: Path | None,
    *, go2rtc: bool = False,
) -> list[str]:  # fmt: skip
    """Returns what went wrong."""

    def await_all(words: str, count: int = len(NAMES)) -> None:
        try:
            wait_until(lambda: text_at(served.port, "/page/cameras").count(words) == count)
        except AssertionError:
            sys.exit(f"waited in vain for {words}: {text_at(served.port, '/page/cameras')}")

    with ExitStack() as stack:
        source = stack.enter_context(MediaMtx(folder))
        receiver = Go2rtc(folder, dict.fromkeys(NAMES)) if go2rtc else MediaMtx(folder)
        stack.enter_context(receiver)
        clip = film(folder, size, walker=True)
        cameras = {name: stack.enter_context(Publisher(clip, source.url(name))) for name in NAMES}
        outputs = [f"{disk or folder}/{{camera}}-%04d.mkv", receiver.url("{camera}")]
        defaults = {"outputs": outputs, "segment": max(pause, 2), "keep": {"size": "2MB"}}
        listed = {name: {"input": camera.url} for name, camera in cameras.items()}
        (folder / "c.json").write_text(json.dumps({"defaults": defaults, "cameras": listed}))
        served = stack.enter_context(serving_process(folder, "c.json", "--report", "report.json"))
        process, samples = psutil.Process(served.pid), []
        wait_until(lambda: text_at(served.port, "/page/cameras").count('"Live"') == len(NAMES), 300)
        began, first = counted(served.port)
        for number in range(rounds):
            cameras["killed"].kill()
            cameras["stalled"].send(signal.SIGSTOP)
            receiver.kill()
            time.sleep(pause)
            receiver.start()
            for name in ("killed", "stalled"):
                cameras[name].kill()
                cameras[name].start()
            await_all('"flowing": true')
            with full(disk, process):
                await_all("Recording is paused")
                time.sleep(pause / 2)
            listed["killed"]["quality"] = 20 + number % 2
            (folder / "c.json").write_text(json.dumps({"defaults": defaults, "cameras": listed}))
            process.send_signal(signal.SIGHUP)
            time.sleep(max(pause / 2, 1))
            await_all('"over"', 0)
            wait_until(lambda: receivers_connected(served.port) == len(NAMES))
            samples.append(usage(process))
            now, dropped = counted(served.port, "dropped")
            print(f"{now - began:.0f} s", samples[-1], "dropped:", dropped, flush=True)
        ended, last = counted(served.port)
        served.terminate()
        served.communicate()
    report, faults = json.loads((folder / "report.json").read_text())["cameras"], []
    for name, read, earlier in zip(HEALTHY, last, first, strict=True):
        sent, frames = RATE * (ended - began), report[name]["frames"]
        print(f"{name}: read {read - earlier:.0f} of {sent:.0f} by the clock; in all {frames}")
        if frames["dropped"] or read - earlier < LEAST_READ * sent - RATE:
            faults.append(f"{name} has lost frames")
    quarter = max(rounds // 4, 1)
    for what, allowed in ALLOWED_GROWTH.items():
        parts = (
            samples[-3 * quarter :][:quarter] if rounds > 3 else samples[:1],
            samples[-quarter:],
        )
        early, late = (statistics.median(each[what] for each in part) for part in parts)
        print(f"{what}: {early:.0f}, then {late:.0f}")
        settles = what != "memory MB" or rounds >= LEAST_ROUNDS
        faults += [f"{what} grew"] * (late - early > allowed and settles)
    return faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=100)
    parser.add_argument("--pause", type=float, default=15, help="seconds that a fault lasts")
    parser.add_argument("--size", type=int, nargs=2, default=(320, 180))
    parser.add_argument("--disk", type=Path)
    parser.add_argument("--go2rtc", action="store_true", help="as the receiver")
    given = parser.parse_args()
    os.environ["no_proxy"] = "127.0.0.1"
    with tempfile.TemporaryDirectory() as scratch:
        course = (given.rounds, given.pause, tuple(given.size), given.disk)
        faults = soak(Path(scratch), *course, go2rtc=given.go2rtc)
    sys.exit("; ".join(faults) or None)


if __name__ == "__main__":
    main()
