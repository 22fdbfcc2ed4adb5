"""Denoise a WebRTC video track: python aiortc_track.py in.mp4 received.mkv [FRAMES]

`DenoisedTrack` is the part to copy. The rest sends it to a second peer in this process, over
loopback, and records what arrives. It needs `pip install aiortc`.
"""

import asyncio
import sys

import aioice.ice
import av
from aiortc import MediaStreamTrack, RTCConfiguration, RTCPeerConnection
from aiortc.contrib.media import MediaPlayer, MediaRelay

from streamdenoise import Denoiser


class DenoisedTrack(MediaStreamTrack):
    kind = "video"

    def __init__(self, track: MediaStreamTrack, denoiser: Denoiser) -> None:
        super().__init__()
        # aiortc queues without limit; an unbuffered relay keeps only the newest frame.
        self._newest = MediaRelay().subscribe(track, buffered=False)
        self._denoiser = denoiser

    async def recv(self) -> av.VideoFrame:
        frame = await self._newest.recv()
        return await asyncio.to_thread(self._denoiser.process, frame)


async def connect(sender: RTCPeerConnection, receiver: RTCPeerConnection) -> None:
    await sender.setLocalDescription(await sender.createOffer())
    await receiver.setRemoteDescription(sender.localDescription)
    await receiver.setLocalDescription(await receiver.createAnswer())
    await sender.setRemoteDescription(receiver.localDescription)


async def record(track: MediaStreamTrack, target: str, count: int) -> None:
    with av.open(target, "w") as writer:
        frame = await track.recv()
        encoder = writer.add_stream(
            "ffv1", width=frame.width, height=frame.height, time_base=frame.time_base
        )
        for _ in range(count):
            writer.mux(encoder.encode(frame))
            frame = await track.recv()
        writer.mux(encoder.encode(None))


async def main(source: str, target: str, count: str = "60") -> None:
    # aiortc offers every address but loopback. A real call needs neither this nor the next line.
    aioice.ice.get_host_addresses = lambda use_ipv4, use_ipv6: ["127.0.0.1"]
    sender, receiver = (RTCPeerConnection(RTCConfiguration(iceServers=[])) for _ in range(2))
    with Denoiser("balanced", budget_ms=25) as denoiser:
        denoiser.warm_up(av.VideoFrame(640, 480, "yuv420p"))  # before anyone waits for a frame
        camera = MediaPlayer(source, loop=True).video
        sender.addTrack(DenoisedTrack(camera, denoiser))
        try:
            await connect(sender, receiver)
            await record(receiver.getReceivers()[0].track, target, int(count))
        finally:
            camera.stop()
            await asyncio.gather(sender.close(), receiver.close())
    print("latency in ms:", denoiser.stats()["latency_ms"])


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    asyncio.run(main(*sys.argv[1:]))
