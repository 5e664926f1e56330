"""A request is granted at most once, a package whole or not at all, and a train has time to turn round."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from scenarios.checker.notation import Row, in_seconds, show_duration, show_time
from scenarios.checker.trains import Service, Train

_MOST_NAMED = 5


def check_ties(timetable: Sequence[Row], trains: Sequence[Train], services: Mapping[str, Service]) -> Iterator[str]:
    if not any("package" in each.row or "alternative_to" in each.row for each in services.values()):
        return
    # A path that could not be read is granted all the same.
    granted: dict[str, list[str]] = defaultdict(list)
    for name in dict.fromkeys(row["service"] for row in timetable):
        if name in services:
            granted[services[name].request].append(name)
    for request, names in granted.items():
        if len(names) > 1:
            yield f"alternatives: {_named(names)} are granted, but {request} and its alternatives may have one path."
    yield from _package_faults(services, granted)
    yield from _turnaround_faults(trains)


def _package_faults(services: Mapping[str, Service], granted: Mapping[str, list[str]]) -> Iterator[str]:
    packages: dict[str, dict[str, None]] = defaultdict(dict)
    for service in services.values():
        if "package" in service.row:
            packages[service.row["package"]][service.request] = None
    for package, requests in packages.items():
        held = [granted[request][0] for request in requests if request in granted]
        if 0 < len(held) < len(requests):
            left = [request for request in requests if request not in granted]
            yield f"packages: {package} is split, with a path for {_named(held)} and none for {_named(left)}."


def _turnaround_faults(trains: Sequence[Train]) -> Iterator[str]:
    by_request = {train.service.request: train for train in trains}
    for train in trains:
        turnaround = train.service.row.get("turnaround")
        if turnaround is None or (before := by_request.get(turnaround["after"])) is None:
            continue
        arrival, departure, least = before.times[-2], train.times[1], in_seconds(turnaround["least"])
        if departure - arrival < least:
            yield (
                f"turnarounds: {train.id} leaves {train.service.stations[0]} at {show_time(departure)}, "
                f"but {before.id} arrives at {show_time(arrival)} and needs {show_duration(least)} to turn round."
            )


def _named(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
