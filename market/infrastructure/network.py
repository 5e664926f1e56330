"""Stations, sections and closures, and the lines and platform pools that a route uses."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from market.infrastructure.station_layout import Layout


@dataclass(frozen=True, slots=True)
class Station:
    id: str
    platforms: int | tuple[int, int] | Layout | None = None  # one pool, a pool down and a pool up, or no limit


@dataclass(frozen=True, slots=True)
class Section:
    ends: tuple[str, str]  # first to second is "down"
    km: float
    tracks: int
    headway: int
    blocks: int | None = None  # signal blocks of equal length
    sighting: float = 0.0  # metres
    marketing: tuple[tuple[str, int], ...] = ()  # a kind, and the headway between its trains on any lines

    def marketing_headway(self, kind: str) -> int:
        return next((seconds for name, seconds in self.marketing if name == kind), 0)


@dataclass(frozen=True, slots=True)
class LineClosure:
    ends: tuple[str, str]
    start: int
    end: int
    down: bool | None = None  # None closes both directions
    line: int | None = None  # None closes every line


@dataclass(frozen=True, slots=True)
class PlatformClosure:
    station: str
    start: int
    end: int
    down: bool | None = None
    platforms: int = 1


@dataclass(frozen=True, slots=True)
class Leg:
    """A section, travelled one way."""

    section: Section
    down: bool
    lines: range  # numbered across the whole network; both legs of a single track share theirs

    @property
    def ends(self) -> tuple[str, ...]:
        return self.section.ends if self.down else self.section.ends[::-1]


@dataclass(frozen=True, slots=True, eq=False)
class Pool:
    """Platforms that are interchangeable, unless the station has a layout. Its size is then the number of parts."""

    station: str
    size: int | None
    first: int = 1  # the number of its first platform at the station
    layout: Layout | None = None


@dataclass(frozen=True, slots=True)
class Route:
    stations: tuple[str, ...]
    legs: tuple[Leg, ...]
    pools: tuple[Pool, ...]
    km: float
    headways: int  # summed over its sections
    has_layout: bool


class Network:
    """A graph of stations and sections."""

    def __init__(
        self,
        stations: Sequence[Station],
        sections: Sequence[Section],
        clearance: int,
        closures: Sequence[LineClosure | PlatformClosure] = (),
    ) -> None:
        self.clearance = clearance
        self.line_count = 0
        self._legs: dict[tuple[str, str], Leg] = {}
        self._pools: dict[tuple[str, bool], Pool] = {}
        self._routes: dict[tuple[str, ...], Route] = {}
        for section in sections:
            self._lay(section)
        for station in stations:
            self._pool(station)
        self.layouts = [station.platforms for station in stations if isinstance(station.platforms, Layout)]
        self.closed_lines = self._closed_lines([c for c in closures if isinstance(c, LineClosure)])
        self.closed_pools = self._closed_pools([c for c in closures if isinstance(c, PlatformClosure)])

    def route(self, stations: tuple[str, ...]) -> Route:
        """The route through these stations, each adjacent to the next."""
        if stations not in self._routes:
            legs = tuple(self._legs[pair] for pair in pairwise(stations))
            downs = [leg.down for leg in (*legs[:1], *legs)] or [True]
            pools = tuple(self._pools[place] for place in zip(stations, downs, strict=True))
            km, headways = sum(leg.section.km for leg in legs), sum(leg.section.headway for leg in legs)
            self._routes[stations] = Route(stations, legs, pools, km, headways, any(pool.layout for pool in pools))
        return self._routes[stations]

    def _lay(self, section: Section) -> None:
        each_way = max(1, section.tracks // 2)
        down = range(self.line_count, self.line_count + each_way)
        up = down if section.tracks == 1 else range(down.stop, down.stop + each_way)
        self.line_count = up.stop
        first, second = section.ends
        self._legs[first, second] = Leg(section, True, down)
        self._legs[second, first] = Leg(section, False, up)

    def _pool(self, station: Station) -> None:
        if isinstance(station.platforms, tuple):
            down = Pool(station.id, station.platforms[0])
            up = Pool(station.id, station.platforms[1], first=station.platforms[0] + 1)
        elif isinstance(station.platforms, Layout):
            down = up = Pool(station.id, len(station.platforms.parts), layout=station.platforms)
        else:
            down = up = Pool(station.id, station.platforms)
        self._pools[station.id, True], self._pools[station.id, False] = down, up

    def _closed_lines(self, closures: Sequence[LineClosure]) -> dict[int, list[tuple[int, int]]]:
        """For each line, the periods when it is closed, sorted and merged where they overlap."""
        periods: dict[int, list[tuple[int, int]]] = {}
        for closure in sorted(closures, key=lambda closure: closure.start):
            legs = [self._legs[closure.ends], self._legs[closure.ends[1], closure.ends[0]]]
            lines = {
                line
                for leg in legs
                if closure.down in (None, leg.down)
                for number, line in enumerate(leg.lines)
                if closure.line in (None, number)
            }
            for line in lines:
                closed = periods.setdefault(line, [])
                if closed and closure.start < closed[-1][1]:
                    closed[-1] = (closed[-1][0], max(closed[-1][1], closure.end))
                else:
                    closed.append((closure.start, closure.end))
        return periods

    def _closed_pools(self, closures: Sequence[PlatformClosure]) -> dict[Pool, list[tuple[int, int]]]:
        """For each pool, a period for each platform that is closed; never more at once than the pool has."""
        changes: dict[Pool, dict[int, int]] = defaultdict(lambda: defaultdict(int))
        for closure in closures:
            pool = self._pools[closure.station, closure.down is not False]
            changes[pool][closure.start] += closure.platforms
            changes[pool][closure.end] -= closure.platforms
        periods: dict[Pool, list[tuple[int, int]]] = {pool: [] for pool in changes}
        for pool, steps in changes.items():
            wanted = 0
            since: list[int] = []
            for time in sorted(steps):
                wanted += steps[time]
                closed = min(wanted, pool.size or 0)
                since += [time] * (closed - len(since))
                while len(since) > closed:
                    periods[pool].append((since.pop(), time))
        return periods
