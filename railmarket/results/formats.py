"""How numbers and lists are written for a reader, in the terminal and on pages. Files keep every digit.

No format gives an exponent or a negative zero. Numbers that stand in one column share their decimals.
"""

import math
from collections.abc import Iterable, Sequence

_CENTS_BELOW = 10_000
_MAX_DECIMALS = 4
_MAX_NAME_LENGTH = 28
_SYMBOLS = {"EUR": "€", "GBP": "£", "USD": "$"}


def fixed(value: float, decimals: int, signed: bool = False) -> str:
    """Such as 1,234.50. With `signed`, a number that is not rounded to 0 always has a sign."""
    return f"{value:{'+' if signed and round(value, decimals) else ''}z,.{decimals}f}"


def money_decimals(amounts: Iterable[float]) -> int:
    """Amounts that are shown together have cents only if all are below 10,000."""
    return 2 if all(round(abs(amount), 2) < _CENTS_BELOW for amount in amounts) else 0


def money(amount: float, among: Iterable[float] = ()) -> str:
    """Such as 12.50 or 1,234,568. `among` has the other amounts of its column or its sum."""
    return fixed(amount, money_decimals([amount, *among]))


def money_column(amounts: Iterable[float]) -> list[str]:
    column = list(amounts)
    decimals = money_decimals(column)
    return [fixed(amount, decimals) for amount in column]


def with_currency(amount: str, currency: str | None) -> str:
    """A written amount with its currency, such as -€12.50 or 12.50 RON."""
    if not currency:
        return amount
    if currency in _SYMBOLS or (len(currency) == 1 and not currency.isalnum()):
        size = amount.lstrip("+-−")
        return amount.removesuffix(size) + _SYMBOLS.get(currency, currency) + size
    return f"{amount} {currency[:8]}"


def figure_decimals(values: Iterable[float]) -> int:
    """The decimals that give the largest value three significant digits, but at most four decimals."""
    size = float(f"{max((abs(value) for value in values if math.isfinite(value)), default=0):.3g}")
    if not round(size, _MAX_DECIMALS):
        return 0
    return min(_MAX_DECIMALS, max(0, 2 - math.floor(math.log10(size))))


def figure(value: float) -> str:
    """An estimate, such as 0.0123, 4.57 or 12,346."""
    return fixed(value, figure_decimals([value]))


def trimmed(value: float, decimals: int = 2) -> str:
    """With no zeros at the end, such as 2, 2.5 or 1,200."""
    text = fixed(value, decimals)
    return text.rstrip("0").removesuffix(".") if decimals else text


def percent(share: float, decimals: int = 0) -> str:
    return f"{fixed(100 * share, decimals)}%"


def format_passengers(number: float) -> str:
    """Flows are continuous, so a count may be a fraction. One that is not 0 never shows as 0."""
    if 0 < number < 1:
        return "under 0.001" if number < 0.00095 else f"{number:.1g}"
    return fixed(number, 0)


def significant(value: float) -> str:
    """The size of a number to three significant digits, such as 4.57, 12,300 or 1.23 million."""
    size = float(f"{abs(value):.3g}")
    for unit, word in ((1e9, "billion"), (1e6, "million")):
        if size >= unit:
            return f"{size / unit:,.4g} {word}" if size < 1000 * unit else f"{size / unit:,.0f} {word}"
    return trimmed(size)


def abbreviated(text: str) -> str:
    """For a narrow place, such as €1.23m."""
    return text.replace(" million", "m").replace(" billion", "bn")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def first_few(names: Sequence[str], limit: int = 6) -> str:
    """List the first few names, and say how many more there are."""
    return ", ".join(names[:limit]) + (f" and {len(names) - limit:,} more" if len(names) > limit else "")


def listed(names: Sequence[str], limit: int) -> str:
    """Such as "A, B and C", or beyond the limit "A, B and 5 others"."""
    if len(names) > limit:
        names = [*names[: limit - 1], f"{len(names) - limit + 1:,} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def short_name(name: str, length: int = _MAX_NAME_LENGTH) -> str:
    """Cut in the middle, because long names often differ only at their ends."""
    end = length // 3
    return name if len(name) <= length else f"{name[: length - end - 1]}…{name[-end:]}"
