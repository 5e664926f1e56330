"""Checks the parts of a validated file against each other, fills in defaults and plans the draw."""

from scenarios.scenario.planning.file import plan

__all__ = ["plan"]
