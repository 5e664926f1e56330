"""Defaults that `--help` shows, apart from their code so that it loads nothing heavy."""

DEFAULT_FARE = 0.15  # money for a passenger-km, in a design
DEFAULT_PERIODS = 400
DEFAULT_POINTS = 10  # of a frontier
