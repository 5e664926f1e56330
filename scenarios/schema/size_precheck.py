"""Looks in a file's text for what is past a limit, since parsing a large file takes minutes.

It refuses only what the checks after parsing would, and those catch whatever it misses.
"""

import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress

from market.errors import InputError
from market.times import to_seconds
from scenarios.io import Document, parse_document
from scenarios.io.files import decode, read_bytes
from scenarios.schema.errors import ScenarioError
from scenarios.schema.limits import MAX_CALLS, MAX_FLOWS, MAX_SERVICES

PIECE = 2**18
_COMMENT = re.compile(rb"#(?<!\S#).*")
_JSON = re.compile(rb'(?:\xef\xbb\xbf)?\s*+\{\s*+"')
_REPEAT = re.compile(rb'repeat"?:[\s{]++(?:"?(?:every|tolerance)"?: *[\d.]++[\s,]++)*+"?count"?: *(\d{1,20})[\s,}]')
_TOP_KEY = re.compile(rb"\n[^\s#-]")
_NO_RAILWAY = {"network": {"headway": 1, "stations": [], "sections": []}}


def read_within_limits(path: str | os.PathLike[str]) -> Document:
    """The document in a scenario's or a result's file."""
    content, name = read_bytes(path), os.fspath(path)
    is_large = len(content) > PIECE
    if is_large and json.detect_encoding(content).startswith("utf-8"):
        _count(content, name)  # as text, it could take four times the memory
    elif is_large:
        _count(decode(content, name).encode(errors="replace"), name)
    text = decode(content, name)
    del content
    if is_large:
        _check_flex(text, name)
    return parse_document(text, name)


def _count(content: bytes, name: str) -> None:
    """Each service has the key `calls`, each call `at`, and each flow `start`."""

    def refusal(start: int, before: bytes, limit: str) -> InputError:
        line = 1 + content.count(b"\n", 0, start) + before.count(b"\n")
        return InputError(f"{name}:{line}: here the file passes the limit of {limit}. Use fewer.")

    size, repeated, services = len(content), 0, f"{MAX_SERVICES:,} services"
    for start, piece in _pieces(content, 0, size if b"repeat" in content else 0):
        for found in _REPEAT.finditer(piece):
            if (repeated := repeated + max(0, int(found[1]) - 1)) >= MAX_SERVICES:
                raise refusal(start, piece[: found.start()], services)
    copies = 2 if b'"timetable":' in content else 1  # a result lists its trains as wished and as granted
    flows = key.end() if (key := _key(b"flows").search(content)) else size
    after_flows = key.start() if (key := _key(b"operators").search(content, flows)) else size
    other_ids = content.count(b"series") + content.count(b"services") if b"<<" in content else 0
    for pattern, first, end, allowed, limit in (
        (_key(b"calls"), 0, size, copies * MAX_SERVICES - repeated, services),
        (_key(b"id"), *_merging_operators(content), MAX_SERVICES - repeated + other_ids, services),
        (_key(b"at"), 0, size, copies * MAX_CALLS, f"{MAX_CALLS:,} calls"),
        (_key(b"start"), flows, after_flows, MAX_FLOWS, f"{MAX_FLOWS:,} flows"),
    ):
        for start, piece in _pieces(content, first, end):
            if (count := len(pattern.findall(piece))) > allowed:
                raise refusal(start, piece[: list(pattern.finditer(piece))[allowed].start()], limit)
            allowed -= count


def _merging_operators(content: bytes) -> tuple[int, int]:
    """Where YAML with merges has its operators. A service may take its calls from another, but not its id."""
    if b"<<" not in content or (start := content.find(b"\noperators:")) < 0:
        return 0, 0
    following = _TOP_KEY.search(content, start + 1)
    return start, following.start() if following else len(content)


def _key(name: bytes) -> re.Pattern[bytes]:
    # A pattern that starts with plain letters is searched for many times faster.
    return re.compile(rb'%b(?<![^\s{,"]%b)"?:' % (name, name))


def _pieces(content: bytes, start: int, end: int) -> Iterator[tuple[int, bytes]]:
    """Each with its offset, cut between lines where there are any, and without its comments."""
    is_json = _JSON.match(content)
    while start < end:
        stop = min(end, start + PIECE)
        if stop < end:
            stop = content.rfind(b"\n", start, stop) + 1 or content.rfind(b",", start, stop) + 1 or stop
        yield start, content[start:stop] if is_json else _COMMENT.sub(b"", content[start:stop])
        start = stop


def section(text: str, key: str) -> str:
    """The lines of a top-level key of YAML, each at its line number. Empty if no line starts with the key."""
    found = re.search(rf"{key}:(?<![^\n]{key}:)(?=\s).*+(?:\n(?:[ #-].*+|(?=\n)))*+", text)
    return "\n" * text.count("\n", 0, found.start()) + found[0] if found else ""


def _check_flex(text: str, name: str) -> None:
    """Reads only the two keys of a YAML file that settle the width of a flex window."""
    from scenarios.resolve import resolve_flex_levels
    from scenarios.schema.field_types import with_defaults
    from scenarios.schema.market import Market
    from scenarios.schema.root import validate

    parts = {}
    for key in ("flex_levels", "market"):
        if lines := section(text, key):
            with suppress(InputError):  # as where it has an alias for something outside it
                parts[key] = parse_document(lines, name)
    # Without the market's step, a window cannot be counted.
    if "flex_levels" not in parts or ("market" not in parts and re.search(r"""step["']? *:""", text)):
        return
    try:
        written = validate({key: part.data[key] for key, part in parts.items()} | _NO_RAILWAY)
        step = with_defaults(written.get("market", {}), Market)["step"]
        resolve_flex_levels(written.get("flex_levels", []), to_seconds(step))
    except ScenarioError as fault:
        if fault.place[0] == "flex_levels":
            raise parts["flex_levels"].error(fault.place, str(fault)) from None
