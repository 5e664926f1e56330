"""Rule 1: a path stays within the flex that its bid allowed, and a fixed train is not moved at all.

A request is granted at most once, a package whole or not at all, and a train has time to turn round.

The granted members of a series with a tolerance keep in step with each other.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from railmarket.checker.formatting import Row, in_seconds, read_time, show_duration, show_time
from railmarket.checker.trains import Service, Train


def check_flex(trains: Sequence[Train], levels: Sequence[Row], step: float, repaired: bool) -> Iterator[str]:
    for train in trains:
        if train.service.fixed and any(train.offsets):
            moved = next(event for event, offset in enumerate(train.offsets) if offset)
            yield f"fixed trains: {train.id} is fixed, but {_event(train, moved)}."
        if not 0 <= (number := train.row["flex"]) < len(levels):
            yield f"rule 1 (flex): {train.id} has flex level {number}, which the scenario does not have."
        elif train.beyond_flex:
            yield from _waiver_faults(train, repaired)
        else:
            for fault in (*_shape_faults(train, in_seconds(step)), *_level_faults(train, levels)):
                yield f"rule 1 (flex): {train.id} {fault}."


def _waiver_faults(train: Train, repaired: bool) -> Iterator[str]:
    if not repaired:
        yield f"repair: {train.id} is marked beyond_flex, which only a repaired result allows."
    for event in range(1, len(train.times)):
        if train.times[event] < train.times[event - 1]:
            yield f"repair: {train.id} {_event(train, event)}, so its time runs backwards."


def _shape_faults(train: Train, step: int) -> Iterator[str]:
    offsets = train.offsets
    if train.times[0] < 0:
        yield f"starts from {train.service.stations[0]} at {show_time(train.times[0])}, before 0:00"
    if off_step := [event for event, offset in enumerate(offsets) if offset % step]:
        yield f"{_event(train, off_step[0])}, a move that is no multiple of the step of {show_duration(step)}"
    if offsets == sorted(offsets):
        return
    for event in range(1, len(offsets)):
        if (lost := offsets[event - 1] - offsets[event]) > 0:
            part = "dwell at" if event % 2 else "run to"
            station, time = train.service.stations[event // 2], show_time(train.times[event])
            yield f"has its {part} {station}, which ends at {time}, shortened by {show_duration(lost)}"


def _level_faults(train: Train, levels: Sequence[Row]) -> Iterator[str]:
    number = train.row["flex"]
    side = "earlier" if train.shift < 0 else "later"
    if abs(train.shift) > (most := in_seconds(levels[number][side])):
        yield f"{_event(train, 0)}, but level {number} allows only {show_duration(most)} {side}"
    if train.extension > (most := in_seconds(levels[number]["extension"])):
        yield (
            f"is extended by {show_duration(train.extension)} when it ends at {train.service.stations[-1]} "
            f"at {show_time(train.times[-1])}, but level {number} allows only {show_duration(most)}"
        )


def _event(train: Train, event: int) -> str:
    verb, station = "leaves" if event % 2 else "reaches", train.service.stations[event // 2]
    return f"{verb} {station} at {show_time(train.times[event])} instead of {show_time(train.service.times[event])}"


_MAX_NAMED = 5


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
    more = len(names) - _MAX_NAMED
    return ", ".join(names[:_MAX_NAMED]) + (f" and {more:,} more" if more > 0 else "")


class _Beat(NamedTuple):
    """An arrival or a departure at a stop."""

    phase: int  # its time, less an interval for each place that the train is from the first
    train: Train
    event: int


def check_spacing(trains: Sequence[Train], services: Mapping[str, Service]) -> Iterator[str]:
    members: dict[str, list[Train]] = defaultdict(list)
    for train in trains:
        if "tolerance" in train.service.row.get("series", ()):
            members[train.service.row["series"]["id"]].append(train)
    if not members:
        return
    starts: dict[str, list[int]] = defaultdict(list)
    for service in services.values():
        if "series" in service.row:
            starts[service.row["series"]["id"]].append(read_time(service.row["start"]))
    for series, granted in members.items():
        if fault := _first_fault(granted, min(starts[series])):
            yield f"spacing: in series {series}, {fault}."


def _first_fault(trains: Sequence[Train], origin: int) -> str | None:
    series = trains[0].service.row["series"]
    every, tolerance = max(1, in_seconds(series["every"])), in_seconds(series["tolerance"])
    for beats in zip(*(_beats(train, origin, every) for train in trains), strict=False):
        # Two fixed trains are exempt, so the widest pair that counts has a free train at one end.
        free = [beat for beat in beats if not beat.train.service.fixed]
        if not free:
            return None
        for early, late in ((free, beats), (beats, free)):
            first, last = min(early, key=_phase), max(late, key=_phase)
            if (gap := last.phase - first.phase) > tolerance:
                return (
                    f"{_show(first)} and {_show(last)}: {show_duration(gap)} out of step "
                    f"with an interval of {show_duration(every)}, where the tolerance is {show_duration(tolerance)}"
                )
    return None


def _beats(train: Train, origin: int, every: int) -> list[_Beat]:
    place = (train.service.times[0] - origin + every // 2) // every
    events = [event for stop in train.service.stops for event in (2 * stop, 2 * stop + 1)]
    return [_Beat(train.times[event] - place * every, train, event) for event in events]


def _phase(beat: _Beat) -> int:
    return beat.phase


def _show(beat: _Beat) -> str:
    train, verb = beat.train, "leaves" if beat.event % 2 else "reaches"
    return f"{train.id} {verb} {train.service.stations[beat.event // 2]} at {show_time(train.times[beat.event])}"
