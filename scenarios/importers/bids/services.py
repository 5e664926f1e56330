"""Turns the cells of a train into a service of a scenario. Times of day become a start, runs and dwells."""

import re
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from itertools import count, pairwise
from typing import Any

from market.errors import InputError
from market.times import short_time, to_minutes, to_seconds
from scenarios.importers import Data
from scenarios.importers.bids.headings import NAMES, TERMS, SheetCall, SheetTrain
from scenarios.io.name_matching import fold
from scenarios.io.syntax import Place
from scenarios.io.tables.cells import Cell, CellError, check_computed, clean_text
from scenarios.io.tables.units import Quantity
from scenarios.io.tables.values import DAY, NumberParser, StationMatcher, TimeParser, yes_or_no
from scenarios.overrides import parse_value
from scenarios.plugins import strategy_names
from scenarios.resolve.network import ResolvedNetwork
from scenarios.schema.limits import MARKET_VALUE

_EVENTS = ("arrive", "depart")
_RATES = (Quantity.MONEY_PER_KM, Quantity.MONEY_PER_HOUR)
_MARKET_WORDS = {fold(word) for word in ("market", "Markt", "Marktwert", "marché", "mercado", "mercato")}


def _whole(number: float) -> float:
    return int(number) if number == int(number) else number


class TimeReader:
    """Reads the times of a train's calls."""

    def __init__(self, clock: TimeParser, amounts: NumberParser, stations: StationMatcher) -> None:
        self._clock, self._amounts, self._stations = clock, amounts, stations
        self.overnight: dict[str, None] = {}
        """The ids of the services that were taken to run past midnight, in order."""

    def minutes(self, cell: Cell, key: str) -> float:
        """A duration: a number in its heading's unit, or written like a time."""
        if re.fullmatch(r"[^:]*|\d+(:\d\d){1,2}([.,]\d+)?", cell.text) and not re.fullmatch(r"\d+ ?h ?\d\d", cell.text):
            return self._amounts.number(cell, key)
        return to_minutes(self._clock.span(cell))

    def schedule(self, train: SheetTrain, start: int | None) -> tuple[int, list[Data], list[Cell]]:
        """The start, the calls, and the station's cell for each call."""
        calls = self._in_running_order(train) if train.may_be_reversed else train.calls
        rows, cells = [], []
        first = now = None
        for index, call in enumerate(calls):
            row: Data = {"at": self._stations.find(call.station)}
            is_end = index in (0, len(calls) - 1)
            if not call.cells and not is_end:
                continue
            arrive, depart = self._times(train, call, now, start)
            if now is None:
                first = arrive
            else:
                row["run"] = to_minutes(arrive - now)
            if depart > arrive or not (is_end or call.passes or call.cells.keys() == {"run"}):
                row["dwell"] = to_minutes(depart - arrive)
            now = depart
            rows.append(row)
            cells.append(call.station)
        return first or 0, rows, cells

    def _times(self, train: SheetTrain, call: SheetCall, now: int | None, start: int | None) -> tuple[int, int]:
        """The arrival and the departure, in seconds. `now` is the previous departure, or None at the first call."""
        cells = call.cells
        durations = {key: to_seconds(self.minutes(cells[key], key)) for key in ("run", "dwell") if key in cells}
        for key in durations:
            if durations[key] < 0:
                raise CellError(cells[key], f"{key} must not be negative. Give it in minutes.")
        dwell = durations.get("dwell", 0)
        if "arrive" in cells:
            arrive = self._after(train, cells["arrive"], now)
        elif now is None and start is not None:
            arrive = start
        elif now is not None and "run" in durations:
            arrive = now + durations["run"]
        elif "depart" in cells:
            arrive = self._after(train, cells["depart"], now) - dwell
        else:
            raise CellError(call.station, f"service {train.id.text} has no time at {call.station.quoted}. Add one.")
        depart = self._after(train, cells["depart"], arrive) if "depart" in cells else arrive + dwell
        actual = {"run": arrive - (arrive if now is None else now), "dwell": depart - arrive}
        for key in durations:
            if durations[key] != actual[key] or actual["run"] < 0 or arrive < 0:
                raise CellError(cells[key], f"{key} {cells[key].text} does not fit the times beside it. Remove one.")
        return arrive, depart

    def _after(self, train: SheetTrain, cell: Cell, now: int | None) -> int:
        """The cell's time, at or after `now`. A step back of over half a day is midnight; a smaller one is an error."""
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

    def _in_running_order(self, train: SheetTrain) -> list[SheetCall]:
        """The calls downwards or upwards, whichever takes less time. Times that rise past 24:00 are read downwards."""
        times = [[self._clock.seconds(each.cells[key]) for key in _EVENTS if key in each.cells] for each in train.calls]
        steps = [after[0] - before[0] for before, after in pairwise(times)]
        down, up = (sum(step if step >= 0 else step % DAY for step in way) for way in (steps, [-s for s in steps]))
        if down <= up or (min(steps) >= 0 and times[-1][0] >= DAY):
            return train.calls
        calls = []
        for call, pair in zip(train.calls, times, strict=True):
            # For a train that runs up the page, the arrival and departure rows may be swapped.
            if (pair[-1] - pair[0]) % DAY > DAY / 2:
                call = SheetCall(call.station, {"arrive": call.cells["depart"], "depart": call.cells["arrive"]})
            calls.append(call)
        return calls[::-1]


@dataclass
class ImportedService:
    """A new service, its operator, and the cells that it came from."""

    service: Data
    operator: str
    strategy: str | None
    train: SheetTrain
    stations: list[Cell]
    stock: Data | None = None
    """The rolling stock that has the seats that the table gives. The scenario may lack it."""

    def cell(self, place: Place) -> Cell:
        """The cell that gave a place in the service, or else the cell of its id."""
        if place[:1] == ("calls",) and len(place) > 1:
            return self.stations[int(place[1])]
        keys = (".".join(map(str, place[:depth])) for depth in (2, 1))
        return next((self.train.terms[key][0] for key in keys if key in self.train.terms), self.train.id)


class ServiceBuilder:
    """Builds services. Names such as operators and kinds are matched to the scenario's, ignoring case."""

    def __init__(
        self,
        scenario: Data,
        defaults: Mapping[str, Any],
        clock: TimeParser,
        amounts: NumberParser,
        time_reader: TimeReader,
    ) -> None:
        self._defaults, self._clock, self._amounts, self._time_reader = defaults, clock, amounts, time_reader
        self._network = ResolvedNetwork(deepcopy(scenario["network"]), scenario.get("stock", []))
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
        self._stock = {stock["id"]: stock for stock in scenario.get("stock", [])}
        self._exact = {key: set(names) for key, names in known.items()}
        self._names = {key: {clean_text(name).casefold(): name for name in names} for key, names in known.items()}

    def build(self, train: SheetTrain) -> ImportedService:
        check_computed(train.id)
        terms = dict(self._defaults)
        terms |= {key: self._name(key, terms[key]) for key in NAMES if key in terms}
        terms |= {key: self._term(train, key) for key in train.terms}
        if "operator" not in terms:
            raise CellError(train.id, f"service {train.id.text} has no operator. Add one, or give --operator.")
        wished = terms.pop("start", None)
        start, calls, cells = self._time_reader.schedule(train, wished)
        if wished not in (None, start):
            message = f"start is not the first time of service {train.id.text}, {short_time(start)}. Remove it."
            raise CellError(train.terms["start"][0], message)
        for key, (cell, *_) in train.terms.items():
            if cell.unit and cell.unit.quantity in _RATES and terms[key] != MARKET_VALUE:
                terms[key] = _whole(round(terms[key] * self._extent(calls, cell.unit.quantity), 6))
        operator, strategy = terms.pop("operator"), terms.pop("strategy", None)
        if stock := self._stock_with_seats(terms.get("stock"), terms.pop("seats", None)):
            terms["stock"] = stock["id"]
        service: Data = {"id": train.id.text}
        service |= {key: terms.pop(key) for key in ("kind", "stock") if key in terms}
        service["start"] = short_time(start)
        for key in filter(terms.__contains__, TERMS):
            outer, _, inner = key.partition(".")
            service[outer] = service.get(outer, {}) | {inner: terms[key]} if inner else terms[key]
        if service.get("repeat") == {"count": 1}:
            del service["repeat"]
        return ImportedService(service | {"calls": calls}, operator, strategy, train, cells, stock)

    def _stock_with_seats(self, name: str | None, seats: int | None) -> Data | None:
        """Seats belong to rolling stock. So a train with other seats than its stock gets a copy of it."""
        if seats is None or (name is not None and name not in self._stock):  # validation reports an unknown stock
            return None
        original = self._stock[name] if name else {}
        if original.get("seats") == seats:
            return original
        stem = f"{name} with {seats} seats" if name else f"{seats} seats"
        copies = (deepcopy(original) | {"id": stem if n == 1 else f"{stem} ({n})", "seats": seats} for n in count(1))
        return next(stock for stock in copies if self._stock.setdefault(stock["id"], stock) == stock)

    def _extent(self, calls: list[Data], quantity: Quantity) -> float:
        """The km of a train's route, or the hours from its first departure to its last arrival."""
        if quantity is Quantity.MONEY_PER_HOUR:
            return (sum(call["run"] for call in calls[1:]) + sum(call.get("dwell", 0) for call in calls[1:-1])) / 60
        # Validation reports calls that no route joins.
        routes = (self._network.route(a["at"], b["at"]) or [] for a, b in pairwise(calls))
        return sum(section["km"] for route in routes for section in self._network.along(route))

    def _term(self, train: SheetTrain, key: str) -> Any:
        """The value of a key, which all its cells must agree on."""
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
            return yes_or_no(cell, key)
        if key == "value" and fold(cell.text) in _MARKET_WORDS:
            return MARKET_VALUE
        if key == "seats":
            seats = self._amounts.number(cell, key)
            if not isinstance(seats, int) or seats < 0:
                raise CellError(cell, f"seats must be a whole number, 0 or more, not {cell.quoted}. Correct it.")
            return seats
        if cell.text.startswith(("{", "[")):
            if cell.unit and (cell.unit.factor not in (None, 1) or cell.unit.quantity in _RATES):
                raise CellError(
                    cell, f"a distribution or a list is not converted. Take the unit off the heading of {key}."
                )
            try:
                return parse_value(cell.text)
            except InputError as error:
                raise CellError(cell, str(error)) from None
        return (
            self._time_reader.minutes(cell, key) if TERMS[key] is Quantity.DURATION else self._amounts.number(cell, key)
        )

    def _name(self, key: str, text: str) -> str:
        """The name as the scenario spells it, or else as the table first spelt it."""
        return text if text in self._exact[key] else self._names[key].setdefault(text.casefold(), text)
