"""Scenario files for people to edit: YAML with comments, or JSON."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from market.errors import InputError
from scenarios.io.files import check_writable, write_whole
from scenarios.io.json_format import to_json
from scenarios.io.syntax import Place, spelling

_EXTENSIONS = (".yaml", ".yml", ".json")
_PLAIN = re.compile(r"[^\W\d_][\w-]*(?: [\w-]+)*")
_RESERVED = {"null", "true", "false", "yes", "no", "on", "off", "y", "n"}  # with YAML 1.1's, for other tools
_ESCAPES = {'"': '\\"', "\\": "\\\\", "\n": "\\n", "\t": "\\t"}
_LONGEST_KEY = 250  # parsers look 1,024 bytes ahead for a key's colon, unless "?" announces the key


def check_scenario_path(path: str | os.PathLike[str]) -> None:
    """Refuse a name that cannot do, before any work goes into it."""
    check_writable(path)
    if Path(path).suffix.lower() not in _EXTENSIONS:
        raise InputError(f"{path}: the extension picks the format, and must be one of {', '.join(_EXTENSIONS)}.")


def write_scenario(
    document: dict[str, Any],
    path: str | os.PathLike[str],
    comments: Mapping[Place, str] | None = None,
    header: str = "",
) -> None:
    """Write YAML or JSON by the extension, whole or not at all. JSON has no room for comments or a header."""
    check_scenario_path(path)
    is_json = Path(path).suffix.lower() == ".json"
    write_whole(path, to_json(document) if is_json else to_yaml(document, comments, header))


def to_yaml(document: dict[str, Any], comments: Mapping[Place, str] | None = None, header: str = "") -> str:
    """YAML in which a station, a section, a level or a call takes one line.

    A comment stands above the line that holds its place, or else the nearest place above it that the document has.
    """
    page = _Page(document, comments or {})
    page.lines += _comment(header, "")
    page.annotate((), "")
    if document:
        page.mapping(document, (), "", "")
    else:
        page.lines.append("{}")
    return "\n".join(page.lines) + "\n"


class _Page:
    def __init__(self, document: dict[str, Any], comments: Mapping[Place, str]) -> None:
        self.lines: list[str] = []
        self._comments: dict[Place, list[str]] = defaultdict(list)
        for place, text in comments.items():
            self._comments[_anchor(document, place)].append(text)

    def annotate(self, place: Place, margin: str) -> None:
        for text in self._comments.get(place, ()):
            self.lines += _comment(text, margin)

    def mapping(self, values: Mapping[str, Any], place: Place, lead: str, margin: str) -> None:
        """`lead` stands in place of the margin on the first line, which in a list carries the dash."""
        for key, value in values.items():
            self.annotate(inner := (*place, key), margin)
            name = _key(key)
            if name.startswith("?"):
                self.lines.append(lead + name)
                lead, name = margin, ""
            self._entry(value, inner, f"{lead}{name}:", margin + "  ")
            lead = margin

    def _entry(self, value: Any, place: Place, start: str, margin: str) -> None:
        if not _is_block(value, len(place)):
            self.lines.append(f"{start} {flow(value)}")
        elif not isinstance(value, dict):
            self.lines.append(start)
            for index, item in enumerate(value):
                self.annotate(inner := (*place, index), margin)
                self._entry(item, inner, margin + "-", margin + "  ")
        elif isinstance(place[-1], int):
            self.mapping(value, place, start + " ", margin)
        else:
            self.lines.append(start)
            self.mapping(value, place, margin, margin)


def _is_block(value: Any, depth: int) -> bool:
    """Lists of mappings take several lines, as does whatever holds one, and each mapping at the top of the file."""
    if isinstance(value, dict):
        return bool(value) and (depth == 1 or any(_is_block(item, depth + 1) for item in value.values()))
    return isinstance(value, list | tuple) and any(isinstance(item, dict) for item in value)


def _anchor(value: Any, place: Place) -> Place:
    """The longest start of the place that has a line to itself."""
    for depth, key in enumerate(place):
        has_lines = depth == 0 or _is_block(value, depth)
        if not has_lines or key not in (value if isinstance(value, dict) else range(len(value))):
            return place[:depth]
        value = value[key]
    return place


def _comment(text: str, margin: str) -> list[str]:
    lines = ("".join(char if char.isprintable() else " " for char in line) for line in text.splitlines())
    return [f"{margin}# {line}".rstrip() for line in lines]


def flow(value: Any) -> str:
    """A value as YAML on one line."""
    if isinstance(value, str):
        return _text(value)
    if isinstance(value, dict):
        return "{" + ", ".join([f"{_key(key)}: {flow(item)}" for key, item in value.items()]) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(flow, value)) + "]"
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return spelling(value)
    if value is None:
        return "null"
    raise ValueError(f"a scenario file cannot hold {value!r}")


def _key(key: str) -> str:
    text = _text(key)
    return text if len(text) <= _LONGEST_KEY else f"? {text}"


@lru_cache(maxsize=4096)
def _text(text: str) -> str:
    if _PLAIN.fullmatch(text) and text.lower() not in _RESERVED:
        return text
    return '"' + "".join(map(_escaped, text)) + '"'


def _escaped(char: str) -> str:
    if char in _ESCAPES or char.isprintable():
        return _ESCAPES.get(char, char)
    return f"\\u{ord(char):04x}" if ord(char) <= 0xFFFF else f"\\U{ord(char):08x}"
