"""Fills in the `operations` block, and says which of its values are assumed."""

from collections.abc import Iterator
from typing import Any

from scenarios.schema.field_types import with_defaults
from scenarios.schema.operations import DEFAULT_RISKS, Operations

_WHERE = {"start": "at the start", "run": "on runs", "stop": "at stops"}


def resolve_operations(written: dict[str, Any]) -> dict[str, Any]:
    """Kinds stay as written, so that a later setting for all trains reaches them too."""
    risks = {source: default | written.get(source, {}) for source, default in DEFAULT_RISKS.items()}
    return with_defaults(written, Operations) | risks


def assumed_operations(written: dict[str, Any]) -> Iterator[dict[str, str]]:
    """An item of `assumptions` for the defaults in use. Its text has no figure, which a setting could make untrue."""
    for source, default in DEFAULT_RISKS.items():
        missing = [key for key in default if key not in written.get(source, {})]
        if len(missing) == len(default):
            text = f"The frequency and length of primary delays {_WHERE[source]} are defaults, and not measured."
            yield {"text": text, "key": f"operations.{source}.*"}
        elif missing:
            what = "length" if missing == ["mean"] else "frequency"
            text = f"The {what} of primary delays {_WHERE[source]} is a default, and not measured."
            yield {"text": text, "key": f"operations.{source}.{missing[0]}"}
    if "supplement" not in written:
        text = "The share of its running time that a late train can make up is a default, and not measured."
        yield {"text": text, "key": "operations.supplement"}
