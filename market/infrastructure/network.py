"""The network: its stations, sections and closures, and the lines and platforms that a route uses.

A *section* joins two stations, and a *line* is one of its tracks. A *leg* is a section in one direction.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from market.infrastructure.station_layout import Layout


@dataclass(frozen=True, slots=True)
class Station:
    id: str
    # The size of one pool, the sizes of a down pool and an up pool, a layout, or None for no limit.
    platforms: int | tuple[int, int] | Layout | None = None


@dataclass(frozen=True, slots=True)
class Section:
    ends: tuple[str, str]  # the direction from the first to the second is "down"
    km: float
    tracks: int
    headway: int  # as it is planned, so with the buffer
    blocks: int | None = None  # the number of signal blocks, which are of equal length
    sighting: float = 0.0  # the sighting distance of signals, in metres
    marketing: tuple[tuple[str, int], ...] = ()  # kinds of train, each with its marketing headway
    max_added_time: int | None = None  # the most that a path may add to a wished run; None for no limit
    buffer: int = 0  # the part of `headway` that trains may use up on the day. `Network` sets it

    @property
    def technical_headway(self) -> int:
        """The headway that the signals need, without the buffer. Prices and capacity-minutes count this one."""
        return self.headway - self.buffer

    def marketing_headway(self, kind: str) -> int:
        """The least time between two trains of this kind on whichever lines, or 0 if there is no such rule."""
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
    down: bool | None = None  # which pool, if the station has one for each direction
    platforms: int = 1  # how many are closed


@dataclass(frozen=True, slots=True)
class Leg:
    """A section, travelled one way."""

    section: Section
    down: bool
    lines: range  # numbered through the whole network; the two legs of a single track have the same line

    @property
    def ends(self) -> tuple[str, ...]:
        return self.section.ends if self.down else self.section.ends[::-1]


@dataclass(frozen=True, slots=True, eq=False)
class Pool:
    """The platforms that a train may use at a station. They are interchangeable, unless the station has a layout."""

    station: str
    size: int | None  # the number of platforms, or of the parts of a layout; None for no limit
    first: int = 1  # the number of its first platform at the station
    layout: Layout | None = None


@dataclass(frozen=True, slots=True)
class Route:
    """The way that a service takes through the network. Get one from `Network.route`.

    Plug-ins may rely on these attributes. The others are internal.

    Attributes:
        stations: The id of each station in order, including those that the train passes without stopping.
        km: The length of the route.
        max_added_times: For each section, the most seconds that a path may add to the wished run. None is no limit.
    """

    stations: tuple[str, ...]
    legs: tuple[Leg, ...]  # between each station and the next
    pools: tuple[Pool, ...]  # at each station
    km: float
    headways: int  # the technical headways, summed over its sections
    has_layout: bool
    max_added_times: tuple[int | None, ...]


def call_directions(legs: Sequence[Leg]) -> list[bool]:
    """Whether each call counts as down. The leg that a train arrives by decides, or at its origin the first leg."""
    return [leg.down for leg in (*legs[:1], *legs)] or [True]


class Network:
    """A graph of stations and sections. Times are whole seconds.

    Args:
        stations: Every station, with its platforms.
        sections: Every section. At most one joins any two stations.
        clearance: How long a platform stays occupied after a departure.
        closures: The periods in which lines, or platforms of a pool, cannot be used. A `Layout` holds its own.
        buffer: What planning adds to each headway of a section or a layout, and to the clearance. The other
            arguments are given without it.

    Attributes:
        clearance: As it is planned, so with the buffer. The same holds for the sections and layouts of its routes.
        line_count: The number of lines in the whole network.
        layouts: The layouts of the stations that have one.
        closed_lines: By line, the start and end of each closure. They are sorted, and do not overlap.
        closed_pools: By pool, the start and end of each closure of one of its platforms.
    """

    def __init__(
        self,
        stations: Sequence[Station],
        sections: Sequence[Section],
        clearance: int,
        closures: Sequence[LineClosure | PlatformClosure] = (),
        buffer: int = 0,
    ) -> None:
        self._unbuffered = (stations, sections, clearance, closures)
        self._technical: Network | None = None
        if buffer:
            sections = [replace(each, headway=each.headway + buffer, buffer=buffer) for each in sections]
            stations = [
                Station(each.id, each.platforms.with_buffer(buffer)) if isinstance(each.platforms, Layout) else each
                for each in stations
            ]
        self.buffer = buffer
        self.clearance = clearance + buffer
        self.line_count = 0
        self._legs: dict[tuple[str, str], Leg] = {}
        self._pools: dict[tuple[str, bool], Pool] = {}
        self._routes: dict[tuple[str, ...], Route] = {}
        for section in sections:
            self._add_section(section)
        for station in stations:
            self._add_station(station)
        self.layouts = [station.platforms for station in stations if isinstance(station.platforms, Layout)]
        self.closed_lines = self._closed_lines([c for c in closures if isinstance(c, LineClosure)])
        self.closed_pools = self._closed_pools([c for c in closures if isinstance(c, PlatformClosure)])

    def without_buffer(self) -> "Network":
        """The same railway with its technical headways and clearance. Lines and berths keep their numbers.

        Services and paths refer to the network that they were made for: `on_network` moves them to this one.
        """
        if self.buffer and self._technical is None:
            self._technical = Network(*self._unbuffered)
        return self._technical or self

    @property
    def parts(self) -> tuple[Sequence[Station], Sequence[Section], Sequence[LineClosure | PlatformClosure]]:
        """The stations, sections and closures that it was made from, so without the buffer."""
        stations, sections, _, closures = self._unbuffered
        return stations, sections, closures

    def with_parts(
        self,
        stations: Sequence[Station],
        sections: Sequence[Section],
        closures: Sequence[LineClosure | PlatformClosure],
    ) -> "Network":
        """A network of other `parts`, with the same clearance and buffer."""
        return Network(stations, sections, self.clearance - self.buffer, closures, self.buffer)

    def route(self, stations: tuple[str, ...]) -> Route:
        """The route through these stations. Raises KeyError unless a section joins each to the next."""
        if stations not in self._routes:
            legs = tuple(self._legs[pair] for pair in pairwise(stations))
            pools = tuple(self._pools[place] for place in zip(stations, call_directions(legs), strict=True))
            km = sum(leg.section.km for leg in legs)
            headways = sum(leg.section.technical_headway for leg in legs)
            has_layout = any(pool.layout for pool in pools)
            limits = tuple(leg.section.max_added_time for leg in legs)
            self._routes[stations] = Route(stations, legs, pools, km, headways, has_layout, limits)
        return self._routes[stations]

    def _add_section(self, section: Section) -> None:
        each_way = max(1, section.tracks // 2)
        down = range(self.line_count, self.line_count + each_way)
        up = down if section.tracks == 1 else range(down.stop, down.stop + each_way)
        self.line_count = up.stop
        first, second = section.ends
        self._legs[first, second] = Leg(section, True, down)
        self._legs[second, first] = Leg(section, False, up)

    def _add_station(self, station: Station) -> None:
        if isinstance(station.platforms, tuple):
            down = Pool(station.id, station.platforms[0])
            up = Pool(station.id, station.platforms[1], first=station.platforms[0] + 1)
        elif isinstance(station.platforms, Layout):
            down = up = Pool(station.id, len(station.platforms.parts), layout=station.platforms)
        else:
            down = up = Pool(station.id, station.platforms)
        self._pools[station.id, True], self._pools[station.id, False] = down, up

    def _closed_lines(self, closures: Sequence[LineClosure]) -> dict[int, list[tuple[int, int]]]:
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
        """Closures may overlap, but a pool never has more platforms closed at once than it has."""
        changes: dict[Pool, dict[int, int]] = defaultdict(lambda: defaultdict(int))
        for closure in closures:
            pool = self._pools[closure.station, closure.down is not False]
            changes[pool][closure.start] += closure.platforms
            changes[pool][closure.end] -= closure.platforms
        periods: dict[Pool, list[tuple[int, int]]] = {pool: [] for pool in changes}
        for pool, steps in changes.items():
            wanted = 0
            since: list[int] = []  # for each platform that is closed now, when it closed
            for time in sorted(steps):
                wanted += steps[time]
                closed = min(wanted, pool.size or 0)
                since += [time] * (closed - len(since))
                while len(since) > closed:
                    periods[pool].append((since.pop(), time))
        return periods
