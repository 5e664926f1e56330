"""The draft timetable that is repaired: its trains and their calls, their order, and what their delays cost."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Literal

from market.economics.bids import Bid, Path, in_bundles, wished_path
from market.economics.priorities import rank_bids
from market.errors import InputError, suggest
from market.infrastructure.station_layout import NO_BERTH, NO_LINE, Access, Berth
from market.times import to_seconds
from market.timetable.timetable import Timetable

MAX_DISPLACEMENTS = 4  # of one call

_PASSENGER_MINUTE = 0.1  # money: about the default value of time
# A late arrival costs this share of a late departure, so that a train prefers to wait at a platform, not on the line.
_ARRIVAL_SHARE = 1e-3


@dataclass(frozen=True, kw_only=True)
class RepairSettings:
    """How to repair a draft. The defaults give the algorithm M1*.

    Attributes:
        name: What error messages call the policy that asks for the repair.
        displaces_departures: Whether a call may delay a placed train on a line, or as both leave through a throat.
        displaces_platforms: Whether a call may delay a placed train to get its platform.
        keeps_delays: Whether a displaced call starts again from its delayed times, and not from its wish.
        lines: `trial` takes the cheapest line. `speed` assigns lines by speed beforehand.
        costs: Whether a delay is weighed by the kind of train alone, or also by its passengers. Then a minute of each
            who gets off late or leaves late costs 0.1. Without demand every seat counts as taken. The crew counts as 1.
        kind_costs: The cost of a minute's delay, by kind. Other kinds cost 1.
        order: Which trains are placed first.
        priority: Kinds in order of priority. If None, the market's own priority applies.
        least_dwell: The minutes to which a late train may cut an intermediate stop. If None, no stop is cut.
    """

    name: str
    displaces_departures: bool = True
    displaces_platforms: bool = True
    keeps_delays: bool = False
    lines: Literal["trial", "speed"] = "trial"
    costs: Literal["kind", "passengers"] = "kind"
    kind_costs: Mapping[str, float] | None = None
    order: Literal["time", "priority", "speed"] = "time"
    priority: Sequence[str] | None = None
    least_dwell: float | None = None


class DraftCall:
    """One train at one station, and on the section that it leaves by."""

    __slots__ = (
        *("access", "after", "arrival_cost", "arrive", "before", "berth", "depart", "departure_cost", "displaced_by"),
        *("dwell", "earliest", "is_placed", "kind", "leg", "line", "lines", "pool", "run", "single_track_ahead"),
        *("speed_line", "train", "wish"),
    )

    def __init__(self, train: "DraftTrain", number: int, before: "DraftCall | None") -> None:
        service = train.bid.service
        legs = service.route.legs
        times = service.times[2 * number : 2 * number + 3]  # arrival, departure and the next arrival, if any
        self.train = train
        self.kind = service.kind
        self.before = before
        self.after: DraftCall | None = None
        self.pool = service.route.pools[number]
        self.leg = legs[number] if number < len(legs) else None
        self.access: Access | None = service.access[number] if service.access else None
        self.wish = times[0], times[1]
        self.dwell = times[1] - times[0]  # the least
        self.run = times[-1] - times[1]  # the least running time to the next station
        self.lines: tuple[int, ...] = (0,)  # the lines of its leg from which it can still finish its route
        self.speed_line: int | None = None  # its line, if lines are assigned by speed
        self.arrival_cost = self.departure_cost = 0.0  # of a second's delay
        self.single_track_ahead = any(leg.section.tracks == 1 for leg in legs[number:])

        # The scheduler changes these.
        self.earliest = self.wish
        self.arrive, self.depart = self.wish
        self.line = 0
        self.berth: Berth | None = None
        self.is_placed = False
        self.displaced_by: tuple[DraftTrain, ...] = ()

    @property
    def line_in(self) -> int:
        """The layout's number for the line by which the train arrives, or NO_LINE."""
        if self.access and self.access.ins:
            return self.access.ins[self.before.line if self.before else 0]
        return NO_LINE

    @property
    def starts_in_platform(self) -> bool:
        return self.before is None and self.line_in == NO_LINE

    @property
    def leave(self) -> int:
        """When the train leaves its section. This is an estimate until its next call is placed."""
        return self.after.arrive if self.after and self.after.is_placed else self.depart + self.run

    def can_yield_to(self, train: "DraftTrain") -> bool:
        """Whether that train may displace this call."""
        if self.train.is_agreed or self.train.rank < train.rank or len(self.displaced_by) >= MAX_DISPLACEMENTS:
            return False
        if train.previous and train.bid.service.bundle == self.train.bid.service.bundle:
            return False  # this may be the train that the other turns round from
        # On single track ahead, this train would lose its places to cross opposing trains. That cost is unknown here.
        return not (self.single_track_ahead and self.after and self.after.is_placed)


class DraftTrain:
    """A train of the draft. Its calls are placed in route order."""

    def __init__(self, bid: Bid, is_agreed: bool = False) -> None:
        self.bid = bid
        self.is_agreed = is_agreed
        self.calls: list[DraftCall] = []
        for number in range(len(bid.service.route.stations)):
            self.calls.append(DraftCall(self, number, self.calls[-1] if number else None))
        for call in reversed(self.calls[1:]):
            assert call.before is not None
            call.before.after = call
            call.before.lines = _usable_lines(call.before, call)
        self.placed = 0  # how many of its calls are placed
        self.backtracks = 0
        self.rank = 0.0  # the lowest goes first
        self.previous: DraftTrain | None = None  # the train that it turns round from
        self.following: list[DraftTrain] = []  # the trains that turn round from it

    @classmethod
    def from_agreed(cls, path: Path) -> "DraftTrain":
        """A train that has this path already, and never gives way."""
        train = cls(path.bid, is_agreed=True)
        times = path.times
        for number, call in enumerate(train.calls):
            call.arrive, call.depart = times[2 * number : 2 * number + 2]
            if call.leg:
                call.line = path.lines[number]
                call.run = times[2 * number + 2] - call.depart
            if call.access and call.access.layout:
                call.berth = call.access.berth(path.berths[number])
        train.placed = len(train.calls)
        return train

    @property
    def is_placed(self) -> bool:
        return self.placed == len(self.calls)

    def path(self) -> Path:
        offsets: list[int] = []
        for call in self.calls:
            offsets += call.arrive - call.wish[0], call.depart - call.wish[1]
        lines = tuple(call.line for call in self.calls[:-1])
        berths: tuple[int, ...] = ()
        if self.bid.service.route.has_layout:
            berths = tuple(call.berth.part if call.berth else NO_BERTH for call in self.calls)
        return Path(self.bid, tuple(offsets), lines, berths)


def build_draft(bids: Sequence[Bid], agreed: Timetable, settings: RepairSettings) -> list[DraftTrain]:
    """The trains to place, at their wished times. Raises InputError if the settings do not suit the market."""
    _validate(bids, agreed, settings)
    trains = [DraftTrain(bid) for bid in _choose_bids(bids, agreed)]
    _link_turnarounds(trains)
    _set_delay_costs(trains, agreed, settings)
    for train, rank in zip(trains, _ranks(trains, agreed, settings), strict=True):
        train.rank = rank
        if settings.least_dwell is not None:
            for call in train.calls[1:-1]:
                call.dwell = min(call.dwell, to_seconds(settings.least_dwell))
    if settings.lines == "speed":
        _assign_lines_by_speed(trains)
    return trains


def _usable_lines(before: DraftCall, call: DraftCall) -> tuple[int, ...]:
    """The lines between two calls that lead to a berth from which the train can go on."""
    assert before.leg is not None
    lines = before.access.lines if before.access else tuple(range(len(before.leg.lines)))
    if len(lines) == 1 or not (call.access and call.access.layout):
        return lines
    onward = sum(1 << line for line in call.lines)
    berths = [berth for berth in call.access.berths if berth.outs & onward]
    return tuple(line for line in lines if any(berth.ins >> line & 1 for berth in berths))


def _validate(bids: Sequence[Bid], agreed: Timetable, settings: RepairSettings) -> None:
    for bid in bids:
        series = bid.service.series
        if series and series.tolerance is not None:
            raise InputError(
                f"{settings.name} places every train by delays, so it cannot keep series {series.id} evenly spaced. "
                'Take away its "tolerance", or use a policy that may refuse trains, such as search for utility.'
            )
    kinds = dict.fromkeys(service.kind for service in agreed.services)
    for option, named in (("kind_costs", settings.kind_costs), ("priority", settings.priority)):
        for kind in named or ():
            if kind not in kinds:
                raise InputError(f'policy.{option}: no service is of the kind "{kind}". {suggest(kind, kinds)}')
    for kind, weight in (settings.kind_costs or {}).items():
        if not 1e-6 <= weight <= 1e9:
            raise InputError(f"policy.kind_costs: {kind} has {weight:g}. Give it a cost from 0.000001 to 1e9.")
    if settings.priority and settings.order != "priority":
        raise InputError("policy.priority counts only where trains go by it. Add --set policy.order=priority.")


def _choose_bids(bids: Sequence[Bid], agreed: Timetable) -> Iterator[Bid]:
    """For each request, the first bid whose wish is not a loss. The original comes before its alternatives.

    A package is left out if any of its requests has no such bid.
    """
    for bundle in in_bundles(bids):
        chosen: dict[str, Bid] = {}
        for bid in sorted(bundle, key=lambda bid: bid.service.alternative_to is not None):
            if not agreed.terms.is_loss(wished_path(bid)):
                chosen.setdefault(bid.service.request, bid)
        if len(chosen) >= len(agreed.requests(bundle[0].service.package)):
            yield from chosen.values()


def _link_turnarounds(trains: Sequence[DraftTrain]) -> None:
    """The two trains of a turnaround are in one package, so the draft has both or neither."""
    by_request = {train.bid.service.request: train for train in trains}
    for train in trains:
        if turnaround := train.bid.service.turnaround:
            train.previous = by_request[turnaround.after]
            train.previous.following.append(train)


def _set_delay_costs(trains: Sequence[DraftTrain], agreed: Timetable, settings: RepairSettings) -> None:
    """A late arrival delays the passengers who get off. A late departure delays those who board or stay on."""
    ledger = loads = None
    if settings.costs == "passengers" and agreed.demand is not None:
        ledger = agreed.passengers.ledger([*agreed, *(wished_path(train.bid) for train in trains)])
        loads = agreed.passengers.loads(ledger)
    for train in trains:
        service = train.bid.service
        weight = (settings.kind_costs or {}).get(service.kind, 1.0) / 60
        alighting = [0.0] * len(train.calls)
        aboard = [1.0] * len(train.calls)  # the crew counts as one, so that no delay is free
        if settings.costs == "passengers":
            weight *= _PASSENGER_MINUTE
            aboard = [1.0 + service.seats] * len(train.calls)
        if ledger is not None and loads is not None:
            rows = agreed.passengers.rows(service)
            leaving = [*loads[rows][:-1].tolist(), 0.0]
            flows = zip([0.0, *leaving[:-1]], ledger.boardings[rows].tolist(), leaving, strict=True)
            alighting = [max(0.0, load_in + boarding - load_out) for load_in, boarding, load_out in flows]
            aboard = [1.0 + load for load in leaving]
        for call, off, on in zip(train.calls, alighting, aboard, strict=True):
            call.arrival_cost = weight * (off + _ARRIVAL_SHARE * on)
            call.departure_cost = weight * on
        if train.calls[0].starts_in_platform:
            train.calls[0].arrival_cost = 0.0


def _ranks(trains: Sequence[DraftTrain], agreed: Timetable, settings: RepairSettings) -> Sequence[float]:
    if settings.order == "time":
        return [0] * len(trains)
    if settings.order == "speed":
        return [_pace(train) for train in trains]
    if settings.priority:
        # A kind that is not listed comes last.
        return [[*settings.priority, train.bid.service.kind].index(train.bid.service.kind) for train in trains]
    bids = sorted((train.bid for train in trains), key=lambda bid: bid.service.times[0])
    ranks = rank_bids(bids, agreed.terms.priority, agreed.terms.list_price)
    by_service = {bid.service: rank for bid, rank in zip(bids, ranks, strict=True)}
    return [by_service[train.bid.service] for train in trains]


def _pace(train: DraftTrain) -> float:
    """Whole seconds for each km. A train that runs on no section comes last."""
    km = train.bid.service.route.km
    return round(sum(call.run for call in train.calls) / km) if km else inf


def _assign_lines_by_speed(trains: Sequence[DraftTrain]) -> None:
    """The paper's rule 1: share the trains of a leg equally among its lines, with the fastest on line 0.

    Trains of one speed get the same line. If all have the same speed, they take the lines in turn.
    """
    legs: dict[range, dict[int, list[DraftCall]]] = defaultdict(lambda: defaultdict(list))
    for train in trains:
        for call in train.calls:
            if call.leg and len(call.leg.lines) > 1:
                legs[call.leg.lines][call.run].append(call)
    for lines, by_running_time in legs.items():
        total = sum(map(len, by_running_time.values()))
        faster = 0  # how many trains are in the groups before this one
        line = -1
        for group, (_, calls) in enumerate(sorted(by_running_time.items())):
            by_share = (2 * faster + len(calls)) * len(lines) // (2 * total)  # the line of the group's middle train
            lowest = len(lines) - (len(by_running_time) - group)  # a lower line would leave the last one empty
            line = min(line + 1, max(line, by_share, lowest))
            for number, call in enumerate(calls):
                call.speed_line = line if len(by_running_time) > 1 else number % len(lines)
            faster += len(calls)
