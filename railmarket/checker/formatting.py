"""Times and amounts as a result writes them, and as a fault quotes them."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

Row = Mapping[str, Any]

ROUNDING = 2e-6  # a result keeps 6 decimals, and a comparison may meet two rounded amounts
_FLOAT_ERROR = 1e-13  # relative; it passes ROUNDING only for amounts in the tens of millions


@lru_cache(maxsize=1 << 17)  # room for every second of a day
def read_time(text: str) -> int:
    """Seconds since 0:00."""
    if text.startswith("-"):
        return -read_time(text[1:])
    return sum(int(part) * unit for part, unit in zip(text.split(":"), (3600, 60, 1), strict=False))


def in_seconds(minutes: float) -> int:
    return round(minutes * 60)


def exceeds(amount: float, limit: float, scale: float = 0) -> bool:
    """Whether rounding cannot explain the excess. `scale` is the largest term that went into either side."""
    return amount - limit > ROUNDING + _FLOAT_ERROR * (abs(limit) + abs(scale))


def differs(amount: float, expected: float, scale: float = 0) -> bool:
    return not abs(amount - expected) <= ROUNDING + _FLOAT_ERROR * (abs(expected) + abs(scale))


def show_time(seconds: int) -> str:
    minutes, second = divmod(abs(seconds), 60)
    text = f"{'-' if seconds < 0 else ''}{minutes // 60}:{minutes % 60:02}"
    return f"{text}:{second:02}" if second else text


def show_amount(amount: float) -> str:
    return f"{amount:.6f}".rstrip("0").rstrip(".")


def show_duration(seconds: int) -> str:
    return f"{show_amount(round(seconds / 60, 2))} min"
