"""Plain text on standard output, wrapped to the terminal."""

import shutil
import textwrap
from collections.abc import Mapping

import typer

_NARROWEST, _WIDEST = 50, 100


def paragraph(text: str = "", label: str = "") -> None:
    """Later lines are indented as far as `label` is long."""
    width = min(max(shutil.get_terminal_size().columns, _NARROWEST), _WIDEST)
    indent = " " * len(label)
    wrapped = textwrap.fill(
        text,
        width,
        initial_indent=label,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
    typer.echo(wrapped or label.rstrip())


def definitions(entries: Mapping[str, str]) -> None:
    width = max(map(len, entries), default=0)
    for name, text in entries.items():
        paragraph(text, f"  {name:{width}}  ")
