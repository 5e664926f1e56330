"""The granted members of a series with a tolerance keep in step with each other."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from scenarios.checker.notation import in_seconds, read_time, show_duration, show_time
from scenarios.checker.trains import Service, Train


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
