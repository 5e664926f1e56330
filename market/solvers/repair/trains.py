"""A train under repair: its calls, and how far each is settled."""

from typing import NamedTuple

from market.economics.bids import Bid, Path
from market.infrastructure.station_layout import NO_BERTH, NO_LINE, Access, Berth

NEVER = 1 << 62
MAX_DISPLACEMENTS = 4  # of one call


class Call:
    """One train at one station, and on the section that it leaves by."""

    __slots__ = (
        *("access", "after", "arrival_cost", "arrive", "before", "berth", "depart", "departure_cost", "dwell"),
        *("earliest", "is_placed", "kind", "leg", "line", "lines", "pool", "run", "speed_line", "train", "wish"),
        *("meets_single_track", "yielded"),
    )

    def __init__(self, train: "Train", number: int, before: "Call | None") -> None:
        service = train.bid.service
        times, legs = service.times[2 * number : 2 * number + 3], service.route.legs
        self.train, self.kind, self.before = train, service.kind, before
        self.after: Call | None = None
        self.pool = service.route.pools[number]
        self.leg = legs[number] if number < len(legs) else None
        self.access: Access | None = service.access[number] if service.access else None
        self.wish = self.earliest = self.arrive, self.depart = times[0], times[1]
        self.dwell, self.run = times[1] - times[0], times[-1] - times[1]  # the least of each
        self.lines: tuple[int, ...] = (0,)  # those of its section by which it can still finish its route
        self.speed_line: int | None = None
        self.arrival_cost = self.departure_cost = 0.0  # of a second's delay
        self.meets_single_track = any(leg.section.tracks == 1 for leg in legs[number:])
        self.line = 0
        self.berth: Berth | None = None
        self.is_placed = False
        self.yielded: tuple[Train, ...] = ()  # the trains that have displaced it

    @property
    def way_in(self) -> int:
        """The layout's line by which it arrives, if any."""
        return self.access.ins[self.before.line if self.before else 0] if self.access and self.access.ins else NO_LINE

    @property
    def appears(self) -> bool:
        """Whether the train starts here, in its platform."""
        return self.before is None and self.way_in == NO_LINE

    @property
    def leave(self) -> int:
        """When it reaches the next station, as far as is known."""
        return self.after.arrive if self.after and self.after.is_placed else self.depart + self.run

    def can_yield_to(self, train: "Train") -> bool:
        if self.train.is_agreed or self.train.rank < train.rank or len(self.yielded) >= MAX_DISPLACEMENTS:
            return False
        if train.previous and train.bid.service.bundle == self.train.bid.service.bundle:
            return False  # it may be the working that the other waits for
        # With single track ahead it would lose all its meets, at a cost that cannot be seen from here.
        return not (self.meets_single_track and self.after and self.after.is_placed)


class Obstacle(NamedTuple):
    """A conflict, and the least times that end it: either those of the train on trial, or those of the other."""

    arrive: int
    depart: int
    other: Call | None = None  # None if only the train on trial can give way
    its_arrive: int = 0
    its_depart: int = 0


class Train:
    def __init__(self, bid: Bid, is_agreed: bool = False) -> None:
        self.bid, self.is_agreed = bid, is_agreed
        self.calls: list[Call] = []
        for number in range(len(bid.service.route.stations)):
            self.calls.append(Call(self, number, self.calls[-1] if number else None))
        for call in reversed(self.calls[1:]):
            assert call.before is not None
            call.before.after = call
            call.before.lines = _lines_into(call.before, call)
        self.placed = 0  # its calls are placed in order
        self.retreats = 0
        self.rank = 0.0  # the lowest goes first
        self.previous: Train | None = None  # the working that it turns round from
        self.following: list[Train] = []

    @classmethod
    def agreed(cls, path: Path) -> "Train":
        train, times = cls(path.bid, is_agreed=True), path.times
        for number, call in enumerate(train.calls):
            call.arrive, call.depart = times[2 * number : 2 * number + 2]
            if call.leg:
                call.line, call.run = path.lines[number], times[2 * number + 2] - call.depart
            if call.access and call.access.layout:
                call.berth = call.access.berth(path.berths[number])
        train.placed = len(train.calls)
        return train

    @property
    def is_placed(self) -> bool:
        return self.placed == len(self.calls)

    def path(self) -> Path:
        calls, has_layout = self.calls, self.bid.service.route.has_layout
        return Path(
            self.bid,
            tuple(offset for call in calls for offset in (call.arrive - call.wish[0], call.depart - call.wish[1])),
            tuple(call.line for call in calls[:-1]),
            tuple(call.berth.part if call.berth else NO_BERTH for call in calls if has_layout),
        )


def _lines_into(before: Call, call: Call) -> tuple[int, ...]:
    """Those that lead to a berth from which the train can go on."""
    assert before.leg is not None
    lines = before.access.lines if before.access else tuple(range(len(before.leg.lines)))
    if len(lines) == 1 or not (call.access and call.access.layout):
        return lines
    onward = sum(1 << line for line in call.lines)
    berths = [berth for berth in call.access.berths if berth.outs & onward]
    return tuple(line for line in lines if any(berth.ins >> line & 1 for berth in berths))
