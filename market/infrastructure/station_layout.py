"""The platforms and throats of a station, as modelled by Carey and Crawford (2007).

docs/concepts/stations.md has the rules.

A platform is divided into *parts* (the paper's sub-platforms). A *throat* is the track at one end of the station, where
lines join platforms. A *route* through it is a line and a platform. Sets of parts and of platforms are bit masks.
"""

from collections.abc import Collection, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

UP, DOWN = 0, 1  # the ends of a station
ARRIVAL, DEPARTURE = 0, 1
NO_LINE = NO_BERTH = -1


@dataclass(frozen=True, slots=True)
class Platform:
    id: str
    parts: tuple[tuple[str, float | None], ...]  # the id and length of each, from the up end; None fits any train
    lines: frozenset[str]  # the lines that connect to it
    facilities: frozenset[str]


@dataclass(frozen=True, slots=True)
class Crossing:
    """Says whether two sets of routes conflict, in place of the usual rule. A flyover is an example."""

    routes: tuple[tuple[frozenset[str] | None, frozenset[str] | None], ...]  # lines and platforms; None is any
    cross: bool


@dataclass(frozen=True, slots=True)
class HeadwayRule:
    """The least time between two movements on conflicting routes. None matches any kind, or any events."""

    seconds: int
    first: str | None = None  # the kind of the first train
    second: str | None = None
    events: tuple[int, int] | None = None  # ARRIVAL or DEPARTURE, for each train


class Berth(NamedTuple):
    """A place where one train could stand."""

    part: int  # the number of the first part that it holds
    platform: int
    held: int  # the parts that it holds
    entry: int  # the parts that it passes on its way in
    exit: int  # the parts that it passes on its way out
    ins: int  # bit i is set if the platform connects to line i of `Access.ins`
    outs: int  # the same for `Access.outs`
    rebate: float  # what the provider pays if the service prefers another platform


class Access(NamedTuple):
    """The lines and berths that one call of one service may use."""

    lines: tuple[int, ...]  # the allowed lines of the section that it leaves by
    rebates: tuple[float, ...]  # for each line of that section
    layout: "Layout | None" = None
    # The layout's number for each line of the section that it arrives by. At the first call, this holds only the line
    # that it enters by, or NO_LINE if it starts in the platform.
    ins: tuple[int, ...] = ()
    outs: tuple[int, ...] = ()  # the same for its departure
    berths: tuple[Berth, ...] = ()  # those that leave most room for other trains come first

    def berth(self, part: int) -> Berth | None:
        """The berth that begins at this part, if the call may use it."""
        return next((berth for berth in self.berths if berth.part == part), None)


class Layout:
    """A station with real platforms and throats.

    Parts are numbered through the whole station. Lines are numbered through the up end and then the down end.

    Args:
        station: The id of the station.
        platforms: In order across the station.
        ends: The names of the lines at the up end and at the down end, in order across each throat.
        crossings: The last that matches two routes wins.
        rules: The last that matches two movements wins. The first must match all.
        closures: The name of a platform or a part, and the start and end of its closure.

    Attributes:
        shortest: The shortest headway between two arrivals or two departures.
        longest: The longest headway between any two movements.
        closed: The parts, start and end of each closure.
        crossed: `crossed[line][platform][other_line]` is the set of platforms whose route by `other_line` conflicts
            with the route between `line` and `platform`.
    """

    def __init__(
        self,
        station: str,
        platforms: Sequence[Platform],
        ends: tuple[Sequence[str], Sequence[str]],
        crossings: Sequence[Crossing],
        rules: Sequence[HeadwayRule],
        closures: Sequence[tuple[str, int, int]] = (),
    ) -> None:
        self.station = station
        self.platforms = platforms
        self._set_rules(rules)
        self.parts = [name for platform in platforms for name, _ in platform.parts]
        self.lines = [*ends[UP], *ends[DOWN]]
        self.end_of = [UP] * len(ends[UP]) + [DOWN] * len(ends[DOWN])
        self.kinds = [kind for rule in rules for kind in (rule.first, rule.second) if kind is not None]
        self.closed = [(self._parts_named(name), start, end) for name, start, end in closures]
        self.crossed = [
            [
                [self._crossed_platforms(line, platform, other, crossings) for other in range(len(self.lines))]
                for platform in range(len(platforms))
            ]
            for line in range(len(self.lines))
        ]
        self._add_caches()

    def with_buffer(self, buffer: int) -> "Layout":
        """A copy in which every headway is longer by `buffer` seconds."""
        layout = copy(self)
        layout._set_rules([replace(rule, seconds=rule.seconds + buffer) for rule in self._given_rules])
        return layout

    def _set_rules(self, given: Sequence[HeadwayRule]) -> None:
        self._given_rules = given
        # Movements at the same time conflict, so a headway is at least a second.
        self._rules = rules = [replace(rule, seconds=max(1, rule.seconds)) for rule in given]
        self.shortest = min(rule.seconds for rule in rules if rule.events is None or rule.events[0] == rule.events[1])
        self.longest = max(rule.seconds for rule in rules)

    def _add_caches(self) -> None:
        self.headway = cache(self._headway)
        self.separation = cache(self._separation)
        self.berths = cache(self._berths)

    def __getstate__(self) -> dict[str, Any]:
        """Cached methods cannot be pickled, so a copy starts with empty caches."""
        return {name: value for name, value in vars(self).items() if not callable(value)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._add_caches()

    def section_lines(self, neighbour: str, count: int, event: int) -> tuple[int, ...]:
        """The layout's numbers for the `count` lines by which a train arrives from a neighbour, or departs to it."""
        name = f"{'to' if event == DEPARTURE else 'from'} {neighbour}"
        if count > 1:
            return tuple(self.lines.index(f"{name} {number}") for number in range(count))
        return (self.lines.index(name if name in self.lines else neighbour),)  # single track has the neighbour's name

    def _headway(self, first: str, first_event: int, second: str, second_event: int) -> int:
        """The least time between two movements on conflicting routes, given their trains' kinds."""
        return next(
            rule.seconds
            for rule in reversed(self._rules)
            if rule.first in (None, first)
            and rule.second in (None, second)
            and rule.events in (None, (first_event, second_event))
        )

    def _separation(self, kind: str, event: int, other_kind: str, other_event: int) -> tuple[int, int]:
        """How long before a movement, or else after it, another movement on a conflicting route must be."""
        return self.headway(other_kind, other_event, kind, event), self.headway(kind, event, other_kind, other_event)

    def _berths(
        self,
        ins: tuple[int, ...],
        outs: tuple[int, ...],
        length: float,
        needs: frozenset[str],
        allowed: frozenset[str] | None,
        preferred: tuple[frozenset[str], float] | None,
    ) -> tuple[Berth, ...]:
        """The berths that suit a train. Those that leave most room for other trains come first.

        Args:
            ins: The lines that it may arrive by, as in `Access`.
            outs: The lines that it may leave by.
            length: In metres.
            needs: The facilities that its platform must have.
            allowed: The names of the platforms or parts that it is held to, or None for any.
            preferred: The names of those that it prefers, and the rebate for any other.
        """
        found = []
        after = 0
        for number, platform in enumerate(self.platforms):
            first, after = after, after + len(platform.parts)
            connected = self._connected(platform, ins), self._connected(platform, outs)
            if not (all(connected) and needs <= platform.facilities):
                continue
            for start, end in _extents(platform, length):
                names = {platform.id, platform.parts[start][0]}
                if allowed is not None and not names & allowed:
                    continue
                held = _bits(first + start, first + end)
                towards = {UP: _bits(first, first + start), DOWN: _bits(first + end, after)}
                passed_in = 0 if ins[0] == NO_LINE else towards[self.end_of[ins[0]]]
                passed_out = 0 if outs[0] == NO_LINE else towards[self.end_of[outs[0]]]
                rebate = preferred[1] if preferred and not names & preferred[0] else 0.0
                found.append(Berth(first + start, number, held, passed_in, passed_out, *connected, rebate))
        # Bays come first, since through trains cannot use them. Then come the berths furthest into a platform,
        # since other trains can still reach the parts behind them.
        is_through = [len({self.end_of[self.lines.index(line)] for line in each.lines}) > 1 for each in self.platforms]
        found.sort(key=lambda berth: (is_through[berth.platform], -(berth.entry or berth.exit).bit_count()))
        return tuple(found)

    def _connected(self, platform: Platform, lines: Sequence[int]) -> int:
        """Bit i is set if `lines[i]` connects to the platform."""
        return sum(1 << i for i, line in enumerate(lines) if line == NO_LINE or self.lines[line] in platform.lines)

    def _parts_named(self, name: str) -> int:
        """All the parts of the platform with this name, or else the one part."""
        parts = next(({part for part, _ in each.parts} for each in self.platforms if each.id == name), {name})
        return sum(1 << number for number, part in enumerate(self.parts) if part in parts)

    def _crossed_platforms(self, line: int, platform: int, other: int, crossings: Sequence[Crossing]) -> int:
        """Routes at one end conflict if they share a line or a platform, or have them in opposite orders."""
        if line == other:
            return _bits(0, len(self.platforms))
        if self.end_of[line] != self.end_of[other]:
            return 0
        crossed = _bits(0, platform + 1) if other > line else _bits(platform, len(self.platforms))
        for crossing in crossings:
            for (lines, platforms), (other_lines, other_platforms) in (crossing.routes, crossing.routes[::-1]):
                if (
                    _matches(self.lines[line], lines)
                    and _matches(self.platforms[platform].id, platforms)
                    and _matches(self.lines[other], other_lines)
                ):
                    named = sum(1 << i for i, each in enumerate(self.platforms) if _matches(each.id, other_platforms))
                    crossed = crossed | named if crossing.cross else crossed & ~named
        return crossed


def _matches(name: str, names: Collection[str] | None) -> bool:
    return names is None or name in names


def _bits(first: int, end: int) -> int:
    """The mask of `range(first, end)`."""
    return (1 << end) - (1 << first)


def _extents(platform: Platform, length: float) -> Iterator[tuple[int, int]]:
    """For each part, the shortest range of parts that begins there and is long enough for the train."""
    for start in range(len(platform.parts)):
        room = 0.0
        for end, (_, part_length) in enumerate(platform.parts[start:], start + 1):
            room += length if part_length is None else part_length
            if room >= length * (1 - 1e-9):  # sums of decimal lengths are not exact
                yield start, end
                break
