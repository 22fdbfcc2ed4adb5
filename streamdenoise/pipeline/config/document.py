"""A config as plain data of a bounded size, which knows where each of its values was written."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from streamdenoise.errors import ConfigError
from streamdenoise.limits import MAX_CONFIG_BYTES, MAX_CONFIG_DEPTH
from streamdenoise.spelling import quote

# The keys and list indices that lead from the top of a document to a value.
Place = tuple[str | int, ...]

MAX_VALUES = MAX_CONFIG_BYTES // 2  # no file within the size limit holds more, but by aliases
TOO_DEEP = f"nested deeper than the limit of {MAX_CONFIG_DEPTH} levels"
TOO_MANY = f"more than the limit of {MAX_VALUES} values, with every alias written out"


class Mistakes(ConfigError):
    """The message gives the first mistake of a config; `messages` has them all."""

    messages: list[str]


@dataclass
class Document:
    name: str
    data: Any = None
    lines: dict[Place, int] = field(default_factory=dict)
    _mistakes: list[tuple[int, str]] = field(default_factory=list)

    def report(self, place: Place, problem: str) -> None:
        """Note a mistake and go on, so that one pass finds them all."""
        while self.lines and place not in self.lines:
            place = place[:-1]
        if self.lines:
            self.report_line(self.lines[place], problem)
        else:
            self._mistakes.append((0, f"{self.name}{_subscripts(place)}: {problem}"))

    def report_line(self, line: int, problem: str) -> None:
        self._mistakes.append((line, f"{self.name}, line {line}: {problem}"))

    def report_missing(self, problem: str, place: Place = ()) -> None:
        """Note that something is missing, which any other mistake may well explain."""
        if not self._mistakes:
            self.report(place, problem)

    def raise_mistakes(self) -> None:
        in_order = sorted(self._mistakes, key=lambda mistake: mistake[0])
        messages = list(dict.fromkeys(message for _, message in in_order))
        if messages:
            more = f" (and {len(messages) - 1} more)" if messages[1:] else ""
            error = Mistakes(messages[0] + more)
            error.messages = messages
            raise error


def from_mapping(mapping: Mapping[str, Any]) -> Document:
    """A copy made of the types that YAML gives, within the same limits."""
    document = Document("config")
    count = 0

    def plain(value: Any, place: Place) -> Any:
        nonlocal count
        count += 1
        if len(place) > MAX_CONFIG_DEPTH or count > MAX_VALUES:
            raise ConfigError(f"config: {TOO_MANY if count > MAX_VALUES else TOO_DEEP}")
        if hasattr(value, "tolist"):  # NumPy's arrays and scalars
            value = value.tolist()
        if isinstance(value, Mapping):
            return {str(key): plain(item, (*place, str(key))) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item, (*place, index)) for index, item in enumerate(value)]
        if isinstance(value, Enum):
            return value.value
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    document.data = plain(mapping, ())
    return document


def _subscripts(place: Place) -> str:
    return "".join(f"[{quote(step)}]" for step in place)
