"""Writes scenario files for people to edit: YAML with comments, or JSON.

ruamel.yaml is not used here. Its only writer that keeps comments is at least 40 times slower, which makes importing a
real feed take up to 12 times as long. That writer also indents a user's file anew, and `append_items` must not.
"""

import math
import os
import re
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from market.errors import InputError
from scenarios.io import yaml_reader
from scenarios.io.files import check_writable, write_atomically
from scenarios.io.json_format import to_json
from scenarios.io.syntax import Place, spelling

_EXTENSIONS = (".yaml", ".yml", ".json")
_NEEDS_NO_QUOTES = re.compile(r"[^\W\d_][\w-]*(?: [\w-]+)*")
_RESERVED = {"null", "true", "false", "yes", "no", "on", "off", "y", "n"}  # includes YAML 1.1's, for other tools
_ESCAPES = {'"': '\\"', "\\": "\\\\", "\n": "\\n", "\t": "\\t"}
_MAX_SIMPLE_KEY = 250  # characters. A parser looks only 1,024 bytes ahead for the colon, unless "?" starts the key
_EMPTY_VALUE = re.compile(r":\s*(?:\[\s*\]|null|~)(?=\s*(?:#|$))")


def check_scenario_path(path: str | os.PathLike[str]) -> None:
    """Raise `InputError` if a scenario cannot be written to this path. Call it before any long work."""
    check_writable(path)
    if Path(path).suffix.lower() not in _EXTENSIONS:
        raise InputError(f"{path}: the extension picks the format, and must be one of {', '.join(_EXTENSIONS)}.")


def write_scenario(
    document: dict[str, Any],
    path: str | os.PathLike[str],
    comments: Mapping[Place, str] | None = None,
    header: str = "",
    backup: bool = True,
) -> None:
    """Write YAML or JSON atomically. The extension picks the format. JSON gets no comments and no header."""
    check_scenario_path(path)
    is_json = Path(path).suffix.lower() == ".json"
    write_atomically(path, to_json(document) if is_json else to_yaml(document, comments, header), backup)


def to_yaml(document: dict[str, Any], comments: Mapping[Place, str] | None = None, header: str = "") -> str:
    """YAML in which a station, a section, a level or a call takes one line.

    Each comment is written above the line that holds its place. If the document lacks that place, the nearest parent
    is used.
    """
    comments_at: dict[Place, list[str]] = defaultdict(list)
    for place, text in (comments or {}).items():
        comments_at[_nearest_place_with_line(document, place)].append(text)
    lines = _comment(header, "")

    def write_comments(place: Place, margin: str) -> None:
        for text in comments_at.get(place, ()):
            lines.extend(_comment(text, margin))

    def write_mapping(values: Mapping[str, Any], place: Place, prefix: str, margin: str) -> None:
        """The first line starts with `prefix`, which holds the dash of a list item. The others start with `margin`."""
        for key, value in values.items():
            write_comments((*place, key), margin)
            name = _key(key)
            if name.startswith("?"):
                lines.append(prefix + name)
                prefix, name = margin, ""
            write_value(value, (*place, key), f"{prefix}{name}:", margin + "  ")
            prefix = margin

    def write_value(value: Any, place: Place, prefix: str, margin: str) -> None:
        if not _is_block(value, len(place)):
            lines.append(f"{prefix} {flow(value)}")
        elif not isinstance(value, dict):
            lines.append(prefix)
            for index, item in enumerate(value):
                write_comments((*place, index), margin)
                write_value(item, (*place, index), margin + "-", margin + "  ")
        elif isinstance(place[-1], int):
            write_mapping(value, place, prefix + " ", margin)
        else:
            lines.append(prefix)
            write_mapping(value, place, margin, margin)

    write_comments((), "")
    write_mapping(document, (), "", "")
    if not document:
        lines.append("{}")
    return "\n".join(lines) + "\n"


def append_items(text: str, additions: Mapping[Place, list[dict[str, Any]]]) -> str:
    """Append items to lists in YAML text, and keep the lines that it has. A missing list is created.

    `additions` must be in the order in which the lists end. The result is wrong for some layouts, such as a list in
    brackets, so the caller must parse it and compare.
    """
    lines = text.rstrip("\n").split("\n")
    # Work from the bottom up, so that an insertion does not move the lines still to be found.
    for place, items in reversed(list(additions.items())):
        if items:
            _append_to_list(lines, yaml_reader.line_of(text, place) - 1, str(place[-1]), items)
    return "\n".join(lines) + "\n"


def _append_to_list(lines: list[str], start: int, key: str, items: list[dict[str, Any]]) -> None:
    """`start` is the index of the key's line. If the key is missing, it is that of the mapping's first line."""
    margin = len(lines[start]) - len(lines[start].lstrip(" -"))
    has_key = re.match(rf"[\"']?{key}[\"']?\s*:", lines[start][margin:])
    end, item_indent = start + 1, None
    for number in range(start + 1, len(lines)):
        content = lines[number].lstrip(" ")
        indent = len(lines[number]) - len(content)
        if not content.strip() or content.startswith("#"):
            continue
        is_item = content == "-" or content.startswith("- ")
        if indent < margin or (has_key and indent == margin and not is_item) or lines[number].rstrip() == "...":
            break
        end, item_indent = number + 1, indent if item_indent is None else item_indent
    heading, *rows = to_yaml({key: items}).rstrip("\n").split("\n")
    if has_key:
        lines[start] = _EMPTY_VALUE.sub(":", lines[start], count=1)
    indent = item_indent if has_key and item_indent is not None else margin + 2
    lines[end:end] = ([] if has_key else [" " * margin + heading]) + [" " * indent + row[2:] for row in rows]


def _is_block(value: Any, depth: int) -> bool:
    """Whether a value takes several lines: a list of mappings, a mapping that holds one, or a top-level mapping."""
    if isinstance(value, dict):
        return bool(value) and (depth == 1 or any(_is_block(item, depth + 1) for item in value.values()))
    return isinstance(value, list | tuple) and any(isinstance(item, dict) for item in value)


def _nearest_place_with_line(value: Any, place: Place) -> Place:
    """The longest prefix of the place that is written on a line of its own."""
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
        return _string(value)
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
    text = _string(key)
    return text if len(text) <= _MAX_SIMPLE_KEY else f"? {text}"


@lru_cache(maxsize=4096)
def _string(text: str) -> str:
    if _NEEDS_NO_QUOTES.fullmatch(text) and text.lower() not in _RESERVED:
        return text
    return '"' + "".join(map(_escaped, text)) + '"'


def _escaped(char: str) -> str:
    if char in _ESCAPES or char.isprintable():
        return _ESCAPES.get(char, char)
    return f"\\u{ord(char):04x}" if ord(char) <= 0xFFFF else f"\\U{ord(char):08x}"
