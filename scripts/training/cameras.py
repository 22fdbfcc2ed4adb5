"""Made-up cameras: a sensor, its processing and its codec, each drawn at random."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import av
import cv2
import numpy as np
from numpy.random import Generator

from scripts.training.changes import Planes, add_changes, faint_contrast, switch_to_infrared
from scripts.training.scenes import SIDE, blurred, clouds, log_uniform
from streamdenoise.frame import Array

_BT601 = np.float32([[0.299, 0.587, 0.114], [-0.1687, -0.3313, 0.5], [0.5, -0.4187, -0.0813]])
_OPPONENT = np.float32([[1 / 3] * 3, [0.5, 0, -0.5], [-0.25, 0.5, -0.25]])  # as RGB is filtered
_DEMOSAICS = (cv2.COLOR_BayerRGGB2RGB, cv2.COLOR_BayerRGGB2RGB_EA)


@dataclass
class Recording:
    clean: Planes
    noisy: Planes
    coded: bool
    changes: Planes | None = None  # what each frame must show of them
    contrasts: tuple[float, ...] = (1, 1, 1)  # the units that they were drawn in


def _white(random: Generator, *shape: int) -> Array:
    return random.standard_normal(shape, np.float32)


def _sensor_noise(scene: Array, random: Generator, dim: bool, night: bool) -> Array:
    """Shot and read noise under a colour mosaic, balanced, demosaiced and put on a tone curve."""
    frames, toe, gamma = len(scene), log_uniform(random, 0.02, 0.3), random.uniform(1.6, 2.6)
    toe /= 6 if dim else 1
    light = cv2.pow(scene.reshape(-1, SIDE, 3) + toe, gamma).reshape(scene.shape) - toe**gamma
    rows, columns = np.indices((SIDE, SIDE))
    colours = rows % 2 + columns % 2
    balance = np.float32([random.uniform(1, 2.6), 1, random.uniform(1, 2.6)])
    centre = SIDE * random.uniform(0.2, 0.8, 2)
    radius = ((rows - centre[0]) ** 2 + (columns - centre[1]) ** 2) / SIDE**2
    gain = np.float32(
        balance[colours] * (1 + random.choice([0, 0, 1, 4]) * random.random() * radius)
    )
    in_white = (25, 300) if night else (300, 12000) if dim else (25, 5000)  # electrons
    gain /= log_uniform(random, *in_white)
    read = log_uniform(random, 2 if dim else 1 if night else 0.5, 6)
    uneven = np.exp(random.choice([0, 0, 0.8]) * random.random() * _white(random, SIDE, SIDE))
    electrons = np.maximum(light[:, rows, columns, colours], 0) / gain
    noise = np.sqrt(electrons + np.float32(read * uneven) ** 2) * _white(random, frames, SIDE, SIDE)
    if random.random() < (0.6 if night else 0.3):
        for shape, most in (((SIDE, SIDE), 0.8), ((SIDE,), 0.3), ((frames, SIDE, 1), 0.4)):
            noise += read * most * random.random() * _white(random, *shape)
    noise *= gain
    scale = 30000 / float(np.abs(noise).max())
    kind, leak = _DEMOSAICS[random.integers(2)], random.choice([0, 1, 1]) * random.random()
    saturation = random.choice([1, random.uniform(1, 1.8)])
    mixing = np.float32(saturation * np.eye(3) + (1 - saturation) * _BT601[0])
    mosaics = (noise * scale + 32768).astype(np.uint16)
    coloured = np.empty_like(scene)
    for mosaic, flat, out in zip(mosaics, noise, coloured, strict=True):
        spread = (cv2.cvtColor(mosaic, kind).astype(np.float32) - 32768) / scale
        # Better demosaicing gives every colour the fine detail, and the fine noise, of the mosaic.
        spread += (float(leak) * (flat - blurred(flat, 0.7)))[..., None]
        out[:] = cv2.transform(spread, mixing)
    if random.random() < 0.5 and not dim:
        return coloured * ((scene + toe) / (gamma * (light + toe**gamma)))
    lit = np.maximum(light + coloured, 0) + toe**gamma
    return cv2.pow(lit.reshape(-1, SIDE, 3), 1 / gamma).reshape(scene.shape) - toe - scene


def _plain_noise(luma: Array, random: Generator, step: int) -> Planes:
    """Of one level, or of one that follows any smooth curve of brightness."""
    level: Array | float = log_uniform(random, 1, 32)
    if random.random() < 0.5:
        curve = np.exp(random.uniform(0.1, 0.6) * np.cumsum(random.standard_normal(6)))
        curve = np.interp(np.arange(256), np.linspace(0, 255, 6), curve / curve.mean())
        level = np.float32(min(level, 20) * curve)[luma.astype(np.uint8)]
    level = np.broadcast_to(np.float32(level), luma.shape)
    of_colour = level[:, ::step, ::step] * float(random.choice([1, log_uniform(random, 0.3, 1.5)]))
    return [each * _white(random, *each.shape) for each in (level, of_colour, of_colour)]


def _processed(noise: Planes, random: Generator) -> Planes:
    """Smoothing, enlarging, streaks, sharpening and a filter in time, as cameras have them."""
    luma_blur = random.choice([0, random.uniform(0.3, 0.8), log_uniform(random, 0.4, 1.8)])
    colour_blur = random.choice([luma_blur, log_uniform(random, 0.5, 3.5)])
    streak = log_uniform(random, 1, 6) if random.random() < 0.12 else 0
    unsmoothed = random.uniform(0, 0.4) if random.random() < 0.3 else 0
    sharpening = random.uniform(0.3, 2) if random.random() < 0.25 else 0
    halo, restored = random.uniform(0.8, 2), random.uniform(0.3, 1)
    kept = random.uniform(0.2, 0.92) if random.random() < 0.3 else 0
    spikiness = random.uniform(0.1, 0.6) if random.random() < 0.12 else 0  # after a weak filter
    results = []
    for index, plane in enumerate(noise):
        blur = colour_blur if index else luma_blur
        across, down = (streak / (1 if index else 3), blur / 3) if streak else (blur, blur)
        soft = np.array([blurred(frame, across, down) for frame in plane])
        soft += unsmoothed * (plane - soft)
        if spikiness:
            soft *= (np.abs(soft) / (2 * float(soft[0].std()) + 1e-6)).clip(max=2) ** spikiness
        if sharpening and not index:
            soft += sharpening * (soft - np.array([blurred(frame, halo) for frame in soft]))
        soft *= float((plane[0].std() + 1e-6) / (soft[0].std() + 1e-6)) ** restored
        for t in range(1, len(soft) if kept else 0):
            soft[t] = kept * soft[t - 1] + (1 - kept**2) ** 0.5 * soft[t]
        results.append(soft)
    return results


def _uneven(noise: Planes, clean: Planes, random: Generator) -> Planes:
    """Local tone mapping and a table of colours each give it a gain that no noise model follows."""
    of_place, of_colour = random.uniform(0, 0.22, 2)
    place = of_place * clouds(random, SIDE, int(random.integers(2, 10)))
    step, phase = SIDE // clean[1].shape[1], random.uniform(0, 7)
    tones = [clean[0][:, ::step, ::step] / 3, *clean[1:]]
    angle = sum(tone * random.normal(0, 0.07) for tone in tones) + phase
    gain = np.exp(place[::step, ::step] + of_colour * np.cos(angle, dtype=np.float32))
    gain = gain.astype(np.float32)
    return [noise[0] * gain.repeat(step, 1).repeat(step, 2), noise[1] * gain, noise[2] * gain]


def _codec_settings(
    random: Generator, harshness: float, *, of_network_camera: bool = False
) -> tuple[str, dict[str, object]]:
    """`harshness` runs from 0, for next to lossless, to 1."""
    keys = {"g": random.choice([4, 8, 10, 12, 16, 25, 30, 250])}
    qp, scale = int(13 + 23 * harshness), int(1.5 + 11 * harshness**2)
    quantiser = {"qmin": scale, "qmax": scale}
    h264 = {
        "preset": random.choice(["ultrafast", "superfast", "veryfast", "fast"]),
        "bf": random.choice([0, 0, 2, 3]),
        random.choice(["crf", "crf", "qp"]): qp,
    }
    quiet = "log-level=none:pools=none:frame-threads=1"
    hevc = {"preset": "superfast", "x265-params": f"{quiet}:crf={qp}:bframes={h264['bf']}"}
    vpx = {"deadline": "realtime", "cpu-used": 6, "lag-in-frames": 0}
    vpx |= {"crf": int(6 + 36 * harshness), "b": 5_000_000}
    choices = [
        ("libx264", keys | h264), ("libx265", keys | hevc), ("libvpx-vp9", keys | vpx),
        ("libvpx", keys | vpx), ("mpeg4", keys | quantiser), ("mpeg2video", keys | quantiser),
        ("mjpeg", quantiser | {"strict": "unofficial"}),
    ]  # fmt: skip
    if of_network_camera:
        return choices[int(random.random() < 0.25)]
    return choices[random.choice(7, p=[0.42, 0.12, 0.1, 0.05, 0.07, 0.04, 0.2])]


def through_codec(planes: Planes, name: str, options: dict[str, object]) -> Planes:
    """Of 8-bit 4:2:0 planes."""
    _, height, width = planes[0].shape
    encoder = av.CodecContext.create(name, "w")
    encoder.width, encoder.height, encoder.pix_fmt = width, height, "yuv420p"
    encoder.time_base, encoder.framerate, encoder.thread_count = Fraction(1, 30), Fraction(30), 1
    encoder.options = {str(key): str(value) for key, value in options.items()}
    packets = []
    for t, parts in enumerate(zip(*planes, strict=True)):
        samples = np.concatenate([part.ravel() for part in parts]).reshape(-1, width)
        frame = av.VideoFrame.from_ndarray(samples, "yuv420p")
        frame.pts = t
        packets += encoder.encode(frame)
    packets += encoder.encode(None)
    names = {"libx264": "h264", "libx265": "hevc", "libvpx-vp9": "vp9", "libvpx": "vp8"}
    decoder = av.CodecContext.create(names.get(name, name), "r")
    decoder.thread_count = 1
    frames = [frame for packet in [*packets, None] for frame in decoder.decode(packet)]
    rows = np.array([frame.to_ndarray().ravel() for frame in frames])
    parts = np.split(rows, [height * width, height * width * 5 // 4], axis=1)
    return [part.reshape(plane.shape).copy() for part, plane in zip(parts, planes, strict=True)]


def _planes(rgb: Array, matrix: Array, step: int) -> Planes:
    mixed = cv2.transform(rgb.reshape(-1, SIDE, 3), matrix)
    luma, *colours = cv2.split(mixed)
    if step > 1:
        colours = [cv2.resize(c, None, None, 0.5, 0.5, cv2.INTER_AREA) for c in colours]
    return [plane.reshape(len(rgb), -1, plane.shape[1]) for plane in (luma, *colours)]


def _whole(planes: Planes) -> Planes:
    return [np.clip(plane + 0.5, 0, 255).astype(np.uint8) for plane in planes]


def _as_opponent(planes: Planes, matrix: Array, offsets: list[int]) -> Planes:
    """4:2:0 planes as a program that decodes them to RGB hands them in."""
    wide = [planes[0], *(np.array([cv2.resize(f, (SIDE, SIDE)) for f in p]) for p in planes[1:])]
    mixed = np.stack(wide, -1).reshape(-1, SIDE, 3) - np.float32(offsets)
    rgb = np.clip(cv2.transform(mixed, np.linalg.inv(matrix)), 0, 1)
    split = _planes(rgb.reshape(-1, SIDE, SIDE, 3), _OPPONENT * 255, 1)
    return _whole([plane + offset for plane, offset in zip(split, (0, 128, 128), strict=True)])


def _graded(clean: Planes, noisy: Planes, black: int, random: Generator) -> tuple[Planes, Planes]:
    """With burnt highlights, crushed shadows, bars or a caption: places that have lost their noise,
    in a picture that has not."""
    white, kind = random.choice([235, 255, 255]) if black else 255, random.random()
    top = np.quantile(clean[0][0], random.uniform(0.5, 0.98)) if kind < 0.45 else np.inf
    toe = np.quantile(clean[0][0], random.uniform(0.05, 0.7)) if 0.35 < kind < 0.85 else -np.inf
    slope, drop = (
        random.choice([0, log_uniform(random, 0.02, 0.25)]),
        random.choice([0, 0, 40]) * random.random(),
    )
    shift = white - top if kind < 0.35 else black + 1 - toe if kind < 0.85 else 0
    covered, (y, x), (tall, wide) = (
        np.zeros((SIDE, SIDE), bool),
        random.integers(0, SIDE - 40, 2),
        random.integers(10, 90, 2),
    )
    if kind >= 0.85 or random.random() < 0.1:
        covered[y : y + tall, x : x + wide] = True
        covered[:, : tall // 2] |= random.random() < 0.5
        covered[: wide // 2] |= random.random() < 0.5
    paint, step = random.choice([black, black, random.uniform(0, 255)]), SIDE // clean[1].shape[1]
    gone = ((clean[0] > top + 8) | (clean[0] < toe - 8)) & (random.random() < 0.6) | covered

    def graded(planes: Planes) -> Planes:
        luma = planes[0] + np.float32(shift)
        knee = np.float32(toe + shift)
        if np.isfinite(knee):
            luma = np.where(
                luma < knee,
                knee + (luma - knee) * slope,
                luma + drop * np.clip((luma - knee) / 10, 0, 1),
            )
        luma = np.where(covered, paint, luma.clip(black, white))
        return _whole(
            [luma, *(np.where(gone[:, ::step, ::step], 128, each) for each in planes[1:])]
        )

    return graded(clean), graded(noisy)


def record(
    scene: Array,
    random: Generator,
    *,
    noiseless: bool,
    dim: bool = False,
    night: bool = False,
    graded: bool = False,
    starved: bool = False,
    coding: float = 0.58,
    changes: float = 0,
    change: Callable[[Planes, Array, Generator], Planes] = add_changes,
) -> Recording:
    """A `dim` camera has a tone curve that is steep near black, and clips its noise there. A
    `starved` codec freezes much of the noise, and renews it at each keyframe. At `night` a sensor
    gets so little light that its noise is heavy, and uneven from one sample to the next.
    `coding` and `changes` are the odds of a codec, and of faint changes in the scene."""
    limited = random.random() < 0.7
    coded = random.random() < coding or starved
    step = 2 if coded or random.random() < 0.78 else 1
    matrix, offsets = _BT601 * (219 if limited else 255), [16 * limited, 128, 128]
    if step == 1 and random.random() < 0.7:
        matrix, offsets = _OPPONENT * 255, [0, 128, 128]
    clean = [p + o for p, o in zip(_planes(scene, matrix, step), offsets, strict=True)]
    if noiseless:  # what a codec does to a clean scene is not noise
        # Before a fixed camera, a harsh one looks like a webcam's noise, and averaging is safe.
        moves = np.median(np.abs(clean[0][-1] - clean[0][0])) > 2
        codec = _codec_settings(random, random.uniform(*((0.2, 0.85) if moves else (0, 0.5))))
        same = through_codec(_whole(clean), *codec) if coded else _whole(clean)
        return Recording(same, same, coded=False)
    if random.random() < 0.35 and not (dim or night):
        noise = _plain_noise(clean[0], random, step)
    else:
        rgb_noise = _sensor_noise(scene, random, dim, night)
        if random.random() < 0.5 or dim:
            rgb_noise = np.clip(scene + rgb_noise, 0, 1) - scene
        noise = _planes(rgb_noise, matrix, step)
    if random.random() < (0.3 if dim or night else 0.8 if coded else 0.55):
        noise = _processed(noise, random)
    if random.random() < 0.35:
        noise = _uneven(noise, clean, random)
    gains = np.full((len(scene), 1, 1), min(1, 30 / (float(noise[0][0].std()) + 1e-6)), np.float32)
    if random.random() < 0.06:  # the camera changes its gain
        gains[random.integers(2, len(gains)) :] *= log_uniform(random, 0.25, 2)
    noise, wanted = [each * gains for each in noise], None
    contrasts, infrared = tuple(map(faint_contrast, noise)), random.random() < changes / 8
    if random.random() < changes:
        drawn = change(clean, np.array(contrasts), random)
        wanted = [np.rint(each).clip(-127, 127).astype(np.int8) for each in drawn]
    if infrared:
        switch_to_infrared(clean, noise, random)
    noisy = _whole([plane + each for plane, each in zip(clean, noise, strict=True)])
    clean = _whole(clean)
    if random.random() < 0.05:
        bar = 2 * int(random.integers(4, 24))
        for planes in (clean, noisy):
            for plane, black in zip(planes, offsets, strict=True):
                rows = bar * plane.shape[1] // SIDE
                plane[:, :rows] = plane[:, -rows:] = black
    if graded:
        clean, noisy = _graded(clean, noisy, offsets[0], random)
    if coded:  # nobody starves the codec of a camera that has next to no noise
        most = np.interp(float(noise[0][0].std()), [1, 8], [0.45, 1])
        harshness = random.uniform(0.55 * starved, 1) * most
        noisy = through_codec(noisy, *_codec_settings(random, harshness, of_network_camera=starved))
    if step == 2 and random.random() < 0.05:
        clean, noisy = (_as_opponent(planes, matrix, offsets) for planes in (clean, noisy))
    if wanted and (infrared or wanted[1].shape != clean[1].shape):  # their colour is now another
        wanted[1:] = (np.zeros(plane.shape, np.int8) for plane in clean[1:])
    return Recording(clean, noisy, coded, wanted, contrasts)
