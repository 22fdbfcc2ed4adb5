"""Carries tags and chapters over."""

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from av.container import InputContainer, OutputContainer

from streamdenoise.media.writing.video.containers import Container

# These describe how the input was coded, and would be false of the output.
_STALE = re.compile(
    r"(encoder|software|duration|bps|number_of_\w+|_statistics_\w+|alpha_mode|vendor_id"
    r"|major_brand|minor_version|compatible_brands)(-\w+)?",
    re.IGNORECASE,
)
# Those that MP4 and MOV have a box for. Any other needs a table that excludes cover art.
_MOV_TAGS = {"title", "artist", "album", "date", "comment", "genre", "copyright", "creation_time"}
_MOV_TAGS |= {"location", "location-eng", "timecode"}
_MP4_TAGS = _MOV_TAGS | {"album_artist", "composer", "grouping", "lyrics", "description", "track"}
_MP4_TAGS |= {"synopsis", "show", "episode_id", "network", "keywords", "disc"}
# ISO 639-2 has two codes for these, and FFmpeg's table for MOV knows only one.
_MOV_LANGUAGES = {
    "deu": "ger",
    "nld": "dut",
    "fre": "fra",
    "ell": "gre",
    "isl": "ice",
    "zho": "chi",
}


def still_true_tags(tags: Mapping[str, str]) -> dict[str, str]:
    return {key: _once(value) for key, value in tags.items() if not _STALE.fullmatch(key)}


def _once(value: str) -> str:
    """FFmpeg 9 joins the values of a tag that a file holds twice, and then cannot read the date."""
    parts = value.split(";")
    return parts[0] if len(set(parts)) == 1 else value


def track_tags(tags: Mapping[str, str], container: Container) -> dict[str, str]:
    kept = still_true_tags(tags)
    if container.muxer == "mov" and kept.get("language") in _MOV_LANGUAGES:
        kept["language"] = _MOV_LANGUAGES[kept["language"]]
    return kept


def copy_tags(
    given: Mapping[str, str], output: OutputContainer, container: Container, *, has_cover: bool
) -> list[str]:
    """Returns what could not be kept, in words."""
    tags = still_true_tags(given)
    if container.muxer == "avi" and "creation_time" in tags and "date" not in tags:
        tags["date"] = tags.pop("creation_time")  # the only date that FFmpeg writes to an AVI
    output.metadata.update(tags)
    lost = [key for key in tags if not key.lower().startswith(container.tags)]
    if container.is_quicktime:
        boxed = _MP4_TAGS if container.muxer == "mp4" else _MOV_TAGS
        lost = [key for key in tags if key.lower() not in boxed]
        if lost and not has_cover:
            output.container_options["movflags"] = "+use_metadata_tags"
            lost = []
    return [f"the tags {' '.join(lost)}"] if lost else []


def copy_chapters(
    given: InputContainer,
    output: OutputContainer,
    container: Container,
    origin: Fraction,
    end: Fraction | None,
) -> list[str]:
    """Those between `origin` and `end`. Returns what could not be kept, in words."""
    chapters: list[Any] = []
    for chapter in given.chapters():
        base: Any = chapter["time_base"]
        tick = Fraction(base.numerator, base.denominator)
        shift = round(origin / tick)
        start = max(chapter["start"], shift)
        stop = chapter["end"] if end is None else min(chapter["end"], round(end / tick))
        if stop > start or chapter["start"] == chapter["end"] == start == stop:
            chapters.append({**chapter, "start": start - shift, "end": stop - shift})
    if not container.has_chapters:
        return ["chapters"] if chapters else []
    output.set_chapters(chapters)
    return []
