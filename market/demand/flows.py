"""Passenger flows, the rates that turn their time into money, and the parameters of their choice."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

TYPES = ("commuter", "business", "leisure", "goods")
PERIODS = ("peak", "off_peak")
TURN_UP, ARRIVAL, DEPARTURE = "turn-up", "arrival", "departure"
_UNSERVED_HOURS = 5  # by default, an unserved passenger costs as much as this time on board
_VALUE_OF_TIME = 5.76  # the default, in money for an hour on board


@dataclass(frozen=True, slots=True)
class Flow:
    """People or goods that travel together, spread evenly from `start` to `end`, which may be equal."""

    origin: str
    destination: str | None  # with None, they take the next train to its last stop
    start: float
    end: float
    people: float  # the number of passengers, or units of goods
    type: str = TYPES[0]
    timing: str = TURN_UP  # what the times are: when people reach the origin, or their wished arrival or departure
    down: bool | None = None  # for a flow with no destination: the direction that it needs, or None for either
    period: str = PERIODS[0]
    outside: float | None = None  # with a `Choice`, its own utility of not going by train


@dataclass(frozen=True, slots=True)
class Rates:
    """The defaults are from Pavlides and Chow (2015) and from Robenek et al., except the last three, which are ours."""

    value_of_time: Mapping[tuple[str, str], float] = field(default_factory=dict)  # money an hour, by type and period
    waiting: float = 2.5  # this and the next three are weights, relative to time on board
    punctuality: float = 2.5
    early: float = 0.5
    late: float = 1.0
    allowance: int = 180  # seconds of lateness that cost nothing
    transfer: int = 600  # the penalty for a change of trains, in seconds on board
    unused_seats: float = 350.0  # money for a train that runs empty
    unused_track: float = 350.0  # money for a network that is not used at all
    crowding: float = 1.0  # the added weight of time on board, for each 100% of load above the seats
    least_transfer: int = 180  # seconds needed to change trains
    unserved: float | None = None  # money for each passenger who has no train

    def hourly(self, flow: Flow) -> float:
        """The flow's value of time, in money for one passenger's hour on board."""
        return self.value_of_time.get((flow.type, flow.period), _VALUE_OF_TIME)

    def price_unserved(self, flow: Flow) -> float:
        return _UNSERVED_HOURS * self.hourly(flow) if self.unserved is None else self.unserved


@dataclass(frozen=True)
class Choice:
    """The parameters of the nested logit model. The mappings are by type of passenger."""

    nesting: float  # λ: near 0, trains are close substitutes for each other; at 1, no closer than not travelling
    price_sensitivity: Mapping[str, float]  # α: the utility of a unit of money
    outside: Mapping[str, float]  # the utility of not going by train
    similarity: float = 0.0  # seconds. If positive, trains that leave about this close add little variety


@dataclass(frozen=True, eq=False)
class Demand:
    flows: Sequence[Flow]  # each lies within one period, and has a constant rate
    rates: Rates
    goods_kinds: frozenset[str]  # the kinds of train that carry goods, and no people
    blocks: int  # signal blocks on all the lines of the network
    choice: Choice | None = None  # without it, everyone travels and nobody minds a fare

    @property
    def seconds(self) -> float:
        """The length of the period studied: from the first flow to the last, and at least an hour."""
        first, last = min((f.start for f in self.flows), default=0), max((f.end for f in self.flows), default=0)
        return max(3600, last - first)


def in_parts(flow: Flow, profile: Sequence[float], peaks: Sequence[tuple[int, int]]) -> Iterator[Flow]:
    """Split a flow wherever its profile changes, and wherever a peak begins or ends."""
    length, total = (flow.end - flow.start) / len(profile), sum(profile)
    for place, weight in enumerate(profile):
        start, end = flow.start + place * length, flow.start + (place + 1) * length
        cuts = sorted({time for peak in peaks for time in peak if start < time < end})
        for since, until in pairwise([start, *cuts, end]):
            people = flow.people * weight / total * ((until - since) / length if length else 1)
            period = "peak" if any(first <= since < last for first, last in peaks) else "off_peak"
            if people:
                yield replace(flow, start=since, end=until, people=people, period=period)
