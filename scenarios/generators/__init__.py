"""Generators make scenarios without outside data: random corridors, and bids from an ideal timetable.

A generator's order of random draws fixes its output for a seed, so do not change that order.
"""
