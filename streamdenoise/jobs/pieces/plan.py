"""Where a file is cut. That does not depend on the workers, so any number can finish a job."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from streamdenoise.media.reading.video.timeline import Indivisible, Timeline
from streamdenoise.media.writing.video.codec_options import KEY_INTERVAL
from streamdenoise.pipeline.config.loading import Config

LONGEST = 8 * KEY_INTERVAL  # frames
_LEAST_COUNT = 10  # if the file allows, so that a crash costs no more than a tenth of it
_SHORTEST = 30  # frames
_EVER = 2**62
_SPACING = Fraction(1, 500)  # seconds; outputs may move frames that are closer
_CLEAR = 8  # frames before a cut


@dataclass(frozen=True)
class Piece:
    number: int
    wanted: range  # of pts
    frames: int
    frames_read: int
    warm_from: Fraction | None  # as an excerpt counts; None for the start of the whole
    read_until: int  # the first pts that is not needed


def warm_up_of(config: Config) -> int:
    return max((each.stage._memory(each.options) for each in config.stages), default=0)


def cut(timeline: Timeline, tick: Fraction, config: Config) -> list[Piece]:
    stamps, warm_up = timeline.stamps, max(warm_up_of(config), _CLEAR)
    wanted = max(min(len(stamps) // _LEAST_COUNT, LONGEST), warm_up)
    length = max(wanted // KEY_INTERVAL, 1) * KEY_INTERVAL
    crowded = np.diff(stamps) < float(_SPACING / tick)
    even = range(length, len(stamps) - _SHORTEST + 1, length)
    cuts = [at for at in even if not crowded[at - _CLEAR : at].any()]
    if not cuts:
        raise Indivisible(f"it is too short to split, at {len(stamps)} frames")

    def pts_at(index: int) -> int:
        return -_EVER if index <= 0 else _EVER if index >= len(stamps) else int(stamps[index])

    return [
        Piece(
            number,
            range(pts_at(first), pts_at(stop)),
            stop - first,
            min(stop + config.lookahead, len(stamps)) - max(first - warm_up, 0),
            pts_at(first - warm_up) * tick - timeline.zero if first else None,
            pts_at(stop + config.lookahead),
        )
        for number, (first, stop) in enumerate(pairwise([0, *cuts, len(stamps)]))
    ]
