"""The data that the pictures of a run are drawn from, both by `diagram.py` and by the scripts of the HTML report.

It is plain JSON, and is embedded in the report. Stations and operators are referred to by their place in a list.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, pairwise

from market.economics.bids import Path
from market.economics.refusals import REASON_LABELS
from market.evaluation import minutes_late
from market.infrastructure.conflicts import Conflict, place_requested_paths
from market.infrastructure.network import Network
from market.infrastructure.service import Service
from market.instance import MarketInstance
from market.operations.compression import occupancy
from market.times import parse_time
from railmarket.report.style import operator_colours
from railmarket.results.run import Row, Run
from railmarket.results.summaries import packages_of, ties_of, train_loads

_MAX_ROUTES = 60
_MAX_UNUSED_ROWS = 12  # a larger pool shows its platforms only up to the last one that is used
_BUSY = 0.7  # a share of the seats
_SHADES = (  # greys, since colour means the operator
    {"name": f"up to {_BUSY:.0%} of seats", "colour": "#dde1e6", "is_hatched": False},
    {"name": "up to 100%", "colour": "#b0b8c2", "is_hatched": False},
    {"name": "over the seats", "colour": "#6b7683", "is_hatched": True},
    {"name": "seats not given", "colour": "#cdd3da", "is_hatched": True},
)

Occupied = dict[tuple[str, int], list[tuple[int, int]]]  # the periods, by station and row of its platform chart


def view_of(run: Run) -> Row:
    """Everything that the diagram, the platform chart and the table of trains show."""
    instance, loads = run.outcome.instance, train_loads(run)
    services, layouts = instance.services, {layout.station for layout in instance.network.layouts}
    network = run.record["scenario"]["network"]  # as written, which has the names and the separate closures
    station_number = {station["id"]: number for number, station in enumerate(network["stations"])}
    stops = Counter(service.route.stations[stop] for service in services for stop in service.stops)
    routes = find_routes(network["sections"], (service.route.stations for service in services if service.route.legs))
    charts, platforms = _platform_charts(run)
    return {
        "stations": [
            {"name": row.get("name", row["id"]), "stops": stops[row["id"]], **charts[row["id"]]}
            | {"has_layout": row["id"] in layouts}
            for row in network["stations"]
        ],
        "clearance": instance.network.clearance,
        "routes": [[[station_number[station], km] for station, km in route] for route in routes],
        "operators": [
            {"name": name, "colour": colour}
            for name, colour in operator_colours(operator.id for operator in instance.operators).items()
        ],
        "trains": [train | {"berths": platforms.get(train["id"])} for train in _trains(run, station_number, loads)],
        "has_locals": any(not service.route.legs for service in services),
        "is_repaired": instance.terms.repairs,
        "shades": _load_legend(loads),
        "packages": list(packages_of(run).items()),
        "reasons": REASON_LABELS,
        "is_auction": instance.terms.payment is not None,
        "conflicts": list(_conflicts(instance, station_number)),
        "closures": closure_areas(network["closures"], station_number),
        "occupation": _occupancy_by_section(run, station_number),
        "rounds": max((stage["number"] for stage in run.record["rounds"]), default=0),
    }


def closure_areas(closures: Iterable[Row], station_number: Mapping[str, int]) -> list[Row]:
    """The two ends and the period of each closure. At a station, both ends are the same."""
    return [
        {"at": [station_number[station] for station in row.get("section") or [row["station"]] * 2]}
        | {"from": parse_time(row["from"]), "to": parse_time(row["to"])}
        for row in closures
    ]


def _occupancy_by_section(run: Run, station_number: Mapping[str, int]) -> list[Row]:
    """For each section and hour, the share and the two ends of the stretch that holds it, in the fuller direction."""
    rows: dict[tuple[int, ...], Row] = {}
    stretches = occupancy(run.outcome.instance.network, run.outcome.paths)
    for stretch in sorted(stretches, key=lambda stretch: stretch.share):
        numbers = [station_number[station] for station in stretch.stations]
        for ends in map(sorted, pairwise(numbers)):
            row = rows.setdefault(tuple(ends), {"at": ends, "hours": {}, "stretches": {}})
            row["hours"][stretch.hour] = round(stretch.share, 3)
            row["stretches"][stretch.hour] = [numbers[0], numbers[-1]]
    return [rows[ends] for ends in sorted(rows)]


def _trains(run: Run, station_number: Mapping[str, int], loads: Mapping[str, Row]) -> Iterator[Row]:
    outcome, terms = run.outcome, run.outcome.instance.terms
    operator_number = {operator.id: number for number, operator in enumerate(outcome.instance.operators)}
    messages, ties = defaultdict(list), ties_of(run)
    for stage in run.record["rounds"]:
        for message in stage["messages"]:
            shown = {key: value for key, value in message.items() if key not in ("service", "operator", "blocked_by")}
            messages[message["service"]].append(shown | {"round": stage["number"]})
    for name, bid in outcome.last_bids.items():
        service = bid.service
        train: Row = {
            "id": name,
            "operator": operator_number[service.operator],
            "kind": service.kind,
            "wish": service.times,
            "at": [station_number[station] for station in service.route.stations],
            "messages": messages[name],
            "flex": [steps * terms.step for steps in bid.window(terms.step)],
            "level": bid.flex.number,
            **ties.get(name, {}),
        }
        if name in loads:
            train |= loads[name] | {"shades": [_load_shade(load, service.seats) for load in loads[name]["loads"]]}
        if name in outcome.grants:
            yield train | _granted(run, name)
        else:
            refusal = outcome.refusals[name]
            yield train | {
                "reason": refusal.reason.value,
                "detail": refusal.detail,
                "blocked_by": [*refusal.blocked_by],
            }


def _granted(run: Run, service: str) -> Row:
    grant, terms = run.outcome.grants[service], run.outcome.instance.terms
    row = run.price_breakdown(service) | {"round": grant.round, "charge": run.charge(service)}
    if grant.approximate:
        row["approximate"] = True
    if terms.is_beyond_flex(grant.path):
        row["beyond_flex"] = True
    if terms.repairs:
        row["late"] = minutes_late([grant.path])
    return row | {"times": grant.path.times}


def _load_legend(loads: Mapping[str, Row]) -> list[Row]:
    """The shades that the loads need. There are none if no train carries anyone."""
    if not any(train["peak"] for train in loads.values()):
        return []
    return list(_SHADES[:-1] if all("seats" in train for train in loads.values()) else _SHADES)


def _load_shade(load: float, seats: int) -> int:
    """A place in `_SHADES`."""
    if not seats:
        return 3
    is_over = round(load, 2) > seats  # where passengers choose, a full train may be over by a rounding error
    return 2 if is_over else 1 if load > _BUSY * seats else 0


def _conflicts(instance: MarketInstance, station_number: Mapping[str, int]) -> Iterator[Row]:
    drawn = {service.id for service in instance.services if service.route.legs}  # the diagram omits trains of one call
    for conflict, point in conflict_points(instance.network, instance.services, station_number):
        if drawn & {conflict.service, conflict.other}:
            yield point


def conflict_points(
    network: Network, services: Sequence[Service], station_number: Mapping[str, int]
) -> Iterator[tuple[Conflict, Row]]:
    """The first conflict of each pair of wishes, with its time and its share of the way between two stations."""
    first: dict[tuple[str, str | None], Conflict] = {}
    by_id = {service.id: service for service in services}
    for conflict in place_requested_paths(network, services)[1]:
        if conflict.other is None or by_id[conflict.service].request != by_id[conflict.other].request:
            first.setdefault((conflict.service, conflict.other), conflict)
    for conflict in first.values():
        ends, share, time = (conflict.stations[0], conflict.stations[-1]), 0.0, float(conflict.time)
        if len(conflict.stations) == 2:
            own = _section_times(by_id[conflict.service], ends)
            other = None if conflict.other is None else _section_times(by_id[conflict.other], ends)
            share = 0.5 if other is None else _crossing_point(own, other)  # a closure is marked half way
            time = own[0] + share * (own[1] - own[0])
        yield conflict, {"at": [station_number[end] for end in ends], "share": round(share, 3), "time": round(time)}


def _section_times(service: Service, ends: tuple[str, str]) -> tuple[int, int]:
    """The wished time at each end of a section: the departure where the train enters, and the arrival at the other."""
    i, j = map(service.route.stations.index, ends)
    if i < j:
        return service.times[2 * i + 1], service.times[2 * j]
    return service.times[2 * i], service.times[2 * j + 1]


def _crossing_point(own: tuple[int, int], other: tuple[int, int]) -> float:
    """The share of a section at which two trains are closest in time. It is kept clear of the stations."""
    first, last = own[0] - other[0], own[1] - other[1]
    return 0.5 if first == last else min(0.9, max(0.1, first / (first - last)))


def find_routes(sections: Sequence[Row], journeys: Iterable[tuple[str, ...]]) -> list[list[tuple[str, float]]]:
    """The routes that a diagram can be drawn along, the busiest first. A route is a list of stations with their km.

    Each journey or section that no route covers yet starts a new route, the longest first. The route is then
    extended at both ends, along the busiest sections, as far as the track goes.
    """
    trains = Counter(journeys)
    km = {frozenset((row["from"], row["to"])): row["km"] for row in sections}
    down = {(row["from"], row["to"]) for row in sections}
    traffic: Counter[frozenset[str]] = Counter()
    for journey, count in trains.items():
        traffic.update(dict.fromkeys(map(frozenset, pairwise(journey)), count))
    neighbours = defaultdict(list)
    for row in sections:
        neighbours[row["from"]].append(row["to"])
        neighbours[row["to"]].append(row["from"])

    routes: list[tuple[list[str], set[frozenset[str]]]] = []
    for journey in [*sorted(trains, key=lambda journey: (-len(journey), -trains[journey])), *sorted(down)]:
        if len(routes) < _MAX_ROUTES and not any(covered.issuperset(_links(journey)) for _, covered in routes):
            route, seen = list(journey), set(journey)
            for _ in range(2):
                while choices := [station for station in neighbours[route[-1]] if station not in seen]:
                    route.append(max(choices, key=lambda station: traffic[frozenset((route[-1], station))]))
                    seen.add(route[-1])
                route.reverse()
            # Run the route in the direction that is "down" on most of its sections.
            if 2 * sum(pair in down for pair in pairwise(route)) < len(route) - 1:
                route.reverse()
            routes.append((route, set(_links(route))))
    routes.sort(key=lambda route: -sum(traffic[link] for link in route[1]))
    return [
        list(zip(route, accumulate(map(km.__getitem__, _links(route)), initial=0), strict=True)) for route, _ in routes
    ]


def _links(stations: Sequence[str]) -> list[frozenset[str]]:
    return [frozenset(pair) for pair in pairwise(stations)]


def _platform_charts(run: Run) -> tuple[dict[str, Row], dict[str, list[list[int] | None]]]:
    """The platform occupation charts, which have a row for each platform or part of a platform.

    Returns:
        For each station, its `rows` and when they are `closed`. For each granted train at each call, the first row
        that it occupies and the number of rows.
    """
    record, network, grants = run.record, run.outcome.instance.network, run.outcome.grants
    rows_of = {row["service"]: list(_occupied_rows(grants[row["service"]].path, row)) for row in record["timetable"]}
    occupied: Occupied = defaultdict(list)
    for path in run.outcome.paths:
        name, times = path.service.id, path.times
        for i, (station, rows) in enumerate(zip(path.service.route.stations, rows_of[name], strict=True)):
            if rows:
                occupied[station, rows[0]].append((times[2 * i], times[2 * i + 1] + network.clearance))
    closed = defaultdict(list)
    for station, row, start, end in _closed_rows(network, occupied):
        closed[station].append([row, start, end])
    used: dict[str, int] = defaultdict(int)
    for station, row in occupied:
        used[station] = max(used[station], row + 1)
    stations = record["scenario"]["network"]["stations"]
    charts = {
        each["id"]: {"rows": _station_rows(each, used[each["id"]]), "closed": closed[each["id"]]} for each in stations
    }
    return charts, rows_of


def _occupied_rows(path: Path, row: Row) -> Iterator[list[int] | None]:
    for i, (pool, call) in enumerate(zip(path.service.route.pools, row["calls"], strict=True)):
        if pool.layout:
            berth = path.service.access[i].berth(path.berths[i])
            yield [path.berths[i], berth.held.bit_count() if berth else 1]
        else:
            yield [int(call["platform"]) - 1, 1] if "platform" in call else None


def _closed_rows(network: Network, occupied: Occupied) -> Iterator[tuple[str, int, int, int]]:
    """The station, row, start and end of each closure. In a pool, a closure is drawn on the lowest free row."""
    for layout in network.layouts:
        for parts, start, end in layout.closed:
            yield from ((layout.station, row, start, end) for row in range(len(layout.parts)) if parts >> row & 1)
    for pool, periods in network.closed_pools.items():
        for start, end in sorted(periods):
            row = pool.first - 1
            while any(max(start, since) < min(end, until) for since, until in occupied[pool.station, row]):
                row += 1
            occupied[pool.station, row].append((start, end))
            yield pool.station, row, start, end


def _station_rows(station: Row, used: int) -> list[Row]:
    """The rows of a station's chart. Rows with the same `group` are parts of one platform."""
    platforms = station.get("platforms", 0)
    if isinstance(platforms, list):
        return [
            {"name": part["id"], "group": group, "note": f"{platform['bay']} bay" if "bay" in platform else ""}
            for group, platform in enumerate(platforms)
            for part in platform["parts"]
        ]
    down = platforms["down"] if isinstance(platforms, dict) else None
    size = platforms if down is None else down + platforms["up"]
    return [
        {"name": str(row + 1), "group": row, "note": "" if down is None else "down" if row < down else "up"}
        for row in range(max(used, min(size, _MAX_UNUSED_ROWS)))
    ]
