"""Times of day as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date

from scenarios.io.tables.cells import Cell, CellError, check_computed

DAY = 86_400
NUMBER_TIMES = ("clock", "hours", "days")

_FLAG = ", or say what numbers mean: --number-times clock (7.5 is 7:50), hours (7.5 is 7:30) or days (0.5 is 12:00)"
_NO_TIME = re.compile(r"[-–—−|¦│┃.…·:/\\~_<>↓↑⁞ ]*|n/?a|null|none|nan", re.I)
_PASS = re.compile(r"pass(es|ing)?|\|", re.I)
_PASSING_TIME = re.compile(r"\((.+)\)|(\d\d?/\d\d)")
_DATED = re.compile(r"(\d{1,4}[-./]\d\d?[-./]\d{1,4})(?:T|,? )(.+?)Z?", re.I)
_NUMBER = re.compile(r"(\d{1,6})(?:[.,](\d{1,20}))?")
_CLOCK = re.compile(
    r"(?:(?P<h>\d{1,4}?) ?[:.,h/ ]? ?(?P<m>[0-5]\d)(?:[:.](?P<s>[0-5]\d(?:[.,]\d+)?))?|(?P<whole>\d\d?)(?= ?[aph]))"
    r" ?(?:(?P<half>[ap])\.? ?(?:m\.?)?|h|hrs|uhr)? ?(?:\(?\+(?P<days>\d)d?\)?)?",
    re.I,
)


def is_blank(cell: Cell) -> bool:
    """Holds one of the marks that stand where there is no value."""
    return bool(_NO_TIME.fullmatch(cell.text))


def says_pass(cell: Cell) -> bool:
    return bool(_PASS.fullmatch(cell.text) or _PASSING_TIME.fullmatch(cell.text))


def has_time(cell: Cell) -> bool:
    return not (is_blank(cell) or _PASS.fullmatch(cell.text))


def looks_like_time(cell: Cell) -> bool:
    text = _parts(cell)[1]
    return bool(_CLOCK.fullmatch(text) or _NUMBER.fullmatch(text))


def _parts(cell: Cell) -> tuple[str, str]:
    """The date, if there is one, and the time."""
    text = unicodedata.normalize("NFKC", cell.text).lstrip("'")
    if passing := _PASSING_TIME.fullmatch(text):
        text = passing[1] or passing[2]
    dated = _DATED.fullmatch(text)
    return (dated[1], dated[2]) if dated else ("", text)


class Clock:
    """Reads one table's times. A spreadsheet turns 7.10 into 7.1 and 0008 into 8, which only the rest can explain."""

    def __init__(self, cells: Iterable[Cell], numbers: str | None, has_flags: bool = True) -> None:
        parts = [_parts(cell) for cell in {cell.text: cell for cell in cells}.values()]
        found = [match.groups("") for _, text in parts if (match := _NUMBER.fullmatch(text))]
        self._dates = sorted({day for day, _ in parts if day})
        self._numbers, self._has_flags = numbers, has_flags
        if numbers is None and any(len(part) > 3 for _, part in found) and all(int(whole) < 3 for whole, _ in found):
            self._numbers = "days"
        # Quarters are what decimal hours would have too.
        self._dotted = any(len(part) == 2 and part not in ("25", "75") for _, part in found)
        self._compact = any(len(whole) > 2 and not part for whole, part in found)

    def seconds(self, cell: Cell) -> int:
        check_computed(cell)
        day, text = _parts(cell)
        if number := _NUMBER.fullmatch(text):
            whole, part = number.groups("")
            if self._numbers in ("hours", "days"):
                return round(float(f"{whole}.{part}") * (3600 if self._numbers == "hours" else DAY))
            text = self._on_the_clock(cell, whole, part)
        match = _CLOCK.fullmatch(text)
        hours = int(match["h"] or match["whole"]) if match else 0
        if not match or (match["half"] and hours > 12 and match["half"] in "aA"):
            raise CellError(cell, f"{cell.quoted} is not a time. Write it like 7:05, 7.05, 0705 or 7:05 AM.")
        if match["half"]:
            hours = hours % 12 + (12 if match["half"] in "pP" else 0)
        days = int(match["days"] or 0) + self._days(cell, day)
        seconds = round(float((match["s"] or "0").replace(",", ".")))
        return days * DAY + hours * 3600 + int(match["m"] or 0) * 60 + seconds

    def span(self, cell: Cell) -> int:
        """A duration written like a time."""
        if _parts(cell)[0]:
            raise CellError(cell, f"{cell.quoted} is a date, not a duration. Write minutes, or H:MM.")
        return self.seconds(cell)

    def _on_the_clock(self, cell: Cell, whole: str, part: str) -> str:
        told = self._numbers == "clock"
        if len(whole) > 2 and not part.strip("0"):
            return f"{whole[:-2]}:{whole[-2:]}" if len(whole) < 5 else f"{whole[:-4]}:{whole[-4:-2]}:{whole[-2:]}"
        if not part and self._compact and not self._dotted:
            return f"0:{whole:0>2}"
        if len(whole) < 3 and part < "6" and (len(part) == 2 or (len(part) < 2 and (self._dotted or told))):
            return f"{whole}:{part:0<2}"
        remedy = f"Write it like 7:05{_FLAG if self._has_flags else ''}."
        raise CellError(cell, f"{cell.quoted} is not clearly a time. {remedy}")

    def _days(self, cell: Cell, day: str) -> int:
        """Counted from the table's first date."""
        if not day or day == self._dates[0]:
            return 0
        with suppress(ValueError):
            return (date.fromisoformat(day) - date.fromisoformat(self._dates[0])).days
        raise CellError(cell, f"the date in {cell.quoted} could be read two ways. Remove it, or write YYYY-MM-DD.")
