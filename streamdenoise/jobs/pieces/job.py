"""Hands out the pieces of one file, and joins them."""

import hashlib
import logging
import os
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from streamdenoise.errors import MediaError
from streamdenoise.frame import Format
from streamdenoise.jobs.executors import ThisProcess, Workers, Workplace
from streamdenoise.jobs.pieces.folder import PieceFolder
from streamdenoise.jobs.pieces.plan import Piece, cut
from streamdenoise.jobs.pieces.work import Task, make_piece
from streamdenoise.jobs.receipts import recipe_of
from streamdenoise.jobs.worker import Outcome, Settings, progress_in
from streamdenoise.media.files import check_encoding, open_excerpt
from streamdenoise.media.opening import Input
from streamdenoise.media.reading.corrected import mark_fields
from streamdenoise.media.reading.source import Excerpt, FileSource, reason
from streamdenoise.media.reading.video.timeline import Indivisible, timeline_of
from streamdenoise.media.streams.urls import is_stream_url
from streamdenoise.media.writing.outputs import STANDARD
from streamdenoise.media.writing.target import check_outputs
from streamdenoise.media.writing.video.pieces import check_joinable
from streamdenoise.media.writing.video.sink import VideoSink
from streamdenoise.options import switch
from streamdenoise.pipeline.budget.counters import Counters
from streamdenoise.pipeline.config.loading import Config
from streamdenoise.pipeline.config.overrides import checked_threads

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.5
_MOST_TRIES = 3
# The version of the pieces' format. The first release to make pieces used a digest of its code.
_FORMAT = "bff3fdeddea420f31ab1fa4d91933d0baad2ca7c5fe3f7c96c4027827559ed02"


class SplitJob:
    """Ready once constructed, and then to be `run` once."""

    def __init__(
        self, wanted: Input, output: Path, settings: Settings, workers: Workers, overwrite: bool
    ) -> None:
        self._workers, self._output, self._given = workers, output, Path(wanted.location)
        self._counters, self._made, self._said = Counters(), 0, set[str]()
        self._began, self._joined = time.perf_counter(), 0
        excerpt = Excerpt.of(wanted.start, wanted.duration)
        with ExitStack() as undo:
            source = undo.enter_context(closing(open_excerpt(wanted.location, excerpt)))
            if wanted.muted:
                source.mute()
            mark_fields(source, wanted.fields)
            check_outputs([output], source, overwrite=overwrite)
            check_encoding(str(output), source, settings.encoding)
            check_joinable(output, source, settings.encoding)
            self._source, self._state = source, _state_of(source)
            self._pieces = cut(timeline_of(source), source.info.time_base, settings.config)
            self._content = _content_of(source)

            def recipe(state: object) -> str:
                made_from = (state, excerpt, self._pieces, _FORMAT)
                text = recipe_of(settings.config, settings.encoding) + repr(made_from)
                return hashlib.sha256(text.encode()).hexdigest()[:24]

            piece_folder = PieceFolder(output, recipe((self._content, wanted.fields)))
            if wanted.fields == "auto":  # the first release knew a file by its size and times
                piece_folder.adopt(recipe(self._state))
            piece_folder.open(overwrite=overwrite)
            undo.callback(piece_folder.close, keep_pieces=True)
            self._sink = VideoSink(output, source, settings.encoding, within=piece_folder.drafts)
            undo.callback(self._sink.abort)
            places = (self._given.absolute(), excerpt, output.absolute())
            self._task = Task(*places, settings, piece_folder, wanted.fields)
            self._due = self._missing()
            self._undo = undo.pop_all()

    def run(
        self,
        on_progress: Callable[[float, str], None] = lambda *_: None,
        compile_ahead: Callable[[list[Config], Format], None] = lambda *_: None,
    ) -> None:
        """`on_progress` gets the share of this run's work that is done, and a few words."""
        piece_folder, total = self._task.piece_folder, len(self._pieces)
        with self._undo:
            if len(self._due) < total:
                log.info("going on: %d of %d pieces are there", total - len(self._due), total)
            try:
                if self._due and not self._workers.scheduler:
                    compile_ahead([self._task.settings.config], self._source.info.format)
                if self._due:
                    self._make_all(on_progress)
                is_touched = _state_of(self._source) != self._state
                if is_touched and _content_of(self._source) != self._content:
                    raise MediaError(f"{self._source.name} has changed during the run")
                on_progress(1, "joining")
                pieces = (piece_folder.find(piece.number) for piece in self._pieces)
                self._joined = self._sink.take_pieces([piece or self._gone() for piece in pieces])
                self._sink.close()
            except BaseException:
                if kept := total - len(self._missing()):
                    words = "%d of %d pieces are kept in %s; run it again with %s to go on"
                    log.info(words, kept, total, piece_folder.folder, switch("resume"))
                raise
            piece_folder.close(keep_pieces=False)

    def report(self) -> dict[str, Any]:
        """Times are of all the frames that this run's workers filtered."""
        report, seconds = self._counters.report(), time.perf_counter() - self._began
        frames = self._joined or self._made
        report["frames"] |= {"read": frames, "written": frames}
        pieces = {"total": len(self._pieces), "resumed": len(self._pieces) - len(self._due)}
        speed = {"seconds": round(seconds, 3), "fps": round(self._made / seconds, 2)}
        return report | speed | {"pieces": pieces}

    def _missing(self) -> list[Piece]:
        return [piece for piece in self._pieces if not self._task.piece_folder.find(piece.number)]

    def _gone(self) -> Path:
        raise MediaError(f"a piece is missing from {self._task.piece_folder.folder}")

    def _make_all(self, on_progress: Callable[[float, str], None]) -> None:
        task, running = self._task, dict[Future[Outcome], Piece]()
        workers, count = self._workers, len(self._due)
        here = workers.scheduler is None and (workers.jobs or 1) == 1
        threads = task.settings.threads or (None if here else workers.threads_each(count))
        task = replace(task, settings=replace(task.settings, threads=threads), apart=not here)
        tries, frames = Counter[int](), sum(piece.frames for piece in self._due)
        with ThisProcess() if here else workers.start(count) as place, ExitStack() as stop:
            stop.callback(self._cancel, running)
            running |= {place.submit(make_piece, task, piece): piece for piece in self._due}
            while running:
                place.check()
                for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    piece = running.pop(future)
                    tries[piece.number] += 1
                    if not self._record(future, piece, place, tries[piece.number]):
                        running[place.submit(make_piece, task, piece)] = piece
                begun = (progress_in(task.progress_file(p)) * p.frames for p in running.values())
                done = f"{len(self._pieces) - len(running)}/{len(self._pieces)} pieces"
                on_progress((self._made + sum(begun)) / frames, done)
            stop.pop_all()

    def _record(self, future: Future[Outcome], piece: Piece, place: Workplace, tries: int) -> bool:
        """False if its worker was lost."""
        try:
            outcome = future.result()
        except Exception as error:
            place.check()
            if tries == _MOST_TRIES:
                words = f"piece {piece.number + 1} of {self._output} failed {tries} times"
                raise MediaError(f"{words}: {error or type(error).__name__}") from error
            log.info("piece %d is done again: %s", piece.number + 1, error)
            return False
        if outcome.error is not None:
            raise MediaError(self._as_given(outcome.error))
        for level, text in outcome.notes:
            if level >= logging.WARNING and text not in self._said:
                self._said.add(text)
                log.log(level, "%s", self._as_given(text))
        if outcome.counters:
            self._counters.absorb(outcome.counters)
        self._made += piece.frames
        return True

    def _cancel(self, running: dict[Future[Outcome], Piece]) -> None:
        for future in running:
            future.cancel()
        self._sink.abort()
        self._task.piece_folder.close(keep_pieces=True)  # which the workers notice

    def _as_given(self, text: str) -> str:
        for path in (self._given, self._output):
            text = text.replace(str(path.absolute()), str(path))
        return text


def split_job(
    wanted: Input, outputs: Sequence[str], settings: Settings, workers: Workers, overwrite: bool
) -> SplitJob | None:
    """None, with a notice, where the job has to run straight."""
    checked_threads(settings.threads)
    try:
        as_live = wanted != Input(
            wanted.location, wanted.start, wanted.duration, muted=wanted.muted, fields=wanted.fields
        )
        if as_live or wanted.location == STANDARD or not wanted.is_file:
            raise Indivisible("only a file can be split")
        if os.path.exists(wanted.location) and not os.path.isfile(wanted.location):
            raise Indivisible(f"{wanted.location} is not a file")
        if len(outputs) != 1 or is_stream_url(outputs[0]):
            raise Indivisible("only a job with one output file and nothing else can be split")
        return SplitJob(wanted, Path(outputs[0]), settings, workers, overwrite)
    except Indivisible as why:
        log.warning("this job runs straight, here, and cannot be resumed: %s", why)
        return None


def _content_of(source: FileSource) -> str:
    digest = hashlib.sha256()
    try:
        for path in source.paths:
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
    except OSError as error:
        raise MediaError(f"cannot read {source.name}: {reason(error)}") from error
    return digest.hexdigest()


def _state_of(source: FileSource) -> list[tuple[int, int, int]]:
    """Any writing to a file moves its time of change, which no program can set back."""
    try:
        found = [path.stat() for path in source.paths]
    except OSError:
        return []
    return [(each.st_size, each.st_mtime_ns, each.st_ctime_ns) for each in found]
