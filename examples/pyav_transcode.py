"""Denoise between a PyAV decoder and an encoder: python pyav_transcode.py in.mp4 out.mp4

Frames keep their pixel format, time and colour tags. For sound and the rest, see `denoise_file`.
"""

import sys

import av

from streamdenoise import Denoiser


def main(source: str, target: str) -> None:
    with av.open(source) as reader, av.open(target, "w") as writer, Denoiser() as denoiser:
        video = reader.streams.video[0]
        encoder = writer.add_stream(
            "libx264", video.average_rate, {"crf": "17"}, time_base=video.time_base
        )
        for name in ("width", "height", "pix_fmt", "color_range", "colorspace"):
            setattr(encoder.codec_context, name, getattr(video.codec_context, name))
        for frame in denoiser.stream(reader.decode(video)):
            writer.mux(encoder.encode(frame))
        writer.mux(encoder.encode(None))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
