"""Run live for a long time, and judge whether memory, threads, open files or latency grow.

Serves a noisy MJPEG stream on loopback from pictures encoded beforehand, cutting the connection
now and then, and reads it with `streamdenoise run`. Each picture carries its number, so latency
is measured from the server's socket to the output: a queue cannot grow unseen anywhere between.
Arguments that this script does not know, such as `-c fast` or `--show`, go to `run`.
"""

import argparse
import io
import itertools
import os
import signal
import statistics
import subprocess
import sys
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import IO

import numpy as np
import psutil
from PIL import Image

RATE = 30
BITS, BIT_SIDE = 8, 32  # the number's squares, in the top left corner
SAMPLES, CONNECTIONS = 40, 10
# How far the last quarter of the run may lie above the second; the first is for settling.
ALLOWED_GROWTH = {"memory MB": 5, "threads": 0, "open files": 0, "p50 ms": 5, "p95 ms": 10}


def encode_pictures(width: int, height: int) -> list[bytes]:
    random = np.random.default_rng(0)
    coarse = Image.fromarray(random.integers(40, 215, (18, 32, 3), np.uint8))
    scene = np.asarray(coarse.resize((width, height), Image.Resampling.BICUBIC), np.int16)
    noise = random.normal(0, 8, (2 * height, width, 3)).astype(np.int16)
    pictures = []
    for number in range(2**BITS):
        top = random.integers(height)
        panned = np.roll(scene, number * width // 2**BITS, axis=1)
        picture = (panned + noise[top : top + height]).clip(0, 255).astype(np.uint8)
        squares = np.repeat([255 * (number >> bit & 1) for bit in range(BITS)], BIT_SIDE)
        picture[:BIT_SIDE, : squares.size] = squares[:, None]
        jpeg = io.BytesIO()
        Image.fromarray(picture).save(jpeg, "JPEG", quality=80)
        pictures.append(jpeg.getvalue())
    return pictures


def serve(pictures: list[bytes], due_at: dict[int, float], seconds: float) -> ThreadingHTTPServer:
    """Each connection lasts `seconds`. A picture ages from when it is due, even if held up."""
    numbers = itertools.cycle(range(len(pictures)))

    class Camera(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self.send_response(200)
            self.send_header("Content-Type", "multipart/x-mixed-replace;boundary=frame")
            self.end_headers()
            began = time.monotonic()
            with suppress(ConnectionError):
                for tick in range(round(seconds * RATE)):
                    number, due = next(numbers), began + tick / RATE
                    time.sleep(max(0, due - time.monotonic()))
                    due_at[number] = due
                    head = b"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n"
                    self.wfile.write(head % len(pictures[number]) + pictures[number] + b"\r\n")

        def log_message(self, *_: object) -> None:
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Camera)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server


def watch_output(
    y4m: IO[bytes], size: tuple[int, int], due_at: dict[int, float], ages: list[float]
) -> None:
    width, height = size
    samples, previous = np.empty(width * height * 3 // 2, np.uint8), None
    y4m.readline()
    while y4m.readline() and y4m.readinto(samples) == samples.size:
        squares = samples[BIT_SIDE // 2 * width + BIT_SIDE // 2 :: BIT_SIDE][:BITS]
        number = sum(1 << bit for bit, value in enumerate(squares) if value > 128)
        if number != previous:
            ages.append(1000 * (time.monotonic() - due_at[number]))
        previous = number


def sample(run: psutil.Process, ages: list[float]) -> dict[str, float]:
    processes = [run, *run.children(recursive=True)]
    p50, p95 = np.percentile(ages or [np.inf], [50, 95], method="nearest")
    return {
        "frames": len(ages),
        "memory MB": sum(process.memory_info().rss for process in processes) / 1e6,
        "threads": sum(process.num_threads() for process in processes),
        "open files": sum(process.num_fds() for process in processes),
        "p50 ms": p50,
        "p95 ms": p95,
    }


def follow(run: psutil.Popen, ages: list[float], seconds: float) -> list[dict[str, float]]:
    while not ages and run.poll() is None:
        time.sleep(0.1)
    began, rows = time.monotonic(), []
    print("".join(f"{name:>12}" for name in ("seconds", "frames", *ALLOWED_GROWTH)))
    for step in range(1, SAMPLES + 1):
        time.sleep(max(0, began + seconds * step / SAMPLES - time.monotonic()))
        if run.poll() is not None:
            sys.exit(f"FAILED: the run ended early, with status {run.returncode}")
        recent = ages[:]
        del ages[: len(recent)]
        rows.append(sample(run, recent))
        figures = (time.monotonic() - began, *rows[-1].values())
        print("".join(f"{figure:12.1f}" for figure in figures), flush=True)
    return rows


def is_steady(rows: list[dict[str, float]]) -> bool:
    quarter, steady = len(rows) // 4, True
    for name, allowed in ALLOWED_GROWTH.items():
        early = statistics.median_high(row[name] for row in rows[quarter : 2 * quarter])
        late = statistics.median_high(row[name] for row in rows[-quarter:])
        holds = late - early <= allowed
        print(f"{name}: {early:.1f} to {late:.1f}, {'steady' if holds else 'GROWS'}")
        steady &= holds
    return steady


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--height", type=int, default=720, choices=(180, 360, 720, 1080))
    arguments, passed_on = parser.parse_known_args()
    size, seconds = (arguments.height * 16 // 9, arguments.height), 60 * arguments.minutes
    due_at: dict[int, float] = {}
    ages: list[float] = []
    server = serve(encode_pictures(*size), due_at, seconds / CONNECTIONS)
    url = f"http://127.0.0.1:{server.server_port}/"
    command = [sys.executable, "-m", "streamdenoise", "run", url, "-o", "-", *passed_on]
    run = psutil.Popen(command, stdout=subprocess.PIPE, env=os.environ | {"no_proxy": "127.0.0.1"})
    threading.Thread(
        target=watch_output, args=(run.stdout, size, due_at, ages), daemon=True
    ).start()
    try:
        rows = follow(run, ages, seconds)
    finally:
        if run.poll() is None:
            run.send_signal(signal.SIGINT)
            run.wait()
    if not is_steady(rows):
        sys.exit("FAILED: something grows")
    print(f"PASSED: no growth in {arguments.minutes:g} minutes")


if __name__ == "__main__":
    main()
