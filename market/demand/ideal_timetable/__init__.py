"""Ideal timetables: the departures that cost passengers least, whatever the track allows."""
