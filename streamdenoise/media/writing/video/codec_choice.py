"""Chooses the encoder and the pixel format that lose least of a stream."""

from dataclasses import dataclass, replace

import av

from streamdenoise.errors import ConfigError
from streamdenoise.media.base import StreamInfo
from streamdenoise.media.frames.pixel_formats import Layout, storage_of
from streamdenoise.media.reading.source import HDR_TRANSFERS
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.media.writing.video.containers import Container

PIXEL_FORMAT_OPTION = "pix_fmt"

_ALIASES = {
    "h264": "libx264",
    "h265": "libx265",
    "hevc": "libx265",
    "vp9": "libvpx-vp9",
    "av1": "libsvtav1",
    "prores": "prores_ks",
}
_LOSSLESS = ("ffv1", "ffvhuff", "huffyuv", "utvideo", "magicyuv", "png", "qtrle", "rawvideo")
_CAN_BE_LOSSLESS = ("libx264", "libx264rgb", "libx265", "libvpx-vp9", *_LOSSLESS)
_WHOLE_CHROMA_ONLY = ("libx264", "libx265", "utvideo")  # these refuse half a chroma sample
# These muxers take any codec, and write what no player finds.
_PLAYABLE = {"mpegts": ("h264", "hevc", "mpeg2video", "mpeg4"), "gif": ("gif",)}
_PLAYABLE |= dict.fromkeys(("rtsp", "flv"), ("h264", "hevc"))
_SMALLEST_SIDE = {"libx265": 16}


@dataclass(frozen=True)
class Choice:
    encoder: str
    pixel_format: str
    layout: Layout


def choose(container: Container, info: StreamInfo, encoding: Encoding) -> Choice:
    given = Layout.of(info.format, info.has_alpha)
    encoders = _encoders(container, info, encoding)
    if encoders == ["gif"] and not encoding.lossless:
        return Choice("gif", "pal8", Layout("rgb", alpha=info.has_alpha))
    asked = encoding.options.get(PIXEL_FORMAT_OPTION)
    offers = [
        [offer for offer in _offers(encoder, info) if asked in (None, offer.pixel_format)]
        for encoder in encoders
    ]
    if encoding.lossless:
        exact = [offer for each in offers for offer in each if offer.layout == given]
        if not exact or exact[0].encoder not in _CAN_BE_LOSSLESS:
            what = encoding.codec or "this kind of file"
            raise ConfigError(f"{what} cannot hold {_sized(info)} without loss; use .mkv and FFV1")
        return exact[0]
    best = [min(each, key=lambda o: _loss(_aim(o, info), o.layout)) for each in offers if each]
    if not best:
        raise ConfigError(f"{encoders[0]} cannot write {_sized(info)} as {asked or 'it is'}")
    return min(best, key=lambda offer: _loss(given, offer.layout)[:3])


def _sized(info: StreamInfo) -> str:
    name = Layout.of(info.format, info.has_alpha).name
    return f"{info.format.width}x{info.format.height} {name}"


def _encoders(container: Container, info: StreamInfo, encoding: Encoding) -> list[str]:
    if encoding.codec is not None:
        name = _ALIASES.get(encoding.codec.lower(), encoding.codec.lower())
        if not _exists(name):
            known = ", ".join([*_ALIASES, "ffv1"])
            raise ConfigError(f"there is no video encoder {encoding.codec!r}; try one of {known}")
        codec = av.Codec(name, "w")
        name = codec.name
        if container.muxer in _PLAYABLE and codec.canonical_name not in _PLAYABLE[container.muxer]:
            raise ConfigError(f"this kind of output cannot hold {name}")
        return [name, "libx264rgb"] if name == "libx264" and encoding.lossless else [name]
    names = container.lossless_encoders if encoding.lossless else container.encoders
    if info.tags.transfer in HDR_TRANSFERS and not info.live:  # few screens play HDR from H.264
        names = tuple(sorted(names, key=lambda name: name == "libx264"))
    return [name for name in names if _exists(name)]


def _exists(name: str) -> bool:
    try:
        return av.Codec(name, "w").type == "video"
    except ValueError:
        return False


def _offers(encoder: str, info: StreamInfo) -> list[Choice]:
    if min(info.format.width, info.format.height) < _SMALLEST_SIDE.get(encoder, 1):
        return []
    names = [pixel_format.name for pixel_format in av.Codec(encoder, "w").video_formats or ()]
    offers = [
        Choice(encoder, name, storage.layout)
        for name in names or [Layout.of(info.format, info.has_alpha).name]
        if (storage := storage_of(name)) and not name.startswith("yuvj")
    ]
    return [offer for offer in offers if _works(offer, info)]


def _works(offer: Choice, info: StreamInfo) -> bool:
    layout = offer.layout
    if offer.encoder == "libx265" and layout.alpha:  # a second layer, which few decoders read
        return False
    if offer.encoder == "libvpx-vp9" and layout.alpha:  # other layouts are experimental
        return layout.chroma_shift == (1, 1)
    if offer.encoder not in _WHOLE_CHROMA_ONLY:
        return True
    if offer.encoder == "libx264" and layout.family == "grey":  # decoders return it with chroma
        return False
    across, down = layout.chroma_shift
    fields = 2 if info.tags.interlaced and down else 1
    return info.format.width % (1 << across) == 0 and info.format.height % (fields << down) == 0


def _aim(offer: Choice, info: StreamInfo) -> Layout:
    """Players show RGB in a lossy codec in wrong colours, or not at all."""
    given = Layout.of(info.format, info.has_alpha)
    if given.family == "rgb" and offer.encoder not in _LOSSLESS:
        return replace(given, family="yuv", chroma_shift=(1, 1) if info.live else (0, 0))
    return given


def _loss(given: Layout, offered: Layout) -> tuple[int, ...]:
    """What is lost and then what is wasted, the worst first."""
    shifts = list(zip(given.chroma_shift, offered.chroma_shift, strict=True))
    has_colour = given.family != "grey"
    return (
        has_colour and offered.family == "grey",
        given.alpha and not offered.alpha,
        max(0, given.depth - offered.depth),
        has_colour * sum(max(0, got - had) for had, got in shifts),
        given.family != offered.family,
        offered.family == "rgb",
        offered.alpha,
        offered.depth,
        -sum(offered.chroma_shift),
    )
