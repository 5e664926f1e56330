"""JSON through the standard library. Lines are looked for only when there is an error to report."""

import json
import re
from collections.abc import Iterator
from typing import Any

from scenarios.files.syntax import MAX_DEPTH, TOO_DEEP, Malformed, Place, repeated_key, spelled

_TOKEN = re.compile(r'("(?:[^"\\]++|\\.)*+")(\s*:)?|[\[\]{}]|[^\s,\[\]{}"]+')


class _RepeatedKey(Exception):
    pass


def parse(text: str) -> Any:
    try:
        data = json.loads(text, object_pairs_hook=_mapping, parse_float=lambda word: spelled(float(word), word))
    except json.JSONDecodeError as error:
        raise Malformed(error.lineno, f"not valid JSON at column {error.colno}: {_cause(error)}") from None
    except _RepeatedKey:
        raise _find_repeated_key(text) from None
    except RecursionError:
        raise Malformed(None, TOO_DEEP) from None
    except ValueError:
        raise Malformed(None, "a number has thousands of digits. Shorten it.") from None
    _check_depth(data)
    return data


def line_of(text: str, place: Place) -> int:
    """The line of a place, or of the nearest one above it that the text has."""
    wanted = list(place)
    depth, found = -1, 0
    for path, offset in _places(text):
        if len(path) <= depth:
            break
        if len(path) == depth + 1 and path == wanted[: depth + 1]:
            depth, found = len(path), offset
            if depth == len(wanted):
                break
    return _line_at(text, found)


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


def _check_depth(data: Any) -> None:
    level = [data] if type(data) in (dict, list) else []
    for _ in range(MAX_DEPTH):
        level = [
            child
            for parent in level
            for child in (parent.values() if type(parent) is dict else parent)
            if type(child) is dict or type(child) is list
        ]
    if level:
        raise Malformed(None, TOO_DEEP)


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
            return repeated_key(path[-1], _line_at(text, offset), _line_at(text, first))
    raise AssertionError("the parser saw a repeated key that the scanner did not")


def _line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1
