"""Stations that list their platforms: their lines, their platforms, and the trains that these can take."""
