"""A corridor's trains written as a scenario, with a guess for all that GTFS does not say."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any

from market.times import short_time, to_minutes, to_seconds
from scenarios.importers.gtfs.infrastructure import infer_platforms, infer_track
from scenarios.importers.gtfs.stations import Stop, kilometres
from scenarios.importers.gtfs.trains import Train
from scenarios.importers.gtfs.trips import name_kinds
from scenarios.importers.regular_intervals import find_series
from scenarios.io.syntax import Place
from scenarios.sampling.build_market import stage_market
from scenarios.sampling.seeds import draw
from scenarios.scenario import load_scenario

Row = dict[str, Any]

_CHARGE_PER_KM = 10.0
_SPEED = 70  # km/h, for the length of a section that has neither shape nor coordinates
_SHORTEST_KM = 0.05
_LEVELS = [(0, 0, 0), (3, 3, 5), (10, 10, 15)]


@dataclass(frozen=True)
class Known:
    """What the user knows of the line. The rest is guessed."""

    tracks: int | None = None
    platforms: int | None = None
    headway: float | None = None
    charge_per_km: float | None = None
    currency: str | None = None


@dataclass
class Draft:
    document: Row
    comments: dict[Place, str] = field(default_factory=dict)
    guesses: list[str] = field(default_factory=list)

    def guess(self, place: Place, what: str) -> None:
        self.comments[place] = f"GUESS: {what}"
        self.guesses.append(what)


def draft_scenario(
    heading: Row, stops: Sequence[Stop], measured: Sequence[float | None], trains: Sequence[Train], known: Known
) -> Draft:
    ids = _unique([stop.name for stop in stops], [stop.id for stop in stops])
    lengths = _lengths(stops, measured, trains)
    rate = _CHARGE_PER_KM if known.charge_per_km is None else known.charge_per_km
    in_minutes = all(time % 60 == 0 for train in trains for call in train.calls for time in call[1:3])
    stations = [
        {"id": name, "code": stop.id, **dict(zip(("lat", "lon"), stop.position or (), strict=False))}
        for name, stop in zip(ids, stops, strict=True)
    ]
    sections = [{"from": a, "to": b, "km": km} for (a, b), km in zip(pairwise(ids), lengths, strict=True)]
    draft = Draft(
        heading
        | ({"currency": known.currency} if known.currency else {})
        | {
            "network": {"headway": known.headway or 3, "clearance": 1, "stations": stations, "sections": sections},
            "flex_levels": [dict(zip(("earlier", "later", "extension"), level, strict=True)) for level in _LEVELS],
            "market": {
                "step": 1 if in_minutes else 0.5,
                "pricing": "bid",
                "rounds": 3,
                "shift_rebate": _tidy(0.2 * rate),
                "extension_rebate": _tidy(0.3 * rate),
            },
            "operators": _operators(trains, ids, [0, *accumulate(lengths)], rate),
        }
    )
    _fit_infrastructure(draft, known)
    if unmeasured := sum(km is None for km in measured):
        how = "as the crow flies" if all(stop.position for stop in stops) else "from coordinates, or else from times"
        draft.guess(("network", "sections", 0), f"the km of {unmeasured} of {len(lengths)} sections, {how}")
    draft.guess(("flex_levels",), "flex: each train opens at 3 minutes either way and would concede 10")
    draft.guess(("market",), "bid pricing over 3 rounds, with rebates in proportion to the charges")
    charges = f"charges of {rate:g} a km, and " * (known.charge_per_km is None)
    draft.guess(("operators",), f"{charges}linear strategies, with bids queued in order of departure")
    return draft


def _fit_infrastructure(draft: Draft, known: Known) -> None:
    network = draft.document["network"]
    drawn = draw(load_scenario(draft.document), 0)
    bids = stage_market(drawn)[2].values()
    services = sorted((bid.service for bid in bids), key=lambda service: service.submitted)
    ends = [(section["from"], section["to"]) for section in network["sections"]]
    common, found = infer_track(services, ends, known.tracks, to_seconds(known.headway or 0))
    network["headway"] = to_minutes(common)
    for section, track in zip(network["sections"], found, strict=True):
        section |= {"tracks": track.tracks} | ({"headway": to_minutes(track.headway)} if track.headway < common else {})
    platforms = infer_platforms(services, to_seconds(network["clearance"]))
    for station in network["stations"]:
        station["platforms"] = known.platforms or platforms.get(station["id"], 1)
    if not known.headway:
        shorter = sum(track.headway < common for track in found)
        where = f", and less on {shorter} of {len(found)} sections" * bool(shorter)
        draft.guess(("network", "headway"), f"a {network['headway']:g}-minute headway{where}, from the timetable")
    draft.guess(("network", "clearance"), "a platform is free again 1 minute after a departure")
    if not known.tracks:
        counts = ", ".join(f"{n} with {tracks}" for tracks, n in sorted(Counter(t.tracks for t in found).items()))
        draft.guess(("network", "sections"), f"tracks, the fewest that the timetable needs: of the sections, {counts}")
    if not known.platforms:
        sizes = [station["platforms"] for station in network["stations"]]
        draft.guess(
            ("network", "stations"), f"platforms, the fewest that the timetable needs: {min(sizes)} to {max(sizes)}"
        )


def _lengths(stops: Sequence[Stop], measured: Sequence[float | None], trains: Sequence[Train]) -> list[float]:
    seconds: dict[int, list[tuple[int, float]]] = defaultdict(list)
    for train in trains if not all(stop.position for stop in stops) else ():
        for first, second in pairwise(train.calls):
            spanned = range(min(first.place, second.place), max(first.place, second.place))
            for section in spanned:
                seconds[section].append((len(spanned), (second.arrive - first.depart) / len(spanned)))
    lengths = []
    for section, (km, pair) in enumerate(zip(measured, pairwise(stops), strict=True)):
        km = km or kilometres(*pair)
        lengths.append(min(seconds[section], default=(1, 300))[1] / 3600 * _SPEED if km is None else km)
    return [_tidy(max(_SHORTEST_KM, km)) for km in lengths]


def _operators(trains: Sequence[Train], ids: Sequence[str], along: Sequence[float], rate: float) -> list[Row]:
    kinds = name_kinds({train.trip.route for train in trains})
    copies = ["" if train.copy is None else f"-{train.copy}" for train in trains]
    numbers = [(train.trip.number or train.trip.id) + copy for train, copy in zip(trains, copies, strict=True)]
    names = _unique(numbers, [short_time(train.calls[0].depart) for train in trains])
    services: dict[str, list[Row]] = defaultdict(list)
    alike: dict[tuple[Any, ...], list[tuple[int, Row]]] = defaultdict(list)
    for place, (train, name) in enumerate(zip(trains, names, strict=True), 1):
        first, operator = train.calls[0], train.trip.route.operator
        charge = _tidy(rate * abs(along[train.calls[-1].place] - along[first.place]))
        row: Row = {"id": name, "kind": kinds[train.trip.route], "start": short_time(first.arrive), "charge": charge}
        row |= {"flex": 1, "max_flex": 2, "submitted": place, "calls": _calls(train, ids)}
        services[operator].append(row)
        timing = tuple((call.place, call.arrive - first.depart, call.passes) for call in train.calls)
        alike[operator, row["kind"], timing].append((first.depart, row))
    for pattern in alike.values():
        for every, members in find_series([depart for depart, _ in pattern]):
            for row in (pattern[member][1] for member in members):
                row["series"] = {"id": f"series-{pattern[members[0]][1]['id']}", "every": to_minutes(every)}
                row["calls"] = row.pop("calls")
    return [{"id": name, "strategy": "linear", "services": services[name]} for name in sorted(services)]


def _calls(train: Train, ids: Sequence[str]) -> list[Row]:
    rows = []
    for i, call in enumerate(train.calls):
        run = {"run": to_minutes(call.arrive - train.calls[i - 1].depart)} if i else {}
        passes = call.passes and call.arrive == call.depart and 0 < i < len(train.calls) - 1
        rows.append(
            {"at": ids[call.place], **run, **({} if passes else {"dwell": to_minutes(call.depart - call.arrive)})}
        )
    return rows


def _unique(names: Sequence[str], details: Sequence[str]) -> list[str]:
    """A name that several share gains its detail, and if need be a count."""
    counts, found = Counter(names), {}
    for name, detail in zip(names, details, strict=True):
        label = unique = f"{name} ({detail})" if counts[name] > 1 else name
        while unique in found or (unique != name and unique in counts):
            counts[label] += 1
            unique = f"{label} {counts[label] + 1}"
        found[unique] = True
    return list(found)


def _tidy(amount: float) -> float:
    rounded = round(amount, 2) if amount >= 1 else float(f"{amount:.2g}")
    return int(rounded) if rounded == int(rounded) else rounded
