"""Decides which columns of a printed timetable are trains. The rules are our own.

Distances and platforms can look like times: 12.40 may be a place or a time of day. A table with a row for each call can
look like a printed timetable, if its headings are not known. What stays in doubt is refused.

- A column with a heading such as km, Platform or Notes is left out.
- So is one under a word, with whole numbers below 100, or with numbers that start or end at 0 and leave long gaps.
- One under a word is refused if its numbers differ in form from the trains' times, or if it looks like the arrivals or
  departures of a table with a row for each call.
"""

import re
from itertools import pairwise

from scenarios.importers.bids.headings import ASIDES, Reading, SheetTrain
from scenarios.io.name_matching import fold
from scenarios.io.tables.cells import Cell, CellError
from scenarios.io.tables.units import Quantity, read_unit, words

_ASIDES = {fold(name) for name in ASIDES.split(", ")}
_PLAIN_NUMBER = re.compile(r"(\d{1,6})(?:[.,](\d{1,20})|[a-d])?", re.I)  # with a letter, as platform 2a has
_LONGEST_RUN = 180  # minutes between two stations. Distances that are read as times give longer ones
_DAY = 1440


def is_aside(name: Cell, reading: Reading) -> bool:
    """Whether a heading rules out a train: it is a known heading, or speaks of a distance or the like."""
    if found := reading.headings.find(name.text):
        return not (found.is_mapped and found.key == "service")
    parts = fold(name.text[:100]).split()
    if any(map(str.isdigit, name.text)):  # "VIA 61" is a train, and "Distance 2027" is not
        return len(parts[0]) > 4 and parts[0] in _ASIDES
    bracketed = words(name.text[:100].partition("(")[2])
    return not _ASIDES.isdisjoint(parts) or bool(
        bracketed and (unit := read_unit(bracketed, Quantity.DISTANCE)) and unit.factor
    )


def select_trains(columns: list[SheetTrain], reading: Reading) -> list[SheetTrain]:
    """Leave out the columns whose numbers are plainly no times. Raises `CellError` for one that could be either."""
    has_clock = any(_plain_numbers(each) is None for each in columns)
    has_number = any(_has_digit(each.id) for each in columns)
    trains = []
    for column in columns:
        numbers = _plain_numbers(column)
        if not numbers or _is_declared(column, reading):
            trains.append(column)
            continue
        values = [float(f"{whole}.{part}") for whole, part in numbers]
        from_zero = 0 in (values[0], values[-1])
        is_timelike = _could_be_times(numbers)
        is_small = all(value < 100 and value.is_integer() for value in values)
        if _has_digit(column.id):
            is_doubtful = (from_zero and not is_timelike) or (is_small and has_clock)
        elif len(columns) > 1 and not is_timelike and (from_zero or is_small) and not column.terms:
            reading.ignored.append(column.id.text)
            reading.notes.append(f"Column {column.id.quoted} has numbers that are no times, and was left out.")
            continue
        else:
            stands_out = (has_clock and _is_word(column.id)) or (not is_timelike and (has_clock or has_number))
            is_doubtful = not column.terms and (from_zero or stands_out)
        if is_doubtful:
            text = column.id.text[:60]
            raise CellError(
                column.id,
                f"the numbers under {column.id.quoted} could be times, or distances or platforms. Give --heading "
                f'"{text}=train" if it is a train, or --heading "{text}=ignore".',
            )
        trains.append(column)
    return trains


def check_not_long_form(
    trains: list[SheetTrain], others: list[tuple[Cell, list[Cell]]], is_labelled: bool, reading: Reading
) -> None:
    """Refuse "trains" that may be the time columns of a table with a row for each call.

    `others` are the headings and cells of the remaining columns. `is_labelled` says that the header starts with
    "train".
    """
    worded = [each for each in trains if _is_word(each.id) and not _is_declared(each, reading)]
    if not worded:
        return
    has_ids = any(
        cells and (reading.key(name.text) == "service" or not (is_labelled or is_aside(name, reading)))
        for name, cells in others
    )
    if (has_ids and len(worded) == len(trains)) or (
        not is_labelled and any(_is_pair(*each) for each in pairwise(worded))
    ):
        name = worded[0].id
        raise CellError(
            name,
            f"the form of the table is unclear: {name.quoted} could be a train, or the heading of arrivals or "
            f"departures. If each row is one call, say what each unknown heading means, as in "
            f'--heading "{name.text[:60]}=arrive". The keys service, station and arrive or depart are needed. '
            "If each column is a train, give "
            f'--heading "{name.text[:60]}=train", or start the header with "Train".',
        )


def _is_declared(column: SheetTrain, reading: Reading) -> bool:
    return reading.key(column.id.text) == "service"


def _has_digit(name: Cell) -> bool:
    return any(map(str.isdigit, name.text))


def _is_word(name: Cell) -> bool:
    return not _has_digit(name) and len(name.text) > 2


def _plain_numbers(column: SheetTrain) -> list[tuple[str, str]] | None:
    """The whole and the decimal part of each number. None if some cell is written as only a time can be."""
    cells = [cell for call in column.calls for cell in call.cells.values()]
    if any(re.search(r"\d ?[:h] ?\d\d|[ap]\.?m", cell.text, re.I) for cell in cells):
        return None
    return [(match[1], match[2] or "") for cell in cells if (match := _PLAIN_NUMBER.fullmatch(cell.text))]


def _could_be_times(numbers: list[tuple[str, str]]) -> bool:
    """Whether the numbers, read as 7.05, 705 or parts of a day, are times with no long gap down the page or up it."""
    if any(len(part) > 3 for _, part in numbers):
        minutes = [float(f"{whole}.{part}") * _DAY for whole, part in numbers]
    elif any(part for _, part in numbers):
        minutes = [int(whole) * 60 + float(f"0.{part}") * 100 for whole, part in numbers]
    elif any(len(whole) > 2 for whole, _ in numbers):
        minutes = [int(whole) // 100 * 60 + int(whole) % 100 for whole, _ in numbers]
    else:
        return False
    steps = [after - before for before, after in pairwise(minutes)]
    return max(minutes) < 2 * _DAY and all(min(step % _DAY, -step % _DAY) <= _LONGEST_RUN for step in steps)


def _is_pair(left: SheetTrain, right: SheetTrain) -> bool:
    """Whether two columns could be arrivals and departures: read row by row, their times almost never go back."""
    cells = sorted(
        (cell for each in (left, right) for call in each.calls for cell in call.cells.values()),
        key=lambda cell: (cell.row, cell.column),
    )
    times = [int("".join(re.findall(r"\d", cell.text)[:14]) or 0) for cell in cells]
    return sum(after < before for before, after in pairwise(times)) <= len(times) // 6
