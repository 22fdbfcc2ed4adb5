"""One piece, as a worker makes it. All paths are absolute."""

import secrets
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from streamdenoise.errors import MediaError, StreamDenoiseError
from streamdenoise.frame import Frame
from streamdenoise.jobs.job import Job
from streamdenoise.jobs.pieces.folder import PieceFolder
from streamdenoise.jobs.pieces.plan import Piece
from streamdenoise.jobs.worker import Notes, Outcome, Settings, noting_progress
from streamdenoise.media.base import Source
from streamdenoise.media.files import adapted, open_excerpt
from streamdenoise.media.reading.corrected import mark_fields
from streamdenoise.media.reading.source import Excerpt, FileSource
from streamdenoise.media.writing.outputs import NULL
from streamdenoise.media.writing.target import writing
from streamdenoise.media.writing.video.pieces import PieceSink
from streamdenoise.pipeline.budget.counters import Counters

_FURTHER_BACK = 30  # seconds


@dataclass(frozen=True)
class Task:
    """What all the pieces of a job share."""

    source: Path
    excerpt: Excerpt
    output: Path
    settings: Settings
    piece_folder: PieceFolder
    fields: str = "auto"
    apart: bool = False  # in another process, whose messages must be passed on

    def progress_file(self, piece: Piece) -> Path:
        return self.piece_folder.drafts / f"{piece.number}.progress"


def make_piece(task: Task, piece: Piece) -> Outcome:
    notes = Notes(task.source, task.output)
    try:
        with notes.collecting() if task.apart else nullcontext():
            counters = _make(task, piece)
    except StreamDenoiseError as error:
        return Outcome(str(error))
    return Outcome(None, tuple(notes.found), counters)


def _make(task: Task, piece: Piece) -> Counters:
    settings, draft = task.settings, task.piece_folder.drafts / secrets.token_hex(4)
    with closing(open_excerpt(str(task.source), task.excerpt)) as whole, writing(task.output):
        mark_fields(whole, task.fields)
        sink = PieceSink(draft, piece.wanted, task.output, whole, settings.encoding)
    with (
        closing(sink),
        Job(settings.spec(task.source, NULL, task.fields), opened=_Part(task, piece)) as job,
        noting_progress(job, task.progress_file(piece)) as cancelled,
    ):
        job.runner.sinks[:] = [adapted(sink, whole, settings.encoding)]
        job.engine.context.first_kept = piece.wanted.start
        job.runner.run()
    if cancelled.is_set():
        raise MediaError(f"the work on {task.output} was cancelled")
    with writing(task.output):
        task.piece_folder.put(piece.number, draft)
    return job.engine.counters


class _Part(Source):
    """A piece's frames, with those that warm the history and those that it looks ahead to."""

    def __init__(self, task: Task, piece: Piece) -> None:
        earliest, self._until = task.excerpt.start, piece.read_until
        start = max(piece.warm_from or Fraction(0), earliest)
        while not self._open(task, piece, start) and start > earliest:
            self.close()  # decoding took hold too late, as when key frames are far apart
            start = max(2 * start - (piece.warm_from or 0) - _FURTHER_BACK, earliest)
        self.name = self._source.name
        self.info = replace(self._source.info, frame_count=piece.frames_read)

    def _open(self, task: Task, piece: Piece, start: Fraction) -> bool:
        self._source: FileSource = open_excerpt(
            str(task.source), replace(task.excerpt, start=start)
        )
        self._first = self._source.read()
        return self._first is not None and (self._first.pts or 0) < piece.wanted.start

    def read(self) -> Frame | None:
        frame, self._first = self._first or self._source.read(), None
        return frame if frame and (frame.pts or 0) < self._until else None

    def interrupt(self) -> None:
        self._source.interrupt()

    def close(self) -> None:
        self._source.close()
