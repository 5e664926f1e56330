"""A station's platforms and throats, after Carey and Crawford (2007). Sets of parts and of platforms are bit masks."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

UP, DOWN = 0, 1  # the ends of a station
ARRIVAL, DEPARTURE = 0, 1
NO_LINE = NO_BERTH = -1


@dataclass(frozen=True, slots=True)
class Platform:
    id: str
    parts: tuple[tuple[str, float | None], ...]  # the id and length of each, from the up end
    lines: frozenset[str]
    facilities: frozenset[str]


@dataclass(frozen=True, slots=True)
class Crossing:
    """An exception to the order of lines and platforms. Each route is some lines and some platforms; None is any."""

    routes: tuple[tuple[frozenset[str] | None, frozenset[str] | None], ...]
    cross: bool


@dataclass(frozen=True, slots=True)
class HeadwayRule:
    seconds: int  # at least 1, since equal times conflict
    first: str | None = None  # kinds
    second: str | None = None
    events: tuple[int, int] | None = None


class Berth(NamedTuple):
    """Where one train could stand."""

    part: int  # the first that it holds
    platform: int
    held: int
    entry: int  # the parts that it passes on its way in
    exit: int
    ins: int  # a bit for each of its lines in that the platform connects to
    outs: int
    rebate: float  # due if this is not a platform that it prefers


class Access(NamedTuple):
    """What one call of one service may use."""

    lines: tuple[int, ...]  # of the section that it leaves by
    rebates: tuple[float, ...]  # for each of that section's lines
    layout: "Layout | None" = None
    ins: tuple[int, ...] = ()  # the layout's line for each of the section's; or the one it enters by, or NO_LINE
    outs: tuple[int, ...] = ()
    berths: tuple[Berth, ...] = ()  # those that leave most room for others come first

    def berth(self, part: int) -> Berth | None:
        return next((berth for berth in self.berths if berth.part == part), None)


class Layout:
    """Parts are numbered through the station, and lines through the up end and then the down end."""

    def __init__(
        self,
        station: str,
        platforms: Sequence[Platform],
        ends: tuple[Sequence[str], Sequence[str]],
        crossings: Sequence[Crossing],
        rules: Sequence[HeadwayRule],
        closures: Sequence[tuple[str, int, int]] = (),
    ) -> None:
        """The first rule must cover every case."""
        self.station, self.platforms, self._rules = station, platforms, rules
        self.parts = [name for platform in platforms for name, _ in platform.parts]
        self.lines = [*ends[UP], *ends[DOWN]]
        self.end_of = [UP] * len(ends[UP]) + [DOWN] * len(ends[DOWN])
        # The shortest is between two arrivals or two departures.
        self.shortest = min(rule.seconds for rule in rules if rule.events is None or rule.events[0] == rule.events[1])
        self.longest = max(rule.seconds for rule in rules)
        self.kinds = [kind for rule in rules for kind in (rule.first, rule.second) if kind is not None]
        self.closed = [(self._named(name), start, end) for name, start, end in closures]
        # By one route's line and platform, and another's line: the other's platforms for which the two conflict.
        self.crossed = [
            [
                [self._crossed(one, platform, other, crossings) for other in range(len(self.lines))]
                for platform in range(len(platforms))
            ]
            for one in range(len(self.lines))
        ]
        self.headway = cache(self._headway)
        self.berths = cache(self._berths)

    def section_lines(self, neighbour: str, count: int, event: int) -> tuple[int, ...]:
        """The lines of the section to a neighbour by which a train arrives, or departs."""
        name = f"{'to' if event == DEPARTURE else 'from'} {neighbour}"
        names = (
            [f"{name} {number}" for number in range(count)]
            if count > 1
            else [name if name in self.lines else neighbour]
        )
        return tuple(map(self.lines.index, names))

    def _headway(self, first: str, first_event: int, second: str, second_event: int) -> int:
        """The least time between two movements on conflicting routes, by their trains' kinds."""
        return next(
            rule.seconds
            for rule in reversed(self._rules)
            if rule.first in (None, first)
            and rule.second in (None, second)
            and rule.events in (None, (first_event, second_event))
        )

    def _berths(
        self,
        ins: tuple[int, ...],
        outs: tuple[int, ...],
        length: float,
        needs: frozenset[str],
        allowed: frozenset[str] | None,
        preferred: tuple[frozenset[str], float] | None,
    ) -> tuple[Berth, ...]:
        found, first = [], 0
        for number, platform in enumerate(self.platforms):
            whole = _span(first, first + len(platform.parts))
            reach = [self._reach(platform, lines) for lines in (ins, outs)]
            for start, end in _extents(platform, length) if all(reach) and needs <= platform.facilities else ():
                names, held = {platform.id, platform.parts[start][0]}, _span(first + start, first + end)
                sides = _span(first, first + start), whole & ~_span(0, first + end)
                passed = [0 if lines[0] == NO_LINE else sides[self.end_of[lines[0]]] for lines in (ins, outs)]
                rebate = preferred[1] if preferred and not names & preferred[0] else 0.0
                if allowed is None or names & allowed:
                    found.append(Berth(first + start, number, held, passed[0], passed[1], reach[0], reach[1], rebate))
            first += len(platform.parts)
        # A bay is no use to a through train, and a train that draws right in leaves the parts behind it in reach.
        is_through = [len({self.end_of[self.lines.index(line)] for line in each.lines}) > 1 for each in self.platforms]
        return tuple(
            sorted(found, key=lambda berth: (is_through[berth.platform], -(berth.entry or berth.exit).bit_count()))
        )

    def _reach(self, platform: Platform, lines: Sequence[int]) -> int:
        return sum(
            1 << place for place, line in enumerate(lines) if line == NO_LINE or self.lines[line] in platform.lines
        )

    def _named(self, name: str) -> int:
        """The parts of a platform, or one part."""
        parts = next(({part for part, _ in each.parts} for each in self.platforms if each.id == name), {name})
        return sum(1 << number for number, part in enumerate(self.parts) if part in parts)

    def _crossed(self, line: int, platform: int, other: int, crossings: Sequence[Crossing]) -> int:
        everything = _span(0, len(self.platforms))
        if line == other or self.end_of[line] != self.end_of[other]:
            return everything if line == other else 0
        crossed = _span(0, platform + 1) if other > line else everything & ~_span(0, platform)
        for crossing in crossings:
            for mine, theirs in (crossing.routes, crossing.routes[::-1]):
                if (
                    _among(self.lines[line], mine[0])
                    and _among(self.platforms[platform].id, mine[1])
                    and _among(self.lines[other], theirs[0])
                ):
                    named = sum(1 << number for number, each in enumerate(self.platforms) if _among(each.id, theirs[1]))
                    crossed = crossed | named if crossing.cross else crossed & ~named
        return crossed


def _among(name: str, names: Collection[str] | None) -> bool:
    return names is None or name in names


def _span(first: int, end: int) -> int:
    return (1 << end) - (1 << first)


def _extents(platform: Platform, length: float) -> Iterator[tuple[int, int]]:
    """From each part, the fewest that a train fits in."""
    for start in range(len(platform.parts)):
        room = 0.0
        for end, (_, more) in enumerate(platform.parts[start:], start + 1):
            room += length if more is None else more
            if room >= length * (1 - 1e-9):
                yield start, end
                break
