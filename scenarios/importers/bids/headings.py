"""What the two forms of table share: the headings that they may use, and a train as the cells that describe it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches

from scenarios.io.name_matching import fold
from scenarios.io.tables.cells import Cell, CellError

NAMES = ("operator", "strategy", "kind", "stock", "series.id")
AMOUNTS = ("charge", "value", "submitted", "shift_rebate", "extension_rebate")
COUNTS = ("flex", "max_flex", "repeat.count")
INTERVALS = ("repeat.every", "series.every")
TERMS = (*NAMES, *AMOUNTS, *COUNTS, *INTERVALS, "fixed", "start")
"""The keys that apply to a whole service."""
CALL = ("station", "arrive", "depart", "run", "dwell")
OUTCOMES = ("granted", "line", "platform", "round", "reason", "detail")
"""The columns that an exported result has in addition. They are ignored."""

_SYNONYMS = {
    "service": "id, service id, service name, train, trains, train id, train no, train nr, train number, headcode",
    "operator": "operator id, operator name, company",
    "kind": "type, train type, category",
    "stock": "rolling stock",
    "station": "at, stations, station id, station name, station code, stop, stop name, location",
    "arrive": "arr, arrival, arrives, arrival time, arrive time, arr time",
    "depart": "dep, departure, departs, departure time, depart time, dep time, time",
    "charge": "bid, price",
    "flex": "flex level",
    "repeat.count": "repeat",
    "repeat.every": "every",
    "series.id": "series",
}
_UNIT = re.compile(r"\s*[(\[].*[)\]]\s*$|\s+(?:in )?(?:EUR|GBP|USD|CHF|min|minutes)$", re.I)


def _normalised(text: str) -> str:
    return fold(_UNIT.sub("", text)).replace(" ", "")


_CANONICAL = {_normalised(key): key for key in ("service", *TERMS, *CALL, *OUTCOMES)}
_KEYS = {_normalised(word): key for key, words in _SYNONYMS.items() for word in words.split(", ")} | _CANONICAL


def heading(text: str) -> str | None:
    """The key that a heading stands for, whatever its case, punctuation and unit."""
    return _KEYS.get(_normalised(text)) if len(text) < 60 else None


def is_synonym(text: str) -> bool:
    return _normalised(text[:60]) not in _CANONICAL


def refuse_misspelt(cell: Cell) -> None:
    """Refuse an unknown heading that is close to a known one. Ignoring it would lose its values."""
    known = [word for word, key in _KEYS.items() if key not in OUTCOMES and (word in _CANONICAL or len(word) > 6)]
    text = _normalised(cell.text[:60])
    if near := get_close_matches(text, [word for word in known if abs(len(word) - len(text)) < 3], n=1, cutoff=0.75):
        key = _KEYS[near[0]]
        raise CellError(cell, f'{cell.quoted} is not a known heading. Did you mean "{key}"? If not, rename it.')


def list_names(names: Sequence[str]) -> str:
    """The first few names, as the end of a sentence."""
    return ", ".join(names[:8]) + (", ..." if len(names) > 8 else ".")


@dataclass
class SheetCall:
    station: Cell
    cells: dict[str, Cell]
    """Any of `arrive`, `depart`, `run` and `dwell`."""
    passes: bool = False


@dataclass
class SheetTrain:
    id: Cell
    terms: dict[str, list[Cell]] = field(default_factory=dict)
    """For each key of `TERMS`, all the cells that give it. They must agree."""
    calls: list[SheetCall] = field(default_factory=list)
    may_be_reversed: bool = False
    """Its calls may be in reverse order, as in a printed timetable. Only their times can tell."""
