"""The allocation problem as a disjunctive model, as in job-shop scheduling, solved by CP-SAT.

    maximise    the utility of the trains that run
    subject to  each train's offsets stay within its flex and the limits on added time, and its utility is not negative
                two trains on one line have one order on each stretch:  offset[follower] >= offset[leader] + gap
                every train finds a free platform, and the side constraints hold

Money is counted in whole multiples of `money_unit`, so nothing is rounded. The formulation is our own.
"""

import threading
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from ortools.sat.python.cp_model import UNKNOWN, CpModel, CpSolver, IntVar, LinearExpr, LinearExprT

from market.compile_timer import clock
from market.cpsat import integer_upper_bound, new_solver, solve
from market.solvers.lagrangian.preprocessing import (
    Candidates,
    GroupProblem,
    count_meetings,
    find_candidates,
    find_stretches,
    money_unit,
    total_utility,
)
from market.timetable.arrays import EMPTY, TIMING, Tracks
from market.timetable.side_constraints import NO_SET

_WORK = 0.75  # of CP-SAT's deterministic time, at an effort of 1
_SIZE_PER_EFFORT = 6_000  # the largest model to try at an effort of 1, in calls plus possible conflicts
_SIZE_PER_SECOND = 1_000  # the same, for each second of a time limit
_MAX_SIZE = 200_000
_STRATEGIES = ("max_lp", "core", "no_lp", "quick_restart")  # for several threads, the most useful first
_FIXED = -1  # an event whose offset is always 0, for agreed paths and closures

Arc = tuple[int, int, int]  # leader, follower and gap
Span = tuple[int, int]


class Proof(NamedTuple):
    plan: np.ndarray
    placed: np.ndarray
    bound: int  # in ticks
    optimal: bool


def prove(
    group: GroupProblem,
    *,
    seconds: float | None,
    effort: float = 1.0,
    seed: int,
    stop: threading.Event | None = None,
    threads: int = 1,
) -> Proof:
    """Solve a group. Returns the incumbent or a better plan, and an upper bound on the utility of any plan.

    It runs for `seconds` on `threads` threads. Without `seconds` it does work in proportion to `effort` on one thread,
    and gives the same result on any machine with the same OR-Tools. A group that is too large is not tried.
    """
    batch, plan, placed = group.batch, group.plan, group.placed
    deadline = np.inf if seconds is None else clock() + seconds
    stop = stop or threading.Event()
    incumbent, bound = total_utility(batch, plan, placed), sum(np.maximum(batch.trains["worth"], 0).tolist())
    unproved = Proof(plan, placed, bound, bound == incumbent)
    if unproved.optimal:
        return unproved
    candidates = find_candidates(group.tracks, batch)
    most = effort * _SIZE_PER_EFFORT if seconds is None else seconds * _SIZE_PER_SECOND
    stays = candidates.windows["in_pool_end"] - candidates.windows["in_pool"]
    if count_meetings(candidates).sum() + stays.sum() + len(batch.calls) > min(max(most, _SIZE_PER_EFFORT), _MAX_SIZE):
        return unproved
    model = _DisjunctiveModel(group, candidates)
    if any(stop.is_set() or clock() >= deadline for _ in model.build()):
        return unproved

    solver = new_solver(None if seconds is None else max(0.0, deadline - clock()), effort * _WORK, seed, threads)
    _set_parameters(solver, None if seconds is None else threads)
    if solve(solver, model.cp, stop) == UNKNOWN:
        return unproved
    found = model.read(solver)
    best = max(incumbent, total_utility(batch, *found))
    if best > incumbent:
        plan, placed = found
    bound = min(bound, integer_upper_bound(solver) * model.money_unit)
    return Proof(plan, placed, max(bound, best), bound <= best)


def _set_parameters(solver: CpSolver, threads: int | None) -> None:
    """Probing and the search for symmetry take more time than they save."""
    parameters = solver.parameters
    parameters.cp_model_probing_level, parameters.symmetry_level = 0, 0
    if threads:
        parameters.subsolvers.extend(_STRATEGIES)
        parameters.num_full_subsolvers = min(threads, len(_STRATEGIES))


class _Stay(NamedTuple):
    arrival: int  # events
    departure: int
    start: int  # cells, at an offset of 0
    end: int
    train: int | None  # None for agreed paths and closures
    platforms: int


class _DisjunctiveModel:
    """The model of one group. Every variable gets its value in the incumbent as a hint.

    A train that does not run still has offsets. No other train constrains them, so they take values that cost nothing.
    """

    def __init__(self, group: GroupProblem, candidates: Candidates) -> None:
        self.cp, self.money_unit = CpModel(), money_unit(group.batch)
        self._tracks, self._batch, self._constraints, self._required, self._plan, self._placed = group
        self._candidates = candidates
        self._runs: list[IntVar] = []  # by train: whether it runs
        self._offsets: list[IntVar] = []  # by event
        self._hints: list[int] = []  # by event: its offset in the incumbent, and below, its bounds
        self._lows: list[int] = []
        self._highs: list[int] = []
        self._owners: list[int] = candidates.windows["train"].tolist()
        self._takes: list[list[IntVar]] = []  # by row and line: whether the train leaves by that line
        self._taken: list[int] = []  # by row: the incumbent's line, or -1

    def build(self) -> Iterator[None]:
        """Add all variables and constraints. It yields often, so that the caller can stop."""
        utilities = []
        for number, required in enumerate(self._required.tolist()):
            utilities.append(self._add_train(number, required))
            yield
        self.cp.maximize(LinearExpr.sum(utilities))
        self._add_side_constraints()
        self._offsets.append(self._integer(0, 0, 0))
        for table in (self._hints, self._lows, self._highs):
            table.append(0)
        candidates = self._candidates
        for row in candidates.by_line[candidates.obstructed[candidates.windows["train"][candidates.by_line]]].tolist():
            for choice in range(len(self._takes[row])):
                self._add_obstacles(row, choice)
            yield
        stretches = find_stretches(self._tracks, self._batch, candidates, count_meetings(candidates))
        arcs, edges = stretches.arcs.tolist(), stretches.edges.tolist()
        for index, (one, two) in enumerate(stretches.rows.tolist()):
            self._add_orders(one, two, [arcs[start:end] for start, end in pairwise(edges[2 * index : 2 * index + 3])])
            yield
        yield from self._add_pools()

    def read(self, solver: CpSolver) -> tuple[np.ndarray, np.ndarray]:
        """The solver's plan, and which trains it places."""
        plan = np.zeros(len(self._takes), TIMING)
        offsets = [solver.value(offset) for offset in self._offsets[:_FIXED]]
        plan["arrive"], plan["depart"] = offsets[::2], offsets[1::2]
        plan["line"] = [sum(line * solver.value(take) for line, take in enumerate(takes)) for takes in self._takes]
        return plan, np.array([solver.value(runs) for runs in self._runs], np.bool_)

    def _integer(self, low: int, high: int, hint: int) -> IntVar:
        variable = self.cp.new_int_var(low, high, "")
        self.cp.add_hint(variable, hint)
        return variable

    def _flag(self, hint: bool) -> IntVar:
        return self._integer(0, 1, int(hint))

    def _add_train(self, number: int, required: bool) -> LinearExprT:
        """Add a train's offsets, within its flex, and its choice of lines. Returns its utility."""
        worth, waiting, slowing, first, end, earliest, latest, extension, unshifted = self._batch.trains[number].item()
        costs = self._batch.shift_costs[unshifted + earliest : unshifted + latest + 1] // self.money_unit
        placed, rows, last = bool(self._placed[number]), self._plan[first:end].tolist(), latest + extension
        hints = [offset if placed else earliest + int(costs.argmin()) for row in rows for offset in row[:2]]
        runs, offsets = self._flag(placed), [self._integer(earliest, latest, hints[0])]
        for hint in hints[1:]:
            offsets.append(self._integer(earliest, last, hint) if extension else offsets[0])
        cost = self._shift_cost(offsets[0], earliest, costs - costs.min(), hints[0])
        if extension:
            for before, after in pairwise(offsets):
                self.cp.add(before <= after)
            for call, limit in enumerate(self._batch.calls["max_added"][first : end - 1].tolist()):
                if limit < extension:
                    self.cp.add(offsets[2 * call + 2] - offsets[2 * call + 1] <= limit)
            added = self._integer(0, extension, hints[-1] - hints[0])
            self.cp.add(offsets[-1] - offsets[0] == added)
            self.cp.add(offsets[-1] - offsets[0] <= extension)  # redundant, but propagated as a precedence
            slowed = self._integer(0, extension, sum(hints[2::2]) - sum(hints[1:-1:2]))
            self.cp.add(slowed == LinearExpr.sum(offsets[2::2]) - LinearExpr.sum(offsets[1:-1:2]))
            cost += waiting // self.money_unit * added + (slowing - waiting) // self.money_unit * slowed
        gain = (worth // self.money_unit - int(costs.min())) * runs
        self.cp.add(gain >= cost)
        if required:
            self.cp.add(runs == 1)
        for lines, row in zip(self._batch.calls["lines"][first:end].tolist(), rows, strict=True):
            self._taken.append(row[2] if placed else -1)
            self._takes.append([runs] if lines == 1 else [self._flag(k == self._taken[-1]) for k in range(lines)])
            if lines > 1:
                self.cp.add_exactly_one(~runs, *self._takes[-1])
        self._runs.append(runs)
        self._offsets += offsets
        self._hints += hints
        self._lows += [earliest] * len(offsets)
        self._highs += [latest] + [last] * (len(offsets) - 1)
        return gain - cost

    def _add_side_constraints(self) -> None:
        """Alternatives, packages, turnarounds and even spacing."""
        cp, constraints, placed = self.cp, self._constraints, self._placed
        runs, offsets, hints = self._runs, self._offsets, self._hints

        def members(which: int) -> list[int]:
            return list(constraints.members[constraints.sets[which]["first"] : constraints.sets[which]["end"]].tolist())

        for request in map(members, np.unique(constraints.trains["request"])):
            if len(request) > 1:
                cp.add_at_most_one(runs[number] for number in request)
        for package in set(constraints.trains["package"].tolist()) - {NO_SET}:
            numbers, is_in = members(package), cp.new_bool_var("")
            cp.add_hint(is_in, bool(placed[numbers].any()))
            for request in map(members, np.unique(constraints.trains["request"][numbers])):
                cp.add(sum(runs[number] for number in request) == is_in)
        for group in np.unique(constraints.windows["group"]):
            # The time windows of a group must overlap in pairs, which is true if and only if they share one moment.
            windows = [
                (train, 2 * row + event % 2, *rest)
                for train, event, row, _, *rest in constraints.windows[members(group)].tolist()
            ]
            starts = [low + hints[event] * constraints.step for train, event, low, *_ in windows if placed[train]]
            moment = cp.new_int_var(-(2**33), 2**33, "")
            cp.add_hint(moment, max(starts, default=0))
            for train, event, low, high, earliest, latest in windows:
                cp.add_linear_constraint(moment - constraints.step * offsets[event], low, high).only_enforce_if(
                    runs[train]
                )
                cp.add(offsets[event] >= earliest).only_enforce_if(runs[train])
                cp.add(offsets[event] <= latest).only_enforce_if(runs[train])

    def _shift_cost(self, shift: IntVar, earliest: int, costs: np.ndarray, hint: int) -> LinearExprT:
        """A convex cost is the maximum of its linear pieces. Any other is looked up in a table."""
        if not costs.any():
            return 0
        slopes, table = np.diff(costs), costs.tolist()
        unit = int(np.gcd.reduce(costs))
        cost = self._integer(0, max(table) // unit, table[hint - earliest] // unit)
        if (np.diff(slopes) >= 0).all():
            for k in np.unique(slopes, return_index=True)[1].tolist():
                self.cp.add(cost >= table[k] // unit + int(slopes[k]) // unit * (shift - earliest - k))
        else:
            self.cp.add_element(shift - earliest, [amount // unit for amount in table], cost)
        return unit * cost

    def _add_orders(self, one: int, two: int, orders: list[list[Arc]]) -> None:
        """If two trains use the same line, one is ahead along the whole stretch that starts at these rows."""
        flags = self._order_flags(orders, min(self._taken[one], self._taken[two]) >= 0)
        if flags is None:
            return
        if len(flags) == 2:
            self.cp.add_at_most_one(flags)
        for mine, theirs in zip(self._takes[one], self._takes[two], strict=True):
            self.cp.add_bool_or(~mine, ~theirs, *flags)
        for flag in flags:
            self.cp.add_bool_and(self._runs[self._owners[one]], self._runs[self._owners[two]]).only_enforce_if(flag)

    def _order_flags(self, orders: list[list[Arc]], both_run: bool) -> list[IntVar] | None:
        """A flag for each order that the time windows allow, or None if one order always holds."""
        low, high = self._lows, self._highs
        orders = [[arc for arc in arcs if low[arc[1]] - high[arc[0]] < arc[2]] for arcs in orders]
        if not all(orders):
            return None
        return [
            self._order_flag(arcs, both_run)
            for arcs in orders
            if all(high[follower] - low[leader] >= gap for leader, follower, gap in arcs)
        ]

    def _order_flag(self, arcs: list[Arc], both_run: bool) -> IntVar:
        """A 0-1 variable that enforces these arcs."""
        offsets, hints = self._offsets, self._hints
        flag = self._flag(both_run and all(hints[follower] - hints[leader] >= gap for leader, follower, gap in arcs))
        for leader, follower, gap in arcs:
            self.cp.add(offsets[follower] - offsets[leader] >= gap).only_enforce_if(flag)
        return flag

    def _add_obstacles(self, row: int, choice: int) -> None:
        """A run on a line must fit in one gap between agreed trains, and in one period when the line is open."""
        call, step = self._batch.calls[row], self._tracks.step
        enter, leave = int(call["depart"]), int(self._batch.calls[row + 1]["arrive"])
        events, flags = (2 * row + 1, 2 * row + 2), []
        low, high = self._lows[events[0]], self._highs[events[0]]
        line = self._tracks.lines[call["line"] + choice]
        for gap in _free_gaps(self._tracks, line, enter + low * step, leave + high * step, call["down"]):
            spans = [
                (max(low, -((wish - since) // step)), min(high, (until - wish) // step))
                for wish, (since, until) in zip((enter, leave), gap, strict=True)
            ]
            if all(since <= until for since, until in spans):
                inside = all(since <= self._hints[e] <= until for e, (since, until) in zip(events, spans, strict=True))
                flags.append(self._flag(inside and self._taken[row] == choice))
                for event, span in zip(events, spans, strict=True):
                    self.cp.add_linear_constraint(self._offsets[event], *span).only_enforce_if(flags[-1])
        self.cp.add_bool_or(~self._takes[row][choice], *flags)

    def _add_pools(self) -> Iterator[None]:
        """Platform capacity, checked at each arrival and whenever the number of free platforms falls.

        `add_cumulative` would be shorter, but with these optional intervals OR-Tools 9.15 can prove a false optimum.
        """
        candidates, seen = self._candidates, set()
        cells = self._batch.calls[["cell_in", "cell_out", "stride"]].tolist()
        for row in candidates.by_pool.tolist():
            (start, end, stride), window, number = cells[row], candidates.windows[row], self._owners[row]
            first = start + self._lows[2 * row] * stride
            free = np.maximum(self._tracks.free[first : end + self._highs[2 * row + 1] * stride], 0)
            rows = candidates.by_pool[window["in_pool"] : window["in_pool_end"]].tolist()
            if free.min(initial=len(rows)) >= len(rows) or (
                start == end and not self._batch.trains[number]["extension"]
            ):
                continue
            stays = {
                other: _Stay(2 * other, 2 * other + 1, cells[other][0], cells[other][1], self._owners[other], 1)
                for other in rows
            }
            size, others = int(free.max()), [stay for other, stay in stays.items() if other != row]
            for since, until in pairwise([0, *(np.flatnonzero(np.diff(free)) + 1).tolist(), len(free)]):
                if free[since] < size:
                    others.append(_Stay(_FIXED, _FIXED, first + since, first + until, None, size - int(free[since])))
                if since and free[since] < free[since - 1] and first + since not in seen:
                    seen.add(first + since)
                    self.cp.add(self._load(_FIXED, first + since, stride, stays.values()) <= int(free[since]))
            holds = [self._runs[number]]
            if start == end:  # it needs a platform only if it waits
                holds.append(~self._order_flag([(2 * row + 1, 2 * row, 0)], both_run=True))
            self.cp.add(self._load(2 * row, start, stride, others) < size).only_enforce_if(holds)
            yield

    def _load(self, event: int, cell: int, stride: int, stays: Iterable[_Stay]) -> LinearExpr:
        """An expression that is at least the number of platforms that these stays use in one cell of time.

        The cell moves with the offset of `event`.
        """
        load = []
        for stay in stays:
            to_come = (event, stay.arrival, (cell - stay.start) // stride + 1)
            gone = (stay.departure, event, -((cell - stay.end) // stride))
            away = self._order_flags([[to_come], [gone]], both_run=True)
            if away is not None:
                here = all(
                    self._hints[follower] - self._hints[leader] < gap for leader, follower, gap in (to_come, gone)
                )
                holds = self._flag(here and (stay.train is None or self._placed[stay.train]))
                self.cp.add_bool_or(holds, *away, *([] if stay.train is None else [~self._runs[stay.train]]))
                load.append(stay.platforms * holds)
        return LinearExpr.sum(load)


def _free_gaps(tracks: Tracks, line: np.record, start: int, end: int, down: int) -> Iterator[tuple[Span, Span]]:
    """For each gap on a line between these times, the period in which a train may enter, and that for leaving."""
    headway, zero = int(line["headway"]), int(line["zero"])
    first = max(line["first"], zero + (start - line["longest"]) // headway - 1)
    slots = tracks.slots[first : min(line["last"], zero + end // headway + 1) + 1]
    others = slots[slots["train"] != EMPTY][["train", "enter", "leave", "down"]].tolist()
    behind = [(0, 0)] + [
        ((enter if way == down else leave) + headway, leave + headway) for _, enter, leave, way in others
    ]
    ahead = [(enter - headway, (leave if way == down else enter) - headway) for _, enter, leave, way in others] + [
        (end, end)
    ]
    for (enter_from, leave_from), (enter_by, leave_by) in zip(behind, ahead, strict=True):
        for opens, closes in tracks.periods[line["periods"] : line["periods_end"]].tolist():
            yield (max(enter_from, opens), enter_by), (leave_from, min(leave_by, closes))
