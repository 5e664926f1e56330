"""Routing passengers through a timetable, and pricing the outcome."""
