"""Occupancy by the compression method of UIC Code 406, *Capacity*.

The trains on a line keep their order and their running times, and are pushed together over a whole stretch. A train
then occupies the stretch from its entry until the next train could enter:

    gap = max over the sections of (when the leader enters it + the least gap there - when the follower enters it)

Each train's times count from its own entry to the stretch.

A *corridor* is a chain of sections with no junction and no change in the number of tracks. In each hour it is divided
into *stretches*, at the stations where a train of that hour overtakes, is overtaken, crosses, starts or ends.

The leaflet can be read in several ways. These choices are ours:

- Trains keep the technical headway, not the blocking times of signals. Buffers and marketing headways are left out.
- The last train of an hour is followed by the next that runs the whole stretch, and the last of the day by its copy.
- A train counts from its entry. Time that runs past the hour counts in the next, so no share is above 100%.
- Directions count apart, but together on single track. With several lines each way, the share is their mean.
- Within a stretch, a train waits for the one before to clear a pool of one platform. Larger pools, throats and the
  stations at the ends are not counted.
- Nothing is added for maintenance, closures or a stable service.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise

from market.economics.bids import Path
from market.infrastructure.network import Leg, Network, Pool, Section
from market.infrastructure.occupation import SectionRun, Stay, min_entry_gap, runs, stays

_HOUR = 3600


@dataclass(frozen=True, slots=True)
class StretchOccupancy:
    """How much of one hour the trains on one stretch need.

    Attributes:
        stations: The ids of its stations, in the direction of travel.
        single_track: Whether it is single track. The figures then cover both directions.
        hour: The hour, counted from 0:00.
        trains: How many trains enter the stretch in that hour.
        share: The occupied part of the hour, from 0 to 1. It is the mean over the lines of the direction.
    """

    stations: tuple[str, ...]
    single_track: bool
    hour: int
    trains: int
    share: float


def occupancy(network: Network, paths: Iterable[Path]) -> list[StretchOccupancy]:
    """Compress a timetable, with the technical headways and clearance.

    Args:
        network: The railway. Its buffer is not counted.
        paths: Paths on it that do not conflict.

    Returns:
        Each stretch, direction and hour that is occupied at all, in order of hour and then of stations.
    """
    clearance = network.without_buffer().clearance
    on_leg: dict[Leg, list[tuple[int, SectionRun]]] = defaultdict(list)
    sole_platforms: dict[tuple[str, str], tuple[Pool, Stay]] = {}
    for path in paths:
        for (leg, run), line in zip(runs(path.service, path.times), path.lines, strict=True):
            on_leg[leg].append((line, run))
        for pool, stay in stays(path.service, path.times, clearance):
            if pool.size == 1 and stay.end > stay.start:
                sole_platforms[path.service.id, pool.station] = pool, stay
    runs_from = {leg.ends: found for leg, found in on_leg.items()}
    found: list[StretchOccupancy] = []
    for stations, sections in _corridors({leg.section for leg in on_leg}):
        found += _Corridor(stations, sections, runs_from, sole_platforms, clearance).stretches()
        if sections[0].tracks > 1:
            found += _Corridor(stations[::-1], sections[::-1], runs_from, sole_platforms, clearance).stretches()
    return sorted(found, key=lambda stretch: (stretch.hour, stretch.stations))


def _corridors(sections: Iterable[Section]) -> Iterator[tuple[list[str], list[Section]]]:
    """The stations and sections of each corridor. A ring is cut at the station with the lowest id."""
    neighbours: dict[str, dict[str, Section]] = defaultdict(dict)
    for section in sections:
        first, second = section.ends
        neighbours[first][second] = neighbours[second][first] = section
    inner = {
        station
        for station, joined in neighbours.items()
        if len(joined) == 2 and len({section.tracks for section in joined.values()}) == 1
    }
    taken: set[Section] = set()
    for start in sorted(neighbours, key=lambda station: (station in inner, station)):
        for station in sorted(neighbours[start]):
            if neighbours[start][station] in taken:
                continue
            stations = [start, station]
            while stations[-1] in inner and stations[-1] != start:
                stations.append(next(other for other in neighbours[stations[-1]] if other != stations[-2]))
            chain = [neighbours[one][other] for one, other in pairwise(stations)]
            taken.update(chain)
            yield stations, chain


@dataclass(eq=False)
class _Train:
    """A train on one line of a corridor. If it changes lines, it ends on one and starts on the other."""

    service: str
    line: int
    runs: dict[int, SectionRun] = field(default_factory=dict)  # by the place of the section in the corridor
    behind: dict[int, "_Train"] = field(default_factory=dict)  # likewise, the next train on its line
    ends: set[int] = field(default_factory=set)  # the places of the stations at which it divides the corridor

    def covers(self, stretch: range) -> bool:
        return all(place in self.runs for place in stretch)

    def entry(self, stretch: range) -> int:
        """When it enters the stretch, at whichever end."""
        return min(self.runs[stretch[0]].enter, self.runs[stretch[-1]].enter)


class _Corridor:
    """One direction of a corridor, or both on single track. Section `i` lies between stations `i` and `i + 1`.

    Args:
        runs_from: By the two stations of a leg, the line and the run of each train.
        sole_platforms: By service and station, the pool and the stay of a train that has no choice of platform.
    """

    def __init__(
        self,
        stations: Sequence[str],
        sections: Sequence[Section],
        runs_from: Mapping[tuple[str, ...], Sequence[tuple[int, SectionRun]]],
        sole_platforms: Mapping[tuple[str, str], tuple[Pool, Stay]],
        clearance: int,
    ) -> None:
        self._stations, self._sole_platforms = stations, sole_platforms
        self._headways = [section.technical_headway for section in sections]
        self._longest_margin = max(clearance, *self._headways)
        self._is_single = sections[0].tracks == 1
        self._line_count = max(1, sections[0].tracks // 2)
        trains: dict[tuple[str, int], _Train] = {}
        previous: list[_Train] = []
        for place, ends in enumerate(pairwise(stations)):
            opposing = runs_from.get(ends[::-1], ()) if self._is_single else ()
            in_order = []
            for line, run in sorted((*runs_from.get(ends, ()), *opposing), key=lambda each: (each[0], each[1].enter)):
                train = trains.setdefault((run.service, line), _Train(run.service, line))
                train.runs[place] = run
                in_order.append(train)
            for leader, follower in pairwise(in_order):
                if leader.line == follower.line:
                    leader.behind[place] = follower
            for train in _out_of_sequence(previous, in_order):
                train.ends.add(place)
            previous = in_order
        self._trains = list(trains.values())

    def stretches(self) -> Iterator[StretchOccupancy]:
        by_hour: dict[int, list[_Train]] = defaultdict(list)
        for train in self._trains:
            start = min(run.enter for run in train.runs.values())
            end = max(run.leave for run in train.runs.values()) + self._longest_margin
            for hour in range(start // _HOUR, (end - 1) // _HOUR + 1):
                by_hour[hour].append(train)
        for hour, trains in by_hour.items():
            ends = {0, len(self._headways)}.union(*(train.ends for train in trains))
            for first, last in pairwise(sorted(ends)):
                stretch = self._compress(range(first, last), hour, [train for train in trains if first in train.runs])
                if stretch.share:
                    yield stretch

    def _compress(self, stretch: range, hour: int, trains: Iterable[_Train]) -> StretchOccupancy:
        """The trains run over the whole stretch, and none of them changes its place in the order there."""
        start, end = hour * _HOUR, (hour + 1) * _HOUR
        seconds = count = 0
        for train in trains:
            if (entry := train.entry(stretch)) >= end:
                continue
            follower = train.behind.get(stretch[0])
            while follower and not follower.covers(stretch):
                follower = follower.behind.get(stretch[0])
            # The last train counts as if an identical one followed it.
            until = entry + self._least_gap(train, follower or train, stretch)
            seconds += max(0, min(until, end) - max(entry, start))
            if entry >= start:
                count += 1
        stations = tuple(self._stations[stretch.start : stretch.stop + 1])
        return StretchOccupancy(stations, self._is_single, hour, count, seconds / _HOUR / self._line_count)

    def _least_gap(self, leader: _Train, follower: _Train, stretch: range) -> int:
        """The least time between the entries of two trains to the stretch."""
        spare = []  # at each section and platform, how much earlier the follower could have come
        for place in stretch:
            one, other = leader.runs[place], follower.runs[place]
            running_times = one.leave - one.enter, other.leave - other.enter
            gap = min_entry_gap(*running_times, one.down == other.down, self._headways[place])
            spare.append(other.enter - one.enter - gap)
        for station in self._stations[stretch.start + 1 : stretch.stop]:
            held, wanted = (self._sole_platforms.get((train.service, station)) for train in (leader, follower))
            if held and wanted and held[0] is wanted[0]:
                spare.append(wanted[1].start - held[1].end)
        return follower.entry(stretch) - leader.entry(stretch) - min(spare)


def _out_of_sequence(before: Sequence[_Train], after: Sequence[_Train]) -> Iterator[_Train]:
    """Given the trains in order on each side of a station: those on one side only, and those that swap places."""
    yield from set(before).symmetric_difference(after)
    rank = {train: number for number, train in enumerate(after)}
    through = [train for train in before if train in rank]
    ranks = [rank[train] for train in through]
    highest_so_far, lowest_to_come = accumulate(ranks, max), reversed(list(accumulate(reversed(ranks), min)))
    for train, highest, lowest in zip(through, highest_so_far, lowest_to_come, strict=True):
        if highest != lowest:
            yield train
