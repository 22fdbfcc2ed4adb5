"""Clean moving scenes, of photographs, videos and drawn shapes. Colours are RGB from 0 to 1."""

import cv2
import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont

from streamdenoise.frame import Array

SIDE = 192
_SHEET = 576
_LETTERS = list("abcdefghijklmnopqrstuvwxyzABCDEFGH0123456789.,:;   ")


def _square_of(photograph: Array, random: Generator) -> Array:
    """At its own scale, unless it is smaller than a sheet."""
    side = min(*photograph.shape[:2], _SHEET)
    y, x = random.integers(np.subtract(photograph.shape[:2], side - 1))
    square = photograph[y : y + side, x : x + side]
    return cv2.resize(square, (_SHEET, _SHEET), interpolation=cv2.INTER_CUBIC) / np.float32(255)


def crowded(photographs: list[Array], random: Generator) -> Array:
    """Many photographs, small and sharpened: detail all over, and no flat place to measure."""
    count = int(random.integers(2, 6))
    chosen = random.integers(len(photographs), size=(count, count))
    wall = np.vstack(
        [np.hstack([_square_of(photographs[i], random) for i in row]) for row in chosen]
    )
    sheet = cv2.resize(
        wall, (_SHEET, _SHEET), interpolation=random.choice([cv2.INTER_AREA, cv2.INTER_LINEAR])
    )
    sheet += random.uniform(0, 1.5) * (sheet - blurred(sheet, random.uniform(0.8, 3)))
    return (sheet.clip(0, 1) * 255 + 0.5).astype(np.uint8)


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def blurred(picture: Array, across: float, down: float | None = None) -> Array:
    down = across if down is None else down
    return cv2.GaussianBlur(picture, (0, 0), max(across, 0.01), sigmaY=max(down, 0.01))


def clouds(random: Generator, side: int, count: int) -> Array:
    """Smooth hills and hollows, about `count` of them each way."""
    coarse = random.standard_normal((count + 1, count + 1), np.float32)
    return cv2.resize(coarse, (side, side), interpolation=cv2.INTER_CUBIC)


def _colour(random: Generator, vividness: float) -> list[float]:
    return np.clip(random.random() + vividness * random.standard_normal(3), 0, 1).tolist()


def _shapes(random: Generator) -> Array:
    """Discs, boxes and lines of every size that cover one another, some of them textured."""
    sheet = np.empty((_SHEET, _SHEET, 3), np.float32)
    vividness, least = log_uniform(random, 0.02, 0.3), log_uniform(random, 2, 40)
    sheet[:] = _colour(random, vividness)
    for size in np.sort(least / random.uniform(0.02, 1, int(9000 / least**1.3)))[::-1]:
        corner, kind = random.integers(0, _SHEET, 2), random.random()
        other = (corner + size * random.uniform(-2, 2, 2)).astype(int).tolist()
        if kind < 0.4:
            cv2.circle(sheet, corner.tolist(), int(size), _colour(random, vividness), -1)
        elif kind < 0.8:
            cv2.rectangle(sheet, corner.tolist(), other, _colour(random, vividness), -1)
        else:
            cv2.line(sheet, corner.tolist(), other, _colour(random, vividness), 1)
    if random.random() < 0.5:
        texture = blurred(
            random.standard_normal(sheet.shape[:2], np.float32), random.random() * 1.5
        )
        where = clouds(random, _SHEET, 10) > random.uniform(-0.5, 1)
        sheet += (texture * where * (log_uniform(random, 0.01, 0.08) / texture.std()))[..., None]
    shade = 1 + 0.15 * random.random() * clouds(random, _SHEET, 6)
    return blurred(sheet * shade[..., None], random.uniform(0.4, 1))


def _write(sheet: Array, random: Generator, lines: int) -> None:
    ink, size = _colour(random, 0.1), random.uniform(0.3, 0.7)
    smooth = cv2.LINE_AA if random.random() < 0.7 else cv2.LINE_8
    mask, top = np.zeros(sheet.shape[:2], np.uint8), int(random.integers(0, _SHEET // 2))
    for line in range(lines):
        at = (0, (top + line * int(34 * size)) % _SHEET)
        cv2.putText(mask, "".join(random.choice(_LETTERS, 90)), at, 0, size, 255, 1, smooth)
    sheet += (np.float32(ink) - sheet) * (mask[..., None] / np.float32(255))


def _sheet(random: Generator, photographs: list[Array]) -> Array:
    kind = random.random()
    if kind < 0.04:
        sheet = np.full((_SHEET, _SHEET, 3), _colour(random, 0.05), np.float32)
        _write(sheet, random, int(random.choice([0, 40, 40])))
        return sheet
    if kind < 0.18:
        return _shapes(random)
    sheet = _square_of(photographs[random.integers(len(photographs))], random)
    sheet = np.rot90(sheet, random.integers(4))
    sheet = np.ascontiguousarray(sheet[:: random.choice([-1, 1])])
    if random.random() < 0.4:
        sheet = np.ascontiguousarray(sheet[..., random.permutation(3)])
    if random.random() < 0.7:  # many of the photographs are dark
        sheet = cv2.pow(sheet, float(np.log(random.uniform(0.25, 0.6)) / np.log(sheet.mean())))
    if random.random() < 0.08:
        _write(sheet, random, int(random.integers(2, 25)))
    if random.random() < 0.4:  # surfaces have a fine texture, which most photographs have lost
        grain = blurred(random.standard_normal(sheet.shape[:2], np.float32), random.random())
        sheet += (grain * (0.012 * random.random() ** 2 / grain.std()))[..., None]
    return sheet


def _waves(random: Generator, height: float, count: int) -> list[Array]:
    return [
        height * (clouds(random, SIDE, count) + 1j * clouds(random, SIDE, count)) for _ in range(2)
    ]


class _Layer:
    """A sheet on a path of its own. A step above 1 aliases, as sharp cameras do."""

    def __init__(self, random: Generator, sheet: Array, speed: float, frames: int) -> None:
        self.step = log_uniform(random, 0.5, 2.2) if random.random() < 0.85 else 1.0
        soft = random.uniform(0.7, 3) if random.random() < 0.12 else 0
        aliasing = random.uniform(0, 0.5) * self.step * (self.step > 1)
        self.sheet = blurred(sheet, soft + aliasing) if soft + aliasing > 0.3 else sheet
        self.origin = random.integers(SIDE // 2, _SHEET - SIDE // 2, 2)
        shake = speed * random.choice([0, 0.1, 0.5]) * random.standard_normal((frames, 2))
        self.path = np.cumsum(speed * random.standard_normal(2) * [1, 0.5] + shake, 0)
        self.turn = complex(*random.standard_normal(2)) * 0.003 * min(speed, 2) * random.random()
        self.angle = random.uniform(0, 7) if random.random() < 0.3 else 0
        sway = min(speed, 2) * random.choice([0, 0, 1, 3]) * random.random()
        self.sway = _waves(random, sway, int(random.integers(3, 14)))
        self.pace = random.uniform(0.1, 0.6)
        if random.random() < 0.2:  # a flat scene, and a camera that only pans
            self.turn, self.sway = 0j, [0 * each for each in self.sway]
            self.path = np.rint(self.path) if random.random() < 0.5 else self.path

    def places(self, t: int) -> Array:
        """Where each sample of frame `t` lies on the layer, as complex numbers."""
        line = np.arange(SIDE, dtype=np.float32) - SIDE // 2
        places = (line + 1j * line[:, None]) * (1 + self.turn * t) + complex(*self.path[t])
        phase = self.pace * t
        return places + self.sway[0] * float(np.sin(phase)) + self.sway[1] * float(np.cos(phase))

    def seen(self, places: Array) -> Array:
        places = places * complex(self.step * np.exp(1j * self.angle)) + complex(*self.origin)
        return _sampled(self.sheet, places, cv2.INTER_CUBIC)


def _sampled(sheet: Array, places: Array, interpolation: int) -> Array:
    pairs = places.astype(np.complex64).view(np.float32).reshape(SIDE, SIDE, 2)
    return cv2.remap(sheet, pairs, None, interpolation, borderMode=cv2.BORDER_REFLECT)


def add_points(clip: Array, random: Generator) -> None:
    """Stars, snow or rain: small things that only their contrast tells from noise."""
    count, speed = int(log_uniform(random, 25, 300)), random.choice([0, 0.2, 3, 5, 7, 9])
    starts, width = random.uniform(0, SIDE, (count, 2)), random.uniform(0.35, 1.2)
    steps = speed * (random.standard_normal(2) + 0.3 * random.standard_normal((count, 2)))
    lights = log_uniform(random, 0.1, 0.7) * random.uniform(0.4, 1, (count, 1))
    for t, frame in enumerate(clip):
        apart = np.arange(SIDE) - ((starts + steps * t) % SIDE)[..., None]
        bells = np.exp(-np.minimum((apart / width) ** 2 / 2, 30))
        frame += ((bells[:, 0] * lights).T @ bells[:, 1])[..., None]


def screen(random: Generator, photographs: list[Array], frames: int) -> Array:
    """A page of small print, perhaps with a picture, that scrolls by whole samples."""
    paper = int(random.choice([255, 255 * random.random(), random.uniform(215, 255), 24]))
    page = Image.new("RGB", (SIDE, SIDE), (paper,) * 3)
    draw, top = ImageDraw.Draw(page), 0
    while top < SIDE:
        size, draw.fontmode = int(random.integers(9, 18)), str(random.choice(["1", "L", "L"]))
        ink = np.abs(255 * (paper < 128) - random.choice([40, 40, 200]) * random.random(3))
        words = "".join(random.choice(_LETTERS, random.choice([12, 60, 60, 60])))
        draw.text((0, top), words, tuple(ink.astype(int)), ImageFont.load_default(size))
        top += int(size * random.uniform(1.1, 1.6))
    sheet = np.asarray(page) / np.float32(255)
    if random.random() < 0.2:
        sheet[-70:, -90:] = _sheet(random, photographs)[:210:3, :270:3]
    step = random.integers(0, 7)
    return np.array([np.roll(sheet, -step * t, 0) for t in range(frames)]).clip(0, 1)


def excerpt(random: Generator, videos: list[Array], photographs: list[Array], frames: int) -> Array:
    """Part of a video, at a place and a time at which much moves."""
    video, stride = videos[random.integers(len(videos))], int(random.choice([1, 1, 2]))
    frames = min(frames, len(video) // stride)
    side = min(*video.shape[1:3], SIDE if random.random() < 0.7 else 2 * SIDE)
    room = np.subtract(video.shape[:3], (stride * (frames - 1), side - 1, side - 1))
    parts = [
        video[t : t + stride * frames : stride, y : y + side, x : x + side]
        for t, y, x in random.integers(room, size=(5, 3))
    ]
    part = max(parts, key=lambda each: cv2.absdiff(each[0], each[-1]).mean())
    part = np.rot90(part[:: random.choice([-1, 1])], random.integers(4), (1, 2))
    sized = [cv2.resize(each, (SIDE, SIDE), interpolation=cv2.INTER_LANCZOS4) for each in part]
    clip = np.array(sized)[..., random.permutation(3)] / np.float32(255)
    if random.random() < 0.5:  # its walls are bare
        clip *= 0.6 + 0.6 * _sheet(random, photographs)[:SIDE, :SIDE]
    return _lit(np.ascontiguousarray(clip), random)


def film(random: Generator, photographs: list[Array], frames: int, *, tripod: bool) -> Array:
    """A backdrop, and up to three things that move in front of it."""
    speed = 0 if tripod else log_uniform(random, 0.1, 7)
    backdrop = _Layer(random, _sheet(random, photographs), speed, frames)
    clip = np.array([backdrop.seen(backdrop.places(t)) for t in range(frames if speed else 1)])
    clip = clip if speed else clip.repeat(frames, 0)
    for _ in range(random.choice([0, 0, 1, 1, 2, 3] if frames < 30 else [0, 0, 1])):
        fixed = random.random() < 0.25  # to the backdrop, so that one scene has more variety
        pace = 0 if fixed else log_uniform(random, 0.3, 6)
        thing = _Layer(random, _sheet(random, photographs), pace, frames)
        thing.path += backdrop.path * (fixed or random.random() < 0.5)
        outline = clouds(random, SIDE, int(random.integers(2, 9))) - random.uniform(0.2, 1.2)
        outline *= log_uniform(random, 8, 40)
        for t, frame in enumerate(clip):
            places = thing.places(t)
            cover = _sampled(outline, places + complex(SIDE, SIDE) / 2, cv2.INTER_LINEAR)
            cover = np.clip(cover, 0, 1)
            frame[:] = cv2.blendLinear(thing.seen(places), frame, cover, 1 - cover)
    if random.random() < 0.6:  # video has duller colours than photographs, and softer ones
        vividness, softness = random.uniform(0.15, 1), random.choice([0, 1, 2]) * random.random()
        for frame in clip:
            grey = cv2.transform(frame, np.float32([[0.3, 0.59, 0.11]] * 3))
            frame[:] = grey + vividness * blurred(frame - grey, softness)
    return _lit(clip, random)


def restless(random: Generator, photographs: list[Array], frames: int) -> Array:
    """Faint structure all over, which ripples or rushes past so that no vector follows it."""
    if (kind := random.random()) < 0.4:
        sheet = np.full((_SHEET, _SHEET, 3), _colour(random, 0.05), np.float32)
        _write(sheet, random, int(random.integers(40, 90)))
    else:
        sheet = (
            crowded(photographs, random) / np.float32(255)
            if kind < 0.7
            else _sheet(random, photographs)
        )
        sheet -= blurred(sheet, log_uniform(random, 1.5, 12))
    sheet = sheet - sheet.mean((0, 1))
    sheet *= log_uniform(random, 0.012, 0.15) / (float(sheet.std()) + 1e-3)
    layer = _Layer(
        random,
        sheet + np.float32(_colour(random, 0.05)).clip(0.2, 0.8),
        log_uniform(random, 1, 20),
        frames,
    )
    layer.sway = _waves(
        random, random.choice([0, 3, 7]) * random.random(), int(random.integers(4, 24))
    )
    layer.pace = random.uniform(0.2, 1.2)
    return np.array([layer.seen(layer.places(t)) for t in range(frames)]).clip(0, 1)


def _lit(clip: Array, random: Generator) -> Array:
    if random.random() < 0.12:
        clip *= log_uniform(random, 0.15, 0.8)
    elif random.random() < 0.15:
        clip = (clip - 0.5) * log_uniform(random, 0.2, 1.6) + random.uniform(0.3, 0.7)
    if random.random() < 0.17:
        add_points(clip, random)
    if random.random() < 0.15:  # light that changes, and not evenly
        uneven = 1 + random.random() * clouds(random, SIDE, 3)
        changes = np.cumsum(random.normal(0, log_uniform(random, 0.002, 0.03), len(clip)))
        clip *= 1 + np.float32(changes)[:, None, None, None] * uneven[..., None]
    return np.clip(clip, 0, 1, out=clip)
