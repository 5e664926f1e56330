"""JSON through the standard library. Lines are looked for only when there is an error to report.

JSON laid out for people to read.
"""

import json
import re
from collections.abc import Iterator
from itertools import count
from typing import Any

from scenarios.io.prescan import first_bracket_past, line_at
from scenarios.io.syntax import MAX_DEPTH, TOO_DEEP, Malformed, Place, repeated_key, spelled

_TOKEN = re.compile(r'("(?:[^"\\]++|\\.)*+")(\s*:)?|[\[\]{}]|[^\s,\[\]{}"]+')
_SOLID = re.compile(r"[^\s,:]")


class _RepeatedKey(Exception):
    pass


def parse(text: str) -> Any:
    if (offset := first_bracket_past(MAX_DEPTH, text, is_json=True)) is not None:
        raise Malformed(line_at(text, offset), TOO_DEEP)
    try:
        return json.loads(text, object_pairs_hook=_mapping, parse_float=lambda word: spelled(float(word), word))
    except json.JSONDecodeError as error:
        raise Malformed(error.lineno, f"not valid JSON at column {error.colno}: {_cause(error)}") from None
    except _RepeatedKey:
        raise _find_repeated_key(text) from None
    except ValueError:
        raise Malformed(None, "a number has thousands of digits. Shorten it.") from None


def line_of(text: str, place: Place) -> int:
    """The line of a place, or of the nearest one above it that the text has."""
    found = start = _after(text, 0)
    for step in place:
        if not (member := next((each for each in _members(text, start) if each[0] == step), None)):
            break
        _, found, start = member
    return line_at(text, found)


def _members(text: str, start: int) -> Iterator[tuple[str | int, int, int]]:
    """Each key or index of the value at an offset, with its own offset and its value's."""
    decode, offset = json.JSONDecoder().raw_decode, start + 1
    for index in count() if text[start] in "[{" else ():
        offset = value = _after(text, offset)
        if text[offset] in "]}":
            return
        key = index
        if text[start] == "{":
            key, end = decode(text, offset)
            value = _after(text, end)
        yield key, offset, value
        offset = decode(text, value)[1]


def _after(text: str, offset: int) -> int:
    """Where the next value or closing bracket is."""
    return found.start() if (found := _SOLID.search(text, offset)) else offset


def _mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise _RepeatedKey
    return mapping


def _cause(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if not after.strip():
        return "the text ends too soon. Check that the file is complete."
    if after.startswith(("//", "/*", "#")):
        return "JSON has no comments. Remove it, or write the file as YAML."
    if before.endswith(",") and after[0] in "]}":
        return "a comma comes before the closing bracket. Remove it."
    return f"{error.msg[0].lower()}{error.msg[1:].removesuffix(' at')}. Check the commas, quotes and brackets."


def _places(text: str) -> Iterator[tuple[list[Any], int]]:
    """The place and offset of the top value and of every key and list item. The list is reused."""
    path: list[Any] = []
    for token in _TOKEN.finditer(text):
        word = token[0]
        if word in ("]", "}"):
            path.pop()
        elif token[2]:
            path[-1] = json.loads(token[1]) if "\\" in word else token[1][1:-1]
            yield path, token.start()
        else:
            if not path:
                yield path, token.start()
            elif isinstance(path[-1], int):
                path[-1] += 1
                yield path, token.start()
            if word in ("[", "{"):
                path.append(-1 if word == "[" else "")


def _find_repeated_key(text: str) -> Malformed:
    seen: list[dict[str | int, int]] = []
    for path, offset in _places(text):
        if not path:
            continue
        seen = [*seen, {}][: len(path)]
        first = seen[-1].setdefault(path[-1], offset)
        if first != offset:
            return repeated_key(path[-1], line_at(text, offset), line_at(text, first))
    raise AssertionError("the parser saw a repeated key that the scanner did not")


_ENCODER = json.JSONEncoder(allow_nan=False)


def to_json(document: Any) -> str:
    """JSON for people to read too: what holds only plain values, such as a call or a message, takes one line."""
    return _layout(document, "\n") + "\n"


def _layout(value: Any, margin: str) -> str:
    inner = margin + " "
    if isinstance(value, dict) and any(map(_is_nested, value.values())):
        parts = (f"{json.dumps(key)}: {_layout(item, inner)}" for key, item in value.items())
        return "{" + inner + f",{inner}".join(parts) + margin + "}"
    if isinstance(value, list) and _is_nested(value):
        return "[" + inner + f",{inner}".join(_layout(item, inner) for item in value) + margin + "]"
    return _ENCODER.encode(value)


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict) or (isinstance(value, list) and bool(value) and isinstance(value[0], dict))
