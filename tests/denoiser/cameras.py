"""Clips as cameras deliver them: with coarse noise that lingers, through a real codec."""

from fractions import Fraction

import av
import numpy as np
from scipy import ndimage

from streamdenoise.media.frames.av_frames import from_av
from tests.denoiser.scenes import frame_of

CODECS = {
    "h264": ("libx264", {"preset": "veryfast", "crf": "25", "bf": "0"}),
    "hevc": ("libx265", {"preset": "superfast", "x265-params": "log-level=none:pools=none:crf=22"}),
    "vp9": ("libvpx-vp9", {"deadline": "realtime", "cpu-used": "7", "crf": "22", "b": "5M"}),
    "mjpeg": ("mjpeg", {"qmin": "4", "qmax": "4", "strict": "unofficial"}),
}


def grainy(clip, sigma=8.0, blur=0.7, lasting=0.0, seed=0):
    """`sigma` is a number, or a function of a frame's planes and the index of one of them."""
    random, grains, result = np.random.default_rng(seed), {}, []
    for planes in clip:
        for index, plane in enumerate(planes):
            fresh = ndimage.gaussian_filter(random.normal(size=plane.shape), blur, mode="wrap")
            fresh /= fresh.std()
            earlier = grains.get(index, random.permutation(fresh))
            grains[index] = lasting * earlier + (1 - lasting**2) ** 0.5 * fresh
        levels = [sigma(planes, i) if callable(sigma) else sigma for i in range(len(planes))]
        result.append([plane + levels[i] * grains[i] for i, plane in enumerate(planes)])
    return result


def coded(clip, codec, keyframes=12):
    name, options = CODECS[codec]
    encoder = av.CodecContext.create(name, "w")
    encoder.height, encoder.width = clip[0][0].shape
    encoder.pix_fmt, encoder.time_base, encoder.thread_count = "yuv420p", Fraction(1, 30), 1
    encoder.framerate, encoder.options = Fraction(30), options | {"g": str(keyframes)}
    packets = []
    for t, planes in enumerate(clip):
        samples = np.concatenate([plane.ravel() for plane in frame_of(planes).planes])
        frame = av.VideoFrame.from_ndarray(samples.reshape(-1, encoder.width), "yuv420p")
        frame.pts = t
        packets += encoder.encode(frame)
    decoder = av.CodecContext.create(codec, "r")
    frames = [
        f for packet in [*packets, *encoder.encode(None), None] for f in decoder.decode(packet)
    ]
    return [[plane.astype(float) for plane in from_av(frame).planes] for frame in frames]
