"""Refuses a large scenario or result that is past a limit, before it is parsed.

Parsing YAML takes about a second for each MB, so a file with too many services would be refused only after minutes.
Counting keys in the raw bytes is far faster. The counts may miss a fault, but they must never refuse a valid file. The
checks after parsing catch whatever is missed here.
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

_CHUNK_BYTES = 2**18  # bytes searched at a time. A smaller file is simply parsed
_COMMENT = re.compile(rb"#(?<!\S#).*")
_JSON_START = re.compile(rb'(?:\xef\xbb\xbf)?\s*+\{\s*+"')
_REPEAT = re.compile(rb'repeat"?:[\s{]++(?:"?(?:every|tolerance)"?: *[\d.]++[\s,]++)*+"?count"?: *(\d{1,20})[\s,}]')
_TOP_KEY = re.compile(rb"\n[^\s#-]")
_EMPTY_NETWORK = {"network": {"headway": 1, "stations": [], "sections": []}}


def read_within_limits(path: str | os.PathLike[str]) -> Document:
    """Read a scenario or result file. Raises `InputError` if it is unreadable, malformed or clearly past a limit."""
    content, name = read_bytes(path), os.fspath(path)
    is_large = len(content) > _CHUNK_BYTES
    if is_large and json.detect_encoding(content).startswith("utf-8"):
        _check_counts(content, name)  # before decoding, because text can take four times the memory
    elif is_large:
        _check_counts(decode(content, name).encode(errors="replace"), name)
    text = decode(content, name)
    del content
    if is_large:
        _check_flex(text, name)
    return parse_document(text, name)


def _check_counts(content: bytes, name: str) -> None:
    """Count services by the key `calls`, calls by the key `at`, and flows by the key `start`."""

    def error(start: int, before: bytes, limit: str) -> InputError:
        line = 1 + content.count(b"\n", 0, start) + before.count(b"\n")
        return InputError(f"{name}:{line}: here the file passes the limit of {limit}. Use fewer.")

    def check(key: bytes, first: int, end: int, allowed: int, limit: str) -> None:
        pattern = _key_pattern(key)
        for start, chunk in _chunks(content, first, end):
            if (count := len(pattern.findall(chunk))) > allowed:
                raise error(start, chunk[: list(pattern.finditer(chunk))[allowed].start()], limit)
            allowed -= count

    size, service_limit = len(content), f"{MAX_SERVICES:,} services"
    repeated = 0  # the services that `repeat` adds
    if b"repeat" in content:
        for start, chunk in _chunks(content, 0, size):
            for found in _REPEAT.finditer(chunk):
                repeated += max(0, int(found[1]) - 1)
                if repeated >= MAX_SERVICES:
                    raise error(start, chunk[: found.start()], service_limit)

    copies = 2 if b'"timetable":' in content else 1  # a result lists each train as requested and as granted
    check(b"calls", 0, size, copies * MAX_SERVICES - repeated, service_limit)
    if b"<<" in content and (start := content.find(b"\noperators:")) >= 0:
        # A YAML merge lets a service take its calls from another, so count the ids too.
        end = key.start() if (key := _TOP_KEY.search(content, start + 1)) else size
        other_ids = content.count(b"series") + content.count(b"services")  # of series and operators
        check(b"id", start, end, MAX_SERVICES - repeated + other_ids, service_limit)
    check(b"at", 0, size, copies * MAX_CALLS, f"{MAX_CALLS:,} calls")
    if flows := _key_pattern(b"flows").search(content):
        # A service has a `start` too, so stop at the operators.
        end = key.start() if (key := _key_pattern(b"operators").search(content, flows.end())) else size
        check(b"start", flows.end(), end, MAX_FLOWS, f"{MAX_FLOWS:,} flows")


def _key_pattern(name: bytes) -> re.Pattern[bytes]:
    # The look-behind comes second, because a pattern that starts with plain letters is many times faster.
    return re.compile(rb'%b(?<![^\s{,"]%b)"?:' % (name, name))


def _chunks(content: bytes, start: int, end: int) -> Iterator[tuple[int, bytes]]:
    """The offset and bytes of each chunk, without comments. A chunk ends at a line break or comma if it can."""
    is_json = _JSON_START.match(content)
    while start < end:
        stop = min(end, start + _CHUNK_BYTES)
        if stop < end:
            stop = content.rfind(b"\n", start, stop) + 1 or content.rfind(b",", start, stop) + 1 or stop
        yield start, content[start:stop] if is_json else _COMMENT.sub(b"", content[start:stop])
        start = stop


def _top_level_lines(text: str, key: str) -> str:
    """The YAML lines of one top-level key, padded to keep their line numbers. Empty if the key is not found."""
    found = re.search(rf"{key}:(?<![^\n]{key}:)(?=\s).*+(?:\n(?:[ #-].*+|(?=\n)))*+", text)
    return "\n" * text.count("\n", 0, found.start()) + found[0] if found else ""


def _check_flex(text: str, name: str) -> None:
    """Check the width of the flex windows of a YAML file, by parsing only `flex_levels` and `market`."""
    # Imported here, because pydantic is slow to import.
    from scenarios.schema.field_types import with_defaults
    from scenarios.schema.market import Market, checked_flex_levels
    from scenarios.schema.root import validate

    parts = {}
    for key in ("flex_levels", "market"):
        if lines := _top_level_lines(text, key):
            with suppress(InputError):  # for example, it may use an alias that is defined elsewhere
                parts[key] = parse_document(lines, name)
    # Give up if the file sets a step that could not be read.
    if "flex_levels" not in parts or ("market" not in parts and re.search(r"""step["']? *:""", text)):
        return
    try:
        written = validate({key: part.data[key] for key, part in parts.items()} | _EMPTY_NETWORK)
        step = with_defaults(written.get("market", {}), Market)["step"]
        checked_flex_levels(written.get("flex_levels", []), to_seconds(step))
    except ScenarioError as error:
        if error.place[0] == "flex_levels":
            raise parts["flex_levels"].error(error.place, str(error)) from None
