"""All that the pictures of a run show, as plain data. Stations, operators and trains go by their place in a list.

The lines of stations that a diagram can be drawn along.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, cycle, pairwise

from market.economics.refusals import REASON_LABELS
from market.evaluation import minutes_late
from market.infrastructure.conflicts import Conflict, place_requested_paths
from market.infrastructure.service import Service
from market.instance import MarketInstance
from market.operations.capacity_utilisation import occupation
from market.times import parse_time
from railmarket.report.loads import shade_key, shaded
from railmarket.report.platforms import platform_charts
from railmarket.report.style import COLOURS
from railmarket.results.run import Row, Run
from railmarket.results.summaries import packages_of, ties_of, train_loads


def view_of(run: Run) -> Row:
    record, instance, carriage = run.record, run.outcome.instance, train_loads(run)
    scenario, network, services = record["scenario"], record["scenario"]["network"], instance.services
    at = {station["id"]: number for number, station in enumerate(network["stations"])}
    stops = Counter(service.route.stations[stop] for service in services for stop in service.stops)
    routes = find_routes(network["sections"], (service.route.stations for service in services if service.route.legs))
    charts, berths = platform_charts(run)
    return {
        "stations": [
            {"name": row.get("name", row["id"]), "stops": stops[row["id"]], **charts[row["id"]]}
            | {"has_layout": isinstance(row.get("platforms"), list)}
            for row in network["stations"]
        ],
        "clearance": instance.network.clearance,
        "routes": [[[at[station], km] for station, km in route] for route in routes],
        "operators": [
            {"name": row["id"], "colour": colour} for row, colour in zip(scenario["operators"], cycle(COLOURS))
        ],
        "trains": [train | {"berths": berths.get(train["id"])} for train in _trains(run, at, carriage)],
        "has_locals": any(not service.route.legs for service in services),
        "is_repaired": instance.terms.repairs,
        "shades": shade_key(carriage),
        "packages": list(packages_of(run).items()),
        "reasons": REASON_LABELS,
        "is_auction": "payment" in record,
        "conflicts": list(_conflicts(instance, at)),
        "closures": [
            {"at": [at[station] for station in row.get("section") or [row["station"]] * 2]}
            | {"from": parse_time(row["from"]), "to": parse_time(row["to"])}
            for row in network["closures"]
        ],
        "occupation": [
            {
                "at": [at[station] for station in section.ends],
                "hours": {h: round(share, 3) for h, share in hours.items()},
            }
            for section, hours in occupation(run.outcome.paths).items()
        ],
        "rounds": max((stage["number"] for stage in record["rounds"]), default=0),
    }


def _trains(run: Run, at: dict[str, int], carriage: dict[str, Row]) -> Iterator[Row]:
    record, terms, grants = run.record, run.outcome.instance.terms, run.outcome.grants
    operators = {row["id"]: number for number, row in enumerate(record["scenario"]["operators"])}
    outcomes = {row["service"]: row for row in (*record["timetable"], *record["refused"])}
    messages, ties = defaultdict(list), ties_of(run)
    for stage in record["rounds"]:
        for message in stage["messages"]:
            said = {key: value for key, value in message.items() if key not in ("service", "operator", "blocked_by")}
            messages[message["service"]].append(said | {"round": stage["number"]})
    for name, bid in run.outcome.last_bids.items():
        service, outcome = bid.service, outcomes[name]
        train = {"id": name, "operator": operators[service.operator], "kind": service.kind, "wish": service.times}
        train |= {"at": [at[station] for station in service.route.stations], "messages": messages[name]}
        train |= {
            "flex": [steps * terms.step for steps in bid.window(terms.step)],
            "level": bid.flex.number,
        }
        train |= ties.get(name, {}) | (shaded(carriage[name]) if name in carriage else {})
        if name in grants:
            train |= run.price_breakdown(name) | {
                key: outcome[key] for key in ("round", "charge", "approximate", "beyond_flex") if key in outcome
            }
            if terms.repairs:
                train["late"] = minutes_late([grants[name].path])
            yield train | {"times": grants[name].path.times}
        else:
            yield train | {key: outcome[key] for key in ("reason", "detail", "blocked_by")}


def _conflicts(instance: MarketInstance, at: dict[str, int]) -> Iterator[Row]:
    """Where each two wishes first conflict: a time, and a share of the way from one station to the next."""
    first: dict[tuple[str, str | None], Conflict] = {}
    services = instance.services
    requests: dict[str | None, str] = {service.id: service.request for service in services}
    drawn = {service.id for service in services if service.route.legs}  # one of a single call has no line to mark
    for conflict in place_requested_paths(instance.network, services)[1]:
        if requests[conflict.service] != requests.get(conflict.other) and drawn & {conflict.service, conflict.other}:
            first.setdefault((conflict.service, conflict.other), conflict)
    for conflict in first.values():
        ends, share, time = (conflict.stations[0], conflict.stations[-1]), 0.0, float(conflict.time)
        if len(conflict.stations) == 2:
            own = _passing(instance.profiles[conflict.service].service, ends)
            share = (
                0.5
                if conflict.other is None
                else _closest(own, _passing(instance.profiles[conflict.other].service, ends))
            )
            time = own[0] + share * (own[1] - own[0])
        yield {"at": [at[station] for station in ends], "share": round(share, 3), "time": round(time)}


def _passing(service: Service, ends: tuple[str, str]) -> tuple[int, int]:
    """When a wish is at each end of a section, as it enters or leaves it."""
    i, j = map(service.route.stations.index, ends)
    return service.times[2 * i + (i < j)], service.times[2 * j + (j < i)]


def _closest(own: tuple[int, int], other: tuple[int, int]) -> float:
    first, last = own[0] - other[0], own[1] - other[1]
    return 0.5 if first == last else min(0.9, max(0.1, first / (first - last)))


_MAX_ROUTES = 60


def find_routes(sections: Sequence[Row], journeys: Iterable[tuple[str, ...]]) -> list[list[tuple[str, float]]]:
    """Each route's stations with their km, the busiest first: every journey, carried on as far as the line goes."""
    trains = Counter(journeys)
    km = {frozenset((row["from"], row["to"])): row["km"] for row in sections}
    down = {(row["from"], row["to"]) for row in sections}
    load: Counter[frozenset[str]] = Counter()
    for journey, count in trains.items():
        load.update(dict.fromkeys(map(frozenset, pairwise(journey)), count))
    onward = defaultdict(list)
    for row in sections:
        onward[row["from"]].append(row["to"])
        onward[row["to"]].append(row["from"])

    routes: list[tuple[list[str], set[frozenset[str]]]] = []
    for journey in [*sorted(trains, key=lambda journey: (-len(journey), -trains[journey])), *sorted(down)]:
        if len(routes) < _MAX_ROUTES and not any(covered.issuperset(_links(journey)) for _, covered in routes):
            route, seen = list(journey), set(journey)
            for _ in range(2):
                while choices := [station for station in onward[route[-1]] if station not in seen]:
                    route.append(max(choices, key=lambda station: load[frozenset((route[-1], station))]))
                    seen.add(route[-1])
                route.reverse()
            if 2 * sum(pair in down for pair in pairwise(route)) < len(route) - 1:
                route.reverse()
            routes.append((route, set(_links(route))))
    routes.sort(key=lambda route: -sum(load[link] for link in route[1]))
    return [
        list(zip(route, accumulate(map(km.__getitem__, _links(route)), initial=0), strict=True)) for route, _ in routes
    ]


def _links(stations: Sequence[str]) -> list[frozenset[str]]:
    return [frozenset(pair) for pair in pairwise(stations)]
