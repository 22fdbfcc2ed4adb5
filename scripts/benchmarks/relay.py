"""Measure how long a frame takes through a relay. Needs FFmpeg and an otherwise idle machine.

    python -m scripts.benchmarks.relay

A server on loopback sends noisy 720p30 H.264 with G.711, and each picture carries its number. The
time runs from when a frame is due at that server's socket until a receiver has the whole of its
packet, so it includes the decoding. FFmpeg with hqdn3d is the peer, and leaves out the sound.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from http.server import BaseHTTPRequestHandler
from itertools import groupby
from pathlib import Path

import av
import numpy as np

from scripts.benchmarks.live import verdict
from scripts.footage.clips import camera_file, ffmpeg, streamdenoise, wait_for_compiler
from tests.helpers.servers import free_port, http_server, send_header

RATE, SECONDS, SETTLING_S, MOST_P95_MS = 30, 25, 5, 60
BITS, BIT_SIDE = 10, 32
CAMERA = "-c:v libx264 -preset veryfast -tune zerolatency -g 60 -b:v 6M -c:a pcm_alaw"
LISTENING = {
    "rtsp": {"rtsp_flags": "listen", "listen_timeout": "30"},
    "rtmp": {"listen": "1"},
    "udp": {"timeout": "3000000", "localaddr": "127.0.0.1", "buffer_size": "4000000"},
}
PEER_OUTPUT = {
    "rtsp": "-rtsp_transport tcp -f rtsp",
    "rtmp": "-tcp_nodelay 1 -f flv",
    "udp": "-omit_video_pes_length 0 -pkt_size 1316 -f mpegts",
}


def numbered_clip(folder: Path) -> Path:
    graph = [f"setpts=N/{RATE}/TB", "scale=1280:720"]
    for bit in range(BITS):
        square = f"drawbox={bit * BIT_SIDE}:0:{BIT_SIDE}:{BIT_SIDE}:t=fill"
        graph += [f"{square}:c=black", f"{square}:c=white:enable='mod(floor(n/{2**bit}),2)'"]
    given = [
        "-stream_loop",
        -1,
        "-i",
        camera_file(folder, 100),
        "-f",
        "lavfi",
        "-i",
        "sine=r=8000:samples_per_frame=160",
    ]
    coded = CAMERA.split()
    ffmpeg(*given, "-vf", ",".join(graph), "-r", RATE, "-t", SECONDS, *coded, folder / "camera.flv")
    return folder / "camera.flv"


def tags_of(flv: bytes) -> Iterator[tuple[float, bytes]]:
    """Each with the time at which it is due."""
    yield 0, flv[:13]
    at = 13
    while at < len(flv):
        end = at + 15 + int.from_bytes(flv[at + 1 : at + 4])
        yield int.from_bytes(flv[at + 4 : at + 7]) / 1000, flv[at:end]
        at = end


def receive(url: str) -> dict[int, float]:
    """When each frame had come, by its number. Decoding waits until the end."""
    options = LISTENING[url.partition(":")[0]] | {"fflags": "+noparse+nofillin"}  # parsers lag
    came = []
    with av.open(url, options=options | {"probesize": "500000"}) as stream:
        decoder = av.CodecContext.create("h264", "r")
        decoder.extradata = stream.streams.video[0].codec_context.extradata
        with suppress(av.FFmpegError):
            for packet in stream.demux(video=0):
                came.append((packet.pts, time.monotonic(), bytes(packet)))
    arrivals = {}
    for _, group in groupby(came, lambda part: part[0]):
        _, times, parts = zip(*group, strict=True)
        packet = av.Packet(b"".join(parts))
        packet.pts = round(times[-1] * 1e6)
        with suppress(av.FFmpegError):
            for frame in decoder.decode(packet):
                squares = frame.to_ndarray()[BIT_SIDE // 2, BIT_SIDE // 2 :: BIT_SIDE][:BITS]
                number = sum(1 << bit for bit, value in enumerate(squares) if value > 128)
                arrivals.setdefault(number, frame.pts / 1e6)
    return arrivals


def ours(camera: str, url: str) -> list[str]:
    return streamdenoise("run", camera, "-c", "fast", "-o", url, "--duration", SECONDS - 3)


def peer(camera: str, url: str) -> list[str]:
    reading = (
        f"-v error -nostdin -analyzeduration 300000 -fpsprobesize 0 -flags low_delay -i {camera}"
    )
    coding = "-vf hqdn3d -c:v libx264 -preset ultrafast -tune zerolatency -g 60 -crf 20"
    at_once = f"-maxrate 4M -bufsize 4M -flush_packets 1 -an -t {SECONDS - 3}"
    return f"ffmpeg {reading} {coding} {at_once} {PEER_OUTPUT[url.partition(':')[0]]} {url}".split()


def measure(clip: Path, scheme: str, name: str) -> float:
    began = []

    def play(handler: BaseHTTPRequestHandler) -> None:
        tags = list(tags_of(clip.read_bytes()))
        send_header(handler, "video/x-flv")
        began.append(time.monotonic())
        for due, tag in tags:
            time.sleep(max(0, began[0] + due - time.monotonic()))
            handler.wfile.write(tag)

    url = f"{scheme}://127.0.0.1:{free_port()}" + "/live/feed" * (scheme != "udp")
    spawning = multiprocessing.get_context("spawn")
    with http_server(play) as camera, ProcessPoolExecutor(1, spawning) as receiver:
        receiver.submit(np.zeros, 1).result()
        arrivals = receiver.submit(receive, url)
        time.sleep(1)
        subprocess.run(
            {"ours": ours, "FFmpeg": peer}[name](camera, url), stdout=subprocess.DEVNULL, check=True
        )
    wanted = range(SETTLING_S * RATE, (SECONDS - 4) * RATE)
    found = arrivals.result()
    delays = [1000 * (found[n] - began[0] - n / RATE) for n in wanted if n in found]
    p50, p95 = np.percentile(delays, [50, 95])
    lost = f"{len(wanted) - len(delays)} of {len(wanted)} lost"
    print(f"{scheme:5} {name:7} p50 {p50:5.1f} ms, p95 {p95:5.1f} ms, {lost}", flush=True)
    return float(p95)


def main() -> int:
    os.environ["no_proxy"] = "127.0.0.1"
    holds = True
    with tempfile.TemporaryDirectory() as folder:
        clip = numbered_clip(Path(folder))
        warm_up = streamdenoise("run", clip, "-c", "fast", "-o", "null", "--duration", 1)
        subprocess.run(warm_up, check=True, capture_output=True)
        wait_for_compiler()
        for scheme in LISTENING:
            p95, of_peer = (measure(clip, scheme, name) for name in ("ours", "FFmpeg"))
            print(f"  {p95 / of_peer:.2f} times the peer's: {verdict(p95 <= MOST_P95_MS)}")
            holds &= p95 <= MOST_P95_MS
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
