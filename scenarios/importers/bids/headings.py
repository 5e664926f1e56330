"""What a column of the long form, or a row of the wide form, may be called.

What either form of table says of a train, still as cells.
"""

import re
from dataclasses import dataclass, field
from difflib import get_close_matches

from scenarios.io.name_matching import fold
from scenarios.io.tables.cells import Cell, CellError

NAMES = ("operator", "strategy", "kind", "stock", "series.id")
AMOUNTS = ("charge", "value", "submitted", "shift_rebate", "extension_rebate")
COUNTS = ("flex", "max_flex", "repeat.count")
INTERVALS = ("repeat.every", "series.every")
TERMS = (*NAMES, *AMOUNTS, *COUNTS, *INTERVALS, "fixed", "start")
"""What holds for a whole service."""
CALL = ("station", "arrive", "depart", "run", "dwell")
OUTCOMES = ("granted", "line", "platform", "round", "reason", "detail")
"""What an exported result says beside the bid."""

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


def _squeezed(text: str) -> str:
    return fold(_UNIT.sub("", text)).replace(" ", "")


_OWN = {_squeezed(key): key for key in ("service", *TERMS, *CALL, *OUTCOMES)}
_KEYS = {_squeezed(word): key for key, words in _SYNONYMS.items() for word in words.split(", ")} | _OWN


def heading(text: str) -> str | None:
    """The key that a heading stands for, whatever its case, punctuation and unit."""
    return _KEYS.get(_squeezed(text)) if len(text) < 60 else None


def is_synonym(text: str) -> bool:
    return _squeezed(text[:60]) not in _OWN


def refuse_near_miss(cell: Cell) -> None:
    """To pass over a misspelt heading would drop its values."""
    known = [word for word, key in _KEYS.items() if key not in OUTCOMES and (word in _OWN or len(word) > 6)]
    text = _squeezed(cell.text[:60])
    if near := get_close_matches(text, [word for word in known if abs(len(word) - len(text)) < 3], n=1, cutoff=0.75):
        key = _KEYS[near[0]]
        raise CellError(cell, f'{cell.quoted} is not a known heading. Did you mean "{key}"? If not, rename it.')


@dataclass
class Visit:
    station: Cell
    cells: dict[str, Cell]
    """Any of `arrive`, `depart`, `run` and `dwell`."""
    passes: bool = False


@dataclass
class Train:
    id: Cell
    terms: dict[str, list[Cell]] = field(default_factory=dict)
    """Every cell that gives each key. They have to agree."""
    visits: list[Visit] = field(default_factory=list)
    either_way: bool = False
    """Only its times tell whether it runs down the page or up."""
