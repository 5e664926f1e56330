"""One round's bids as arrays, in groups that cannot touch each other."""

import threading
from collections.abc import Sequence

import numpy as np

from market.kernels.arrays import EMPTY, Batch, Tracks
from market.kernels.drafts import ALONE, FILL, SETTLE, UNPLACED, Draft, complete, empty_draft
from market.kernels.neighbours import find_groups, find_neighbours
from market.kernels.occupancy import occupy, utility
from market.kernels.packing import Packer
from market.policies.policy import Allocation
from market.timetable import Timetable
from market.trade.bids import Bid, Path

_PROOF = 1e-9  # a relative gap that is only rounding


class Workspace(threading.local):
    """Each thread's own tables. Kernels leave the tracks as they found them."""

    def __init__(self, floor: Tracks, packer: Packer) -> None:
        self.tracks, self.scratch = floor.copy(), packer.scratch()


class Contest:
    """The open bids, after the agreed paths in `movable`, which may move within their flex but must stay."""

    def __init__(self, bids: Sequence[Bid], agreed: Timetable, movable: Sequence[Path] = ()) -> None:
        self.packer, self._movable = agreed.packer, movable
        self.bids = [*(path.bid for path in movable), *bids]
        self.batch = batch = self.packer.batch(self.bids)
        self.required = np.arange(len(self.bids)) < len(movable)
        self.floor = agreed.tracks.copy()  # holds what cannot move
        self._held = empty_draft(batch)
        for number, path in enumerate(movable):
            first, end = batch.trains[["first", "end"]][number].tolist()
            self._held.plan[first:end] = self.packer.plan(path)
            gain = utility(batch, self._held.plan, number)
            batch.trains["worth"][number] -= min(0, gain)  # rounding to ticks must not turn an agreed path into a loss
            self._held.gain[number] = max(0, gain)
            occupy(self.floor, batch.calls, self._held.plan, first, end, EMPTY)
        self.workspace = Workspace(self.floor, self.packer)
        self.alone = self._complete(empty_draft(batch), np.arange(len(self.bids)), ALONE).gain
        live = self.required | (self.alone != UNPLACED)
        self.alone = np.maximum(self.alone, self._held.gain)
        self.near = find_neighbours(self.floor, batch, live)
        self.groups = [group for group in find_groups(self.near, live) if not self.required[group].all()]
        self._rows = batch.trains["end"] - batch.trains["first"]

    def queues(self) -> Draft:
        """In each group, the better of serving the bids in order of submission and in order of charge."""
        charges = np.array([bid.charge for bid in self.bids])
        first_come = self._complete(self._held.copy(), np.arange(len(charges)), FILL)
        return self.better(first_come, self._complete(self._held.copy(), np.argsort(-charges, kind="stable"), FILL))

    def better(self, draft: Draft, rival: Draft) -> Draft:
        """The draft, with each group taken from the rival where that has more utility."""
        wins = np.zeros(len(self.bids), bool)
        for group in self.groups:
            wins[group] = rival.total(group) > draft.total(group)
        return self.mix(draft, rival, wins)

    def mix(self, draft: Draft, other: Draft, trains: np.ndarray) -> Draft:
        """The draft, with the trains that a mask marks taken from another."""
        plan = draft.plan.copy()
        np.copyto(plan, other.plan, where=np.repeat(trains, self._rows))
        return Draft(plan, np.where(trains, other.gain, draft.gain))

    def is_perfect(self, draft: Draft, group: np.ndarray) -> bool:
        """Whether each train has all that it could get alone, which proves that nothing is better."""
        return bool((draft.gain[group] >= self.alone[group]).all())

    def rows(self, trains: np.ndarray) -> np.ndarray:
        """Their rows of the calls, and so of a plan."""
        ends = np.cumsum(self._rows[trains])
        return np.repeat(self.batch.trains["end"][trains] - ends, self._rows[trains]) + np.arange(ends[-1])

    def part(self, group: np.ndarray) -> Batch:
        """A group as a batch of its own."""
        trains, ends = self.batch.trains[group], np.cumsum(self._rows[group])
        trains["first"], trains["end"] = ends - self._rows[group], ends
        return self.batch._replace(trains=trains, calls=self.batch.calls[self.rows(group)])

    def settle(self, draft: Draft) -> Draft:
        """The draft with no path left free for a refused bid, and no train further from its wish than it need be."""
        return self._complete(draft.copy(), np.argsort(-self.alone, kind="stable"), SETTLE)

    def allocation(self, draft: Draft, ceilings: Sequence[int] | None = None) -> Allocation:
        """The settled draft's new and moved paths. `ceilings` bound each group's utility, in ticks."""
        draft = self.settle(draft)
        totals = np.array([draft.total(group) for group in self.groups], np.int64)
        limits = np.array([self.alone[group].sum() for group in self.groups], np.int64)
        if ceilings is not None:
            limits = np.minimum(limits, np.maximum(totals, ceilings))
        optimal = bool((limits - totals <= _PROOF * limits).all())
        bound = (limits.sum() - sum(self._held.total(group) for group in self.groups)) / self.batch.ticks
        return Allocation(self._paths(draft), float(bound) if optimal or ceilings is not None else None, optimal)

    def _paths(self, draft: Draft) -> list[Path]:
        """Agreed paths move only in a group where that lets a new train in."""
        rows, paths = self.batch.trains[["first", "end"]].tolist(), {}
        for group in self.groups:
            placed = group[draft.gain[group] != UNPLACED]
            for number in () if self.required[placed].all() else placed.tolist():
                path = self.packer.path(self.bids[number], draft.plan[slice(*rows[number])])
                if not self.required[number] or path != self._movable[number]:
                    paths[number] = path
        return [paths[number] for number in sorted(paths)]

    def _complete(self, draft: Draft, order: np.ndarray, mode: int) -> Draft:
        complete(self.workspace.tracks, self.batch, draft, self.workspace.scratch, order, mode)
        return draft
