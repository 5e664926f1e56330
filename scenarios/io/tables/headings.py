"""Reads the headings of any table: which key each one stands for, and in what unit.

A reader lists its columns, one line each::

    headings = Headings([Column("km", "length, Länge, longueur", Quantity.DISTANCE)])
    heading = headings.read(header_cell)                      # "Länge (m)"
    numbers.number(heading.attach(cell), heading.key)         # 2500 gives 2.5

`Heading.attach` gives a cell its unit, and `NumberParser` converts it. A unit that cannot be converted is an error.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from market.errors import InputError, suggest
from scenarios.io.tables.cells import Cell, CellError, Row, clean_text
from scenarios.io.tables.units import Quantity, Unit, mentions_unit, read_unit, words

IGNORE = "ignore"
"""The key of a column that is not to be read."""

_MAX_LENGTH = 100
_BRACKET = re.compile(r"[(\[{]")
_CAMEL_CASE = re.compile(r"(?<=[a-z]{3})(?=[A-Z])")
# A remark in brackets is harmless beside these, unless it mentions a unit.
_UNSCALED = (Quantity.LEVEL, Quantity.TIME_OF_DAY)


class Column:
    """A key, its other names with commas between them, and what it may hold. A bare name means the first quantity.

    If columns share a name, the first one that fits the heading's unit takes it.
    """

    def __init__(self, key: str, names: str = "", *quantities: Quantity) -> None:
        self.key, self.quantities = key, quantities or (Quantity.TEXT,)
        self.names = [key, *filter(None, map(str.strip, names.split(",")))]


@dataclass(frozen=True)
class Heading:
    text: str
    key: str
    unit: Unit | None
    """None if the heading has a unit that cannot be converted. `Headings.read` refuses such a heading."""
    is_synonym: bool = False
    """Whether it is neither the key's own name nor mapped by the user."""
    is_mapped: bool = False

    def attach(self, cell: Cell) -> Cell:
        """The cell with this heading's unit."""
        if self.unit is None or self.unit.quantity is Quantity.TEXT:
            return cell
        if cell.hides_seconds and self.unit.clock == "mm:ss":
            cell = cell._replace(text=cell.text.removesuffix(":00"))  # the spreadsheet took a typed 0:30 for 30 minutes
        return cell._replace(unit=self.unit)

    @property
    def conversion(self) -> str | None:
        """What is done to the values, for a summary. None if they are taken as they are."""
        if self.unit is None or self.unit.quantity is Quantity.TIME_OF_DAY:
            return None
        quantity, factor, clock, _ = self.unit
        steps = [f"read as {clock}"] if clock else []
        if factor not in (None, 1):
            step = f"multiplied by {factor:,.10g}" if factor > 1 else f"divided by {1 / factor:,.10g}"
            is_physical = quantity in (Quantity.DURATION, Quantity.DISTANCE, Quantity.SPEED)
            steps.append(f"{step} to give {quantity.value.split(',')[0]}" if is_physical else step)
        per = {Quantity.MONEY_PER_KM: "km", Quantity.MONEY_PER_HOUR: "hours"}.get(quantity)
        return ", then ".join(steps + ([f"multiplied by the train's {per}"] if per else [])) or None


def _spelling(found: Iterable[str]) -> str:
    """A name without its spaces. German is also typed with ae, oe and ue for ä, ö and ü."""
    return re.sub("(?<=[aou])e", "", "".join(found).replace(":", "").replace("/", ""))


def _ends_with(text: str, end: str) -> bool:
    found, wanted = words(text), words(end)
    return found[len(found) - len(wanted) :] == wanted


def _splits(text: str) -> Iterator[tuple[list[str], list[str], bool]]:
    """Each way to cut a heading into a name and the rest, longest name first, and whether the rest is in brackets."""
    found = words(_CAMEL_CASE.sub(" ", text))
    outside = len(words(_CAMEL_CASE.sub(" ", _BRACKET.split(text)[0])))
    for cut in range(len(found), 0, -1):
        yield found[:cut], found[cut:], cut == outside


class Headings:
    """Recognises the headings of one kind of table.

    `mapping` gives the key for headings of the user's own, as in {"Standzeit": "dwell (s)", "Gleis": "ignore"}.
    `remedy` is a sentence that says how to map one. It is a template with the fields `heading` and `key`.
    """

    def __init__(self, columns: Sequence[Column], mapping: Mapping[str, str] | None = None, remedy: str = "") -> None:
        self._columns, self._remedy = {column.key: column for column in columns}, remedy
        self._names: dict[str, list[Column]] = {}
        for column in columns:
            for name in dict.fromkeys(_spelling(words(name)) for name in column.names):
                self._names.setdefault(name, []).append(column)
        self._found: dict[str, Heading | None] = {}
        self._mapped = {self._identity(text): self._target(text, key) for text, key in (mapping or {}).items()}
        self._unused = {self._identity(text): text for text in mapping or {}}

    def key(self, text: str) -> str | None:
        """The key that a heading stands for, whatever its language, case, punctuation and unit."""
        return found.key if (found := self.find(text)) else None

    def find(self, text: str) -> Heading | None:
        """The heading, even if its unit cannot be converted."""
        if len(text) > _MAX_LENGTH:
            return None
        if text not in self._found:
            self._found[text] = self._find_mapped(text) or self._find_known(text)
        return self._found[text]

    def read(self, cell: Cell) -> Heading | None:
        """The heading in a cell, or None if it is unknown. Raises `CellError` if its unit cannot be converted."""
        if (found := self.find(cell.text)) is None or found.unit is not None:
            return found
        quantities = self._columns[found.key].quantities
        units = ", ".join(each.value for each in quantities)
        example = found.key if quantities[0] in _UNSCALED else f"{found.key} ({units.split(',')[0]})"
        raise CellError(
            cell,
            f"{cell.quoted} has a unit that cannot be converted. {found.key} takes {units}. Change the heading, and "
            f"the values if need be. {self.remedy(cell.text, example)}".strip(),
        )

    def remedy(self, text: str, key: str) -> str:
        """A sentence that says how to map this heading to this key."""
        return self._remedy.format(heading=text[:60], key=key)

    def closest(self, text: str) -> str | None:
        """The key whose name an unknown heading may be a misspelling of. Short synonyms resemble too many words."""
        name = _spelling(words(_BRACKET.split(text[:_MAX_LENGTH])[0]))
        own = {_spelling(words(key)) for key in self._columns}
        known = [
            each
            for each, columns in self._names.items()
            if (each in own or len(each) > 6) and abs(len(each) - len(name)) < 3 and columns[0].key != IGNORE
        ]
        near = get_close_matches(name, own.intersection(known), 1, 0.75) or get_close_matches(name, known, 1, 0.85)
        return self._names[near[0]][0].key if near else None

    def unused(self) -> list[str]:
        """The mapped headings that no cell has had so far."""
        return list(self._unused.values())

    def join_units(self, header: Row, below: Row) -> Row | None:
        """If the row below the header holds only units, the header with these added. Otherwise None."""
        known = {at: cell for at, cell in below.items() if at in header and self.key(header[at].text)}
        joined = {at: header[at]._replace(text=f"{header[at].text} ({cell.text})") for at, cell in known.items()}
        units = [words(cell.text) for cell in known.values()]
        has_value = any(re.fullmatch(r"\d+s?", word) and word.strip("10s") for found in units for word in found)
        has_name = any(
            (found := self.find(header[at].text)) and found.unit == Unit(Quantity.TEXT) and cell.text[0].isalnum()
            for at, cell in known.items()
            if cell != header[at]
        )
        is_units = any(map(mentions_unit, units)) and not all(cell.text[0].isdigit() for cell in known.values())
        if not is_units or has_value or has_name:
            return None
        # The heading may have the unit already.
        return header | {at: cell for at, cell in joined.items() if not _ends_with(header[at].text, below[at].text)}

    @staticmethod
    def _identity(text: str) -> str:
        return _spelling(words(text)) or clean_text(text)

    def _target(self, text: str, key: str) -> tuple[str, bool]:
        """What a heading is mapped to, and whether that states a unit."""
        if key.strip().casefold() == IGNORE:
            return IGNORE, True
        if (found := self._find_known(key)) is None or found.unit is None:
            keys = [each for each in self._columns if each != IGNORE]
            cause = (
                "whose unit cannot be converted." if found else f"which is not a key. {suggest(key, [*keys, IGNORE])}"
            )
            raise InputError(f'the heading "{text}" is mapped to "{key}", {cause}')
        return key, _spelling(words(key)) not in self._names or found.unit.quantity in _UNSCALED

    def _find_mapped(self, text: str) -> Heading | None:
        if not self._mapped:
            return None
        splits = list(_splits(text))
        for start, rest, is_bracketed in splits or [([clean_text(text)], [], False)]:
            if (name := _spelling(start) or text) not in self._mapped:
                continue
            if rest and not (is_bracketed or mentions_unit(rest[:1])):
                continue
            self._unused.pop(name, None)
            target, has_unit = self._mapped[name]
            if target == IGNORE:
                return Heading(text, IGNORE, Unit(Quantity.TEXT), is_mapped=True)
            if not has_unit:
                # The heading's own unit still counts: all from its first bracket or its first word of a unit.
                ends = (end for _, end, bracketed in splits[::-1] if bracketed or mentions_unit(end[:1]))
                target += f" ({' '.join(next(ends, []))})"
            found = self._find_known(target)
            return found and Heading(text, found.key, found.unit, is_mapped=True)
        return None

    def _find_known(self, text: str) -> Heading | None:
        fallback = None
        for name, rest, is_bracketed in _splits(text):
            columns = self._names.get(_spelling(name), [])
            if len(name) > 1 and name[-1] == "s" and _spelling(name[:-1]) in self._names:
                continue  # "run (s)" is not "runs"
            for column in columns:
                if unit := _unit_of(column, rest) if rest else _unit_of_name(column, name):
                    return _heading(text, column, name, unit)
            if columns and fallback is None:
                scaled = (each for each in columns if each.quantities[0] is not Quantity.TEXT and mentions_unit(rest))
                fallback = self._with_remark(text, next(scaled, columns[0]), name, rest, is_bracketed)
        return fallback or self._find_after_unit(text)

    def _with_remark(
        self, text: str, column: Column, name: list[str], rest: list[str], is_bracketed: bool
    ) -> Heading | None:
        """A known name that is followed by something other than one of its units."""
        quantity = column.quantities[0]
        if quantity is Quantity.TEXT:
            return _heading(text, column, name, Unit(quantity)) if is_bracketed else None
        remark = [] if rest == ["am", "/", "pm"] else [word for word in rest if word != "/"]
        if is_bracketed and quantity in _UNSCALED and not mentions_unit(remark):
            return _heading(text, column, name, Unit(quantity))
        if is_bracketed or mentions_unit(rest[:1]) or (rest[0] in ("in", "en") and len(rest) > 1):
            return _heading(text, column, name, None)
        return None

    def _find_after_unit(self, text: str) -> Heading | None:
        """A heading that starts with its unit, as "k€ charge" and "hourly passengers" do."""
        for start, name, _ in _splits(text):
            for column in self._names.get(_spelling(name), []) if name and mentions_unit(start) else []:
                if unit := _unit_of(column, start):
                    return _heading(text, column, name, unit)
        return None


def _unit_of(column: Column, found: Sequence[str]) -> Unit | None:
    units = (read_unit(found, quantity) for quantity in column.quantities if quantity is not Quantity.TEXT)
    return next(filter(None, units), None)


def _unit_of_name(column: Column, name: Sequence[str]) -> Unit:
    """A name may be a unit itself, as "miles" is. But "time" in French or Spanish is only the word for "hour"."""
    bare = Unit(column.quantities[0])
    return bare if bare.quantity in _UNSCALED else _unit_of(column, name) or bare


def _heading(text: str, column: Column, name: list[str], unit: Unit | None) -> Heading:
    return Heading(text, column.key, unit, _spelling(name) != _spelling(words(column.key)))
