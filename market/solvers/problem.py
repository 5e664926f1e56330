"""One round's bids as arrays, in groups that cannot touch each other, and what makes one draft better than another."""

import copy
import threading
from collections.abc import Mapping, Sequence

import numpy as np

from market.economics.allocation import Allocation
from market.economics.bids import Bid, Path
from market.solvers.conflict_graph import find_groups, find_neighbours
from market.timetable.arrays import EMPTY, UNPLACED, Batch, Solution, Tracks, empty_solution
from market.timetable.construction import ALONE, FILL, SETTLE, complete
from market.timetable.encoding import Encoder
from market.timetable.occupancy import occupy, utility
from market.timetable.side_constraints import NO_SET, SideConstraints
from market.timetable.timetable import Timetable

_PROOF = 1e-9  # a relative gap that is only rounding


class Workspace(threading.local):
    """Each thread's own tables. Kernels leave the tracks as they found them."""

    def __init__(self, floor: Tracks, encoder: Encoder) -> None:
        self.tracks, self.scratch = floor.copy(), encoder.scratch()


class AllocationProblem:
    """The open bids, after the agreed paths in `movable`, which may move within their flex but must stay.

    The objective is utility, unless `ranks` (one for each open bid, from 0) or operators' shares come before it. With
    `by_operator` the caller sets the limits of `shares`, which bind all the trains into one group.
    """

    def __init__(
        self,
        bids: Sequence[Bid],
        agreed: Timetable,
        movable: Sequence[Path] = (),
        ranks: Sequence[int] | None = None,
        by_operator: bool = False,
    ) -> None:
        self.encoder, self._agreed, self._movable = agreed.encoder, agreed, movable
        self.bids = [*(path.bid for path in movable), *bids]
        self.batch = batch = self.encoder.batch(self.bids)
        self.constraints = agreed.constraints(self.bids, by_operator)
        self.shares = self.constraints.sets[self.constraints.shares :]
        self._is_ranked = ranks is not None
        if ranks is not None:
            self.constraints.trains["rank"][len(movable) :] = ranks
        # Layouts share the search that is compiled for bonds. `near` does not know how far their headways reach.
        has_layouts = agreed.tracks.layouts is not None
        self.binding = (
            self.constraints if has_layouts or self._is_ranked or self.constraints.trains["bound"].any() else None
        )
        self.is_indivisible = by_operator or has_layouts
        self.required = np.arange(len(self.bids)) < len(movable)
        self.fixed_tracks = agreed.tracks.copy()  # holds what cannot move
        self._held = held = self.solution_of(dict(enumerate(movable)))
        for number, (first, end) in enumerate(batch.trains[["first", "end"]][: len(movable)].tolist()):
            # Rounding to ticks must not turn an agreed path into a loss.
            batch.trains["worth"][number] -= min(0, held.gain[number])
            held.gain[number] = max(0, held.gain[number])
            occupy(self.fixed_tracks, batch.calls, held.plan, first, end, EMPTY)
        self.workspace = Workspace(self.fixed_tracks, self.encoder)
        self._entrants = np.arange(len(self.bids))
        self.alone = self._held.gain.copy()  # the most that each train could gain
        self._complete(empty_solution(batch), self._entrants, ALONE)
        self.alone = np.maximum(self.alone, self._held.gain)
        self._rule_out_packages()
        live = self.alone != UNPLACED
        self._hopes = self._by_request(self.alone)
        self.near = find_neighbours(self.fixed_tracks, batch, live)
        together = np.ones(len(live), np.int64) if self.is_indivisible else self.constraints.trains["component"]
        self.groups = [group for group in find_groups(self.near, live, together) if not self.required[group].all()]
        self._rows = batch.trains["end"] - batch.trains["first"]

    def without(self, absent: np.ndarray, groups: Sequence[np.ndarray]) -> "AllocationProblem":
        """The contest in some of its groups, less the whole lots that a mask marks."""
        twin = copy.copy(self)
        twin.groups = [group[~absent[group]] for group in groups if not absent[group].all()]
        bundles = self.constraints.trains["bundle"]
        twin._entrants = np.flatnonzero(np.isin(bundles, bundles[np.concatenate(groups)]) & ~absent)
        return twin

    def solution_of(self, paths: Mapping[int, Path]) -> Solution:
        """The draft in which these trains have these paths."""
        solution = empty_solution(self.batch)
        for number, path in paths.items():
            solution.plan[slice(*self.batch.trains[["first", "end"]][number].tolist())] = self.encoder.plan(path)
            solution.gain[number] = utility(self.batch, solution.plan, number)
        return solution

    def queues(self) -> Solution:
        """In each group, the better of serving the bids in order of submission, and in order of rank and charge."""
        charges, bundles = np.array([bid.charge for bid in self.bids]), self.constraints.trains["bundle"]
        highest = np.zeros(bundles.max(initial=0) + 1)
        np.maximum.at(highest, bundles, charges)
        order = np.lexsort((-highest[bundles][self._entrants], self.constraints.trains["rank"][self._entrants]))
        return self.better(self.fill(self._held, self._entrants), self.fill(self._held, self._entrants[order]))

    def score(self, solution: Solution, trains: np.ndarray) -> tuple[int, list[int], int]:
        """More is better: first nearer the floors, then the first rank at which more run, and then more utility."""
        ranks = self.constraints.trains["rank"][trains[solution.gain[trains] != UNPLACED]] if self._is_ranked else None
        return -self.shortfall(solution), [] if ranks is None else (-np.sort(ranks)).tolist(), solution.total(trains)

    def counts(self, solution: Solution) -> np.ndarray:
        """The trains that run, for each of `shares`."""
        shares = self.constraints.trains["share"][solution.gain != UNPLACED]
        return np.bincount(shares - self.constraints.shares, minlength=len(self.shares))

    def shortfall(self, solution: Solution) -> int:
        return int((self.shares["least"] - self.counts(solution)).clip(0).sum()) if len(self.shares) else 0

    def better(self, solution: Solution, rival: Solution) -> Solution:
        """The draft, with each group taken from the rival where that scores more."""
        wins = np.zeros(len(self.bids), bool)
        for group in self.groups:
            wins[group] = self.score(rival, group) > self.score(solution, group)
        return self.mix(solution, rival, wins)

    def mix(self, solution: Solution, other: Solution, trains: np.ndarray) -> Solution:
        """The draft, with the trains that a mask marks taken from another."""
        plan = solution.plan.copy()
        np.copyto(plan, other.plan, where=np.repeat(trains, self._rows))
        return Solution(plan, np.where(trains, other.gain, solution.gain))

    def short(self, solution: Solution, trains: np.ndarray) -> np.ndarray:
        """Which of these belong to a request that has less than it could get alone."""
        if not self.constraints.trains["component"][trains].any():
            return solution.gain[trains] < self.alone[trains]
        return self._by_request(solution.gain)[trains] < self._hopes[trains]

    def is_perfect(self, solution: Solution, group: np.ndarray) -> bool:
        """Whether each request has all that it could get alone, which proves that nothing is better."""
        return not self.short(solution, group).any()

    def has_all(self, solution: Solution) -> bool:
        """Whether every request runs that could run alone."""
        return bool(((self._by_request(solution.gain) == UNPLACED) == (self._hopes == UNPLACED)).all())

    def upper_bound(self, group: np.ndarray) -> int:
        """Its utility if it were perfect."""
        return int(self._hopes[group[np.unique(self.constraints.trains["request"][group], return_index=True)[1]]].sum())

    def rows(self, trains: np.ndarray) -> np.ndarray:
        """Their rows of the calls, and so of a plan."""
        ends = np.cumsum(self._rows[trains])
        return np.repeat(self.batch.trains["end"][trains] - ends, self._rows[trains]) + np.arange(ends[-1])

    def part(self, group: np.ndarray) -> tuple[Batch, SideConstraints]:
        """A group as a batch of its own."""
        trains, ends = self.batch.trains[group], np.cumsum(self._rows[group])
        trains["first"], trains["end"] = ends - self._rows[group], ends
        batch = self.batch._replace(trains=trains, calls=self.batch.calls[self.rows(group)])
        return batch, self._agreed.constraints([self.bids[number] for number in group])

    def fill(self, solution: Solution, order: np.ndarray) -> Solution:
        """The draft with each lot that has no path given the best that is free, in this order."""
        return self._complete(solution.copy(), order, FILL)

    def settle(self, solution: Solution) -> Solution:
        """The draft with no path left free for a refused bid, and no train further from its wish than it need be."""
        order = np.lexsort((-self.alone[self._entrants], self.constraints.trains["rank"][self._entrants]))
        return self._complete(solution.copy(), self._entrants[order], SETTLE)

    def allocation(self, solution: Solution, upper_bounds: Sequence[int] | None = None) -> Allocation:
        """A settled draft's new and moved paths. `upper_bounds` bound each group's utility, in ticks."""
        proven = self.proven(solution, upper_bounds)
        limits = [self.upper_bound(group) for group in self.groups] if upper_bounds is None else upper_bounds
        most = sum(max(limit, solution.total(group)) for limit, group in zip(limits, self.groups, strict=True))
        bound = (most - sum(self._held.total(group) for group in self.groups)) / self.batch.ticks
        paths = list(self.paths(solution).values())
        return Allocation(
            paths, bound=float(bound) if all(proven) or upper_bounds is not None else None, optimal=all(proven)
        )

    def proven(self, solution: Solution, upper_bounds: Sequence[int] | None) -> list[bool]:
        """For each group, whether no draft has more utility."""
        if upper_bounds is None:
            return [self.is_perfect(solution, group) for group in self.groups]
        return [
            most - solution.total(group) <= _PROOF * most for most, group in zip(upper_bounds, self.groups, strict=True)
        ]

    def paths(self, solution: Solution) -> dict[int, Path]:
        """By train. Agreed paths move only in a group where that lets a new train in."""
        placed = (group[solution.gain[group] != UNPLACED] for group in self.groups)
        numbers = sorted(number for group in placed if not self.required[group].all() for number in group.tolist())
        paths = zip(numbers, self.encoder.paths(self.bids, self.batch, solution.plan, numbers), strict=True)
        return {number: path for number, path in paths if not self.required[number] or path != self._movable[number]}

    def _by_request(self, gains: np.ndarray) -> np.ndarray:
        """For each train, the greatest among it and its alternatives."""
        requests = self.constraints.trains["request"]
        most = np.full(requests.max(initial=0) + 1, UNPLACED, np.int64)
        np.maximum.at(most, requests, gains)
        return most[requests]

    def _rule_out_packages(self) -> None:
        """Those with a request that could not run even alone."""
        packages = self.constraints.trains["package"]
        if packages.any():
            hopeless = packages[(self._by_request(self.alone) == UNPLACED) & (packages != NO_SET)]
            self.alone[np.isin(packages, hopeless)] = UNPLACED

    def _complete(self, solution: Solution, order: np.ndarray, mode: int) -> Solution:
        own = self.workspace
        complete(own.tracks, self.batch, self.binding, solution, own.scratch, order, mode, self.alone)
        return solution
