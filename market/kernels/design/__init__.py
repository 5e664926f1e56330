"""Compiled search for the departures that suit passengers best."""
