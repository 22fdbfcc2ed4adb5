"""The elements that Matroska and WebM headers are made of."""

from collections.abc import Iterator

SEGMENT, TRACKS, TRACK_ENTRY, VIDEO, VOID = 0x18538067, 0x1654AE6B, 0xAE, 0xE0, 0xEC

Elements = dict[int, bytes]


def first_track(head: bytes) -> tuple[int, int]:
    """Where the content of its entry starts and ends."""
    start = end = 0
    for wanted in (SEGMENT, TRACKS, TRACK_ENTRY):
        start, end = next((a, b) for kind, a, b in _walk(head, start) if kind == wanted)
    return start, end


def _walk(data: bytes, at: int = 0) -> Iterator[tuple[int, int, int]]:
    """Each element's kind, and where its content starts and ends."""
    while at < len(data):
        size_at = at + 9 - data[at].bit_length()  # leading zeros tell a number's length
        length = 9 - data[size_at].bit_length()
        start = size_at + length
        end = start + int.from_bytes(data[size_at:start]) - (1 << 7 * length)
        yield int.from_bytes(data[at:size_at]), start, end
        at = end


def parse(data: bytes) -> Elements:
    return {kind: data[start:end] for kind, start, end in _walk(data) if kind != VOID}


def join(elements: Elements) -> bytes:
    return b"".join(
        kind.to_bytes(-(-kind.bit_length() // 8)) + (1 << 28 | len(content)).to_bytes(4) + content
        for kind, content in elements.items()
    )
