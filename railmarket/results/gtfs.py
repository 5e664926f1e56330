"""A granted timetable as a GTFS feed."""

import csv
import io
import re
import zipfile
import zoneinfo
from collections.abc import Collection, Sequence

from market.errors import InputError, suggest
from railmarket.results.run import Row, Run
from railmarket.results.tables import call_uses

_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ALWAYS = ("20000101", "20991231")  # for a scenario with no date
_URL = "https://example.org/"  # GTFS demands one of each agency
_RAIL, _NOBODY = 2, 1
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_SHORT_NAME = 12  # characters


def _check_stations(scenario: Row) -> None:
    """Every station where a train could start, end or serve passengers needs coordinates."""
    placed = {station["id"] for station in scenario["network"]["stations"] if "lat" in station and "lon" in station}
    for service in (service for operator in scenario["operators"] for service in operator["services"]):
        for i, (call, use) in enumerate(zip(service["calls"], call_uses(service), strict=True)):
            is_needed = use.pickup or use.drop_off or i in (0, len(service["calls"]) - 1)
            if is_needed and call["at"] not in placed and _is_trip(service):
                raise InputError(
                    f'GTFS needs coordinates, and station "{call["at"]}" has none. Give it "lat" and "lon".'
                )


def check_gtfs(scenario: Row) -> None:
    """Refuse a drawn market that can give no feed, whichever trains get a path."""
    _check_stations(scenario)
    _timezone(scenario)
    if not any(_is_trip(service) for operator in scenario["operators"] for service in operator["services"]):
        raise InputError("a GTFS feed needs a trip, and no train has two calls or more. Write another format.")


def to_gtfs(run: Run) -> bytes:
    """An agency for each operator, and a route for each of its kinds. A passing time is a stop that nobody may use."""
    scenario = run.record["scenario"]
    _check_stations(scenario)
    paths = list(filter(_is_trip, run.record["timetable"]))
    if not paths:
        raise InputError(
            "a GTFS feed needs a trip, and no train of two calls or more has a path. Write another format."
        )
    stations = {row["id"]: row for row in scenario["network"]["stations"] if "lat" in row and "lon" in row}
    codes = _ids(stations, [row.get("code", name) for name, row in stations.items()])
    agencies, trip_ids = (_ids([path[key] for path in paths]) for key in ("operator", "service"))
    services = {row["id"]: row for operator in scenario["operators"] for row in operator["services"]}
    routes: dict[tuple[str, str], int] = {}
    trips, times = [], []
    for path in paths:
        name, service = trip_ids[path["service"]], services[path["service"]]
        route = routes.setdefault((agencies[path["operator"]], _plain(service["kind"])), len(routes) + 1)
        trips.append([route, "day", name, name])
        for sequence, (call, use) in enumerate(zip(path["calls"], call_uses(service), strict=True), 1):
            if call["at"] in stations:
                types = (0 if use.pickup else _NOBODY), (0 if use.drop_off else _NOBODY), int(not use.estimated)
                times.append([name, call["arrive"], call["depart"], codes[call["at"]], sequence, *types])
    zone = _timezone(scenario)
    dates = [scenario["date"].replace("-", "")] * 2 if "date" in scenario else _ALWAYS
    tables: dict[str, tuple[str, Sequence[Sequence[object]]]] = {
        "agency": (
            "agency_id agency_name agency_url agency_timezone",
            [[key, _plain(name) or key, _URL, zone] for name, key in agencies.items()],
        ),
        "stops": (
            "stop_id stop_name stop_lat stop_lon",
            [
                [codes[name], _plain(row.get("name", name)) or codes[name], f"{row['lat']:.7f}", f"{row['lon']:.7f}"]
                for name, row in stations.items()
            ],
        ),
        "routes": (
            "route_id agency_id route_short_name route_long_name route_type",
            [[number, agency, *_route_names(kind), _RAIL] for (agency, kind), number in routes.items()],
        ),
        "trips": ("route_id service_id trip_id trip_short_name", trips),
        "stop_times": (
            "trip_id arrival_time departure_time stop_id stop_sequence pickup_type drop_off_type timepoint",
            times,
        ),
        "calendar": (f"service_id {' '.join(_WEEK)} start_date end_date", [["day", *[1] * 7, *dates]]),
    }
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, (header, rows) in tables.items():
            csv.writer(text := io.StringIO()).writerows([header.split(), *rows])
            archive.writestr(zipfile.ZipInfo(f"{name}.txt"), text.getvalue(), zipfile.ZIP_DEFLATED)
    return content.getvalue()


def _plain(text: str) -> str:
    """A value may hold no tab or line break, and readers differ on spaces at its ends."""
    return " ".join(_CONTROL.sub(" ", text).split())


def _ids(names: Collection[str], preferred: Sequence[str] = ()) -> dict[str, str]:
    """The preferred ids, or else the names, or else numbered names: the first that all differ once plain."""
    names = list(dict.fromkeys(names))
    for choice in (preferred, names):
        ids = list(map(_plain, choice))
        if len(set(ids) - {""}) == len(names):
            return dict(zip(names, ids, strict=True))
    return {name: f"{_plain(name)} ({number})".lstrip() for number, name in enumerate(names, 1)}


def _route_names(kind: str) -> tuple[str, str]:
    return ("", kind) if len(kind) > _SHORT_NAME else (kind or "train", "")


def _timezone(scenario: Row) -> str:
    if "timezone" not in scenario:
        return "Etc/UTC"
    zone, known = scenario["timezone"], zoneinfo.available_timezones()
    if known and zone not in known:  # a system may have no list
        cities = [name for name in sorted(known) if name.casefold().endswith(f"/{zone.casefold()}")]
        remedy = f'Did you mean "{cities[0]}"?' if cities else suggest(zone, sorted(known))
        raise InputError(f'GTFS needs a "timezone" like Europe/Madrid, not "{zone[:60]}". {remedy}')
    return zone


def _is_trip(train: Row) -> bool:
    """A GTFS trip has two stops or more."""
    return len(train["calls"]) > 1
