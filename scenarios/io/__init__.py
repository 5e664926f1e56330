"""File formats. This module reads a YAML or JSON file into a `Document`, which can find the line of any value."""

import json
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from market.errors import InputError
from scenarios.io import json_format, yaml_reader
from scenarios.io.files import read_text
from scenarios.io.syntax import ParseError, Place


@dataclass(frozen=True)
class Document:
    """Data, and the text that it was read from. `text` is None if the data did not come from a file."""

    name: str
    data: Any = field(repr=False)
    text: str | None = field(default=None, repr=False)
    is_json: bool = False

    def line(self, place: Place) -> int | None:
        """The line of a place, or of its nearest parent. This parses the text again, so use it only for errors."""
        if self.text is None:
            return None
        return (json_format if self.is_json else yaml_reader).line_of(self.text, place)

    def error(self, place: Place, message: str) -> InputError:
        """An error that starts with the file and the line of a place."""
        return _error(self.name, self.line(place), message)

    def refuse_unwritable(self) -> None:
        """Raise `InputError` for NaN, infinity or a lone surrogate. These can be read, but not written as JSON."""
        try:
            json.dumps(self.data, allow_nan=False, ensure_ascii=False).encode()
        except ValueError:
            place = _unwritable_place(self.data)
            key = ".".join(map(str, place)).encode(errors="replace").decode()
            raise self.error(place, f"{key} holds NaN, infinity or half of a Unicode character. Replace it.") from None


def _unwritable_place(data: Any) -> Place:
    for key, item in data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ():
        try:
            json.dumps([key, item], allow_nan=False, ensure_ascii=False).encode()
        except ValueError:
            return (key, *_unwritable_place(item))
    return ()


def read_document(path: str | os.PathLike[str]) -> Document:
    return parse_document(read_text(path), os.fspath(path))


def parse_document(text: str, name: str) -> Document:
    """Read text as JSON if its name ends in .json, and otherwise as YAML."""
    start = re.search(r"\S.{0,2}", text)  # stripping would copy the text
    if not start:
        raise InputError(f"{name}: the file is empty. Check that it was saved.")
    if start[0] == "```":
        raise InputError(f"{name}: the file starts with a Markdown code fence. Remove the ``` lines.")
    try:
        if name.lower().endswith(".json"):
            return Document(name, json_format.parse(text), text, is_json=True)
        if start[0].startswith("{"):
            # JSON is also valid YAML, but the JSON reader is much faster.
            with suppress(ParseError):
                return Document(name, json_format.parse(text), text, is_json=True)
        return Document(name, yaml_reader.parse(text), text)
    except ParseError as error:
        raise _error(name, error.line, str(error)) from None


def _error(name: str, line: int | None, message: str) -> InputError:
    return InputError(f"{name}:{line}: {message}" if line else f"{name}: {message}")
