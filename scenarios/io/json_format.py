"""Reads and writes JSON with the standard library. Line numbers are worked out only when an error needs one."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, count
from typing import Any

from scenarios.io.syntax import MAX_DEPTH, TOO_DEEP, ParseError, Place, line_at, repeated_key, spelled

_TOKEN = re.compile(r'("(?:[^"\\]++|\\.)*+")(\s*:)?|[\[\]{}]|[^\s,\[\]{}"]+')
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"|[\[\]{}]')
_TOKEN_START = re.compile(r"[^\s,:]")
_ENCODER = json.JSONEncoder(allow_nan=False)


class _RepeatedKey(Exception):
    pass


def parse(text: str) -> Any:
    try:
        data = json.loads(text, object_pairs_hook=_mapping, parse_float=lambda word: spelled(float(word), word))
    except RecursionError:
        raise _find_too_deep(text) from None
    except json.JSONDecodeError as error:
        if error.msg.startswith("Illegal trailing comma"):
            # From 3.13 on, Python points at the comma. Point at the bracket, as earlier releases do.
            error = json.JSONDecodeError(error.msg, text, len(text) - len(text[error.pos + 1 :].lstrip()))
        raise ParseError(error.lineno, f"not valid JSON at column {error.colno}: {_cause(error)}") from None
    except _RepeatedKey:
        raise _find_repeated_key(text) from None
    except ValueError:
        raise ParseError(None, "a number has thousands of digits. Shorten it.") from None
    if _depth(data) > MAX_DEPTH:
        raise _find_too_deep(text)
    return data


def _depth(data: Any) -> int:
    """How deeply the lists and mappings are nested."""
    depth = 0
    values: Iterable[Any] = [data]
    while containers := [value for value in values if type(value) in (dict, list)]:
        depth += 1
        values = chain.from_iterable(each.values() if type(each) is dict else each for each in containers)
    return depth


def line_of(text: str, place: Place) -> int:
    """The line of a place. If the text lacks that place, the line of its nearest parent."""
    found = start = _next_token(text, 0)
    for step in place:
        if not (member := next((each for each in _members(text, start) if each[0] == step), None)):
            break
        _, found, start = member
    return line_at(text, found)


def _members(text: str, start: int) -> Iterator[tuple[str | int, int, int]]:
    """For the list or mapping at `start`: each key or index, its offset, and the offset of its value."""
    decode, offset = json.JSONDecoder().raw_decode, start + 1
    for index in count() if text[start] in "[{" else ():
        offset = value = _next_token(text, offset)
        if text[offset] in "]}":
            return
        key = index
        if text[start] == "{":
            key, end = decode(text, offset)
            value = _next_token(text, end)
        yield key, offset, value
        offset = decode(text, value)[1]


def _next_token(text: str, offset: int) -> int:
    """The offset of the next value or closing bracket."""
    return found.start() if (found := _TOKEN_START.search(text, offset)) else offset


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


def _find_too_deep(text: str) -> ParseError:
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(text):
        if token[0] in ("]", "}"):
            depth -= 1
        elif token[0] in ("[", "{") and (depth := depth + 1) > MAX_DEPTH:
            return ParseError(line_at(text, token.start()), TOO_DEEP)
    return ParseError(None, TOO_DEEP)


def _find_repeated_key(text: str) -> ParseError:
    seen: list[dict[str | int, int]] = []
    for path, offset in _places(text):
        if not path:
            continue
        seen = [*seen, {}][: len(path)]
        first = seen[-1].setdefault(path[-1], offset)
        if first != offset:
            return repeated_key(path[-1], line_at(text, offset), line_at(text, first))
    raise AssertionError("the parser saw a repeated key that the scanner did not")


def to_json(document: Any) -> str:
    """Indented JSON. A list or mapping that holds no mapping, such as a call or a message, takes one line."""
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
