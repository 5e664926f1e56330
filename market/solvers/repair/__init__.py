"""Repairs a draft timetable: removes its conflicts by delays, and by the choice of platforms and lines.

The method is that of Carey and Crawford (2007), "Scheduling trains on a network of busy complex stations".
It places one call at a time, in the cheapest slot that is free. In their algorithms M1 and M1* a call may also
*displace* a placed train, which is then placed again.

A call is tried on each line out and each platform that it can use, at the earliest times that are clear there. A missed
preference adds its rebate to the cost. No call displaces an arrival in a throat.

The paper finishes one station before the next, on a corridor of one-way lines. The extension to any network is ours:

- All stations advance together. The next call is the one that is due soonest, in the highest rank.
- A train that cannot enter a station waits on the line. Those behind it keep their order and headway, and M1 and M1*
  displace them if they are placed already.
- A train that cannot wait on the line, or would pass `max_added_time`, *backtracks*: its last call is placed again,
  with a later departure.
- A train that has entered single track is placed at the next station at once, and that run is not displaced. So on a
  line that is all single track, the three algorithms hardly differ.
- Several conflicts are priced together: the call waits for some trains, and displaces the rest. In a tie nobody is
  displaced. No call displaces a train that has displaced it, or one of higher rank.
- In a full pool of platforms, M1* may displace the train that came last.
- A train that starts in its platform takes it no sooner than it needs to, so its delay there is a shift.

Why it ends. Each step of a trial moves its times later, and nothing is in the way after the last train and closure.
A call is displaced at most 4 times, and a train is set aside after more than 10 backtracks for each of its calls.
Nothing else undoes a call, so the main loop ends. The trains that were set aside are then placed one by one, and
displace nobody. Each backtrack now raises the earliest time of a departure by a step or more, and only a departure
before the end of all other traffic can lead to one. So there are finitely many.
"""

from collections.abc import Sequence
from heapq import heappop, heappush
from math import inf

from market.economics.bids import Bid, Path
from market.infrastructure.network import Network, Pool
from market.infrastructure.occupation import Obstacle
from market.solvers.repair.occupancy import NEVER, LayoutOccupancy, LineOccupancy, PoolOccupancy, StationOccupancy
from market.solvers.repair.problem import DraftCall, DraftTrain, RepairSettings, build_draft
from market.solvers.repair.slot_search import MayDisplace, Slot, SlotSearch
from market.timetable.timetable import Timetable

__all__ = ["RepairSettings", "repair"]

MAX_BACKTRACKS_PER_CALL = 10  # a train that needs more is set aside, and placed last


def repair(bids: Sequence[Bid], agreed: Timetable, settings: RepairSettings) -> list[Path]:
    """Find a path for each request, clear of the agreed paths. A path may be later than its flex allows.

    Returns:
        The new paths. A request is left out, with its package, only if the wish of each of its bids is a loss.

    Raises:
        InputError: A series must be evenly spaced, or the settings do not suit the market.
    """
    trains = build_draft(bids, agreed, settings)
    scheduler = _Scheduler(agreed.network, agreed.terms.step, trains, settings)
    for path in agreed:
        scheduler.reserve(DraftTrain.from_agreed(path))
    scheduler.run()
    return [train.path() for train in trains]


_QueueEntry = tuple[float, int, int]  # a train's rank, when its next call is due, and its number


class _Scheduler:
    """Places every call of every train. The next call is the one that is due soonest, among the best rank."""

    def __init__(self, network: Network, step: int, trains: Sequence[DraftTrain], settings: RepairSettings) -> None:
        self._network = network
        self._step = step
        self._trains = trains
        self._may_displace = MayDisplace(settings.displaces_departures, settings.displaces_platforms)
        self._keeps_delays = settings.keeps_delays
        self._lines = LineOccupancy(network)
        self._stations: dict[Pool, StationOccupancy] = {}
        self._numbers = {train: number for number, train in enumerate(trains)}
        self._queue: list[_QueueEntry] = []
        self._live_entries: dict[DraftTrain, _QueueEntry] = {}  # any other entry of the queue is out of date
        self._set_aside: dict[DraftTrain, None] = {}  # an ordered set

    def reserve(self, train: DraftTrain) -> None:
        """Occupy the lines and platforms of an agreed train."""
        for call in train.calls:
            self._occupy(call)

    def run(self) -> None:
        for train in self._trains:
            self._enqueue(train)
        while self._queue:
            entry = heappop(self._queue)
            train = self._trains[entry[2]]
            if self._live_entries.get(train) is not entry:
                continue
            del self._live_entries[train]
            self._advance(train, self._may_displace)
            if train.backtracks > MAX_BACKTRACKS_PER_CALL * len(train.calls):
                self._set_aside[train] = None
                self._undo(train.calls[0])
            if train.is_placed:
                for following in train.following:
                    self._enqueue(following)
            else:
                self._enqueue(train)
        for train in self._set_aside:
            self._place_alone(train)

    def _enqueue(self, train: DraftTrain) -> None:
        self._live_entries.pop(train, None)
        if train in self._set_aside or (train.previous and not train.previous.is_placed):
            return
        call = train.calls[train.placed]
        due = call.before.leave if call.before else call.wish[0]
        # A train on single track goes first. Otherwise an opposing train might take the room that it needs.
        is_urgent = call.before and call.before.leg and call.before.leg.section.tracks == 1
        entry = (-inf if is_urgent else train.rank, due, self._numbers[train])
        self._live_entries[train] = entry
        heappush(self._queue, entry)

    def _place_alone(self, first: DraftTrain) -> None:
        """Place a train that was set aside, and then the trains that turn round from it.

        No other train moves meanwhile, so backtracking needs no limit.
        """
        waiting = [first] if first.previous is None or first.previous.is_placed else []
        while waiting:
            train = waiting.pop()
            for call in train.calls:
                call.earliest = call.wish
            while not train.is_placed:
                self._advance(train, MayDisplace())
            waiting += train.following

    def _advance(self, train: DraftTrain, may_displace: MayDisplace) -> None:
        """Place the train's next call, or make a change that lets it be placed later."""
        call = train.calls[train.placed]
        if call.before is None and train.previous and (turnaround := train.bid.service.turnaround):
            ready = train.previous.calls[-1].arrive + turnaround.least
            call.earliest = call.earliest[0], max(call.earliest[1], ready)
        station = self._station(call.pool)
        window = self._lines.arrival_window(call)
        if slot := SlotSearch(call, station, self._lines, self._step, may_displace, window).best():
            self._place(call, slot)
            return
        # The station has no room until after the train must be off its line.
        slot = SlotSearch(call, station, self._lines, self._step, MayDisplace(), (window[0], NEVER)).best()
        before = call.before
        assert slot is not None
        assert before is not None
        behind = self._lines.arrivals_held_up(before, slot.arrive) if may_displace.departures else None
        if behind and all(other.can_yield_to(train) for other in behind):
            for other in behind:
                self._displace(Obstacle(0, 0, other), train)
            return
        # Backtrack: hold the train at the station before.
        before.earliest = before.earliest[0], max(before.depart + 1, slot.arrive - before.run)
        train.backtracks += 1
        self._undo(before)

    def _place(self, call: DraftCall, slot: Slot) -> None:
        for obstacle in slot.displaced:
            self._displace(obstacle, call.train)
        call.arrive, call.depart = slot.arrive, slot.depart
        call.berth, call.line = slot.berth, slot.line
        call.train.placed += 1
        self._occupy(call)

    def _displace(self, obstacle: Obstacle[DraftCall], by: DraftTrain) -> None:
        other = obstacle.other
        assert other is not None
        if self._keeps_delays:
            other.earliest = (
                max(other.earliest[0], other.arrive, obstacle.other_arrive),
                max(other.earliest[1], other.depart, obstacle.other_depart),
            )
        if other.is_placed:
            first_reset = other.train.calls.index(other)
            if self._keeps_delays:
                first_reset += 1
            for call in other.train.calls[first_reset:]:
                call.earliest = call.wish
            other.displaced_by += (by,)
            self._undo(other)
            self._enqueue(other.train)

    def _undo(self, first: DraftCall) -> None:
        """Remove a call, the later calls of its train, and the trains that turn round from that train."""
        pending = [first]
        while pending:
            start = pending.pop()
            train = start.train
            if train.is_placed:
                for following in train.following:
                    self._live_entries.pop(following, None)
                    pending.append(following.calls[0])
            while start.is_placed:
                train.placed -= 1
                call = train.calls[train.placed]
                self._lines.remove(call)
                self._station(call.pool).remove(call)
                call.is_placed = False

    def _occupy(self, call: DraftCall) -> None:
        call.is_placed = True
        self._lines.add(call)
        self._station(call.pool).add(call)

    def _station(self, pool: Pool) -> StationOccupancy:
        if pool not in self._stations:
            if pool.layout:
                self._stations[pool] = LayoutOccupancy(pool.layout, self._network.clearance)
            else:
                self._stations[pool] = PoolOccupancy(self._network, pool)
        return self._stations[pool]
