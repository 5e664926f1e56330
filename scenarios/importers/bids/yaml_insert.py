"""Adds operators and services to the text of a YAML scenario, so that its comments and layout stay."""

import re
from contextlib import suppress
from typing import Any

from scenarios.io import yaml_reader
from scenarios.io.syntax import Malformed
from scenarios.io.yaml_writer import to_yaml
from scenarios.schema.errors import Fault
from scenarios.schema.root import validate

Data = dict[str, Any]

_EMPTY = re.compile(r":\s*(?:\[\s*\]|null|~)(?=\s*(?:#|$))")


def splice(text: str, before: Data, after: Data) -> str | None:
    """None where the layout does not allow it, as when the operators are written in brackets."""
    lines = text.rstrip("\n").split("\n")
    old = before.get("operators", [])
    with suppress(Malformed, Fault):
        # From the bottom up, so that the lines still to be found stay where they were.
        if new := after["operators"][len(old) :]:
            _extend(lines, yaml_reader.line_of(text, ("operators",)) - 1, "operators", new)
        for index in reversed(range(len(old))):
            if new := after["operators"][index].get("services", [])[len(old[index].get("services", [])) :]:
                _extend(lines, yaml_reader.line_of(text, ("operators", index, "services")) - 1, "services", new)
        spliced = "\n".join(lines) + "\n"
        if validate(yaml_reader.parse(spliced)) == after:
            return spliced
    return None


def _extend(lines: list[str], start: int, key: str, items: list[Data]) -> None:
    """`start` is the line of the key, or if there is none, the first of the mapping that lacks it."""
    margin = len(lines[start]) - len(lines[start].lstrip(" -"))
    has_key = re.match(rf"[\"']?{key}[\"']?\s*:", lines[start][margin:])
    end, dash = start + 1, None
    for number in range(start + 1, len(lines)):
        content = lines[number].lstrip(" ")
        indent = len(lines[number]) - len(content)
        if not content.strip() or content.startswith("#"):
            continue
        is_item = content == "-" or content.startswith("- ")
        if indent < margin or (has_key and indent == margin and not is_item) or lines[number].rstrip() == "...":
            break
        end, dash = number + 1, indent if dash is None else dash
    heading, *rows = to_yaml({key: items}).rstrip("\n").split("\n")
    if has_key:
        lines[start] = _EMPTY.sub(":", lines[start], count=1)
    indent = dash if has_key and dash is not None else margin + 2
    lines[end:end] = ([] if has_key else [" " * margin + heading]) + [" " * indent + row[2:] for row in rows]
