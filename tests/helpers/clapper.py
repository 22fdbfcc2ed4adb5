"""A flash and a click at the same moments, and how far apart they are in a file."""

from itertools import pairwise

import av
import numpy as np

from tests.helpers.ffmpeg import make

RATE = 25
LOOP = 37  # frames; the uneven spacing shows an error of a whole interval too
_FLASHES = (0, 13)
_CLICK_S = 0.02


def inputs(size="64x48", sample_rate=48000):
    """For the ffmpeg command; they have no end."""
    frames = "+".join(f"eq(mod(n,{LOOP}),{n})" for n in _FLASHES)
    within = (f"between(mod(t,{LOOP / RATE}),{n / RATE},{n / RATE + _CLICK_S})" for n in _FLASHES)
    picture = f"color=0x303030:s={size}:r={RATE},drawbox=c=white:t=fill:enable='{frames}'"
    sound = f"aevalsrc='0.6*sin(6000*t)*({'+'.join(within)})':s={sample_rate}:n=512"
    return f"-f lavfi -i {picture} -f lavfi -i {sound}"


def clip(path, seconds=4, sound="-c:a aac", sample_rate=48000, size="64x48"):
    video = "-c:v libx264 -preset ultrafast -g 10 -pix_fmt yuv420p"
    return make(path, inputs(size, sample_rate), video, sound, f"-t {seconds}")


def moments(path, *, by_samples=False):
    """Of flashes and of clicks. A flash at the start or beside an outage is left out, since its
    click may be cut off. `by_samples` plays the sound end to end, as some players do."""
    shown, flashes, clicks, time, loud_until = [], [], [], None, -np.inf
    with av.open(f"file:{path}") as file:
        for packet in file.demux(*file.streams.video, *file.streams.audio):
            for frame in _decoded(packet):
                if packet.stream.type == "video":
                    is_avi = file.format.name == "avi"  # whose pts are FFmpeg's guesses
                    shown.append(float(packet.dts * packet.time_base) if is_avi else frame.time)
                    flashes += shown[-1:] * int(frame.to_ndarray(format="gray").mean() > 150)
                    continue
                time = time if by_samples and time is not None else frame.time
                for loud in time + np.flatnonzero(_levels(frame) > 0.2) / frame.sample_rate:
                    clicks += [loud] * int(loud > loud_until)
                    loud_until = loud + 0.1
                time += frame.samples / frame.sample_rate
    for before, after in pairwise([-np.inf, *shown]):
        if after - before > 0.5:
            flashes = [flash for flash in flashes if not before - 0.6 < flash < after + 0.3]
    return np.array(flashes), np.array(clicks)


def lags(path, **how):
    """From each flash to the nearest click, in seconds. The ends of the sound are left out."""
    flashes, clicks = moments(path, **how)
    assert len(clicks), "there is no click"
    heard = flashes[(flashes > clicks[0] - 0.25) & (flashes < clicks[-1] + 0.25)]
    return np.array([clicks[abs(clicks - flash).argmin()] - flash for flash in heard])


def assert_in_step(path, at_least=3, within=0.05, **how):
    found = lags(path, **how)
    assert len(found) >= at_least and abs(found).max() <= within, found.round(3)


def _decoded(packet):
    try:
        return packet.decode()
    except av.FFmpegError:  # a receiver may have joined or been killed at any moment
        return []


def _levels(frame):
    samples = frame.to_ndarray()
    first = samples[0] if frame.format.is_planar else samples[0, :: frame.layout.nb_channels]
    return abs(first / (np.iinfo(first.dtype).max if first.dtype.kind == "i" else 1))
