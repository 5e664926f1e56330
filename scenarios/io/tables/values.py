"""Parses the numbers, times and station names that people type into tables.

A cell can be ambiguous: 1.250 may be a thousand or about one, and 7.5 may be 7:30 or 7:50. So the parsers first look at
all the cells of a table. If those do not decide it, they raise an error or add a note that states their assumption.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import date
from difflib import get_close_matches
from typing import Any

from scenarios.io.name_matching import fold
from scenarios.io.tables.cells import Cell, CellError, check_computed, clean_text
from scenarios.io.tables.units import Quantity, Unit, read_unit, words

DECIMAL_MARKS = {"point": ".", "comma": ","}

_MAX_NUMBER = 1e15  # above every limit of a scenario, and still exact as a float
_CURRENCY_NAMES = "eur|euros?|gbp|usd|chf|sek|nok|dkk|pln|czk|s?fr|kr|zł|kč|ft|lei|руб|円|元"
_CURRENCY = rf"(?:[A-Z]{{0,2}}[$€£¥₹₩₽₺₴₪￥]|[A-Z]{{3}}|(?i:{_CURRENCY_NAMES}))\.?"
_AMOUNT = re.compile(
    rf"(?P<before>{_CURRENCY})? ?(?P<sign>[-−+])? ?"
    r"(?P<digits>[.,]?\d(?:[\d.,'’ ]{0,40}\d)?)(?P<power>[eE][-+]?\d\d?)?"
    rf"(?:[.,][-–—]{{0,2}})? ?(?P<after>{_CURRENCY})?(?: ?min(?:s|utes)?)?"
)
_NUMBER_BY_DECIMAL_MARK = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group}'’ ]\d\d)*(?:[{group}'’ ]\d{{3}})+)(?:[{mark}]\d+)?")
    for mark, group in (".,", ",.")
}
_CURRENCY_CODES = {"€": "EUR", "£": "GBP"}
_OWN_UNIT = re.compile(r"(\D{0,5}\d(?:[\d.,'’ ]{0,40}\d)?) ?([^\d.,]\D{0,30})")
_SELF_CONTAINED = (Quantity.DURATION, Quantity.DISTANCE, Quantity.SPEED)
_SPAN = re.compile(r"(\d{1,5}):([0-5]\d)(?::([0-5]\d))?(?:[.,](\d{1,6}))?")


def _readings(digits: str) -> dict[str, str]:
    """For each decimal mark that fits the digits, the number in Python's notation."""
    return {
        mark: re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
        for mark, shape in _NUMBER_BY_DECIMAL_MARK.items()
        if shape.fullmatch(digits)
    }


def with_own_unit(cell: Cell) -> Cell:
    """For a cell such as "30 s" or "1.1 k€", its number with that unit in place of the heading's."""
    if cell.unit is None or cell.number is not None or not (parts := _OWN_UNIT.fullmatch(cell.text)):
        return cell
    unit = read_unit(words(parts[2]), cell.unit.quantity)
    if unit is None or unit.factor is None:
        return cell
    if len(words(parts[2])) == 1 and not unit.currency and unit.quantity not in _SELF_CONTAINED:
        return cell  # "5 m" may be millions or minutes
    if cell.unit.factor not in (None, 1, unit.factor) and unit.quantity not in _SELF_CONTAINED:
        raise CellError(cell, f"{cell.quoted} has another unit than its heading. Remove one of the two.")
    return cell._replace(text=parts[1], unit=unit)


def _span_minutes(cell: Cell, unit: Unit, span: re.Match[str]) -> float:
    """A duration with colons. Two parts are hours and minutes, unless the unit says otherwise."""
    first, second, fraction = int(span[1]), int(span[2]), float(f"0.{span[4] or 0}")
    if span[3]:
        if unit.clock == "mm:ss" and first and span[3] == "00":
            remedy = f"If {first}:{span[2]} was typed, a spreadsheet changed it. Write 0:{first:02}:{span[2]}."
            raise CellError(cell, f"{cell.quoted} is in hours, but its heading says mm:ss. {remedy}")
        return first * 60 + second + (int(span[3]) + fraction) / 60
    if unit.clock == "mm:ss" or unit.factor == 1 / 60 or span[4]:
        return first + (second + fraction) / 60
    if unit.factor == 1:
        raise CellError(cell, f"{cell.quoted} could be hh:mm or mm:ss. Write one of these in the heading, as its unit.")
    return first * 60 + second


class NumberParser:
    """Parses one table's numbers, and converts their units.

    Cells that fit only one decimal mark decide it for the other cells.
    """

    def __init__(
        self,
        cells: Iterable[Cell],
        decimal: str | None,
        delimiter: str | None,
        notes: list[str],
        has_flags: bool = True,
    ) -> None:
        texts = {cell.text for cell in cells if cell.number is None}
        matches = (_AMOUNT.fullmatch(parts[1] if (parts := _OWN_UNIT.fullmatch(text)) else text) for text in texts)
        readings = [_readings(match["digits"]) for match in matches if match]
        marks = {next(iter(each)) for each in readings if len(each) == 1}
        self._given_mark = DECIMAL_MARKS[decimal] if decimal else None
        self._mark = self._given_mark or (marks.pop() if len(marks) == 1 else None)
        self._delimiter = delimiter
        self._notes = notes
        self._remedy = "Give --decimal point or --decimal comma." if has_flags else "Write it like 1250 or 1.2500."
        self._has_noted_assumption = False
        self.currencies: set[str] = set()
        """The currency codes seen so far. A sign counts only if it means one currency, so $ does not."""

    def number(self, cell: Cell, key: str) -> float:
        """The cell's value. If it has a unit, the value is in minutes, km, km/h, money or a number an hour."""
        if cell.unit and cell.unit.quantity is Quantity.DURATION and (span := _SPAN.fullmatch(cell.text)):
            value = _span_minutes(cell, cell.unit, span)
        else:
            plain = with_own_unit(cell)
            value = plain.number if plain.number is not None else self._parse(plain, key)
            if plain.unit:
                if plain.unit.clock and value:
                    raise CellError(cell, f"{cell.quoted} is not {plain.unit.clock}, as its heading says. Correct it.")
                value *= plain.unit.factor or 1
                self.currencies.update(filter(None, [plain.unit.currency]))
        if abs(value) > _MAX_NUMBER:
            raise CellError(cell, f"{key} cannot be as large as {cell.quoted}. Correct it.")
        return int(value) if float(value).is_integer() else float(f"{value:.15g}")

    def _parse(self, cell: Cell, key: str) -> float:
        match = _AMOUNT.fullmatch(cell.text.lstrip("'"))
        readings = _readings(match["digits"]) if match else {}
        if not match or not readings:
            raise CellError(cell, f"{key} must be a number, not {cell.quoted}. Write it like 1250 or 2.5.")
        if self._given_mark and self._given_mark not in readings:
            raise CellError(cell, f"{cell.quoted} has another decimal mark than --decimal says. Change one of them.")
        if cell.unit and cell.unit.quantity is not Quantity.DURATION and re.search(r"min(s|utes)?$", cell.text):
            raise CellError(cell, f"{key} is not in minutes, as {cell.quoted} is. Correct it.")
        currency = match["before"] or match["after"] or ""
        if currency and cell.unit and cell.unit.quantity in _SELF_CONTAINED:
            raise CellError(cell, f"{cell.quoted} is not in a unit of {key}. Use one of {cell.unit.quantity.value}.")
        if re.fullmatch("[A-Z]{3}", code := _CURRENCY_CODES.get(currency, currency)):
            self.currencies.add(code)
        plain = next(iter(readings.values()))
        if len(set(readings.values())) > 1:
            is_price = bool(currency) and not (cell.unit and cell.unit.factor)
            plain = readings[self._mark or self._assume_decimal_mark(cell, match["digits"], is_price, readings)]
        return float(plain + (match["power"] or "")) * (-1 if match["sign"] in ("-", "−") else 1)

    def _assume_decimal_mark(self, cell: Cell, digits: str, is_money: bool, readings: dict[str, str]) -> str:
        if is_money:
            mark = "." if "," in digits else ","  # prices are not written to three decimals
        elif self._delimiter == "," and not ("." in digits and digits.endswith("0")):
            mark = "."  # a spreadsheet separates cells by commas only if its decimal mark is the point
        else:
            raise CellError(
                cell,
                f"{cell.quoted} is {float(readings['.']):g} with a decimal point and {float(readings[',']):g} with a "
                f"decimal comma, and nothing in the table says which. {self._remedy}",
            )
        if not self._has_noted_assumption:
            self._has_noted_assumption = True
            self._notes.append(
                f"{cell.quoted} in cell {cell.place} was read as {readings[mark]}. If that is wrong, give --decimal."
            )
        return mark


DAY = 86_400
NUMBER_TIMES = ("clock", "hours", "days")

_NUMBER_TIMES_HINT = (
    ", or say what numbers mean: --number-times clock (7.5 is 7:50), hours (7.5 is 7:30) or days (0.5 is 12:00)"
)
_NO_TIME = re.compile(r"[-–—−|¦│┃.…·:/\\~_<>↓↑⁞ ]*|n/?a|null|none|nan", re.I)
_PASS = re.compile(
    r"(?:pass(?:es|ing|e|age|a|aggio)?|pas[ao]|durch(?:fahrt)?|df|transit[ao]|no stop|non-?stop|ohne halt|kein halt"
    r"|sans arr[eê]t|sin parada|no para|non ferma|senza fermata)\.?|\|",
    re.I,
)
_TOTAL = re.compile(r"(grand |sub ?|sous )?(total[es]?|totaux|sum|summe|suma|somme|somma|(ins)?gesamt(summe)?)\b")
_PASSING_TIME = re.compile(r"\((.+)\)|(\d\d?/\d\d)")
_DATED = re.compile(r"(\d{1,4}[-./]\d\d?[-./]\d{1,4})(?:T|,? )(.+?)Z?", re.I)
_NUMBER = re.compile(r"(\d{1,6})(?:[.,](\d{1,20}))?")
_BAND = re.compile(
    r"(?:(?:from|von|de|da|dalle|desde)(?: las?)? )?(\d.*?)"
    r" ?(?:[-–—−~→]|to|until|bis|à|alle|(?<= )(?:a|hasta)(?: las?)? ) ?(\d.*)",
    re.I,
)
_CLOCK = re.compile(
    r"(?:(?P<h>\d{1,4}?) ?[:.,h/ ]? ?(?P<m>[0-5]\d)(?:[:.](?P<s>[0-5]\d(?:[.,]\d+)?))?|(?P<whole>\d\d?)(?= ?[aphu]))"
    r" ?(?:(?P<half>[ap])\.? ?(?:m\.?)?|h|hrs|uhr)? ?(?:\(?\+(?P<days>\d)d?\)?)?",
    re.I,
)


def is_blank(cell: Cell) -> bool:
    """Whether the cell holds only a placeholder for no value, such as a dash or n/a."""
    return bool(_NO_TIME.fullmatch(cell.text))


def says_total(cell: Cell) -> bool:
    return bool(_TOTAL.match(fold(cell.text)))


def says_pass(cell: Cell) -> bool:
    """Whether the cell says that the train does not stop, as in "pass", "|", "(7:05)" or "7/05"."""
    return bool(_PASS.fullmatch(cell.text) or _PASSING_TIME.fullmatch(cell.text))


def has_time(cell: Cell) -> bool:
    return not (is_blank(cell) or _PASS.fullmatch(cell.text))


def looks_like_time(cell: Cell) -> bool:
    text = _date_and_time(cell)[1]
    return bool(_CLOCK.fullmatch(text) or _NUMBER.fullmatch(text))


def _date_and_time(cell: Cell) -> tuple[str, str]:
    """The cell's date, which may be empty, and its time."""
    text = unicodedata.normalize("NFKC", cell.text).lstrip("'")
    if passing := _PASSING_TIME.fullmatch(text):
        text = passing[1] or passing[2]
    dated = _DATED.fullmatch(text)
    return (dated[1], dated[2]) if dated else ("", text)


def _band(cell: Cell) -> list[Cell]:
    """The two times in a cell such as "7:00 - 7:30" or "de 7h à 9h", or else nothing. In "7-9" they are hours."""
    if not (band := _BAND.fullmatch(cell.text) if len(cell.text) < 50 else None):
        return []
    has_minutes = any(re.fullmatch(r"\d{3,}", text) for text in band.groups())
    texts = [f"{text}:00" if re.fullmatch(r"\d\d?", text) and not has_minutes else text for text in band.groups()]
    ends = [cell._replace(text=text, number=None) for text in texts]
    return ends if all(map(looks_like_time, ends)) else []


class TimeParser:
    """Parses one table's times. A spreadsheet turns 7.10 into 7.1 and 0008 into 8, so the other cells are evidence."""

    def __init__(self, cells: Iterable[Cell], numbers: str | None, has_flags: bool = True) -> None:
        distinct = {cell.text: cell for cell in cells}.values()
        parts = [_date_and_time(each) for cell in distinct for each in _band(cell) or [cell]]
        found = [match.groups("") for _, text in parts if (match := _NUMBER.fullmatch(text))]
        self._dates = sorted({day for day, _ in parts if day})
        self._numbers, self._has_flags = numbers, has_flags
        if numbers is None and any(len(part) > 3 for _, part in found) and all(int(whole) < 3 for whole, _ in found):
            self._numbers = "days"
        # A time like 7.05 shows that the point separates hours from minutes. But 7.25 could also be decimal hours.
        self._dotted = any(len(part) == 2 and part not in ("25", "75") for _, part in found)
        # A time like 705 shows that the table uses no separator.
        self._compact = any(len(whole) > 2 and not part for whole, part in found)

    def seconds(self, cell: Cell) -> int:
        check_computed(cell)
        day, text = _date_and_time(cell)
        if number := _NUMBER.fullmatch(text):
            whole, part = number.groups("")
            if cell.unit and cell.unit.factor and not self._numbers and part.strip("0"):
                remedy = f"Write it like 7:05{_NUMBER_TIMES_HINT if self._has_flags else ''}."
                raise CellError(cell, f"under its heading, {cell.quoted} could be decimal hours. {remedy}")
            if self._numbers in ("hours", "days"):
                return round(float(f"{whole}.{part}") * (3600 if self._numbers == "hours" else DAY))
            text = self._number_as_time(cell, whole, part)
        match = _CLOCK.fullmatch(text)
        hours = int(match["h"] or match["whole"]) if match else 0
        if not match or (match["half"] and hours > 12 and match["half"] in "aA"):
            raise CellError(cell, f"{cell.quoted} is not a time. Write it like 7:05, 7.05, 0705 or 7:05 AM.")
        if match["half"]:
            hours = hours % 12 + (12 if match["half"] in "pP" else 0)
        days = int(match["days"] or 0) + self._days(cell, day)
        seconds = round(float((match["s"] or "0").replace(",", ".")))
        return days * DAY + hours * 3600 + int(match["m"] or 0) * 60 + seconds

    def period(self, cell: Cell) -> tuple[int, int] | None:
        """The start and the end of a band such as "7:00 - 7:30" or "7-9 am". None if the cell is no band."""
        if not (ends := _band(cell)):
            return None
        start, end = map(self.seconds, ends)
        if re.search(r"p\.? ?m?\.?$", ends[1].text, re.I) and ends[0].text[-1].isdigit() and start + DAY // 2 < end:
            start += DAY // 2  # 4-6 pm
        return start, end

    def span(self, cell: Cell) -> int:
        """A duration written like a time."""
        if _date_and_time(cell)[0]:
            raise CellError(cell, f"{cell.quoted} is a date, not a duration. Write minutes, or H:MM.")
        return self.seconds(cell)

    def _number_as_time(self, cell: Cell, whole: str, part: str) -> str:
        is_clock = self._numbers == "clock"
        if len(whole) > 2 and not part.strip("0"):
            return f"{whole[:-2]}:{whole[-2:]}" if len(whole) < 5 else f"{whole[:-4]}:{whole[-4:-2]}:{whole[-2:]}"
        if not part and self._compact and not self._dotted:
            return f"0:{whole:0>2}"
        if len(whole) < 3 and part < "6" and (len(part) == 2 or (len(part) < 2 and (self._dotted or is_clock))):
            return f"{whole}:{part:0<2}"
        remedy = f"Write it like 7:05{_NUMBER_TIMES_HINT if self._has_flags else ''}."
        raise CellError(cell, f"{cell.quoted} is not clearly a time. {remedy}")

    def _days(self, cell: Cell, day: str) -> int:
        """The number of days from the table's first date to this one."""
        if not day or day == self._dates[0]:
            return 0
        with suppress(ValueError):
            return (date.fromisoformat(day) - date.fromisoformat(self._dates[0])).days
        raise CellError(cell, f"the date in {cell.quoted} could be read two ways. Remove it, or write YYYY-MM-DD.")


_ARRIVALS = "a arr arrive arrives arrival an ank ankunft arrivee ll lleg llega llegada arrivo"
_DEPARTURES = "d dep depart departs departure ab abf abfahrt v s sal sale salida p par part partenza"
_EVENTS = dict.fromkeys(_ARRIVALS.split(), "arrive") | dict.fromkeys(_DEPARTURES.split(), "depart")
_LAST_WORD = re.compile(r"(.*[\s(,.])(\w+)\W*")
_FIRST_WORD = re.compile(r"(\w+)\W+(.*)")
_BRACKETED = re.compile(r"(.+)\((.+)\)")


def event(text: str) -> str | None:
    """`arrive` or `depart` for a word such as "arr" or "ab" in a printed timetable. Otherwise None."""
    return _EVENTS.get(fold(text))


_YES = "true yes y x 1 ✓ ✔ wahr ja j vrai oui o si s verdadero vero"
_NO = "false no n 0 falsch nein faux non falso"
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)


def yes_or_no(cell: Cell, key: str) -> bool:
    if (flag := _FLAGS.get(fold(cell.text))) is None or cell.text == "o":  # a small o is a common mark for no
        raise CellError(cell, f"{key} cannot be {cell.quoted}. Write yes or no.")
    return flag


def _without_spaces(text: str) -> str:
    return fold(text).replace(" ", "")


class StationMatcher:
    """Finds a scenario's stations by id, name or code, and tolerates differences in case, accents and spacing."""

    def __init__(self, stations: Sequence[dict[str, Any]]) -> None:
        self._labels = {each["id"]: each.get("name") for each in stations}
        self._indices: list[tuple[Callable[[str], str], dict[str, list[str]]]] = []
        # In order of preference: the more exact spelling first, and then an id before a name or a code.
        for spell in (clean_text, lambda text: clean_text(text).casefold(), _without_spaces):
            for keys in (("id",), ("name", "code")):
                index = defaultdict(list)
                for each in stations:
                    for word in {spell(each[key]) for key in keys if key in each}:
                        index[word].append(each["id"])
                self._indices.append((spell, dict(index)))
        self._matches: dict[str, list[str]] = {}

    def matches(self, text: str) -> list[str]:
        """The ids of all stations that the text could mean."""
        if text not in self._matches:
            self._matches[text] = (
                self._look_up(text) or self._look_up_without_zeros(text) or self._look_up_with_brackets(text)
            )
        return self._matches[text]

    def matches_with_accents(self, text: str) -> bool:
        return any(spell(text) in index for spell, index in self._indices[:4])

    def split(self, text: str) -> tuple[str, str | None]:
        """Split a label such as "Aston dep." into its station and its event."""
        if len(text) < 200 and not self.matches(text):
            if (last := _LAST_WORD.fullmatch(text)) and event(last[2]) and last[2] != "S":  # S may be South
                return last[1].rstrip(" (,."), event(last[2])
            if (
                (first := _FIRST_WORD.fullmatch(text))
                and event(first[1])
                and first[1] != "S"
                and self.matches(first[2])
            ):
                return first[2], event(first[1])
        return text, None

    def find(self, cell: Cell) -> str:
        """The id of the station in a cell. Raises `CellError` unless exactly one matches."""
        check_computed(cell)
        found = self.matches(cell.text)
        if len(found) == 1:
            return found[0]
        if found:
            raise CellError(cell, f"{cell.quoted} could be {self._list(found, ' or ')}. Write the station's id.")
        raise CellError(cell, f"{cell.quoted} is not a station of the scenario. {self._suggestion(cell.text)}")

    def _look_up(self, text: str) -> list[str]:
        return next((index[word] for spell, index in self._indices if (word := spell(text)) in index), [])

    def _look_up_without_zeros(self, text: str) -> list[str]:
        """Spreadsheets drop the leading zeros of an id."""
        if not text.isdecimal():
            return []
        return [each for each in self._labels if each.lstrip("0") == text.lstrip("0")]

    def _look_up_with_brackets(self, text: str) -> list[str]:
        """For a label such as "Aston (AST)", the stations that match both parts."""
        parts = _BRACKETED.fullmatch(text[:200])
        return [each for each in self._look_up(parts[1]) if each in self._look_up(parts[2])] if parts else []

    def _suggestion(self, text: str) -> str:
        word, known = _without_spaces(text[:100]), self._indices[-1][1] | self._indices[-2][1]
        close = get_close_matches(word, known, n=3)
        close += [name for name in known if min(len(name), len(word)) > 3 and (word in name or name in word)]
        if near := list(dict.fromkeys(each for name in close for each in known[name])):
            return f"Did you mean {self._list(near[:4], ' or ')}?"
        more = ", ..." if len(self._labels) > 12 else "."
        return f"Choose from: {self._list(list(self._labels)[:12], ', ')}{more}"

    def _list(self, ids: list[str], joint: str) -> str:
        names = (self._labels[each] for each in ids)
        return joint.join(
            f'"{name}" ({each})' if name and name != each else f'"{each}"'
            for each, name in zip(ids, names, strict=True)
        )
