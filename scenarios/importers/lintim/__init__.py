"""Makes a scenario with demand from a data set of LinTim, a toolbox for planning public transport.

A data set has lines but no timetable. So each line gets an operator, with evenly spaced trains that cover the period.
Every assumption is added to a list of `notes`, which the user sees and the scenario keeps.
"""

import math
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import lru_cache, partial
from statistics import mean
from typing import Any, NamedTuple

import networkx

from market.errors import InputError, suggest
from market.times import format_time, parse_time, to_minutes, to_seconds
from scenarios.importers import Data, check_size, load_imported
from scenarios.importers.lintim.dataset import (
    CONCEPT,
    LINE_COLUMNS,
    POOL,
    LintimConfig,
    LintimFolder,
    LintimLine,
    LintimLink,
    LintimNetwork,
    Note,
    build_line,
    read_line_rows,
)
from scenarios.schema.limits import FORMAT, MAX_FLOWS, MAX_HOURS, MAX_PROFILE_PARTS, MAX_SERVICES

_DEFAULT_INTERVAL = 10  # minutes
_FLEX = 5  # minutes
_MAX_ADDED_TIME = 3  # minutes
_SERVICES = "operators.*.services.*"
_STOCK = "train"
_CHARGE_PER_KM = 10
_MAX_NODES = 200  # of the search for a set cover. With a time limit, the result would differ between machines


class LintimOptions(NamedTuple):
    lines: Sequence[str]
    start: str
    end: str
    every: float | None
    trains: int | None
    profile: Sequence[float]


class LintimLineSummary(NamedTuple):
    id: str
    origin: str
    destination: str
    stops: int
    every: float
    trains: int


@dataclass(frozen=True)
class LintimSummary:
    """What was found and assumed. `railmarket.import_lintim` describes the fields."""

    name: str
    stations: int
    sections: int
    lines: list[LintimLineSummary]
    trains: int
    flows: int
    passengers: float
    assumptions: list[str]

    def to_dict(self) -> Data:
        keys = ("id", "from", "to", "stops", "every", "trains")
        return asdict(self) | {"lines": [dict(zip(keys, line, strict=True)) for line in self.lines]}


class _LineRoute(NamedTuple):
    """A line in one direction, or a part of that. It visits no stop twice."""

    id: str
    stops: list[str]
    links: list[LintimLink]

    def seconds(self, dwell: float) -> int:
        return sum(to_seconds(link.run) for link in self.links) + to_seconds(dwell) * (len(self.links) - 1)


def import_lintim(path: str | os.PathLike[str], options: LintimOptions) -> tuple[Data, LintimSummary]:
    period, folder = _check_options(options), LintimFolder(path)
    if folder.has("OD.giv"):
        folder.check_demand_size(MAX_FLOWS)
    notes: list[Note] = []
    config = LintimConfig(folder, notes)
    network = LintimNetwork(folder, config)
    lines = _choose_lines(folder, network, options.lines, notes)
    seats = config.number("gen_passengers_per_vehicle", 500, "a train has 500 seats", about="stock.*.seats")
    change = config.minutes(
        "ean_default_minimal_change_time", 3, "a change takes at least 3 minutes", about="demand.rates.least_transfer"
    )
    document: Data = {
        "format": FORMAT,
        "name": config.text("ptn_name") or folder.path.resolve().name or "LinTim",
        "description": "From a LinTim data set, with evenly spaced trains.",
        "network": _network(network, lines, notes),
        "stock": [{"id": _STOCK, "seats": round(seats)}],
        "flex_levels": [{}, {"earlier": _FLEX, "later": _FLEX, "extension": _FLEX}],
        "market": {"protocol": "coordinated"},
        "operators": _operators(lines, network.is_directed, config, options, period, notes),
        "demand": {
            "rates": {"least_transfer": to_minutes(to_seconds(change))},
            "profiles": {"peak": list(options.profile)},
            "flows": _flows(network, lines, options, notes),
        },
    }
    if not document["demand"]["flows"]:
        del document["demand"]
        notes = [note for note in notes if not (note.key or "").startswith("demand.")]
    document["assumptions"] = [_assumption(note) for note in notes]
    load_imported(document, path)
    return document, _summarise(document, lines, notes)


def _assumption(note: Note) -> Data:
    return {"text": f"{note.text[0].upper()}{note.text[1:]}."} | ({"key": note.key} if note.key else {})


def _check_options(options: LintimOptions) -> tuple[int, int]:
    """Refuse options that are out of range, and return the start and the end of the period in seconds."""
    times = []
    for option, text in (("--from", options.start), ("--to", options.end)):
        try:
            times.append(parse_time(text))
        except ValueError as error:
            raise InputError(f"{option}: {error}") from None
    if not times[0] < times[1] <= MAX_HOURS * 3600:
        raise InputError(f"--to {options.end}: it must be after --from {options.start}, and at most {MAX_HOURS}:00.")
    if options.every is not None and options.trains is not None:
        raise InputError("--every and --trains each settle the other. Give only one.")
    if options.every is not None and not 0.1 <= options.every <= 1440:
        raise InputError(f"--every {options.every:g}: it must be from 0.1 to 1,440 minutes.")
    if options.trains is not None and not 1 <= options.trains <= MAX_SERVICES:
        raise InputError(f"--trains {options.trains}: it must be from 1 to {MAX_SERVICES:,}.")
    weights = options.profile
    if len(weights) > MAX_PROFILE_PARTS or not any(weights) or not all(0 <= each < math.inf for each in weights):
        raise InputError(f"--profile: give 1 to {MAX_PROFILE_PARTS:,} weights, none negative or all 0, as in 1,3,2.")
    return times[0], times[1]


def _choose_lines(
    folder: LintimFolder, network: LintimNetwork, wanted: Sequence[str], notes: list[Note]
) -> list[LintimLine]:
    """The wanted lines; or else those that run in the line concept; or else a set cover from the pool."""
    concept = read_line_rows(folder, network, CONCEPT) if folder.has(CONCEPT) else {}
    running = [name for name, rows in concept.items() if rows[0].number("frequency")]
    if running and not wanted:
        return [build_line(name, concept[name], network) for name in running]
    known = (read_line_rows(folder, network, POOL) if folder.has(POOL) else {}) | concept
    if not known:
        cause = f"{POOL} has no lines" if folder.has(POOL) else f"there is no {POOL}"
        raise InputError(
            f"{folder.path}: the data set has no line pool or line concept, so no trains can be made: {cause}. Make a "
            f"pool in LinTim, or write {POOL} beside Stop.giv, with rows of {'; '.join(LINE_COLUMNS)}."
        )
    for name in wanted:
        if name not in known:
            raise InputError(f"--line {name}: the data set has no such line. {suggest(name, known)}")
    if not wanted:
        wanted = _set_cover({name: {row.id("edge-id") for row in rows} for name, rows in known.items()})
        chosen = f"lines {', '.join(wanted)} run, being few that cover all the pool's links"
        notes.append(Note(f"{chosen}; --line picks others"))
    return [build_line(name, known[name], network) for name in dict.fromkeys(wanted)]


def _set_cover(lines: dict[str, set[int]]) -> list[str]:
    """Choose lines that cover every link, by weighted set cover as an integer program.

    Minimise the sum of (links of the line * all links + 1) over the chosen lines. These weights are our own: they
    minimise the links that are covered twice, and then the number of lines.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csr_array

    rows = {link: row for row, link in enumerate(sorted(set().union(*lines.values())))}
    places = [(rows[link], column) for column, links in enumerate(lines.values()) for link in links]
    covers = csr_array(([1] * len(places), tuple(zip(*places, strict=True))))
    found = milp(
        [len(links) * len(rows) + 1 for links in lines.values()],
        integrality=1,
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(covers, lb=1),
        options={"node_limit": _MAX_NODES, "mip_rel_gap": 0},
    )
    if found.x is None:
        raise InputError("no few lines were found that cover the pool's links. Choose them with --line.")
    return [name for name, taken in zip(lines, found.x, strict=True) if taken > 0.5]


def _network(network: LintimNetwork, lines: list[LintimLine], notes: list[Note]) -> Data:
    """The stations and sections that are connected to the lines."""
    graph = networkx.Graph((link.left, link.right) for link in network.links.values())
    reached = networkx.node_connected_component(graph, lines[0].stops[0])
    if apart := [line.id for line in lines if line.stops[0] not in reached]:
        raise InputError(f"no links join line {apart[0]} to line {lines[0].id}. Choose joined lines with --line.")
    if len(reached) < len(network.stations):
        notes.append(
            Note(f"stops that no links join to the lines ({len(network.stations) - len(reached):,}) are left out")
        )
    links = [link for link in network.links.values() if link.left in reached and link.left != link.right]
    headways = Counter(to_seconds(link.headway) or 1 for link in links if link.headway is not None)
    usual = headways.most_common(1)[0][0] if headways else 120
    if not headways:
        notes.append(Note("the headway is 2 minutes, as there is none in a Headway.giv", "network.headway"))
    sections: dict[frozenset[str], Data] = {}
    for link in links:
        section = {"from": link.left, "to": link.right, "km": max(0.001, round(link.km, 3))}
        if link.headway is not None and (to_seconds(link.headway) or 1) != usual:
            section["headway"] = to_minutes(to_seconds(link.headway) or 1)
        sections.setdefault(frozenset((link.left, link.right)), section)
    notes.append(Note("each pair of linked stops has one section of double track", "network.sections.*.tracks"))
    notes.append(Note("platforms are unlimited", "network.stations.*.platforms"))
    slowing = f"a train may take at most {_MAX_ADDED_TIME} minutes longer than wished over one section"
    notes.append(Note(slowing, "network.max_added_time"))
    stations = [station for name, station in network.stations.items() if name in reached]
    return {
        "headway": to_minutes(usual),
        "max_added_time": _MAX_ADDED_TIME,
        "stations": stations,
        "sections": list(sections.values()),
    }


def _operators(
    lines: list[LintimLine],
    is_directed: bool,
    config: LintimConfig,
    options: LintimOptions,
    period: tuple[int, int],
    notes: list[Note],
) -> list[Data]:
    dwell = config.minutes("ean_default_minimal_waiting_time", 0.5, "trains stop for half a minute")
    routes = {line.id: list(_routes(line, is_directed)) for line in lines}
    if rings := [line.id for line in lines if len(set(line.stops)) < len(line.stops)]:
        notes.append(Note(f"lines that come to a stop twice ({', '.join(rings)}) are cut there, so passengers change"))
    spacing = dict.fromkeys(routes, to_seconds(options.every or _DEFAULT_INTERVAL))
    if options.trains:
        window = period[1] - period[0] + mean(each.seconds(dwell) for parts in routes.values() for each in parts)
        spacing = dict.fromkeys(routes, max(60, int(window / options.trains / 60) * 60))
    elif options.every is None:
        if given := [line for line in lines if line.frequency]:
            cycle = config.minutes("period_length", 60, "frequencies are trains an hour", least=1)
            spacing |= {line.id: max(1, to_seconds(cycle / line.frequency)) for line in given}
        if len(given) < len(lines):
            usual = f"lines with no frequency run every {_DEFAULT_INTERVAL} minutes"
            notes.append(Note(f"{usual}; --every or --trains changes that", f"{_SERVICES}.repeat.every"))
    notes.append(Note("trains take each link's least time, and cover the period at every stop"))
    notes.append(Note(f"each line has an operator, which bids {_CHARGE_PER_KM} a km", f"{_SERVICES}.charge"))
    notes.append(Note(f"each train has {_FLEX} minutes of flex", "flex_levels"))
    operators: list[Data] = [
        {
            "id": f"line-{name}",
            "services": [_service(route, dwell, period, spacing[name], options.trains) for route in parts],
        }
        for name, parts in routes.items()
    ]
    services = [service for operator in operators for service in operator["services"]]
    check_size(
        sum(service["repeat"]["count"] for service in services),
        sum(service["repeat"]["count"] * len(service["calls"]) for service in services),
        "the lines would have",
        "Raise --every, lower --trains, or choose fewer lines or a shorter period.",
    )
    return operators


def _routes(line: LintimLine, is_directed: bool) -> Iterator[_LineRoute]:
    """A service may not visit a stop twice, so a line is cut just before it returns to a stop."""
    ways = [("out", line.stops, line.links), ("back", line.stops[::-1], line.links[::-1])]
    for way, stops, links in ways[:1] if is_directed else ways:
        cuts = [0]
        for index, stop in enumerate(stops):
            if stop in stops[cuts[-1] : index]:
                cuts.append(index - 1)
        for part, (first, last) in enumerate(zip(cuts, [*cuts[1:], len(links)], strict=True), 1):
            name = f"L{line.id}-{way}{part if len(cuts) > 1 else ''}"
            yield _LineRoute(name, stops[first : last + 1], links[first:last])


def _service(route: _LineRoute, dwell: float, period: tuple[int, int], every: int, trains: int | None) -> Data:
    """A repeated service. Its departures are centred between one journey time before the period and its end."""
    opens, closes = period[0] - route.seconds(dwell), period[1]
    count = trains or math.ceil((closes - opens) / every)
    start = max(0, round((opens + closes - (count - 1) * every) / 120) * 60)
    calls: list[Data] = [{"at": route.stops[0]}]
    for stop, link in zip(route.stops[1:], route.links, strict=True):
        calls.append({"at": stop, "run": to_minutes(to_seconds(link.run)), "dwell": to_minutes(to_seconds(dwell))})
    del calls[-1]["dwell"]
    return {
        "id": route.id,
        "stock": _STOCK,
        "start": format_time(start).removesuffix(":00"),
        "charge": math.ceil(_CHARGE_PER_KM * sum(link.km for link in route.links)),
        "flex": 1,
        "repeat": {"count": count, "every": to_minutes(every)},
        "calls": calls,
    }


def _flows(network: LintimNetwork, lines: list[LintimLine], options: LintimOptions, notes: list[Note]) -> list[Data]:
    """A flow for each pair of stops that has passengers and is joined by the lines."""
    graph: Any = networkx.DiGraph() if network.is_directed else networkx.Graph()
    for line in lines:
        networkx.add_path(graph, line.stops)
    find_components = networkx.strongly_connected_components if network.is_directed else networkx.connected_components
    component = {stop: number for number, stops in enumerate(find_components(graph)) for stop in stops}
    reachable = lru_cache(1)(partial(networkx.descendants, graph))  # the pairs are sorted by origin
    trips, order = network.demand(), {name: index for index, name in enumerate(network.stations)}
    pairs = sorted((pair for pair in trips if pair[0] in component), key=lambda pair: [order[stop] for stop in pair])
    served = [(a, b) for a, b in pairs if component[a] == component.get(b) or b in reachable(a)]
    if not trips:
        cause = "OD.giv has no passengers between two stops" if network.has_matrix else "there is no OD.giv"
        notes.append(Note(f"the scenario has no demand, as {cause}"))
        return []
    if not served:
        raise InputError("OD.giv has nobody who could travel on these lines. Check it, or choose others with --line.")
    if len(served) < len(trips):
        lost = sum(trips.values()) - sum(trips[pair] for pair in served)
        notes.append(Note(f"passengers whom these lines cannot carry ({lost:,.0f}) are left out"))
    weights = ":".join(f"{weight:g}" for weight in options.profile)
    notes.append(
        Note(
            f"OD.giv is the whole period's commuters, whose wished arrivals are spread {weights} over it",
            "demand.flows",
        )
    )
    times = {"timing": "arrival", "start": options.start.strip(), "end": options.end.strip()}
    return [{"from": a, "to": b, **times, "count": trips[a, b], "profile": "peak"} for a, b in served]


def _summarise(document: Data, lines: list[LintimLine], notes: list[Note]) -> LintimSummary:
    flows, rows = document.get("demand", {}).get("flows", []), []
    for line, operator in zip(lines, document["operators"], strict=True):
        repeats = [service["repeat"] for service in operator["services"]]
        every, trains = repeats[0]["every"], sum(repeat["count"] for repeat in repeats)
        rows.append(LintimLineSummary(line.id, line.stops[0], line.stops[-1], len(set(line.stops)), every, trains))
    return LintimSummary(
        name=document["name"],
        stations=len(document["network"]["stations"]),
        sections=len(document["network"]["sections"]),
        lines=rows,
        trains=sum(row.trains for row in rows),
        flows=len(flows),
        passengers=round(sum(flow["count"] for flow in flows), 6),
        assumptions=[note.text for note in notes],
    )
