"""Demand, and the rates that turn its minutes into money."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

TYPES = ("commuter", "business", "leisure", "goods")
PERIODS = ("peak", "off_peak")
_UNSERVED_HOURS = 5


@dataclass(frozen=True, slots=True)
class Flow:
    """People or goods, spread evenly from `start` to `end`, which may be one moment."""

    origin: str
    destination: str | None  # without one they take the next train, to its last stop
    start: float
    end: float
    heads: float
    type: str = TYPES[0]
    by_arrival: bool = False  # the times are when they wish to arrive, and not when they turn up
    down: bool | None = None  # the one direction that will do, for those with no destination
    period: str = PERIODS[0]


@dataclass(frozen=True, slots=True)
class Rates:
    """The defaults are those of Pavlides and Chow (2015) and of Robenek et al., but for the last three."""

    value_of_time: Mapping[tuple[str, str], float] = field(default_factory=dict)  # an hour, by type and period
    waiting: float = 2.5  # multiples of time on board
    punctuality: float = 2.5
    early: float = 0.5
    late: float = 1.0
    allowance: int = 180  # seconds
    transfer: int = 600
    unused_seats: float = 350.0  # money
    unused_track: float = 350.0
    crowding: float = 1.0
    least_transfer: int = 180
    unserved: float | None = None  # money a head

    def hourly(self, flow: Flow) -> float:
        return self.value_of_time.get((flow.type, flow.period), 5.76)

    def price_unserved(self, flow: Flow) -> float:
        return _UNSERVED_HOURS * self.hourly(flow) if self.unserved is None else self.unserved


@dataclass(frozen=True, eq=False)
class Demand:
    flows: Sequence[Flow]  # each within one period, and even
    rates: Rates
    goods_kinds: frozenset[str]
    blocks: int  # signal blocks on all the lines of the network

    @property
    def seconds(self) -> float:
        """The period studied: that of the flows, and at least an hour."""
        first, last = min((f.start for f in self.flows), default=0), max((f.end for f in self.flows), default=0)
        return max(3600, last - first)


def in_parts(flow: Flow, profile: Sequence[float], peaks: Sequence[tuple[int, int]]) -> Iterator[Flow]:
    """A flow cut where its profile changes, and where a peak begins or ends."""
    length, total = (flow.end - flow.start) / len(profile), sum(profile)
    for place, weight in enumerate(profile):
        start, end = flow.start + place * length, flow.start + (place + 1) * length
        cuts = sorted({time for peak in peaks for time in peak if start < time < end})
        for since, until in pairwise([start, *cuts, end]):
            heads = flow.heads * weight / total * ((until - since) / length if length else 1)
            period = PERIODS[not any(first <= since < last for first, last in peaks)]
            if heads:
                yield replace(flow, start=since, end=until, heads=heads, period=period)
