"""The settings of each video encoder."""

from streamdenoise.errors import ConfigError
from streamdenoise.media.base import StreamInfo
from streamdenoise.media.reading.source import Details
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.media.writing.video.codec_choice import PIXEL_FORMAT_OPTION, Choice
from streamdenoise.options import encoder_option, option

VISUALLY_LOSSLESS = {
    "libx264": {"crf": "16", "preset": "superfast"},
    "libx265": {"crf": "18", "preset": "fast"},
    "libvpx-vp9": {"crf": "18", "cpu-used": "4", "row-mt": "1"},
    "libvpx": {"crf": "6", "b": "50M"},
    "libsvtav1": {"crf": "20", "preset": "8"},
    "ffv1": {"level": "3", "g": "1"},
}
# `superfast` leaves this out, but it costs next to no time and makes smaller files.
_X264_LOOKAHEAD = {"mbtree": "1", "rc-lookahead": "10"}
# With a fixed pattern, a file that is cut at its key frames gets the same kind of frame in each
# place as one that is not, and so the same quality. It makes files no larger.
KEY_INTERVAL = 120
_X264_PATTERN = {"g": str(KEY_INTERVAL), "sc_threshold": "0", "b_strategy": "0"}
# Quick enough to leave the cores to the filters, and holding no frame back from the disk.
_RECORDING = {
    "libx264": {"crf": "20", "preset": "ultrafast", "tune": "zerolatency"},
    "libx265": {"crf": "20", "preset": "ultrafast", "tune": "zerolatency", "forced-idr": "1"},
    "libvpx-vp9": {"deadline": "realtime", "cpu-used": "8", "lag-in-frames": "0"},
    "libvpx": {"deadline": "realtime", "cpu-used": "8", "lag-in-frames": "0"},
    "libsvtav1": {"preset": "12"},
}
_QP_FOR_A_BIT = 6  # of depth, which x264 adds to a CRF by itself
_LOSSLESS = {"libx264": {"qp": "0"}, "libvpx-vp9": {"lossless": "1"}}
_HIGHEST_CRF = {"libx264": 51, "libx265": 51, "libvpx-vp9": 63, "libvpx": 63, "libsvtav1": 63}
_BY_QUANTISER = ("mjpeg", "mpeg1video", "mpeg2video", "mpeg4")
_BEST_QUANTISER, _WORST_QUANTISER = 2, 31
_PARAMETER_LISTS = {
    "libx264": "x264-params",
    "libx265": "x265-params",
    "libsvtav1": "svtav1-params",
}
SECONDS_BETWEEN_KEY_FRAMES = 2  # in a recording or a stream


def holds_hdr10(encoder: str) -> bool:
    return encoder in _PARAMETER_LISTS


def encoder_options(
    choice: Choice, muxer: str, info: StreamInfo, details: Details, encoding: Encoding
) -> dict[str, str]:
    """The user's own options win over ours."""
    encoder = choice.encoder.removesuffix("rgb")
    own = {key: str(value) for key, value in encoding.options.items() if key != PIXEL_FORMAT_OPTION}
    options = dict(VISUALLY_LOSSLESS.get(encoder, {}))
    if info.live:
        options |= {"g": str(max(1, round(info.rate * SECONDS_BETWEEN_KEY_FRAMES)))}
        options |= _RECORDING.get(encoder, {})
        if encoder == "libx264" and encoding.quality is None and not own:
            # Where nothing moves, a CRF picks so fine a quantiser that it codes the dither: four
            # times the bits in twice the time. A user's option, or a stream's limit, may need it.
            options["qp"] = str(int(options.pop("crf")) + _QP_FOR_A_BIT * (choice.layout.depth - 8))
    elif encoder == "libx264" and not own.keys() & {"preset", "tune"}:
        options |= _X264_LOOKAHEAD | _X264_PATTERN
    if muxer == "avi":  # it cannot say when a reordered frame is shown
        options["bf"] = "0"
    if encoding.lossless or own.keys() & {"b", "qp"}:
        options.pop("crf", None)
    options |= (
        _LOSSLESS.get(encoder, {}) if encoding.lossless else _quality(encoder, encoding.quality)
    )
    if key := _PARAMETER_LISTS.get(encoder):
        parameters = _hdr10(encoder, details)
        if encoder == "libx264" and info.tags.interlaced:
            parameters.append("tff=1" if details.top_field_first else "bff=1")
        if encoder == "libx265":
            parameters += ["log-level=none", *["lossless=1"] * encoding.lossless]
        if parameters := parameters + ([own.pop(key)] if key in own else []):
            options[key] = ":".join(parameters)
    return options | own


def _quality(encoder: str, quality: float | None) -> dict[str, str]:
    if encoder in _BY_QUANTISER:
        step = (
            _BEST_QUANTISER if quality is None else _checked(encoder, quality, 1, _WORST_QUANTISER)
        )
        return {"qmin": str(round(step)), "qmax": str(round(step))}
    if quality is None:
        return {}
    if encoder not in _HIGHEST_CRF:
        raise ConfigError(
            f"{option('quality')} does not apply to {encoder}; use {encoder_option('KEY', 'VALUE')}"
        )
    _checked(encoder, quality, 0, _HIGHEST_CRF[encoder])
    return {"crf": f"{quality:g}" if encoder.startswith("libx26") else str(round(quality))}


def _checked(encoder: str, quality: float, best: int, worst: int) -> float:
    if not best <= quality <= worst:
        raise ConfigError(f"{option('quality')} for {encoder} goes from {best} (best) to {worst}")
    return quality


def _hdr10(encoder: str, details: Details) -> list[str]:
    """AV1 takes plain values. H.264 and H.265 count in 0.00002 of a colour and 0.0001 cd/m²."""
    parameters = []
    is_av1 = encoder == "libsvtav1"

    def pair(values: tuple[float, float], steps: int) -> str:
        return ",".join(f"{value:.5f}" if is_av1 else str(round(value * steps)) for value in values)

    if display := details.mastering:
        points = {"G": display.green, "B": display.blue, "R": display.red, "WP": display.white}
        text = "".join(f"{name}({pair(point, 50000)})" for name, point in points.items())
        text += f"L({pair((display.brightest, display.darkest), 10000)})"
        parameters.append(f"{'master' if encoder == 'libx265' else 'mastering'}-display={text}")
    if details.light_level:
        key = {"libx264": "cll", "libx265": "max-cll", "libsvtav1": "content-light"}[encoder]
        parameters.append(f"{key}={details.light_level[0]},{details.light_level[1]}")
    return parameters
