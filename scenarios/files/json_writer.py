"""JSON laid out for people to read."""

import json
from typing import Any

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
