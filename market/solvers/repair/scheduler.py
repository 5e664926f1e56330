"""Placing every call of every train. docs/repair.md argues that this ends."""

from collections.abc import Sequence
from heapq import heappop, heappush
from math import inf

from market.economics.bids import Bid, Path
from market.infrastructure.network import Network, Pool
from market.policies.repair import M0, M1Star
from market.solvers.repair.line_occupancy import Lines
from market.solvers.repair.problem import draft
from market.solvers.repair.slot_search import Rights, Slot, Trial
from market.solvers.repair.station_occupancy import LaidOut, Pooled
from market.solvers.repair.trains import NEVER, Call, Obstacle, Train
from market.timetable.timetable import Timetable

RETREATS_PER_CALL = 10  # before a train is set aside


def repair(bids: Sequence[Bid], agreed: Timetable, options: M0 | None = None) -> list[Path]:
    """A path for each request whose lot is not a loss as wished, clear of the agreed paths. The default is m1-star."""
    options = options or M1Star()
    trains = draft(bids, agreed, options)
    sweep = Sweep(agreed.network, agreed.terms.step, trains, options)
    for path in agreed:
        sweep.hold(Train.agreed(path))
    sweep.run()
    return [train.path() for train in trains]


class Sweep:
    def __init__(self, network: Network, step: int, trains: Sequence[Train], options: M0) -> None:
        self._network, self._step, self._trains = network, step, trains
        self._rights = Rights(options.displaces_departures, options.displaces_platforms)
        self._keeps_delays = getattr(options, "displaced", None) == "keep"
        self._lines = Lines(network)
        self._stations: dict[Pool, Pooled | LaidOut] = {}
        self._numbers = {train: number for number, train in enumerate(trains)}
        self._queue: list[tuple[float, int, int]] = []  # a train's rank, when its next call is due, and its number
        self._turns: dict[Train, tuple[float, int, int]] = {}  # the entries of the queue that still count
        self._aside: dict[Train, None] = {}

    def hold(self, train: Train) -> None:
        for call in train.calls:
            self._add(call)

    def run(self) -> None:
        for train in self._trains:
            self._enqueue(train)
        while self._queue:
            turn = heappop(self._queue)
            if self._turns.get(train := self._trains[turn[2]]) is turn:
                del self._turns[train]
                self._advance(train, self._rights)
                if train.retreats > RETREATS_PER_CALL * len(train.calls):
                    self._aside[train] = None
                    self._undo(train.calls[0])
                for each in train.following if train.is_placed else (train,):
                    self._enqueue(each)
        for train in self._aside:
            self._place_alone(train)

    def _enqueue(self, train: Train) -> None:
        self._turns.pop(train, None)
        if not (train in self._aside or (train.previous and not train.previous.is_placed)):
            call = train.calls[train.placed]
            due = call.before.leave if call.before else call.wish[0]
            # A train on single track goes on at once, or one coming the other way might take the room that it needs.
            is_urgent = call.before and call.before.leg and call.before.leg.section.tracks == 1
            self._turns[train] = turn = -inf if is_urgent else train.rank, due, self._numbers[train]
            heappush(self._queue, turn)

    def _place_alone(self, first: Train) -> None:
        """And then the workings that wait for it. Nothing else moves meanwhile, so their retreats need no limit."""
        waiting = [first] if first.previous is None or first.previous.is_placed else []
        while waiting:
            train = waiting.pop()
            for call in train.calls:
                call.earliest = call.wish
            while not train.is_placed:
                self._advance(train, Rights())
            waiting += train.following

    def _advance(self, train: Train, rights: Rights) -> None:
        """Place its next call. If it cannot wait on the line for so long, go back and hold it at the station before."""
        call = train.calls[train.placed]
        if call.before is None and train.previous and (turnaround := train.bid.service.turnaround):
            ready = train.previous.calls[-1].arrive + turnaround.least
            call.earliest = call.earliest[0], max(call.earliest[1], ready)
        station, window = self._station(call.pool), self._lines.window(call)
        if slot := Trial(call, station, self._lines, self._step, rights, window).best():
            self._place(call, slot)
            return
        slot, before = Trial(call, station, self._lines, self._step, Rights(), (window[0], NEVER)).best(), call.before
        assert slot is not None
        assert before is not None
        queue = self._lines.queue(before, slot.arrive) if rights.departures else None
        if queue and all(other.can_yield_to(train) for other in queue):
            for other in queue:
                self._displace(Obstacle(0, 0, other), train)
            return
        before.earliest = before.earliest[0], max(before.depart + 1, slot.arrive - before.run)
        train.retreats += 1
        self._undo(before)

    def _place(self, call: Call, slot: Slot) -> None:
        for obstacle in slot.displaced:
            self._displace(obstacle, call.train)
        call.arrive, call.depart, call.berth, call.line = slot[:4]
        call.train.placed += 1
        self._add(call)

    def _displace(self, obstacle: Obstacle, by: Train) -> None:
        other = obstacle.other
        assert other is not None
        if self._keeps_delays:
            times = zip(other.earliest, (other.arrive, other.depart), obstacle[3:], strict=True)
            arrive, depart = map(max, times)
            other.earliest = arrive, depart
        if other.is_placed:
            for call in other.train.calls[other.train.calls.index(other) + self._keeps_delays :]:
                call.earliest = call.wish
            other.yielded += (by,)
            self._undo(other)
            self._enqueue(other.train)

    def _undo(self, first: Call) -> None:
        """Take off a call, the rest of its train, and the workings that turn round from that."""
        calls = [first]
        while calls:
            start = calls.pop()
            train = start.train
            for following in train.following if train.is_placed else ():
                self._turns.pop(following, None)
                calls.append(following.calls[0])
            while start.is_placed:
                train.placed -= 1
                call = train.calls[train.placed]
                self._lines.remove(call)
                self._station(call.pool).remove(call)
                call.is_placed = False

    def _add(self, call: Call) -> None:
        call.is_placed = True
        self._lines.add(call)
        self._station(call.pool).add(call)

    def _station(self, pool: Pool) -> Pooled | LaidOut:
        if pool not in self._stations:
            network = self._network
            self._stations[pool] = LaidOut(pool.layout, network.clearance) if pool.layout else Pooled(network, pool)
        return self._stations[pool]
