"""What each kind of output file can hold, in a way that players understand."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

G711 = ("pcm_alaw", "pcm_mulaw")
_ANY = ("",)  # as a list of prefixes


@dataclass(frozen=True)
class Container:
    """Encoders are in order of preference. Codecs to copy are prefixes of their names."""

    muxer: str
    encoders: tuple[str, ...]
    lossless_encoders: tuple[str, ...] = ()
    audio: tuple[str, ...] = ()
    audio_encoder: str | None = None
    lossless_audio_encoder: str | None = None
    subtitles: tuple[str, ...] = ()
    subtitle_encoder: str | None = None
    video: tuple[str, ...] = ()  # of further tracks, which are copied
    tags: tuple[str, ...] = _ANY
    has_chapters: bool = True
    has_rotation: bool = True
    has_languages: bool = True
    time_base: Fraction | None = None  # if it cannot take the input's
    options: Mapping[str, str] = field(default_factory=dict)
    recording_options: Mapping[str, str] = field(default_factory=dict)

    @property
    def is_matroska(self) -> bool:
        return self.muxer in ("matroska", "webm")

    @property
    def is_quicktime(self) -> bool:
        return self.muxer in ("mp4", "mov")


H26X = ("libx264", "libx265")
_MP4 = Container(
    "mp4",
    H26X,
    ("libx264", "libx264rgb", "libx265", "ffv1"),
    audio=("aac", "mp3", "ac3", "eac3", "alac", "flac", "opus"),
    audio_encoder="aac",
    lossless_audio_encoder="alac",
    subtitles=("mov_text",),
    subtitle_encoder="mov_text",
    video=("h264", "hevc", "av1", "vp9", "mpeg4", "mjpeg"),
    # Fragments are playable at any moment; a clean end turns them into an ordinary file.
    recording_options={"movflags": "+hybrid_fragmented", "frag_duration": "500000"},
)
_MOV = replace(
    _MP4,
    muxer="mov",
    encoders=(*H26X, "prores_ks"),
    lossless_encoders=("libx264", "libx264rgb", "libx265", "png", "ffv1"),
    audio=("aac", "mp3", "ac3", "eac3", "alac", "pcm_s", "pcm_f", "pcm_u8", *G711),
    video=("h264", "hevc", "mpeg4", "mjpeg", "prores"),
)
_MKV = Container(
    "matroska",
    (*H26X, "ffv1"),
    ("ffv1",),
    audio=(
        *("aac", "mp2", "mp3", "ac3", "eac3", "alac", "flac", "opus", "vorbis", "dts", "truehd"),
        *("wavpack", "pcm_s16", "pcm_s24", "pcm_s32", "pcm_f32le", "pcm_f64le", "pcm_u8"),
    ),
    audio_encoder="flac",
    lossless_audio_encoder="flac",
    subtitles=("subrip", "ass", "webvtt", "dvd_subtitle", "dvb_subtitle", "hdmv_pgs_subtitle"),
    subtitle_encoder="ass",
    video=("h264", "hevc", "av1", "vp8", "vp9", "mpeg", "mjpeg", "ffv1", "prores"),
    time_base=Fraction(1, 1000),
    # Audio may begin just before zero, which must not move the video. Checksums would not
    # survive the completion of the track header.
    options={"avoid_negative_ts": "disabled", "write_crc32": "0"},
    recording_options={"cluster_time_limit": "500"},
)
_WEBM = replace(
    _MKV,
    muxer="webm",
    encoders=("libvpx-vp9", "libsvtav1"),
    lossless_encoders=("libvpx-vp9",),
    audio=("opus", "vorbis"),
    audio_encoder="libopus",
    lossless_audio_encoder=None,
    subtitles=("webvtt",),
    subtitle_encoder="webvtt",
    video=("av1", "vp8", "vp9"),
)
_AVI = Container(
    "avi",
    ("libx264", "ffv1"),
    ("ffv1",),
    audio=("mp2", "mp3", "ac3", "pcm_s16le", "pcm_s24le", "pcm_u8"),
    audio_encoder="pcm_s16le",
    lossless_audio_encoder="pcm_s24le",
    tags=("title", "artist", "album", "comment", "copyright", "date", "genre", "language", "track"),
    has_chapters=False,
    has_rotation=False,
    has_languages=False,
)
_TS = Container(
    "mpegts",
    H26X,
    ("libx264", "libx264rgb", "libx265"),
    audio=("aac", "mp2", "mp3", "ac3", "eac3", "dts", "truehd", "opus"),
    audio_encoder="aac",
    subtitles=("dvb_subtitle",),
    video=("h264", "hevc", "mpeg2video"),
    tags=("title", "service_name", "service_provider"),
    has_chapters=False,
    has_rotation=False,
    time_base=Fraction(1, 90000),
    options={"mpegts_copyts": "1"},
)
_M2TS = replace(
    _TS,
    audio=("ac3", "eac3", "dts", "truehd", "pcm_bluray"),
    audio_encoder="ac3",
    subtitles=("hdmv_pgs_subtitle",),
    video=(),
    options={**_TS.options, "mpegts_m2ts_mode": "1"},
)
_GIF = Container(
    "gif", ("gif",), tags=(), has_chapters=False, has_rotation=False, time_base=Fraction(1, 100)
)

CONTAINERS = {
    ".mp4": _MP4,
    ".m4v": _MP4,
    ".mov": _MOV,
    ".mkv": _MKV,
    ".webm": _WEBM,
    ".avi": _AVI,
    ".ts": _TS,
    ".mts": _M2TS,
    ".m2ts": _M2TS,
    ".gif": _GIF,
}
