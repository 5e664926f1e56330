"""Writes a corridor, its track and its trains as a scenario document."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby, pairwise
from typing import Any

from market.times import short_time, to_minutes
from scenarios.importers import Data, rounded
from scenarios.importers.gtfs.estimates import TimedTrain, quickest_estimates, share_run
from scenarios.importers.gtfs.line import Line
from scenarios.importers.gtfs.track_inference import CLEARANCE, Track
from scenarios.importers.gtfs.trips import GtfsRoute

CHARGE_PER_KM = 10.0
MAX_ADDED_MINUTES = 3  # to the run over one section
MAX_ADDED_SHARE = 0.2  # of the quickest run over a section, where that is more
_FLEX_LEVELS = [(0, 0, 0), (3, 3, 5), (10, 10, 15)]  # earlier, later, extension
# By extended route type.
_KINDS = {101: "high-speed", 102: "intercity", 103: "interregional", 105: "sleeper", 106: "regional", 109: "suburban"}
_MAX_KINDS = 12
_MIN_SERIES_TRAINS = 3
_MAX_SERIES_INTERVAL = 2 * 3600
_MAX_EXTRA_TRAINS = 4  # of the same pattern between two trains of a series, such as extra trains in the peak


def build_document(line: Line, track: Track, trains: Sequence[TimedTrain], rate: float) -> Data:
    """The keys from `network` on. The trains are in order of submission, and bid `rate` a km."""
    ids = _unique_names([point.name for point in line.points], [point.code or "" for point in line.points])
    calls = [call for train in trains for call in train.calls.values() if not call.estimated]
    in_minutes = all(call.arrive % 60 == call.depart % 60 == 0 for call in calls)
    return {
        "network": {
            "headway": to_minutes(track.headway),
            "max_added_time": MAX_ADDED_MINUTES,
            "clearance": to_minutes(CLEARANCE),
            "stations": list(_stations(line, track, ids)),
            "sections": list(_sections(line, track, ids, trains)),
        },
        "flex_levels": [dict(zip(("earlier", "later", "extension"), level, strict=True)) for level in _FLEX_LEVELS],
        "market": {
            "protocol": "coordinated",
            "step": 1 if in_minutes else 0.5,
            "pricing": "bid",
            "rounds": 3,
            "shift_rebate": rounded(0.2 * rate),
            "extension_rebate": rounded(0.3 * rate),
        },
        "operators": _operators(line, trains, ids, rate),
    }


def name_trains(trains: Sequence[TimedTrain]) -> list[str]:
    """The ids of the services."""
    numbers = [
        (each.train.trip.number or each.train.trip.id) + (f"-{each.train.copy}" if each.train.copy else "")
        for each in trains
    ]
    return _unique_names(numbers, [short_time(train.calls[0].depart) for train in trains])


def _stations(line: Line, track: Track, ids: Sequence[str]) -> Iterator[Data]:
    for name, point, platforms in zip(ids, line.points, track.platforms, strict=True):
        code = {"code": point.code} if point.code else {}
        coordinates = dict(zip(("lat", "lon"), point.coordinates or (), strict=False))
        yield {"id": name, **code, **coordinates, "platforms": platforms}


def _sections(line: Line, track: Track, ids: Sequence[str], trains: Sequence[TimedTrain]) -> Iterator[Data]:
    quickest = quickest_estimates(line, trains)
    for number, section in enumerate(line.sections):
        row: Data = {"from": ids[number], "to": ids[number + 1], "km": section.km, "tracks": track.tracks[number]}
        if section.speed:
            row["speed"] = section.speed
        if track.headways[number] != track.headway:
            row["headway"] = to_minutes(track.headways[number])
        if MAX_ADDED_MINUTES < (minutes := MAX_ADDED_SHARE * quickest[number] / 60) < math.inf:
            row["max_added_time"] = math.ceil(minutes)
        yield row


def _operators(line: Line, trains: Sequence[TimedTrain], ids: Sequence[str], rate: float) -> list[Data]:
    kinds = _name_kinds({each.train.trip.route for each in trains})
    km_at = [0, *accumulate(section.km for section in line.sections)]
    services: dict[str, list[Data]] = defaultdict(list)
    alike: dict[tuple[Any, ...], list[tuple[int, Data]]] = defaultdict(list)  # those that could be in one series
    for submitted, (train, name) in enumerate(zip(trains, name_trains(trains), strict=True), 1):
        route, (arrive, depart) = train.train.trip.route, train.times[0].tolist()
        service = {
            "id": name,
            "kind": kinds[route],
            "start": short_time(arrive),
            "charge": rounded(rate * abs(km_at[train.points[-1]] - km_at[train.points[0]])),
            "flex": 1,
            "max_flex": 2,
            "submitted": submitted,
            "calls": list(_calls(line, train, ids)),
        }
        services[route.operator].append(service)
        stops = [step for step in range(len(train.points)) if _stops_at(train, step)]
        timing = tuple((train.points[step], int(train.times[step, 0]) - depart) for step in stops)
        alike[route.operator, kinds[route], timing].append((depart, service))
    for group in alike.values():
        group.sort(key=lambda member: member[0])
        for every, positions in find_series([depart for depart, _ in group]):
            members = [group[position][1] for position in positions]
            for member in members:
                member["series"] = {"id": f"series-{members[0]['id']}", "every": to_minutes(every)}
                member["calls"] = member.pop("calls")  # the long list reads best last
    return [{"id": name, "strategy": "linear", "services": services[name]} for name in sorted(services)]


def _calls(line: Line, train: TimedTrain, ids: Sequence[str]) -> Iterator[Data]:
    times, last, before = train.times.tolist(), len(train.points) - 1, None
    for step in _listed_steps(line, train):
        (arrive, depart), call = times[step], train.calls.get(step)
        row: Data = {"at": ids[train.points[step]]}
        if before is not None:
            row["run"] = to_minutes(arrive - times[before][1])
        if _stops_at(train, step):
            row["dwell"] = to_minutes(depart - arrive)
            if step < last and not (call and call.pickup):
                row["pickup"] = False
            if step > 0 and not (call and call.drop_off):
                row["drop_off"] = False
        is_estimate = not call or call.estimated
        if is_estimate == ("dwell" in row):  # a passing time is an estimate unless it says otherwise
            row["estimated"] = is_estimate
        before = step
        yield row


def _stops_at(train: TimedTrain, step: int) -> bool:
    is_for_passengers = step in train.calls and not train.calls[step].passes
    return is_for_passengers or step in (0, len(train.points) - 1) or train.times[step, 1] > train.times[step, 0]


def _listed_steps(line: Line, train: TimedTrain) -> Iterator[int]:
    """The feed's calls, and the points between two of them if a scenario would not work out the same times there."""
    runs = (train.times[1:, 0] - train.times[:-1, 1]).tolist()
    yield 0
    for first, last in pairwise(train.calls):
        sections = [line.sections[section] for section in train.sections[first:last]]
        if last - first > 1 and runs[first:last] != share_run(sections, train.times[last, 0] - train.times[first, 1]):
            yield from range(first + 1, last)
        yield last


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
