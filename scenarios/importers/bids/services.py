"""A train's times of day as a start, runs and dwells.

A train's cells as a service of a scenario file.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from market.errors import InputError
from market.times import short_time, to_minutes, to_seconds
from scenarios.importers.bids.headings import INTERVALS, NAMES, TERMS, Train, Visit
from scenarios.io.name_matching import fold
from scenarios.io.syntax import Place
from scenarios.io.tables.cells import Cell, CellError, check_computed, tidy
from scenarios.io.tables.values import DAY, Amounts, Clock, Stations
from scenarios.overrides import parse_value
from scenarios.plugins import strategy_names

_EVENTS = ("arrive", "depart")


class Timing:
    def __init__(self, clock: Clock, amounts: Amounts, stations: Stations) -> None:
        self._clock, self._amounts, self._stations = clock, amounts, stations
        self.overnight: dict[str, None] = {}
        """The services whose clock went back, and was taken to have passed midnight."""

    def minutes(self, cell: Cell, key: str) -> float:
        """A duration, as minutes or as H:MM."""
        return to_minutes(self._clock.span(cell)) if ":" in cell.text else self._amounts.number(cell, key)

    def schedule(self, train: Train, start: int | None) -> tuple[int, list[dict[str, Any]], list[Cell]]:
        """The start, the calls, and the station's cell for each call."""
        visits = self._in_order(train) if train.either_way else train.visits
        calls, cells = [], []
        first = now = None
        for index, visit in enumerate(visits):
            call: dict[str, Any] = {"at": self._stations.find(visit.station)}
            is_end = index in (0, len(visits) - 1)
            if not visit.cells and not is_end:
                continue
            arrive, depart = self._times(train, visit, now, start)
            if now is None:
                first = arrive
            else:
                call["run"] = to_minutes(arrive - now)
            if depart > arrive or not (is_end or visit.passes or visit.cells.keys() == {"run"}):
                call["dwell"] = to_minutes(depart - arrive)
            now = depart
            calls.append(call)
            cells.append(visit.station)
        return first or 0, calls, cells

    def _times(self, train: Train, visit: Visit, now: int | None, start: int | None) -> tuple[int, int]:
        cells = visit.cells
        spans = {key: to_seconds(self.minutes(cells[key], key)) for key in ("run", "dwell") if key in cells}
        for key in spans:
            if spans[key] < 0:
                raise CellError(cells[key], f"{key} must not be negative. Give it in minutes.")
        dwell = spans.get("dwell", 0)
        if "arrive" in cells:
            arrive = self._after(train, cells["arrive"], now)
        elif now is None and start is not None:
            arrive = start
        elif now is not None and "run" in spans:
            arrive = now + spans["run"]
        elif "depart" in cells:
            arrive = self._after(train, cells["depart"], now) - dwell
        else:
            raise CellError(visit.station, f"service {train.id.text} has no time at {visit.station.quoted}. Add one.")
        depart = self._after(train, cells["depart"], arrive) if "depart" in cells else arrive + dwell
        actual = {"run": arrive - (arrive if now is None else now), "dwell": depart - arrive}
        for key in spans:
            if spans[key] != actual[key] or actual["run"] < 0 or arrive < 0:
                raise CellError(cells[key], f"{key} {cells[key].text} does not fit the times beside it. Remove one.")
        return arrive, depart

    def _after(self, train: Train, cell: Cell, now: int | None) -> int:
        """A clock that goes back by more than half a day has passed midnight. By less, it is a slip."""
        seconds = self._clock.seconds(cell)
        if now is None or seconds >= now:
            return seconds
        gap = (seconds - now) % DAY
        if gap >= DAY / 2 or seconds >= DAY:
            raise CellError(
                cell,
                f"service {train.id.text} goes back in time, from {short_time(now)} to {cell.quoted}. Correct the "
                f"time or the order of the calls, or if the next day is meant, write {short_time(now + gap)}.",
            )
        self.overnight[train.id.text] = None
        return now + gap

    def _in_order(self, train: Train) -> list[Visit]:
        """Down the page or up, whichever is the shorter journey. Times that rise past 24:00 mean what they say."""
        times = [
            [self._clock.seconds(each.cells[key]) for key in _EVENTS if key in each.cells] for each in train.visits
        ]
        steps = [after[0] - before[0] for before, after in pairwise(times)]
        down, up = (sum(step if step >= 0 else step % DAY for step in way) for way in (steps, [-s for s in steps]))
        if down <= up or (min(steps) >= 0 and times[-1][0] >= DAY):
            return train.visits
        visits = []
        for visit, pair in zip(train.visits, times, strict=True):
            # Read upwards, the row marked for departures may come first and hold the arrival.
            if (pair[-1] - pair[0]) % DAY > DAY / 2:
                visit = Visit(visit.station, {"arrive": visit.cells["depart"], "depart": visit.cells["arrive"]})
            visits.append(visit)
        return visits[::-1]


_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "x", "1", "✓", "wahr", "ja", "vrai", "oui", "si", "verdadero", "vero"), True),
    **dict.fromkeys(("false", "no", "n", "0", "falsch", "nein", "faux", "non", "falso"), False),
}


@dataclass
class Entry:
    """A new service, its operator, and the cells that it came from."""

    service: dict[str, Any]
    operator: str
    strategy: str | None
    train: Train
    stations: list[Cell]

    def cell(self, place: Place) -> Cell:
        """The source of a place within the service."""
        if place[:1] == ("calls",) and len(place) > 1:
            return self.stations[int(place[1])]
        keys = (".".join(map(str, place[:depth])) for depth in (2, 1))
        return next((self.train.terms[key][0] for key in keys if key in self.train.terms), self.train.id)


class Translator:
    def __init__(
        self, scenario: dict[str, Any], defaults: Mapping[str, Any], clock: Clock, amounts: Amounts, timing: Timing
    ) -> None:
        self._defaults, self._clock, self._amounts, self._timing = defaults, clock, amounts, timing
        operators = scenario.get("operators", [])
        rates = scenario.get("market", {}).get("tariff", {}).get("per_km")
        kinds = [each["kind"] for operator in operators for each in operator.get("services", []) if "kind" in each]
        known = {
            "operator": [operator["id"] for operator in operators],
            "strategy": strategy_names(),
            "kind": kinds + (list(rates) if isinstance(rates, dict) else []),
            "stock": [stock["id"] for stock in scenario.get("stock", [])],
            "series.id": [],
        }
        self._exact = {key: set(names) for key, names in known.items()}
        self._names = {key: {tidy(name).casefold(): name for name in names} for key, names in known.items()}

    def entry(self, train: Train) -> Entry:
        check_computed(train.id)
        terms = dict(self._defaults)
        terms |= {key: self._name(key, terms[key]) for key in NAMES if key in terms}
        terms |= {key: self._agreed(train, key) for key in train.terms}
        if "operator" not in terms:
            raise CellError(train.id, f"service {train.id.text} has no operator. Add one, or give --operator.")
        wished = terms.pop("start", None)
        start, calls, cells = self._timing.schedule(train, wished)
        if wished not in (None, start):
            message = f"start is not the first time of service {train.id.text}, {short_time(start)}. Remove it."
            raise CellError(train.terms["start"][0], message)
        operator, strategy = terms.pop("operator"), terms.pop("strategy", None)
        service: dict[str, Any] = {"id": train.id.text}
        service |= {key: terms.pop(key) for key in ("kind", "stock") if key in terms}
        service["start"] = short_time(start)
        for key in filter(terms.__contains__, TERMS):
            outer, _, inner = key.partition(".")
            service[outer] = service.get(outer, {}) | {inner: terms[key]} if inner else terms[key]
        if service.get("repeat") == {"count": 1}:
            del service["repeat"]
        return Entry(service | {"calls": calls}, operator, strategy, train, cells)

    def _agreed(self, train: Train, key: str) -> Any:
        first, *others = train.terms[key]
        value = self._value(key, first)
        for cell in others:
            if cell.text != first.text and self._value(key, cell) != value:
                raise CellError(
                    cell,
                    f"service {train.id.text} has {key} {cell.quoted} here and {first.quoted} in {first.place}. "
                    "Give it once, or if these are two trains, give each its own id.",
                )
        return value

    def _value(self, key: str, cell: Cell) -> Any:
        check_computed(cell)
        if key in NAMES:
            return self._name(key, cell.text)
        if key == "start":
            return self._clock.seconds(cell)
        if key == "fixed":
            if fold(cell.text) not in _FLAGS:
                raise CellError(cell, f"fixed cannot be {cell.quoted}. Write yes or no.")
            return _FLAGS[fold(cell.text)]
        if cell.text.startswith(("{", "[")):
            try:
                return parse_value(cell.text)
            except InputError as error:
                raise CellError(cell, str(error)) from None
        return self._timing.minutes(cell, key) if key in INTERVALS else self._amounts.number(cell, key)

    def _name(self, key: str, text: str) -> str:
        """In the letter case that the scenario has, or else the table's first."""
        return text if text in self._exact[key] else self._names[key].setdefault(text.casefold(), text)
