"""What the YAML and the JSON reader share: places, errors, and numbers that remember their spelling."""

Place = tuple[str | int, ...]
"""The keys and list indices that lead from the top of a document to one value."""

MAX_DEPTH = 50
TOO_DEEP = f"lists and mappings are nested more than {MAX_DEPTH} deep. Check the brackets."


class Malformed(Exception):
    """Text that cannot be read as data."""

    def __init__(self, line: int | None, message: str) -> None:
        super().__init__(message)
        self.line = line


class PastLimit(Malformed):
    """It holds of the whole text if it holds of a part."""


class SpelledInt(int):
    """A whole number such as 007, which would be another name if it were printed afresh."""

    text: str


class SpelledFloat(float):
    """A number such as 1.10, which would be another name if it were printed afresh."""

    text: str


def spelled(number: float, text: str) -> float:
    """The number itself, carrying its text only where printing would not give that back."""
    if repr(number) == text:
        return number
    kept = SpelledInt(number) if isinstance(number, int) else SpelledFloat(number)
    kept.text = text
    return kept


def spelling(number: float) -> str:
    """A number as its file wrote it."""
    return number.text if isinstance(number, SpelledInt | SpelledFloat) else str(number)


def repeated_key(key: str, line: int, first: int) -> Malformed:
    return Malformed(line, f'duplicate key "{key}", first given on line {first}. Remove one of them.')
