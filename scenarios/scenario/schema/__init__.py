"""The keys of a scenario file, and the values that each may hold."""

from scenarios.scenario.schema.file import json_schema, validate

__all__ = ["json_schema", "validate"]
