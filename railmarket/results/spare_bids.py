"""Spare paths as bids: a table for `import bids`, and a scenario. And their check against the rules."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count

from market.economics.bids import Bid, Path
from market.times import format_time, to_minutes
from market.timetable.timetable import name_platforms
from railmarket.checker import check_timetable
from railmarket.results.run import Row, Run
from railmarket.results.serialise import write_calls
from scenarios.io.tables.csv_format import format_csv

_TIES = ("package", "turnaround", "series", "alternative_to", "late")
_COLUMNS = ("service", "operator", "kind", "stock", "charge", "fixed", "station", "arrive", "depart")


class SpareBids:
    """Copies of one service of a run, beside the run's granted trains.

    Args:
        run: The run.
        like: The id of the service that was copied.
        granted: The run's paths, with the lines and berths that the copies were fitted around.
        copies: The spare paths. They are named here, as `LIKE+1`, `LIKE+2` and so on, but for names that are taken.
    """

    def __init__(self, run: Run, like: str, granted: Sequence[Path], copies: Sequence[Path]) -> None:
        self._run, self._like, self._granted = run, like, granted
        self._scenario = run.record["scenario"]
        self._rows = {row["id"]: row for operator in self._scenario["operators"] for row in operator["services"]}
        names = (name for number in count(1) if (name := f"{like}+{number}") not in self._rows)
        self.copies = [
            replace(path, bid=replace(path.bid, service=replace(path.service, id=name)))
            for path, name in zip(copies, names, strict=False)
        ]

    @cached_property
    def calls(self) -> dict[str, list[Row]]:
        """By service, its calls as a result has them."""
        paths = [*self._granted, *self.copies]
        platforms = name_platforms(self._run.outcome.instance.network, paths)
        return {path.service.id: write_calls(path, platforms) for path in paths}

    def faults(self) -> list[str]:
        """What the checker finds in the granted trains and the copies together."""
        record, like = self._run.record, self._rows[self._like]
        timetable = [row | {"calls": self.calls[row["service"]]} for row in record["timetable"]]
        wishes = []
        for path in self.copies:
            name = path.service.id
            wishes.append(_untied(like) | {"id": name, "start": format_time(path.times[0]), "fixed": False})
            timetable.append({"service": name, "flex": like["max_flex"], "calls": self.calls[name]})
        operators = [*self._scenario["operators"], {"id": "", "services": wishes}]
        return check_timetable(self._scenario | {"operators": operators}, timetable, record.get("repaired", False))

    def to_csv(self) -> str:
        """The copies in the long form of `import bids`, as fixed trains."""
        return format_csv(_COLUMNS, (row for path in self.copies for row in self._csv_rows(path)), line_ending="\n")

    def to_scenario(self) -> Row:
        """The market with only the granted trains and the copies, all fixed at their paths."""
        services: dict[str, list[Row]] = {}
        for path in self._granted:
            services.setdefault(path.service.operator, []).append(self._fixed(path, self._rows[path.service.id]))
        for path in self.copies:
            services.setdefault(path.service.operator, []).append(self._fixed(path, self._rows[self._like]))
        operators = [
            row | {"services": services[row["id"]]} for row in self._scenario["operators"] if row["id"] in services
        ]
        return self._scenario | {"operators": operators}

    def _charge(self, path: Path, row: Row) -> float:
        """A fixed train must bid at least its list price."""
        terms = self._run.outcome.instance.terms
        price = terms.list_price(Bid(replace(path.service, times=path.times), row["charge"], terms.flex_levels[0]))
        return row["charge"] if price <= row["charge"] else math.ceil(100 * price) / 100

    def _csv_rows(self, path: Path) -> Iterator[list[object]]:
        service, like = path.service, self._rows[self._like]
        terms = [service.operator, service.kind, like.get("stock"), self._charge(path, like), "yes"]
        for i, call in enumerate(self.calls[service.id]):
            passes = i not in service.stops and call["arrive"] == call["depart"]
            yield [service.id, *terms, call["at"], "pass" if passes else call["arrive"], call["depart"]]

    def _fixed(self, path: Path, row: Row) -> Row:
        service, times, calls = path.service, path.times, []
        for i, (wish, granted) in enumerate(zip(row["calls"], self.calls[service.id], strict=True)):
            call, dwell = dict(wish), times[2 * i + 1] - times[2 * i]
            if i:
                call["run"] = to_minutes(times[2 * i] - times[2 * i - 1])
            if dwell or "dwell" in call:
                call["dwell"] = to_minutes(dwell)
            if dwell and i not in service.stops:  # it waits for another train, and takes no passengers
                call |= {"pickup": False, "drop_off": False}
            if service.route.has_layout:  # a search for berths might miss the ones that are known to fit
                call.pop("prefer", None)
                call |= {"platforms": [granted["platform"]]} if service.route.pools[i].layout else {}
                call |= {"lines": [granted["line"]]} if service.access[i].rebates[1:] else {}
            calls.append(call)
        charge = self._charge(path, row)
        return _untied(row) | {
            "id": service.id,
            "start": format_time(times[0]),
            "fixed": True,
            "flex": 0,
            "max_flex": 0,
            "charge": charge,
            "value": max(charge, row["value"]),
            "calls": calls,
        }


def _untied(row: Row) -> Row:
    return {key: value for key, value in row.items() if key not in _TIES}
