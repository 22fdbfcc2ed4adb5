"""Checks a mapping against a pydantic model, and reports what is wrong in a user's words."""

from collections.abc import Iterator
from enum import Enum
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ValidationError

from streamdenoise.pipeline.config.descriptions import describe_options
from streamdenoise.pipeline.config.document import Document, Place
from streamdenoise.spelling import did_you_mean, quote, unknown


class Section:
    """One mapping of a document, with its names matched to a model's in any letter case."""

    def __init__(
        self, model: type[BaseModel], given: dict[str, Any], document: Document, place: Place,
        owner: str = "",
    ) -> None:  # fmt: skip
        self._model = model
        self._document = document
        self._place = place
        self._fields = {field.alias or name: name for name, field in model.model_fields.items()}
        self.values: dict[str, Any] = {}
        self._keys: dict[str, str] = {}  # as the user spelled them
        self._owner = f"{owner}: " if owner else ""
        for key, value in given.items():
            self._take(key, value)

    def place_of(self, name: str) -> Place:
        return (*self._place, self._keys[name]) if name in self._keys else self._place

    def validate(self) -> Any:
        """An instance of the model, or None once the reasons are reported."""
        try:
            result = self._model.model_validate(self.values)
        except ValidationError as error:
            self._report_all(error)
            return None
        for name, value in self.values.items():
            if _confuses_booleans(value, getattr(result, self._fields[name])):
                self._report(name, self._expectation(name))
        return result

    def _take(self, key: str, value: Any) -> None:
        name = _same_but_for_case(key, list(self._fields))
        if name not in self._fields:
            problem = unknown("option" if self._owner else "key", key, self._fields)
            if ":" in key:
                problem = f"put a space after the colon in {quote(key)}"
        elif name in self.values:
            problem = f"{quote(key)} repeats {quote(self._keys[name])}"
        else:
            self._keys[name] = key
            self.values[name] = _same_but_for_case(value, self._choices(name))
            return
        self._document.report((*self._place, key), self._owner + problem)

    def _choices(self, name: str) -> list[str]:
        return list(_words_in(self._model.model_fields[self._fields[name]].annotation))

    def _report_all(self, error: ValidationError) -> None:
        # A union fails once for each of its members; a validator's own words say the most.
        reasons: dict[str, str | None] = {}
        for detail in error.errors():
            name = str(detail["loc"][0]) if detail["loc"] else ""
            reason = detail.get("ctx", {}).get("error")
            own_words = detail["type"] in ("value_error", "assertion_error")
            if detail["type"] in ("too_long", "too_short") or name not in self._fields:
                own_words, reason = True, reason or detail["msg"]
            reasons[name] = reasons.get(name) or (str(reason) if own_words else None)
        for name, reason in reasons.items():
            if reason is None:
                self._report(name, self._expectation(name))
            else:
                self._report(name, f"{name}: {reason}" if name else reason)

    def _expectation(self, name: str) -> str:
        takes = next(o.takes for o in describe_options(self._model) if o.name == name)
        if name not in self.values:
            return f"{name} is missing; expected {takes}"
        value = self.values[name]
        hint = did_you_mean(value, self._choices(name)) if isinstance(value, str) else ""
        return f"{name}: expected {takes}, got {quote(value)}{hint}"

    def _report(self, name: str, problem: str) -> None:
        self._document.report(self.place_of(name), self._owner + problem)


def _same_but_for_case(value: Any, words: list[str]) -> Any:
    if not isinstance(value, str) or value in words:
        return value
    return next((word for word in words if word.lower() == value.lower()), value)


def _words_in(annotation: Any) -> Iterator[str]:
    if get_origin(annotation) is Literal:
        yield from (word for word in get_args(annotation) if isinstance(word, str))
    elif isinstance(annotation, type) and issubclass(annotation, Enum):
        yield from (member.value for member in annotation if isinstance(member.value, str))
    else:
        for argument in get_args(annotation):
            yield from _words_in(argument)


def _confuses_booleans(given: Any, taken: Any) -> bool:
    """Whether pydantic took true for 1, or 1 for true."""
    if isinstance(given, list) and isinstance(taken, list | tuple):
        return any(map(_confuses_booleans, given, taken))
    numbers = isinstance(given, int | float) and isinstance(taken, int | float)
    return numbers and isinstance(given, bool) != isinstance(taken, bool)
