"""What a key carries beside its kind."""

from functools import partial
from typing import Any

from pydantic import BeforeValidator, Field

from scenarios.scenario.schema.values import (
    known_keys,
)


def about(description: str) -> Any:
    return Field(description=description)


def listing(description: str) -> Any:
    # One error is reported, so a long list stops at its first.
    return Field(description=description, fail_fast=True)


def keys_of(shape: Any) -> BeforeValidator:
    """Looks for unknown keys first, since a misspelt key is the cause of the missing one."""
    return BeforeValidator(partial(known_keys, known=dict.fromkeys(shape.__annotations__)))
