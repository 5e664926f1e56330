"""Types shared by the YAML and JSON readers: places, errors, and numbers that keep the text they were written as."""

Place = tuple[str | int, ...]
"""The keys and list indices that lead from the top of a document to one value."""

MAX_DEPTH = 50
TOO_DEEP = f"lists and mappings are nested more than {MAX_DEPTH} deep. Check the brackets."


class ParseError(Exception):
    """The text is not valid YAML or JSON, or is past a limit on nesting or aliases."""

    def __init__(self, line: int | None, message: str) -> None:
        super().__init__(message)
        self.line = line


class SpelledInt(int):
    """An integer that keeps its text. If `007` is used as an id, it must not become `7`."""

    text: str


class SpelledFloat(float):
    """A float that keeps its text. If `1.10` is used as an id, it must not become `1.1`."""

    text: str


def spelled(number: float, text: str) -> float:
    """The number, with its text attached if printing it would give a different text."""
    if repr(number) == text:
        return number
    kept = SpelledInt(number) if isinstance(number, int) else SpelledFloat(number)
    kept.text = text
    return kept


def spelling(number: float) -> str:
    """The number as it was written in its file."""
    return number.text if isinstance(number, SpelledInt | SpelledFloat) else str(number)


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def repeated_key(key: str, line: int, first: int) -> ParseError:
    return ParseError(line, f'duplicate key "{key}", first given on line {first}. Remove one of them.')
