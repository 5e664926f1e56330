"""Files made from a result. To add a format, write a function from a record to its content, and list it here."""

import json
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from market.errors import InputError
from scenarios.files.atomic import write_whole

_FORMATS = {
    ".json": "railmarket.exports:to_json",
    ".csv": "railmarket.exports.tables:to_csv",
}
_ENCODER = json.JSONEncoder(allow_nan=False)


def check_destination(path: str | PathLike[str], sources: Sequence[str | PathLike[str]] = ()) -> None:
    """Refuse a name that cannot do, before any work goes into it."""
    path = Path(path)
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: the extension picks the format, and must be one of {', '.join(_FORMATS)}.")
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Name a file.")
    if path.exists() and any(Path(source).exists() and path.samefile(source) for source in sources):
        raise InputError(f"{path}: this is the file being read, and would be lost. Choose another name.")


def export(record: dict[str, Any], path: str | PathLike[str]) -> None:
    check_destination(path)
    write_whole(path, resolve_name(_FORMATS[Path(path).suffix.lower()])(record))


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
