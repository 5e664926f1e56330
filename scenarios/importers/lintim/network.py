"""A data set's stops, links, demand and settings, in km and minutes."""

from collections import Counter
from typing import NamedTuple

from market.errors import InputError
from scenarios.importers.lintim.folder import Folder, Record


class Link(NamedTuple):
    left: str
    right: str
    km: float
    run: float
    headway: float | None


class Config:
    """Tells `notes` of each value that it has to assume."""

    def __init__(self, folder: Folder, notes: list[str]) -> None:
        self._settings, self._notes = folder.settings(), notes
        self.units = self.number("time_units_per_minute", 1, "times are taken for minutes", least=0.001)

    def text(self, key: str) -> str:
        return self._settings[key].fields[key] if key in self._settings else ""

    def number(self, key: str, default: float, assumption: str, least: float = 0) -> float:
        if key in self._settings:
            return self._settings[key].number(key, least)
        self._notes.append(f"{assumption}, as Config.cnf has no {key}")
        return default

    def minutes(self, key: str, default: float, assumption: str, least: float = 0) -> float:
        return self.number(key, default * self.units, assumption, least) / self.units


class Network:
    """Stops are known by their stations' ids, and links by their numbers."""

    def __init__(self, folder: Folder, config: Config) -> None:
        self._folder = folder
        keys = ("stop-id", "short-name", "long-name", "x-coordinate", "y-coordinate")
        stops = _by_id(folder, "Stop.giv", *keys)
        self._ids = _station_ids({number: stop.fields["short-name"] for number, stop in stops.items()})
        self.stations = {
            self._ids[number]: {"id": self._ids[number], "name": stop.fields["long-name"] or self._ids[number]}
            | {"code": str(number)}
            for number, stop in stops.items()
        }
        self.is_directed = config.text("ptn_is_undirected").lower() == "false"
        to_km = config.number("gen_conversion_length", 1, "lengths are taken for km", least=1e-9)
        headways = _by_id(folder, "Headway.giv", "edge-id", "headway") if folder.has("Headway.giv") else {}
        columns = ("edge-id", "left-stop-id", "right-stop-id", "length", "lower-bound", "upper-bound")
        self.links: dict[int, Link] = {}
        for number, edge in _by_id(folder, "Edge.giv", *columns).items():
            left, right = self._ends(edge)
            headway = headways[number].number("headway") / config.units if number in headways else None
            run = edge.number("lower-bound") / config.units
            self.links[number] = Link(left, right, edge.number("length") * to_km, run, headway)

    def trips(self) -> dict[tuple[str, str], float]:
        """Those between two different stops. A pair listed twice has its last count."""
        rows = self._folder.records("OD.giv", "left-stop-id", "right-stop-id", "customers")
        counts = {self._ends(row): row.number("customers") for row in rows}
        return {(a, b): count for (a, b), count in counts.items() if count and a != b}

    def _ends(self, record: Record) -> tuple[str, str]:
        left, right = record.id("left-stop-id"), record.id("right-stop-id")
        for number in (left, right):
            if number not in self._ids:
                raise record.error(f"stop {number} is not in Stop.giv. Add it there, or correct the number.")
        return self._ids[left], self._ids[right]


def _by_id(folder: Folder, name: str, *keys: str) -> dict[int, Record]:
    found: dict[int, Record] = {}
    for record in folder.records(name, *keys):
        first = found.setdefault(record.id(keys[0]), record)
        if first is not record:
            raise record.error(f"{keys[0]} {record.id(keys[0])} is also on line {first.line}. Give each its own.")
    if not found and name != "Headway.giv":
        raise InputError(f"{folder.files[name.lower()]}: there are no rows of {'; '.join(keys)}. Check the file.")
    return found


def _station_ids(names: dict[int, str]) -> dict[int, str]:
    """Short names, with the stop's number where they are shared."""
    uses = Counter(names.values())
    ids = {n: name if name and uses[name] == 1 else f"{name}-{n}".lstrip("-") for n, name in names.items()}
    return ids if len(set(ids.values())) == len(ids) else {number: str(number) for number in names}
