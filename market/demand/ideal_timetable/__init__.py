"""Ideal timetables: the departures that cost passengers least, ignoring conflicts between lines. Start at `solve`."""
