"""One connection to a receiver, in a process of its own.

PyAV keeps the GIL while it connects and while it closes, and cannot be woken from either. In the
run's own process, a silent receiver would stop every thread.
"""

import os
import signal
import socket
import sys
import time
from contextlib import suppress
from typing import Any

import av

from streamdenoise.children import receive
from streamdenoise.media.sound.muxing import SoundTrack, add_coded_track, packet_of
from streamdenoise.media.streams import faults
from streamdenoise.media.streams.sending.messages import (
    CONNECTED,
    REFUSED,
    TAKEN,
    Packets,
    Picture,
    Setup,
)

# FFmpeg holds a packet until one with a later decoding time comes, and encoded sound lags. With
# decoding times this much ahead, as a stream with B-frames has, a picture leaves at once.
_HEAD_START_S = 0.15
_FIRST_DESCRIPTORS = 32


class Connection:
    """Its times begin near zero, with the first picture."""

    def __init__(self, setup: Setup) -> None:
        self._output: Any = av.open(setup.url, "w", setup.muxer, container_options=setup.options)
        self._tick = setup.time_base
        self._video = add_coded_track(self._output, setup.codec, self._tick, **setup.picture)
        self._sound = SoundTrack(self._output, setup.sound) if setup.sound else None
        self._head_start = round(_HEAD_START_S / self._tick) if setup.sound else 0
        self._origin: int | None = None
        self._output.start_encoding()
        _send_at_once()

    def send(self, packets: Packets) -> None:
        for item in packets:
            if isinstance(item, Picture):
                self._send_picture(item)
            elif self._sound and self._origin is not None:
                self._sound.write(item, float(self._origin * self._tick))

    def close(self) -> None:
        self._output.close()

    def _send_picture(self, picture: Picture) -> None:
        dts = picture.dts - self._head_start
        if self._origin is None:
            self._origin = dts
        packet = packet_of(picture.data, self._video, self._tick)
        packet.pts, packet.dts = picture.pts - self._origin, dts - self._origin
        packet.duration, packet.is_keyframe = picture.duration, picture.is_key
        self._output.mux(packet)


def _send_at_once() -> None:
    """FFmpeg's RTSP has no option for this, and the end of a frame would wait for the receiver to
    acknowledge its start. The only sockets in this process are FFmpeg's."""
    for descriptor in range(_FIRST_DESCRIPTORS):
        with suppress(OSError):
            borrowed = socket.socket(fileno=descriptor)
            try:
                borrowed.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            finally:
                borrowed.detach()


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the run, which then ends us
    messages = receive(sys.stdin.buffer)
    for setup in messages:  # a new process for each try would cost a quarter of a second
        try:
            connection = Connection(setup)
            break
        except av.FFmpegError as error:
            print(REFUSED + faults.reason(error, faults.not_reached(setup.url)), flush=True)
    else:
        return
    try:
        print(CONNECTED, flush=True)
        for packets in messages:
            connection.send(packets)
            print(f"{TAKEN}{time.process_time()}", flush=True)
        connection.close()
        print(f"{TAKEN}{time.process_time()}", flush=True)
    except av.FFmpegError as error:
        print(faults.reason(error, faults.BROKEN), flush=True)
        os._exit(1)  # PyAV would try to take leave of the receiver


if __name__ == "__main__":
    main()
