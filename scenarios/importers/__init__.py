"""Scenarios from other people's files."""
