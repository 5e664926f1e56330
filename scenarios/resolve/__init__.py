"""Checks the parts of a validated file against each other, fills in defaults and plans the draw."""
