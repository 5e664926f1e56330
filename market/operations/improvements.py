"""Changes to the railway that could make room on a route: more platforms, more tracks, or a shorter headway."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from enum import StrEnum
from itertools import groupby, pairwise
from typing import NamedTuple

from market.infrastructure.network import Network, Route, Section, Station
from market.operations.compression import StretchOccupancy
from market.timetable.arrays import MAX_LINES

SHORTEST_HEADWAY = 60  # seconds. No improvement goes below it


class Change(StrEnum):
    PLATFORM = "platform"  # one more, or a loop, at each station
    TRACKS = "tracks"  # a second track, or else two more, on each section
    HEADWAY = "headway"  # shorter by `headway_cut` on each section
    TRACKS_AND_PLATFORMS = "tracks-and-platforms"  # the tracks, and a platform for each of them at each station


class Improvement(NamedTuple):
    change: Change
    first: int  # the calls of the route at which it begins and ends; the same for one station
    last: int

    @property
    def is_single(self) -> bool:
        """Whether it changes one station or one section."""
        return self.last - self.first == (0 if self.change is Change.PLATFORM else 1) and (
            self.change is not Change.TRACKS_AND_PLATFORMS
        )


def headway_cut(step: int) -> int:
    """A minute, or the market's step if that is longer: copies could not use less."""
    return max(60, step)


def improvements_along(route: Route, stretches: Iterable[tuple[int, int]] = ()) -> list[Improvement]:
    """Each change along the whole route, along each stretch, and at each place, in that order.

    The stretches are those given, as pairs of calls; the longest with the same tracks, or tracks and headway; and those
    between stations with more than one platform. Places that a change does not apply to are cut from its ends, so no
    two improvements are the same.
    """
    sections = [leg.section for leg in route.legs]
    loops = [0, *(call for call, pool in enumerate(route.pools) if pool.size != 1), len(sections)]
    spans = [
        (0, len(sections)),
        *_runs([section.tracks for section in sections]),
        *_runs([(section.tracks, section.headway) for section in sections]),
        *((first, last) for first, last in pairwise(loops) if last - first > 1),
        *stretches,
    ]
    wanted = [Improvement(change, *span) for span in spans for change in Change]
    wanted += [Improvement(Change.PLATFORM, call, call) for call in range(len(route.stations))]
    wanted += [
        Improvement(change, n, n + 1) for n in range(len(sections)) for change in (Change.TRACKS, Change.HEADWAY)
    ]
    return list(dict.fromkeys(filter(None, (_trimmed(route, each) for each in wanted))))


def calls_along(route: Route, stretch: StretchOccupancy) -> tuple[int, int] | None:
    """The first and the last call of the route on a stretch. None if it uses none of the stretch's lines."""
    legs = set(pairwise(stretch.stations))
    if stretch.single_track:
        legs |= set(pairwise(stretch.stations[::-1]))
    shared = [number for number, ends in enumerate(pairwise(route.stations)) if ends in legs]
    return (shared[0], shared[-1] + 1) if shared else None


def changed_calls(route: Route, improvement: Improvement) -> list[int]:
    """The calls whose stations gain platforms. A layout gains none, since its connections would be a guess."""
    if improvement.change not in (Change.PLATFORM, Change.TRACKS_AND_PLATFORMS):
        return []
    calls = range(improvement.first, improvement.last + 1)
    return [call for call in calls if route.pools[call].size is not None and not route.pools[call].layout]


def changed_legs(route: Route, improvement: Improvement) -> list[int]:
    """The legs whose sections change. One that ends at a layout gains no tracks."""
    numbers = range(improvement.first, improvement.last)
    if improvement.change is Change.PLATFORM:
        return []
    if improvement.change is Change.HEADWAY:
        return [n for n in numbers if route.legs[n].section.technical_headway > SHORTEST_HEADWAY]
    return [
        n
        for n in numbers
        if len(route.legs[n].lines) < MAX_LINES and not (route.pools[n].layout or route.pools[n + 1].layout)
    ]


def improved(network: Network, route: Route, improvement: Improvement, step: int) -> Network:
    """The network after the improvement. Old lines keep their numbers, so every old path is still free."""
    stations, sections, closures = network.parts
    by_id, by_ends = {each.id: each for each in stations}, {each.ends: each for each in sections}
    legs = {number: route.legs[number].section for number in changed_legs(route, improvement)}
    for section in (by_ends[each.ends] for each in legs.values()):
        if improvement.change is Change.HEADWAY:
            headway = max(SHORTEST_HEADWAY, section.headway - headway_cut(step))
            by_ends[section.ends] = replace(section, headway=headway)
        else:
            by_ends[section.ends] = replace(section, tracks=section.tracks + added_tracks(section))
    for call in changed_calls(route, improvement):
        added = max((added_tracks(legs[number]) for number in (call - 1, call) if number in legs), default=1)
        is_down = route.legs[max(0, call - 1)].down if route.legs else True
        by_id[route.stations[call]] = _with_platforms(by_id[route.stations[call]], added, is_down)
    return network.with_parts(list(by_id.values()), list(by_ends.values()), closures)


def added_tracks(section: Section) -> int:
    return 1 if section.tracks == 1 else 2


def _with_platforms(station: Station, added: int, is_down: bool) -> Station:
    """Where each direction has a pool, the first new platform serves the route's direction, and a second the other."""
    if isinstance(station.platforms, tuple):
        (down, up), other = station.platforms, added - 1
        return Station(station.id, (down + 1, up + other) if is_down else (down + other, up + 1))
    assert isinstance(station.platforms, int)
    return Station(station.id, station.platforms + added)


def _trimmed(route: Route, improvement: Improvement) -> Improvement | None:
    calls, legs = changed_calls(route, improvement), changed_legs(route, improvement)
    if improvement.change is Change.PLATFORM:
        return improvement._replace(first=calls[0], last=calls[-1]) if calls else None
    if not legs:
        return None
    trimmed = improvement._replace(first=legs[0], last=legs[-1] + 1)
    return None if improvement.change is Change.TRACKS_AND_PLATFORMS and not changed_calls(route, trimmed) else trimmed


def _runs(traits: Sequence[object]) -> Iterator[tuple[int, int]]:
    """The first and the last call of each run of legs with equal traits."""
    first = 0
    for _, run in groupby(traits):
        last = first + len(list(run))
        yield first, last
        first = last
