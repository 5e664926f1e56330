"""Writes a corridor and its trains as a scenario. Whatever GTFS does not say is guessed, and marked as a guess."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, groupby, pairwise
from os import PathLike
from typing import Any

from market.times import short_time, to_minutes, to_seconds
from scenarios.importers import Data, load_imported
from scenarios.importers.gtfs.infrastructure import infer_platforms, infer_sections, network_and_services
from scenarios.importers.gtfs.service_day import GtfsRoute
from scenarios.importers.gtfs.stations import GtfsStop, great_circle_km
from scenarios.importers.gtfs.trains import CorridorTrain
from scenarios.io.syntax import Place

_CHARGE_PER_KM = 10.0
_SPEED = 70  # km/h; gives the length of a section that has neither a shape nor coordinates
_MIN_KM = 0.05
_FLEX_LEVELS = [(0, 0, 0), (3, 3, 5), (10, 10, 15)]  # earlier, later, extension
# By extended route type.
_KINDS = {101: "high-speed", 102: "intercity", 103: "interregional", 105: "sleeper", 106: "regional", 109: "suburban"}
_MAX_KINDS = 12
_MIN_SERIES_TRAINS = 3
_MAX_SERIES_INTERVAL = 2 * 3600
_MAX_EXTRA_TRAINS = 4  # of the same pattern between two trains of a series, such as extra trains in the peak


@dataclass(frozen=True)
class KnownValues:
    """What the user knows about the line. The rest is guessed."""

    tracks: int | None = None
    platforms: int | None = None
    headway: float | None = None
    charge_per_km: float | None = None
    currency: str | None = None


@dataclass
class AnnotatedScenario:
    """A scenario document and its guesses. Each guess is also a comment for the YAML file."""

    document: Data
    comments: dict[Place, str] = field(default_factory=dict)
    guesses: list[str] = field(default_factory=list)

    def add_guess(self, place: Place, what: str) -> None:
        self.comments[place] = f"GUESS: {what}"
        self.guesses.append(what)


def build_scenario(
    heading: Data,
    stops: Sequence[GtfsStop],
    measured_km: Sequence[float | None],
    trains: Sequence[CorridorTrain],
    known: KnownValues,
    source: str | PathLike[str],
) -> AnnotatedScenario:
    """`heading` holds the first keys of the document. `source` is the feed, for errors."""
    ids = _unique_names([stop.name for stop in stops], [stop.id for stop in stops])
    lengths = _section_lengths(stops, measured_km, trains)
    rate = _CHARGE_PER_KM if known.charge_per_km is None else known.charge_per_km
    in_minutes = all(call.arrive % 60 == call.depart % 60 == 0 for train in trains for call in train.calls)
    stations = [
        {"id": name, "code": stop.id, **dict(zip(("lat", "lon"), stop.coordinates or (), strict=False))}
        for name, stop in zip(ids, stops, strict=True)
    ]
    sections = [{"from": a, "to": b, "km": km} for (a, b), km in zip(pairwise(ids), lengths, strict=True)]
    document = {
        **heading,
        **({"currency": known.currency} if known.currency else {}),
        "network": {"headway": known.headway or 3, "clearance": 1, "stations": stations, "sections": sections},
        "flex_levels": [dict(zip(("earlier", "later", "extension"), level, strict=True)) for level in _FLEX_LEVELS],
        "market": {
            "protocol": "coordinated",
            "step": 1 if in_minutes else 0.5,
            "pricing": "bid",
            "rounds": 3,
            "shift_rebate": _rounded(0.2 * rate),
            "extension_rebate": _rounded(0.3 * rate),
        },
        "operators": _operators(trains, ids, [0, *accumulate(lengths)], rate),
    }
    scenario = AnnotatedScenario(document)
    _add_infrastructure(scenario, known, source)
    if unmeasured := sum(km is None for km in measured_km):
        has_coordinates = all(stop.coordinates for stop in stops)
        how = "as the crow flies" if has_coordinates else "from coordinates, or else from times"
        scenario.add_guess(("network", "sections", 0), f"the km of {unmeasured} of {len(lengths)} sections, {how}")
    scenario.add_guess(("flex_levels",), "flex: each train opens at 3 minutes either way and would concede 10")
    scenario.add_guess(("market",), "bid pricing over 3 coordinated rounds, with rebates in proportion to the charges")
    charges = f"charges of {rate:g} a km, and " if known.charge_per_km is None else ""
    scenario.add_guess(("operators",), f"{charges}linear strategies, with bids queued in order of departure")
    return scenario


def _add_infrastructure(scenario: AnnotatedScenario, known: KnownValues, source: str | PathLike[str]) -> None:
    """Give the network its headways, tracks and platforms."""
    network = scenario.document["network"]
    _, services = network_and_services(load_imported(scenario.document, source))
    ends = [(section["from"], section["to"]) for section in network["sections"]]
    headway, capacities = infer_sections(services, ends, known.tracks, to_seconds(known.headway or 0))
    network["headway"] = to_minutes(headway)
    for section, capacity in zip(network["sections"], capacities, strict=True):
        section["tracks"] = capacity.tracks
        if capacity.headway < headway:
            section["headway"] = to_minutes(capacity.headway)
    platforms = infer_platforms(services, to_seconds(network["clearance"]))
    for station in network["stations"]:
        station["platforms"] = known.platforms or platforms.get(station["id"], 1)

    if not known.headway:
        shorter = sum(capacity.headway < headway for capacity in capacities)
        where = f", and less on {shorter} of {len(capacities)} sections" if shorter else ""
        scenario.add_guess(
            ("network", "headway"), f"a {network['headway']:g}-minute headway{where}, from the timetable"
        )
    scenario.add_guess(("network", "clearance"), "a platform is free again 1 minute after a departure")
    fewest = "the fewest that the timetable needs"
    if not known.tracks:
        counts = sorted(Counter(capacity.tracks for capacity in capacities).items())
        listed = ", ".join(f"{count} with {tracks}" for tracks, count in counts)
        scenario.add_guess(("network", "sections"), f"tracks, {fewest}: of the sections, {listed}")
    if not known.platforms:
        sizes = [station["platforms"] for station in network["stations"]]
        scenario.add_guess(("network", "stations"), f"platforms, {fewest}: {min(sizes)} to {max(sizes)}")


def _section_lengths(
    stops: Sequence[GtfsStop], measured_km: Sequence[float | None], trains: Sequence[CorridorTrain]
) -> list[float]:
    """In km: as measured along the feed's shapes, or else from coordinates, or else from running times."""
    runs: dict[int, list[tuple[int, float]]] = defaultdict(list)  # sections between two calls, and seconds for each
    if not all(stop.coordinates for stop in stops):
        for first, second in (pair for train in trains for pair in pairwise(train.calls)):
            spanned = range(*sorted((first.position, second.position)))
            for section in spanned:
                runs[section].append((len(spanned), (second.arrive - first.depart) / len(spanned)))
    lengths = []
    for section, (measured, ends) in enumerate(zip(measured_km, pairwise(stops), strict=True)):
        if (km := measured or great_circle_km(*ends)) is None:
            _, seconds = min(runs[section], default=(1, 300))
            km = seconds / 3600 * _SPEED
        lengths.append(_rounded(max(_MIN_KM, km)))
    return lengths


def _operators(trains: Sequence[CorridorTrain], ids: Sequence[str], km_at: Sequence[float], rate: float) -> list[Data]:
    kinds = _name_kinds({train.trip.route for train in trains})
    numbers = [(train.trip.number or train.trip.id) + (f"-{train.copy}" if train.copy else "") for train in trains]
    names = _unique_names(numbers, [short_time(train.calls[0].depart) for train in trains])
    services: dict[str, list[Data]] = defaultdict(list)
    alike: dict[tuple[Any, ...], list[tuple[int, Data]]] = defaultdict(list)  # those that could be in one series
    for submitted, (train, name) in enumerate(zip(trains, names, strict=True), 1):
        first, last, route = train.calls[0], train.calls[-1], train.trip.route
        service = {
            "id": name,
            "kind": kinds[route],
            "start": short_time(first.arrive),
            "charge": _rounded(rate * abs(km_at[last.position] - km_at[first.position])),
            "flex": 1,
            "max_flex": 2,
            "submitted": submitted,
            "calls": _calls(train, ids),
        }
        services[route.operator].append(service)
        timing = tuple((call.position, call.arrive - first.depart, call.passes) for call in train.calls)
        alike[route.operator, kinds[route], timing].append((first.depart, service))
    for group in alike.values():
        for every, positions in find_series([depart for depart, _ in group]):
            members = [group[position][1] for position in positions]
            for member in members:
                member["series"] = {"id": f"series-{members[0]['id']}", "every": to_minutes(every)}
                member["calls"] = member.pop("calls")  # the long list reads best last
    return [{"id": name, "strategy": "linear", "services": services[name]} for name in sorted(services)]


def _calls(train: CorridorTrain, ids: Sequence[str]) -> list[Data]:
    rows = []
    for i, call in enumerate(train.calls):
        row: Data = {"at": ids[call.position]}
        if i:
            row["run"] = to_minutes(call.arrive - train.calls[i - 1].depart)
        if not (call.passes and call.arrive == call.depart and 0 < i < len(train.calls) - 1):
            row["dwell"] = to_minutes(call.depart - call.arrive)
            if not call.pickup and i < len(train.calls) - 1:
                row["pickup"] = False
            if not call.drop_off and i:
                row["drop_off"] = False
        if call.estimated == ("dwell" in row):  # a passing time is an estimate unless it says otherwise
            row["estimated"] = call.estimated
        rows.append(row)
    return rows


def find_series(starts: Sequence[int]) -> Iterator[tuple[int, list[int]]]:
    """Find evenly spaced times in a sorted list, and yield the interval and the positions of each series.

    It is greedy: longer series take their members first, and no time is in two series.
    """
    position_of = {start: position for position, start in enumerate(starts)}
    candidates = []
    for position, start in enumerate(starts):
        for every in {later - start for later in starts[position + 1 : position + 2 + _MAX_EXTRA_TRAINS]}:
            if 0 < every <= _MAX_SERIES_INTERVAL and start - every not in position_of:
                members = [position_of[start]]
                while starts[members[-1]] + every in position_of:
                    members.append(position_of[starts[members[-1]] + every])
                candidates.append((every, members))
    taken: set[int] = set()
    for every, members in sorted(candidates, key=lambda series: (-len(series[1]), series)):
        for is_taken, group in groupby(members, key=taken.__contains__):
            if not is_taken and len(free := list(group)) >= _MIN_SERIES_TRAINS:
                taken.update(free)
                yield every, free


def _name_kinds(routes: set[GtfsRoute]) -> dict[GtfsRoute, str]:
    """Use the routes' short names, such as AVE. If there are too many, use their letters, or else the route types."""
    for name in (
        lambda route: route.short_name or _KINDS.get(route.type, route.long_name),
        lambda route: re.split(r"\d", route.short_name)[0].strip() or _KINDS.get(route.type),
    ):
        kinds = {route: name(route) or "train" for route in routes}
        if len(set(kinds.values())) <= _MAX_KINDS:
            return kinds
    return {route: _KINDS.get(route.type, "train") for route in routes}


def _unique_names(names: Sequence[str], details: Sequence[str]) -> list[str]:
    """Add its detail in brackets to each name that occurs twice, and then a number if that is not enough."""
    counts, found = Counter(names), {}
    for name, detail in zip(names, details, strict=True):
        label = unique = f"{name} ({detail})" if counts[name] > 1 else name
        while unique in found or (unique != name and unique in counts):
            counts[label] += 1
            unique = f"{label} {counts[label] + 1}"
        found[unique] = True
    return list(found)


def _rounded(amount: float) -> float:
    """To two decimals, or to two significant digits below 1. A whole number becomes an int."""
    rounded = round(amount, 2) if amount >= 1 else float(f"{amount:.2g}")
    return int(rounded) if rounded == int(rounded) else rounded
