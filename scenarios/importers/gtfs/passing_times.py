"""Fits the times that a feed does not publish to a given track, so that as few trains as possible conflict.

The method is min-conflicts local search (Minton et al., 1992). One train at a time gets its cheapest times while all
others stay, found by dynamic programming along its route:

    departure(k, d) = min over a of arrival(k, a) + cost of waiting from a to d at point k
    arrival(k + 1, a) = min over d of departure(k, d) + cost of running from d to a, on the best line

A conflict that stays costs more in each sweep, which moves the search out of a local minimum (the breakout method of
Morris, 1993). The costs are ours. From the least to the most, they are for: uneven pace, a gap of under 3 minutes to
another train, an unpublished wait, moving a published time by up to a minute, and a conflict.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scenarios.importers.gtfs.estimates import TimedTrain

HEADWAYS = (180, 150, 120, 90, 60, 30)  # seconds. Sparse traffic fits longer ones, but does not show that they apply
MAX_ROUNDING = 60  # seconds by which a published time may move: most feeds give whole minutes
_MAX_MOVE = 20 * 60  # seconds by which an estimated time may move
_GRID = 30  # seconds between the times that are tried
_MAX_SWEEPS = 8

_GAP_COSTS = (100, 150, 250, 400, 800)  # for each of the headways but the least that a gap falls below
_WAIT_COST = 5_000
_FEED_ESTIMATE_COST = 3_000  # for moving the feed's own estimate by more than the rounding
_ROUNDING_COST = 20_000  # for each step of the grid
_CONFLICT_COST = 1_000_000


class RunConflict(NamedTuple):
    """Two trains, by their numbers, that are too close on a section."""

    section: int
    first: int
    second: int


class _Traffic:
    """The runs over one section, in order of their estimated entry."""

    def __init__(self, runs: list[tuple[int, int, int, bool]]) -> None:
        table = np.array(sorted(runs), int).reshape(-1, 4)
        self.estimated_entry, self.train, self.down = table[:, 0].copy(), table[:, 2], table[:, 3].astype(bool)
        self.enter, self.leave = table[:, 0].copy(), table[:, 1].copy()
        self.line = np.zeros(len(table), int)
        self.longest = int((self.leave - self.enter).max(initial=0))
        self.slot = {train: slot for slot, train in enumerate(self.train.tolist())}

    def near(self, start: int, end: int) -> np.ndarray:
        """The slots of the runs that overlap an interval."""
        low, high = np.searchsorted(self.estimated_entry, (start - self.longest - _MAX_MOVE, end + _MAX_MOVE + 1))
        return low + np.flatnonzero((self.leave[low:high] > start) & (self.enter[low:high] < end))


class TimeFitter:
    """Changes the `times` of the trains. A caller may change `tracks` and `is_ignored` between two fits.

    Args:
        tracks: For each section.
        headways: For each section, its headway in seconds, or None if that is not known.
        can_wait: For each point, whether a train may wait there to let another pass.
    """

    def __init__(
        self, trains: Sequence[TimedTrain], tracks: list[int], headways: Sequence[int | None], can_wait: Sequence[bool]
    ) -> None:
        self.trains, self.tracks, self._can_wait = trains, tracks, can_wait
        self.is_ignored = np.zeros(len(trains), bool)
        self._headways = [np.array([known] if known else HEADWAYS) for known in headways]
        self._weights: dict[tuple[int, int], dict[int, int]] = defaultdict(dict)  # by section and train, then other
        runs: list[list[tuple[int, int, int, bool]]] = [[] for _ in tracks]
        for number, train in enumerate(trains):
            events = train.times.ravel().tolist()
            for section, enter, leave in zip(train.sections, events[1:-1:2], events[2::2], strict=True):
                runs[section].append((enter, leave, number, train.is_down))
        self._traffic = [_Traffic(each) for each in runs]

    def remove_conflicts(self) -> list[RunConflict]:
        """Separate the trains by the least headway as far as possible, and return the conflicts that are left."""
        conflicts = self.conflicts()
        for may_round in (False, True):
            for _ in range(_MAX_SWEEPS):
                before = conflicts
                self._sweep(conflicts, may_round)
                if (conflicts := self.conflicts()) == before and not self._raise_weights(conflicts):
                    break
            self._weights.clear()
        return conflicts

    def widen_gaps(self) -> None:
        """Undo the moves that are no longer needed, and spread the trains out. It adds no conflict."""
        for number, train in enumerate(self.trains):
            if (train.times != train.estimate).any() and not self.is_ignored[number]:
                self._refit(number, 0, len(train.points) - 1, may_round=True)
        close: list[RunConflict] = []
        for _ in range(_MAX_SWEEPS):
            before, close = close, self.conflicts(level=0)
            if close == before:
                break
            self._sweep(close, may_round=False)

    def conflicts(self, level: int = -1) -> list[RunConflict]:
        """The pairs that break a headway. `level` is its place in `HEADWAYS`, on sections where it is not known."""
        found = []
        for section, traffic in enumerate(self._traffic):
            headway = self._headways[section][level]
            slots = np.flatnonzero(~self.is_ignored[traffic.train])
            slots = slots[np.argsort(traffic.enter[slots], kind="stable")]
            for distance in range(1, len(slots)):
                a, b = slots[:-distance], slots[distance:]
                is_near = traffic.enter[b] < traffic.leave[a] + headway
                if not is_near.any():
                    break
                is_behind = np.minimum(traffic.enter[b] - traffic.enter[a], traffic.leave[b] - traffic.leave[a])
                same_way = traffic.down[a] == traffic.down[b]
                clash = np.where(same_way, is_behind < headway, is_near & (self.tracks[section] == 1))
                clash &= traffic.line[a] == traffic.line[b]
                pairs = zip(traffic.train[a[clash]].tolist(), traffic.train[b[clash]].tolist(), strict=True)
                found += [RunConflict(section, min(pair), max(pair)) for pair in pairs]
        return sorted(found)

    def window(self, number: int, step: int) -> tuple[int, int]:
        """The earliest arrival and the latest departure that the published times allow at one step of a train."""
        train = self.trains[number]
        published = train.published
        before = max(each for each in published if each <= step)
        after = min(each for each in published if each >= step)
        arrive, depart = train.estimate[step].tolist()
        if before == after:
            return arrive, depart
        earliest = train.estimate[before, 1] + train.least[before:step].sum()
        latest = train.estimate[after, 0] - train.least[step:after].sum()
        return max(earliest, arrive - _MAX_MOVE), min(latest, depart + _MAX_MOVE)

    def _raise_weights(self, conflicts: Iterable[RunConflict]) -> bool:
        """Returns whether any conflict has had so few raises that another sweep is worth it."""
        least = _MAX_SWEEPS
        for section, first, second in conflicts:
            weight = self._weights[section, first].get(second, 1) + 1
            self._weights[section, first][second] = self._weights[section, second][first] = weight
            least = min(least, weight)
        return least <= 3

    def _sweep(self, conflicts: Iterable[RunConflict], may_round: bool) -> None:
        """Refit each train of the conflicts, between the published calls around them."""
        steps: dict[int, set[int]] = defaultdict(set)
        for section, *pair in conflicts:
            for number in pair:
                steps[number].add(self.trains[number].sections.index(section))
        for number in sorted(steps):
            train = self.trains[number]
            if may_round:
                self._refit(number, 0, len(train.points) - 1, may_round)
                continue
            for first, last in pairwise(train.published):
                has_choice = last - first > 1 or self.tracks[train.sections[first]] > 2
                if has_choice and not steps[number].isdisjoint(range(first, last)):
                    self._refit(number, first, last, may_round)

    def _refit(self, number: int, first: int, last: int, may_round: bool) -> None:
        """Give a train its cheapest times from step `first` to step `last`."""
        train = self.trains[number]
        published = set(train.published)
        options = [
            self._published_options(train, step, may_round) if step in published else self._free_options(number, step)
            for step in range(first, last + 1)
        ]
        total = np.zeros(len(options[0][0]))
        choices = []  # for each event after the first, the best event before it
        lines = []
        for step, (arrivals, departures) in enumerate(options, first):
            if step > first:
                costs, line = self._run_costs(number, step - 1, options[step - first - 1][1], arrivals)
                lines.append(line)
                costs += total[:, None]
                choices.append(costs.argmin(axis=0))
                total = costs.min(axis=0)
            costs = total[:, None] + self._call_costs(train, step, arrivals, departures, step in published)
            choices.append(costs.argmin(axis=0))
            total = costs.min(axis=0)
        chosen = [int(total.argmin())]
        for choice in reversed(choices):
            chosen.append(int(choice[chosen[-1]]))
        chosen.reverse()
        for i, (arrivals, departures) in enumerate(options):
            train.times[first + i] = arrivals[chosen[2 * i]], departures[chosen[2 * i + 1]]
        for i, step in enumerate(range(first, last)):
            traffic = self._traffic[train.sections[step]]
            slot = traffic.slot[number]
            traffic.enter[slot], traffic.leave[slot] = train.times[step, 1], train.times[step + 1, 0]
            best_line = lines[i]
            traffic.line[slot] = 0 if best_line is None else best_line[chosen[2 * i + 1], chosen[2 * i + 2]]

    @staticmethod
    def _published_options(train: TimedTrain, step: int, may_round: bool) -> tuple[np.ndarray, np.ndarray]:
        if not may_round:
            return train.times[step, :1].copy(), train.times[step, 1:].copy()
        arrivals, departures = train.estimate[step, :, None] + np.arange(-MAX_ROUNDING, MAX_ROUNDING + 1, _GRID)
        return arrivals[arrivals >= 0], departures[departures >= 0]

    def _free_options(self, number: int, step: int) -> tuple[np.ndarray, np.ndarray]:
        """The times on the grid, and those that keep the train's estimated or present pace."""
        train = self.trains[number]
        earliest, latest = self.window(number, step)
        grid = np.arange(-(-earliest // _GRID) * _GRID, latest + 1, _GRID)
        times = np.unique(np.concatenate([grid, train.estimate[step], train.times[step]]))
        return times, times

    def _call_costs(
        self, train: TimedTrain, step: int, arrivals: np.ndarray, departures: np.ndarray, is_published: bool
    ) -> np.ndarray:
        """The cost of each pair of an arrival and a departure at one point."""
        arrive, depart = train.estimate[step].tolist()
        added = departures - arrivals[:, None] - (depart - arrive)
        moves = np.abs(arrivals - arrive)[:, None], np.abs(departures - depart)
        if is_published:
            shortest = min(depart - arrive, _GRID) - (depart - arrive)
            return np.where(added < shortest, np.inf, (moves[0] + moves[1]) * (_ROUNDING_COST / _GRID))
        stops = step in train.calls and not train.calls[step].passes
        wait = (0 if stops else _WAIT_COST) + added if self._can_wait[train.points[step]] else np.inf
        costs = np.where(added > 0, wait, np.where(added < 0, np.inf, 0.0))
        if step in train.calls:
            costs += np.where(np.maximum(*moves) > MAX_ROUNDING, _FEED_ESTIMATE_COST, 0)
        return costs

    def _run_costs(
        self, number: int, step: int, entries: np.ndarray, exits: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The cost of each pair of an entry to a section and an exit, and the best line if there is a choice."""
        train = self.trains[number]
        section = train.sections[step]
        runs = exits - entries[:, None]
        estimate = int(train.estimate[step + 1, 0] - train.estimate[step, 1])
        costs = np.where(runs < train.least[step], np.inf, (runs - estimate) ** 2 / max(estimate, 60))
        traffic, headways = self._traffic[section], self._headways[section]
        near = traffic.near(entries[0] - headways[0], exits[-1] + headways[0])
        others = traffic.train[near]
        shares_track = (traffic.down[near] == train.is_down) | (self.tracks[section] == 1)
        near = near[shares_track & (others != number) & ~self.is_ignored[others]]
        if not len(near):
            return costs, None
        if self.tracks[section] <= 2:
            return costs + self._gap_costs(number, section, near, entries, exits), None
        by_line = np.array(
            [
                self._gap_costs(number, section, near[traffic.line[near] == line], entries, exits)
                for line in range(self.tracks[section] // 2)
            ]
        )
        return costs + by_line.min(axis=0), by_line.argmin(axis=0)

    def _gap_costs(
        self, number: int, section: int, near: np.ndarray, entries: np.ndarray, exits: np.ndarray
    ) -> np.ndarray:
        """For each entry and exit, the sum of the costs of the headways that it breaks with the runs in `near`.

        A run keeps a headway if it is behind the other at both ends, or ahead at both. Each of these is a test of the
        entry times a test of the exit, so the sums over all runs and headways are two products of matrices.
        """
        traffic, headways = self._traffic[section], self._headways[section][:, None]
        raised = self._weights.get((section, number), {})
        weights = np.empty((len(headways), len(near)))
        weights[:-1] = np.array(_GAP_COSTS[: len(headways) - 1])[:, None]
        weights[-1] = [_CONFLICT_COST * raised.get(other, 1) for other in traffic.train[near].tolist()]
        enter, leave = traffic.enter[near], traffic.leave[near]
        same_way = traffic.down[near] == self.trains[number].is_down
        entry, exit_, each = entries[:, None], exits[:, None], weights.ravel()
        enters_behind = entry >= (np.where(same_way, enter, leave) + headways).ravel()
        leaves_behind = exit_ >= (leave + headways).ravel()
        enters_ahead = entry <= (enter - headways).ravel()
        leaves_ahead = exit_ <= (np.where(same_way, leave, enter) - headways).ravel()
        kept: np.ndarray = (enters_behind * each) @ leaves_behind.T + (enters_ahead * each) @ leaves_ahead.T
        return each.sum() - kept
