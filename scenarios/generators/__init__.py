"""Generators make scenarios without outside data: random corridors, and bids from an ideal timetable."""
