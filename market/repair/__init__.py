"""Repairing a draft timetable by delays and by choice of platform and line, after Carey and Crawford (2007)."""

from market.repair.sweep import repair

__all__ = ["repair"]
