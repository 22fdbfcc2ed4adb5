"""Keeps a denoiser warm at the frame that was last asked for."""

import itertools
import math
from collections import deque
from collections.abc import Callable
from contextlib import closing

from streamdenoise.frame import Frame
from streamdenoise.kernels.pool import Pool
from streamdenoise.pipeline.config.loading import Config, StageConfig
from streamdenoise.pipeline.preroll import WARMING, Preroll
from streamdenoise.tools.preview.clip import TOLERANCE, Clip, Moment

_MOST_PLAYHEADS = 2  # for two configs side by side


class Abandoned(Exception):
    """Nobody waits for the frame any more."""


class _Playhead:
    """One config on its way through the clip."""

    def __init__(self, clip: Clip, config: Config, pool: Pool, start: float) -> None:
        self.preroll = Preroll(config, pool, clip.turn)
        self.preroll.engine.context.first_number = max(math.ceil(start / clip.interval), 0)
        self.moments, self._reach = (
            clip.read_from(start, to_filter=True),
            1 + config.lookahead * 5 // 4,
        )
        with closing(clip.read_from(start, to_filter=True)) as first:
            opening = (moment.frame for moment in itertools.islice(first, config.opening))
            self.preroll.engine.context.opening += opening
        self.ahead: deque[Moment] = deque()
        self.has_shown = False  # the first of those

    def go_to(self, time: float, is_wanted: Callable[[], bool]) -> None:
        while True:
            self.ahead += itertools.islice(self.moments, self._reach - len(self.ahead))
            if self.ahead[0].time >= time - TOLERANCE:
                return
            if not is_wanted():
                raise Abandoned
            self.ahead += itertools.islice(self.moments, 1)
            if len(self.ahead) == 1:
                return
            passed = self.ahead.popleft()
            if not self.has_shown:
                self.preroll.warm(passed.frame)
            self.has_shown = False


class Playheads:
    """For one thread."""

    def __init__(self, clip: Clip, threads: int | None) -> None:
        self._clip, self._pool = clip, Pool(threads)
        self._playheads: list[tuple[list[StageConfig], _Playhead]] = []

    def render(
        self, time: float, config: Config, is_wanted: Callable[[], bool] = lambda: True
    ) -> tuple[Frame, Frame]:
        """The result and the source, of the frame that begins at this time."""
        self._clip.check_unchanged()
        playhead = self._playhead_for(time, config)
        try:
            playhead.go_to(time, is_wanted)
        except Abandoned:
            raise
        except BaseException:
            self._playheads.pop()[1].moments.close()
            raise
        given, *later = (moment.frame for moment in playhead.ahead)
        playhead.has_shown |= not config.tuning.is_off
        return playhead.preroll.show(given, later, config.tuning), given

    def close(self) -> None:
        with closing(self._pool):
            while self._playheads:
                self._playheads.pop()[1].moments.close()

    def _playhead_for(self, time: float, config: Config) -> _Playhead:
        """It is then the last of them."""
        clip = self._clip
        key = [each for each in config.stages if each.stage.name != "grain"]
        frames = min(max((s.stage._memory(s.options) for s in key), default=0), WARMING)
        # Where the rate varies, so many frames may take longer than the nominal rate says.
        lead = frames * clip.interval * (1 if clip.source.details.constant_rate else 2)
        found = next((each for each in self._playheads if each[0] == key), None)
        if found:
            self._playheads.remove(found)
            playhead = found[1]
            if (
                playhead.ahead
                and -TOLERANCE <= time - playhead.ahead[0].time <= lead + clip.interval
            ):
                self._playheads.append(found)
                return playhead
            playhead.moments.close()
        elif len(self._playheads) == _MOST_PLAYHEADS:
            self._playheads.pop(0)[1].moments.close()
        self._playheads.append((key, _Playhead(clip, config, self._pool, time - lead - TOLERANCE)))
        return self._playheads[-1][1]
