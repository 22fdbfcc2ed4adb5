"""What each kind of stream can hold, in a way that receivers understand."""

from fractions import Fraction

from streamdenoise.media.writing.video.containers import G711, H26X, Container

_AT_ONCE = {"flush_packets": "1", "max_interleave_delta": "1"}  # 0 would mean no limit


def _stream(muxer: str, audio: tuple[str, ...], per_second: int, **options: str) -> Container:
    return Container(
        muxer,
        encoders=H26X,
        lossless_encoders=H26X,
        audio=audio,
        audio_encoder="aac",
        time_base=Fraction(1, per_second),
        options=_AT_ONCE | options,
    )


_RTMP = _stream("flv", ("aac",), 1000, flvflags="no_duration_filesize")

PROTOCOLS = {
    "rtsp": _stream(
        "rtsp",
        ("aac", "opus", *G711),
        90000,
        rtsp_transport="tcp",
        max_delay="0",  # or it gathers several packets of AAC into one
    ),
    "rtmp": _RTMP,
    "rtmps": _RTMP,
    "udp": _stream(
        "mpegts",
        ("aac", "mp2", "mp3", "ac3", "eac3"),
        90000,
        pkt_size="1316",  # seven of MPEG-TS's packets fit a datagram on Ethernet
        pes_payload_size="0",
        omit_video_pes_length="0",  # so that a receiver need not wait for the next frame
        max_delay="100000",  # microseconds that a strict player has for decoding
    ),
}
