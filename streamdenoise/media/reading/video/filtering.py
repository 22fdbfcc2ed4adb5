"""A chain of FFmpeg's filters, for what PyAV offers in no other way."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
from av.filter import Graph


def graph_for(picture: av.VideoFrame, time_base: Fraction) -> tuple[Graph, Any]:
    """A graph, and its input for frames like this one."""
    graph = Graph()
    graph.threads = 1
    entry = graph.add(
        "buffer",
        video_size=f"{picture.width}x{picture.height}",
        pix_fmt=picture.format.name,
        time_base=f"{time_base.numerator}/{time_base.denominator}",
        colorspace=str(int(picture.colorspace)),
        range=str(int(picture.color_range)),
    )
    return graph, entry


def one_filter(picture: av.VideoFrame, time_base: Fraction, name: str, arguments: str) -> Graph:
    graph, entry = graph_for(picture, time_base)
    graph.link_nodes(entry, graph.add(name, arguments), graph.add("buffersink")).configure()
    return graph


def palette_per_frame(picture: av.VideoFrame, time_base: Fraction) -> Graph:
    """One palette for the whole clip would need all of it in memory."""
    graph, entry = graph_for(picture, time_base)
    split, choose = graph.add("split"), graph.add("palettegen", stats_mode="single")
    apply = graph.add("paletteuse", new="1", dither="bayer", bayer_scale="5")
    entry.link_to(split)
    split.link_to(apply, 0, 0)
    split.link_to(choose, 1, 0)
    choose.link_to(apply, 0, 1)
    apply.link_to(graph.add("buffersink"))
    graph.configure()
    return graph


def run(graph: Graph, frame: Any) -> Iterator[Any]:
    """What comes out once `frame` has gone in. None drains the graph."""
    graph.push(frame)
    while True:
        try:
            yield graph.pull()
        except (BlockingIOError, EOFError):
            return
