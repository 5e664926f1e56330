"""Converts between whole seconds, which the market uses, and the times and minutes that files and messages use."""

import re
from functools import lru_cache

_TIME = re.compile(r"([0-9]{1,9}):([0-5][0-9])(?::([0-5][0-9]))?")


@lru_cache(maxsize=8192)
def parse_time(text: str) -> int:
    """Read H:MM or H:MM:SS as seconds since 0:00. Hours may pass 24. Raises ValueError for any other text."""
    match = _TIME.fullmatch(text.strip())
    if not match:
        raise ValueError(f'"{text[:40]}" is not a time. Write H:MM or H:MM:SS, such as 7:05.')
    hours, minutes, seconds = match.groups("0")
    return int(hours) * 3600 + int(minutes) * 60 + int(seconds)


@lru_cache(maxsize=8192)
def format_time(seconds: int) -> str:
    """Write a time as HH:MM:SS. Hours may pass 24."""
    if seconds < 0:
        return "-" + format_time(-seconds)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def short_time(seconds: int) -> str:
    """Write a time as people do: 7:05, or 7:05:30."""
    return format_time(seconds).removesuffix(":00").removeprefix("0")


def to_seconds(minutes: float) -> int:
    """Convert minutes to the nearest whole second."""
    return round(minutes * 60)


def to_minutes(seconds: int) -> int | float:
    """Convert seconds to minutes, as an int if they are whole. `to_seconds` gives the same seconds back."""
    return round(seconds / 60, 4) if seconds % 60 else seconds // 60
