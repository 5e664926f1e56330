"""Looks through a large text at the speed of string methods, so that a refusal need not wait for a parser."""

import re
from array import array
from itertools import accumulate

PIECE = 2**18  # characters taken at a time, which bounds the memory used

_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")  # 1 and -1, as signed bytes
_UNMARKED = bytes(set(range(256)) - set(b'[{]}"'))
_MARK = re.compile(rb'"[^"]*"?|([\[{])|([\]}])')
_LINE = re.compile(r"(?m)^(?P<indent> *+)(?=[^\s#])(?P<dash>-(?=\s))?.*")


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def first_bracket_past(most: int, text: str, *, is_json: bool) -> int | None:
    """The offset at which more than so many brackets are first open. In JSON, those in strings do not count."""
    start, depth, quote = 0, 0, b""
    while start < len(text):
        piece = quote + text[start : start + PIECE].encode("ascii", "replace")
        if not is_json:
            piece = piece.replace(b'"', b" ")
        elif b"\\" in piece:
            piece = piece.replace(b"\\\\", b"  ").replace(b'\\"', b"  ")
        parts = piece.translate(_STEPS, _UNMARKED).replace(b'""', b"").split(b'"')
        steps = b"".join(parts[::2])
        if max(accumulate(array("b", steps), initial=depth)) > most:
            for mark in _MARK.finditer(piece):
                if (depth := depth + bool(mark[1]) - bool(mark[2])) > most:
                    return start - len(quote) + mark.start()
        depth += 2 * steps.count(1) - len(steps)
        quote = b"" if len(parts) % 2 else b'"'
        start += PIECE + (is_json and piece.endswith(b"\\"))
    return None


def section(text: str, key: str) -> str:
    """The lines of a top-level key of YAML, each at its line number. Empty if no line starts with the key."""
    found = re.search(rf"{key}:(?<![^\n]{key}:)(?=\s).*+(?:\n(?:[ #-].*+|(?=\n)))*+", text)
    return "\n" * text.count("\n", 0, found.start()) + found[0] if found else ""


def excerpt(text: str, offset: int, reach: int) -> str:
    """The lines of YAML within reach of an offset, and those they are indented under. Each keeps its line number."""
    start = text.rfind("\n", 0, max(0, offset - reach)) + 1
    parts = [text[start : offset + reach]]
    below = _LINE.search(parts[0])
    while below and (above := _line_above(text, start, len(below["indent"]), bool(below["dash"]))):
        parts += ["\n" * text.count("\n", above.end(), start), above[0]]
        start, below = above.start(), above
    return "\n" * text.count("\n", 0, start) + "".join(reversed(parts))


def _line_above(text: str, offset: int, indent: int, is_item: bool) -> re.Match[str] | None:
    """The last line before an offset that is indented by less. A list's items may stand as far in as its key."""
    margins = [rf" {{0,{indent - 1}}}+"] * (indent > 0) + [rf" {{{indent}}}(?!-\s)"] * is_item
    line = rf"(?:{'|'.join(margins)})[^\s#]"
    while margins and offset > 0:
        start = max(0, text.rfind("\n", 0, max(0, offset - PIECE)))
        if found := list(re.compile(rf"\n{line}").finditer(text, start, offset)):
            return _LINE.match(text, found[-1].start() + 1)
        if not (offset := start) and re.match(line, text):
            return _LINE.match(text)
    return None
