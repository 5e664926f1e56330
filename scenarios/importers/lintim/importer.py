"""From a data set, a period and a level of service to a scenario."""

import math
import os
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache, partial
from statistics import mean
from typing import Any, NamedTuple

import networkx

from market.errors import InputError
from market.times import parse_time, to_minutes, to_seconds
from scenarios.importers.lintim.folder import Folder
from scenarios.importers.lintim.lines import CHARGE_PER_KM, STOCK, Line, choose_lines, service, workings
from scenarios.importers.lintim.network import Config, Network
from scenarios.scenario import load_scenario
from scenarios.schema.limits import FORMAT, MAX_CALLS, MAX_FLOWS, MAX_HOURS, MAX_PROFILE_PARTS, MAX_SERVICES

_EVERY = 10  # minutes
_FLEX = 5  # minutes
Data = dict[str, Any]


class Request(NamedTuple):
    lines: Sequence[str]
    start: str
    end: str
    every: float | None
    trains: int | None
    profile: Sequence[float]


def import_lintim(path: str | os.PathLike[str], request: Request) -> tuple[Data, Data]:
    """The scenario, and a summary with what was assumed."""
    period, folder = _check(request), Folder(path)
    folder.check_counts("OD.giv", MAX_FLOWS)
    notes: list[str] = []
    config = Config(folder, notes)
    network = Network(folder, config)
    lines = choose_lines(folder, network, request.lines, notes)
    seats = config.number("gen_passengers_per_vehicle", 500, "a train has 500 seats")
    change = config.minutes("ean_default_minimal_change_time", 3, "a change takes at least 3 minutes")
    document = {
        "format": FORMAT,
        "name": config.text("ptn_name") or folder.path.resolve().name or "LinTim",
        "description": "From a LinTim data set, with evenly spaced trains.",
        "network": _railway(network, lines, notes),
        "stock": [{"id": STOCK, "seats": round(seats)}],
        "flex_levels": [{}, {"earlier": _FLEX, "later": _FLEX, "extension": _FLEX}],
        "operators": _operators(lines, network.is_directed, config, request, period, notes),
        "demand": {
            "rates": {"least_transfer": to_minutes(to_seconds(change))},
            "profiles": {"peak": list(request.profile)},
            "flows": _flows(network, lines, request, notes),
        },
    }
    try:
        load_scenario(document)
    except InputError as error:
        raise InputError(f"{path}: it makes no valid {error}") from None
    return document, _summary(document, lines, notes)


def _check(request: Request) -> tuple[int, int]:
    times = []
    for option, text in (("--from", request.start), ("--to", request.end)):
        try:
            times.append(parse_time(text))
        except ValueError as error:
            raise InputError(f"{option}: {error}") from None
    if not times[0] < times[1] <= MAX_HOURS * 3600:
        raise InputError(f"--to {request.end}: it must be after --from {request.start}, and at most {MAX_HOURS}:00.")
    if request.every is not None and request.trains is not None:
        raise InputError("--every and --trains each settle the other. Give only one.")
    if request.every is not None and not 0.1 <= request.every <= 1440:
        raise InputError(f"--every {request.every:g}: it must be from 0.1 to 1,440 minutes.")
    if request.trains is not None and not 1 <= request.trains <= MAX_SERVICES:
        raise InputError(f"--trains {request.trains}: it must be from 1 to {MAX_SERVICES:,}.")
    weights = request.profile
    if len(weights) > MAX_PROFILE_PARTS or not any(weights) or not all(0 <= each < math.inf for each in weights):
        raise InputError(f"--profile: give 1 to {MAX_PROFILE_PARTS:,} weights, none negative or all 0, as in 1,3,2.")
    return times[0], times[1]


def _railway(network: Network, lines: list[Line], notes: list[str]) -> Data:
    graph = networkx.Graph((link.left, link.right) for link in network.links.values())
    reached = networkx.node_connected_component(graph, lines[0].stops[0])
    if apart := [line.id for line in lines if line.stops[0] not in reached]:
        raise InputError(f"no links join line {apart[0]} to line {lines[0].id}. Choose joined lines with --line.")
    if len(reached) < len(network.stations):
        notes.append(f"stops that no links join to the lines ({len(network.stations) - len(reached):,}) are left out")
    links = [link for link in network.links.values() if link.left in reached and link.left != link.right]
    headways = Counter(to_seconds(link.headway) or 1 for link in links if link.headway is not None)
    usual = headways.most_common(1)[0][0] if headways else 120
    if not headways:
        notes.append("the headway is 2 minutes, as there is none in a Headway.giv")
    sections: dict[frozenset[str], Data] = {}
    for link in links:
        section = {"from": link.left, "to": link.right, "km": max(0.001, round(link.km, 3))}
        if link.headway is not None and (to_seconds(link.headway) or 1) != usual:
            section["headway"] = to_minutes(to_seconds(link.headway) or 1)
        sections.setdefault(frozenset((link.left, link.right)), section)
    notes.append("each pair of linked stops has one section of double track, and platforms are unlimited")
    stations = [station for name, station in network.stations.items() if name in reached]
    return {"headway": to_minutes(usual), "stations": stations, "sections": list(sections.values())}


def _operators(
    lines: list[Line], is_directed: bool, config: Config, request: Request, period: tuple[int, int], notes: list[str]
) -> list[Data]:
    dwell = config.minutes("ean_default_minimal_waiting_time", 0.5, "trains stop for half a minute")
    ways = {line.id: list(workings(line, is_directed)) for line in lines}
    if rings := [line.id for line in lines if len(set(line.stops)) < len(line.stops)]:
        notes.append(f"lines that come to a stop twice ({', '.join(rings)}) are cut there, so passengers change")
    spacing = dict.fromkeys(ways, to_seconds(request.every or _EVERY))
    if request.trains:
        window = period[1] - period[0] + mean(each.seconds(dwell) for parts in ways.values() for each in parts)
        spacing = dict.fromkeys(ways, max(60, int(window / request.trains / 60) * 60))
    elif request.every is None:
        if given := [line for line in lines if line.frequency]:
            cycle = config.minutes("period_length", 60, "frequencies are trains an hour", least=1)
            spacing |= {line.id: max(1, to_seconds(cycle / line.frequency)) for line in given}
        if len(given) < len(lines):
            notes.append(f"lines with no frequency run every {_EVERY} minutes; --every or --trains changes that")
    notes.append("trains take each link's least time, and cover the period at every stop")
    notes.append(f"each line has an operator, which bids {CHARGE_PER_KM} a km with {_FLEX} minutes of flex")
    operators: list[Data] = [
        {
            "id": f"line-{name}",
            "services": [service(way, dwell, period, spacing[name], request.trains) for way in parts],
        }
        for name, parts in ways.items()
    ]
    _check_size([each for operator in operators for each in operator["services"]])
    return operators


def _check_size(services: list[Data]) -> None:
    trains = sum(each["repeat"]["count"] for each in services)
    calls = sum(each["repeat"]["count"] * len(each["calls"]) for each in services)
    for noun, size, most in (("trains", trains, MAX_SERVICES), ("calls", calls, MAX_CALLS)):
        if size > most:
            raise InputError(
                f"the lines would have {size:,} {noun}, and the limit is {most:,}. "
                "Raise --every, lower --trains, or choose fewer lines or a shorter period."
            )


def _flows(network: Network, lines: list[Line], request: Request, notes: list[str]) -> list[Data]:
    graph: Any = networkx.DiGraph() if network.is_directed else networkx.Graph()
    for line in lines:
        networkx.add_path(graph, line.stops)
    linked = networkx.strongly_connected_components if network.is_directed else networkx.connected_components
    part = {stop: number for number, stops in enumerate(linked(graph)) for stop in stops}
    reach = lru_cache(1)(partial(networkx.descendants, graph))
    trips, order = network.trips(), {name: index for index, name in enumerate(network.stations)}
    pairs = sorted((pair for pair in trips if pair[0] in part), key=lambda pair: [order[stop] for stop in pair])
    served = [(a, b) for a, b in pairs if part[a] == part.get(b) or b in reach(a)]
    if not served:
        raise InputError("OD.giv has nobody who could travel on these lines. Check it, or choose others with --line.")
    if len(served) < len(trips):
        lost = sum(trips.values()) - sum(trips[pair] for pair in served)
        notes.append(f"passengers whom these lines cannot carry ({lost:,.0f}) are left out")
    weights = ":".join(f"{weight:g}" for weight in request.profile)
    notes.append(f"OD.giv is the whole period's commuters, whose wished arrivals are spread {weights} over it")
    times = {"timing": "arrival", "start": request.start.strip(), "end": request.end.strip()}
    return [{"from": a, "to": b, **times, "count": trips[a, b], "profile": "peak"} for a, b in served]


def _summary(document: Data, lines: list[Line], notes: list[str]) -> Data:
    flows, rows = document["demand"]["flows"], []
    for line, operator in zip(lines, document["operators"], strict=True):
        repeats = [each["repeat"] for each in operator["services"]]
        row = {"id": line.id, "from": line.stops[0], "to": line.stops[-1], "stops": len(set(line.stops))}
        rows.append(row | {"every": repeats[0]["every"], "trains": sum(repeat["count"] for repeat in repeats)})
    return {
        "name": document["name"],
        "stations": len(document["network"]["stations"]),
        "sections": len(document["network"]["sections"]),
        "lines": rows,
        "trains": sum(each["repeat"]["count"] for operator in document["operators"] for each in operator["services"]),
        "flows": len(flows),
        "passengers": round(sum(flow["count"] for flow in flows), 6),
        "assumptions": notes,
    }
