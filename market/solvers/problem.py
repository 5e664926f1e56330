"""One round's allocation problem, as every optimising policy sees it: arrays, independent groups and an objective."""

import copy
import threading
from collections.abc import Mapping, Sequence

import numpy as np

from market.economics.allocation import Allocation
from market.economics.bids import Bid, Path
from market.solvers.conflict_graph import build_conflict_graph, find_groups
from market.timetable.arrays import EMPTY, UNPLACED, Batch, Solution, Tracks, empty_solution
from market.timetable.construction import ALONE, FILL, SETTLE, place_greedily
from market.timetable.encoding import Encoder
from market.timetable.occupancy import occupy, utility
from market.timetable.side_constraints import NO_SET, SideConstraints
from market.timetable.timetable import Timetable

_MAX_ROUNDING_GAP = 1e-9  # a relative gap this small still counts as proof of optimality


class Workspace(threading.local):
    """Each thread's own copy of the tracks, and its working tables. Kernels leave the tracks as they found them."""

    def __init__(self, tracks: Tracks, encoder: Encoder) -> None:
        self.tracks, self.scratch = tracks.copy(), encoder.scratch()


class AllocationProblem:
    """Choose paths for a round's open bids, around the agreed paths.

    The trains are numbered as in `self.bids`: first the paths in `movable`, which may move within their flex but must
    keep a path, and then the open bids. They are split into `groups`, which can be solved separately.

    The objective is utility, unless something comes before it (see `score`). `ranks` gives each open bid a rank, where
    0 is the most important. With `by_operator` the caller sets a floor and a cap for each operator in `shares`, and all
    trains form one group.
    """

    def __init__(
        self,
        bids: Sequence[Bid],
        agreed: Timetable,
        movable: Sequence[Path] = (),
        ranks: Sequence[int] | None = None,
        by_operator: bool = False,
    ) -> None:
        self.encoder, self.agreed, self._movable = agreed.encoder, agreed, movable
        self.bids = [*(path.bid for path in movable), *bids]
        self.batch = batch = self.encoder.batch(self.bids)
        self.constraints = agreed.constraints(self.bids, by_operator)
        self.shares = self.constraints.sets[self.constraints.shares :]
        self.is_ranked = ranks is not None
        if ranks is not None:
            self.constraints.trains["rank"][len(movable) :] = ranks
        # A market with layouts always uses the kernels with side constraints, which saves compiling another set.
        has_layouts = agreed.tracks.layouts is not None
        self.active_constraints = (
            self.constraints
            if has_layouts or self.is_ranked or self.constraints.trains["is_constrained"].any()
            else None
        )
        self.is_indivisible = by_operator or has_layouts  # the conflict graph does not cover the headways of layouts
        self.required = np.arange(len(self.bids)) < len(movable)  # the trains that must keep a path
        self.fixed_tracks = agreed.tracks.copy()  # only the paths that cannot move
        self.initial = initial = self.solution_of(dict(enumerate(movable)))  # before any open bid has a path
        for number, (first, end) in enumerate(batch.trains[["first", "end"]][: len(movable)].tolist()):
            # Rounding to ticks must not turn an agreed path into a loss.
            batch.trains["worth"][number] -= min(0, initial.gain[number])
            initial.gain[number] = max(0, initial.gain[number])
            occupy(self.fixed_tracks, batch.calls, initial.plan, first, end, EMPTY)
        self.workspace = Workspace(self.fixed_tracks, self.encoder)
        self._candidates = np.arange(len(self.bids))
        self.alone = self.initial.gain.copy()  # each train's utility if no other train of the batch ran
        self._complete(empty_solution(batch), self._candidates, ALONE)
        self.alone = np.maximum(self.alone, self.initial.gain)
        self._rule_out_packages()
        live = self.alone != UNPLACED
        self._request_bounds = self._by_request(self.alone)
        self.graph = build_conflict_graph(self.fixed_tracks, batch, live)
        together = np.ones(len(live), np.int64) if self.is_indivisible else self.constraints.trains["component"]
        self.groups = [group for group in find_groups(self.graph, live, together) if not self.required[group].all()]
        self._call_counts = batch.trains["end"] - batch.trains["first"]

    def without(self, absent: np.ndarray, groups: Sequence[np.ndarray]) -> "AllocationProblem":
        """The same problem for only some of its groups, less the whole bundles that the mask `absent` marks."""
        other = copy.copy(self)
        other.groups = [group[~absent[group]] for group in groups if not absent[group].all()]
        bundles = self.constraints.trains["bundle"]
        other._candidates = np.flatnonzero(np.isin(bundles, bundles[np.concatenate(groups)]) & ~absent)
        return other

    def last_draft(self) -> Solution | None:
        """The last draft, with any free room filled. None if there is none, or if it breaks an operator's cap."""
        if not self.agreed.last_draft:
            return None
        numbers = {bid.service.id: number for number, bid in enumerate(self.bids)}
        solution = self.solution_of({numbers[path.service.id]: path for path in self.agreed.last_draft})
        solution.gain[solution.gain < 0] = UNPLACED
        if len(self.shares) and (self.counts(solution) > self.shares["most"]).any():
            return None
        return self.settle(solution)

    def solution_of(self, paths: Mapping[int, Path]) -> Solution:
        """The solution in which these trains have these paths."""
        solution = empty_solution(self.batch)
        for number, path in paths.items():
            solution.plan[slice(*self.batch.trains[["first", "end"]][number].tolist())] = self.encoder.plan(path)
            solution.gain[number] = utility(self.batch, solution.plan, number)
        return solution

    def greedy_solution(self) -> Solution:
        """A greedy solution: in each group, the better of serving bids by submission, and by rank and then charge."""
        charges, bundles = np.array([bid.charge for bid in self.bids]), self.constraints.trains["bundle"]
        highest = np.zeros(bundles.max(initial=0) + 1)
        np.maximum.at(highest, bundles, charges)
        order = np.lexsort((-highest[bundles][self._candidates], self.constraints.trains["rank"][self._candidates]))
        return self.better(self.fill(self.initial, self._candidates), self.fill(self.initial, self._candidates[order]))

    def score(self, solution: Solution, trains: np.ndarray) -> tuple[int, list[int], int]:
        """A key that is greater for a better solution.

        First comes the least shortfall from operators' floors. Then comes the best rank at which more trains run, and
        then the most utility.
        """
        ranks = self.constraints.trains["rank"][trains[solution.gain[trains] != UNPLACED]] if self.is_ranked else None
        return -self.shortfall(solution), [] if ranks is None else (-np.sort(ranks)).tolist(), solution.total(trains)

    def counts(self, solution: Solution) -> np.ndarray:
        """How many trains run, for each operator in `shares`."""
        shares = self.constraints.trains["share"][solution.gain != UNPLACED]
        return np.bincount(shares - self.constraints.shares, minlength=len(self.shares))

    def shortfall(self, solution: Solution) -> int:
        """The number of trains by which operators are below their floors, in all."""
        return int((self.shares["least"] - self.counts(solution)).clip(0).sum()) if len(self.shares) else 0

    def better(self, solution: Solution, rival: Solution) -> Solution:
        """`solution`, with each group taken from `rival` where that scores more."""
        wins = np.zeros(len(self.bids), bool)
        for group in self.groups:
            wins[group] = self.score(rival, group) > self.score(solution, group)
        return self.mix(solution, rival, wins)

    def mix(self, solution: Solution, other: Solution, trains: np.ndarray) -> Solution:
        """`solution`, with the trains that a mask marks taken from `other`."""
        plan = solution.plan.copy()
        np.copyto(plan, other.plan, where=np.repeat(trains, self._call_counts))
        return Solution(plan, np.where(trains, other.gain, solution.gain))

    def differences(self, solution: Solution, other: Solution) -> np.ndarray:
        """A mask of the trains that have a path in only one of two solutions, or different paths."""
        moved = np.logical_or.reduceat(solution.plan != other.plan, self.batch.trains["first"])
        return (solution.gain != other.gain) | (moved & (solution.gain != UNPLACED))

    def below_bound(self, solution: Solution, trains: np.ndarray) -> np.ndarray:
        """A mask of those `trains` whose request has less utility than it could have alone."""
        if not self.constraints.trains["component"][trains].any():
            return solution.gain[trains] < self.alone[trains]
        return self._by_request(solution.gain)[trains] < self._request_bounds[trains]

    def meets_bound(self, solution: Solution, group: np.ndarray) -> bool:
        """Whether each request of a group has as much utility as it could alone. This proves the group optimal."""
        return not self.below_bound(solution, group).any()

    def serves_all_requests(self, solution: Solution) -> bool:
        """Whether every request runs that could run alone."""
        return bool(((self._by_request(solution.gain) == UNPLACED) == (self._request_bounds == UNPLACED)).all())

    def upper_bound(self, group: np.ndarray) -> int:
        """A group's utility if each of its requests ran alone."""
        return int(
            self._request_bounds[
                group[np.unique(self.constraints.trains["request"][group], return_index=True)[1]]
            ].sum()
        )

    def rows(self, trains: np.ndarray) -> np.ndarray:
        """The rows of these trains in the calls, and so in a plan."""
        ends = np.cumsum(self._call_counts[trains])
        return np.repeat(self.batch.trains["end"][trains] - ends, self._call_counts[trains]) + np.arange(ends[-1])

    def part(self, group: np.ndarray) -> tuple[Batch, SideConstraints]:
        """A group as a batch of its own."""
        trains, ends = self.batch.trains[group], np.cumsum(self._call_counts[group])
        trains["first"], trains["end"] = ends - self._call_counts[group], ends
        batch = self.batch._replace(trains=trains, calls=self.batch.calls[self.rows(group)])
        return batch, self.agreed.constraints([self.bids[number] for number in group])

    def fill(self, solution: Solution, order: np.ndarray) -> Solution:
        """A copy of a solution in which each bundle without a path takes the best free one, in this order."""
        return self._complete(solution.copy(), order, FILL)

    def settle(self, solution: Solution) -> Solution:
        """A copy of a solution, improved until no bundle can be added and no single train has a better path."""
        order = np.lexsort((-self.alone[self._candidates], self.constraints.trains["rank"][self._candidates]))
        return self._complete(solution.copy(), self._candidates[order], SETTLE)

    def allocation(self, solution: Solution, upper_bounds: Sequence[int] | None = None) -> Allocation:
        """The new and moved paths of a solution from `settle`. `upper_bounds` bound each group's utility, in ticks."""
        proven = self.proven(solution, upper_bounds)
        limits = [self.upper_bound(group) for group in self.groups] if upper_bounds is None else upper_bounds
        most = sum(max(limit, solution.total(group)) for limit, group in zip(limits, self.groups, strict=True))
        bound = (most - sum(self.initial.total(group) for group in self.groups)) / self.batch.ticks
        paths = list(self.paths(solution).values())
        return Allocation(
            paths, bound=float(bound) if all(proven) or upper_bounds is not None else None, optimal=all(proven)
        )

    def proven(self, solution: Solution, upper_bounds: Sequence[int] | None) -> list[bool]:
        """For each group, whether the solution is proven to have the most utility."""
        if upper_bounds is None:
            return [self.meets_bound(solution, group) for group in self.groups]
        return [
            most - solution.total(group) <= _MAX_ROUNDING_GAP * most
            for most, group in zip(upper_bounds, self.groups, strict=True)
        ]

    def paths(self, solution: Solution) -> dict[int, Path]:
        """The new and moved paths, by train. Agreed paths move only in a group where a new train runs."""
        placed = (group[solution.gain[group] != UNPLACED] for group in self.groups)
        numbers = sorted(number for group in placed if not self.required[group].all() for number in group.tolist())
        paths = zip(numbers, self.encoder.paths(self.bids, self.batch, solution.plan, numbers), strict=True)
        return {number: path for number, path in paths if not self.required[number] or path != self._movable[number]}

    def _by_request(self, gains: np.ndarray) -> np.ndarray:
        """For each train, the greatest gain among it and its alternatives."""
        requests = self.constraints.trains["request"]
        most = np.full(requests.max(initial=0) + 1, UNPLACED, np.int64)
        np.maximum.at(most, requests, gains)
        return most[requests]

    def _rule_out_packages(self) -> None:
        """Leave out each package with a request that could not run even alone."""
        packages = self.constraints.trains["package"]
        if packages.any():
            impossible = packages[(self._by_request(self.alone) == UNPLACED) & (packages != NO_SET)]
            self.alone[np.isin(packages, impossible)] = UNPLACED

    def _complete(self, solution: Solution, order: np.ndarray, mode: int) -> Solution:
        own = self.workspace
        place_greedily(own.tracks, self.batch, self.active_constraints, solution, own.scratch, order, mode, self.alone)
        return solution
