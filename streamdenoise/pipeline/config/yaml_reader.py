"""Reads a YAML file into a Document.

PyYAML only parses here. Its own conversion would lose the lines, let a repeated key win in
silence, and read 010 as 8 and 1:30 as 90.
"""

import json
import re
from pathlib import Path
from typing import Any

import yaml

from streamdenoise.errors import ConfigError
from streamdenoise.limits import MAX_CONFIG_BYTES, MAX_CONFIG_DEPTH
from streamdenoise.pipeline.config.document import MAX_VALUES, TOO_DEEP, TOO_MANY, Document, Place
from streamdenoise.spelling import quote

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_REAL = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+")
_MERGE_KEY = "<<"
_UNDECODABLE = "\N{REPLACEMENT CHARACTER}"


class _Refusal(Exception):
    """A mistake past which the file cannot be read; its arguments are the line and the problem."""


def read_yaml(path: Path) -> Document:
    document = Document(str(path))
    try:
        root = _parse(_read_text(path))
        document.lines[()] = _line(root) if root else 1
        document.data = _Converter(document).convert(root, (), 0) if root else None
    except _Refusal as refusal:
        line, problem = refusal.args
        raise ConfigError(f"{path}, line {line}: {problem}") from None
    return document


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_CONFIG_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = "it is a folder" if path.is_dir() else getattr(error, "strerror", error)
        raise ConfigError(f"cannot read the config {path}: {reason}") from error
    if len(raw) > MAX_CONFIG_BYTES:
        raise ConfigError(f"{path}: past the limit of {MAX_CONFIG_BYTES // 1024} KiB for a config")
    # JSON and YAML tell their encodings alike. A comment in a legacy code page does no harm.
    text = raw.decode(json.detect_encoding(raw), errors="replace")
    return re.sub(r"\r\n?", "\n", text).replace("\N{NO-BREAK SPACE}", " ")


class _Loader(yaml.BaseLoader):
    _depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.peek_event()
        if tag := getattr(event, "tag", None):
            raise _Refusal(_line(event), f"a config takes no YAML tags; remove {quote(tag)}")
        if self._depth > MAX_CONFIG_DEPTH:
            raise _Refusal(_line(event), TOO_DEEP)
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        return node


def _parse(text: str) -> yaml.Node | None:
    try:
        return yaml.compose(text, _Loader)
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise _Refusal(line, f"expected YAML text, got the byte {error.character:#04x}") from None
    except yaml.MarkedYAMLError as error:
        raise _Refusal(*_syntax_problem(error, text)) from None


def _syntax_problem(error: yaml.MarkedYAMLError, text: str) -> tuple[int, str]:
    mark, start = error.problem_mark, error.context_mark
    assert mark is not None
    line = mark.line + 1
    if "\t" in text[mark.index - mark.column : mark.index + 1]:
        return line, "YAML does not allow a tab here; use spaces"
    problem = f"not valid YAML: {error.problem}"
    if start and start.line != mark.line:
        problem += f" ({error.context}, from line {start.line + 1})"
    if re.search(r"\$\{|\{camera\}|[\[ ]%", text.split("\n")[mark.line]):
        return line, problem + "; put quotes round text that has braces, or starts with %"
    if "block" in f"{error.context}" or "not allowed here" in problem:
        problem += "; check the indentation, and that each key ends with a colon and a space"
    return line, problem


class _Converter:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._count = 0

    def convert(self, node: yaml.Node, place: Place, depth: int) -> Any:
        self._count += 1
        if depth > MAX_CONFIG_DEPTH or self._count > MAX_VALUES:
            raise _Refusal(_line(node), TOO_MANY if self._count > MAX_VALUES else TOO_DEEP)
        if isinstance(node, yaml.ScalarNode):
            return _scalar(node)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, place, depth)
        items = []
        for index, item in enumerate(node.value):
            self._document.lines[*place, index] = _line(item)
            items.append(self.convert(item, (*place, index), depth + 1))
        return items

    def _mapping(self, node: yaml.MappingNode, place: Place, depth: int) -> dict[str, Any]:
        _refuse_split_numbers(node)
        mapping: dict[str, Any] = {}
        seen: dict[str, int] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _Refusal(_line(key), "expected a name before the colon")
            name = key.value
            if name in seen:
                problem = f"{quote(name)} is repeated; it is already on line {seen[name]}"
                self._document.report_line(_line(key), problem)
                continue
            seen[name] = _line(key)
            if name == _MERGE_KEY and isinstance(value, yaml.MappingNode):
                mapping = self.convert(value, place, depth + 1) | mapping
            else:
                self._document.lines[*place, name] = _line(key)
                mapping[name] = self.convert(value, (*place, name), depth + 1)
        return mapping


def _refuse_split_numbers(node: yaml.MappingNode) -> None:
    """Between braces, `sigma: 2,5` is valid YAML for `sigma: 2` and a key `5`."""
    for (_, before), (key, value) in zip(node.value, node.value[1:], strict=False):
        if value.value == "" and isinstance(before.value, str) and isinstance(key.value, str):
            _refuse_decimal_comma(f"{before.value},{key.value}", key)


def _refuse_decimal_comma(text: str, node: yaml.Node) -> None:
    if _DECIMAL_COMMA.fullmatch(text):
        fixed = quote(text.replace(",", "."))
        raise _Refusal(_line(node), f"{quote(text)} has a decimal comma; write {fixed}")


def _scalar(node: yaml.ScalarNode) -> Any:
    text = node.value
    if _UNDECODABLE in text:
        raise _Refusal(_line(node), "this line is not valid Unicode; save the file as UTF-8")
    if node.style:  # quoted
        return text
    _refuse_decimal_comma(text, node)
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _REAL.fullmatch(text) else _WORDS.get(text.lower(), text)


def _line(node: Any) -> int:
    return node.start_mark.line + 1
