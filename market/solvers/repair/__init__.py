"""Repairing a draft timetable by delays and by choice of platform and line, after Carey and Crawford (2007)."""
