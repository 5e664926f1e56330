"""The rules of the market as a disjunctive model for CP-SAT. Money is in whole grains, so nothing is rounded.

Alternatives, packages, turnarounds and even spacing, as constraints for CP-SAT.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from ortools.sat.python.cp_model import CpModel, CpSolver, IntVar, LinearExpr, LinearExprT

from market.solvers.exact.integer_money import grain
from market.solvers.exact.precedence import find_stretches, meetings
from market.solvers.lagrangian.arrays import Layout
from market.timetable.arrays import EMPTY, TIMING, Batch, Tracks
from market.timetable.side_constraints import NO_SET, SideConstraints

Link = tuple[int, int, int]  # a row of `LINK`
Span = tuple[int, int]

_STILL = -1  # an event whose offset is always 0, for what does not move


class _Stay(NamedTuple):
    arrival: int  # events
    departure: int
    start: int  # cells, at an offset of 0
    end: int
    train: int | None  # None for agreed paths and closures
    platforms: int


class Model:
    """One batch. Every variable is made with its value in the incumbent, so the hint is complete.

    A train that does not run still has offsets. Nothing binds them, so they settle where they cost nothing.
    """

    def __init__(self, tracks: Tracks, batch: Batch, layout: Layout, plan: np.ndarray, placed: np.ndarray) -> None:
        self.cp, self.grain = CpModel(), grain(batch)
        self._tracks, self._batch, self._layout, self._plan, self._placed = tracks, batch, layout, plan, placed
        self._runs: list[IntVar] = []  # by train
        self._offsets: list[IntVar] = []  # by event
        self._hints: list[int] = []
        self._lows: list[int] = []
        self._highs: list[int] = []
        self._owners: list[int] = layout.visits["train"].tolist()
        self._takes: list[list[IntVar]] = []  # by row and line
        self._taken: list[int] = []  # by row: the incumbent's line, or -1

    def build(self, required: np.ndarray, constraints: SideConstraints) -> Iterator[None]:
        """Yields often, so that the caller may give up."""
        utilities = []
        for number in range(len(required)):
            utilities.append(self._add_train(number, bool(required[number])))
            yield
        self.cp.maximize(LinearExpr.sum(utilities))
        add_constraints(self.cp, constraints, self._runs, self._offsets, self._placed, self._hints)
        self._offsets.append(self._integer(0, 0, 0))
        for table in (self._hints, self._lows, self._highs):
            table.append(0)
        layout = self._layout
        for row in layout.by_line[layout.hindered[layout.visits["train"][layout.by_line]]].tolist():
            for choice in range(len(self._takes[row])):
                self._add_obstacles(row, choice)
            yield
        stretches = find_stretches(self._tracks, self._batch, layout, meetings(layout))
        links, edges = stretches.links.tolist(), stretches.edges.tolist()
        for index, (one, two) in enumerate(stretches.rows.tolist()):
            self._add_orders(one, two, [links[start:end] for start, end in pairwise(edges[2 * index : 2 * index + 3])])
            yield
        yield from self._add_pools()

    def read(self, solver: CpSolver) -> tuple[np.ndarray, np.ndarray]:
        """The solver's plan, and which trains it places."""
        plan = np.zeros(len(self._takes), TIMING)
        offsets = [solver.value(offset) for offset in self._offsets[:_STILL]]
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
        """Rules 1 and 5. Returns its utility."""
        worth, waiting, slowing, first, end, earliest, latest, extension, unshifted = self._batch.trains[number].item()
        costs = self._batch.shift_costs[unshifted + earliest : unshifted + latest + 1] // self.grain
        placed, rows, last = bool(self._placed[number]), self._plan[first:end].tolist(), latest + extension
        hints = [offset if placed else earliest + int(costs.argmin()) for row in rows for offset in row[:2]]
        runs, offsets = self._flag(placed), [self._integer(earliest, latest, hints[0])]
        for hint in hints[1:]:
            offsets.append(self._integer(earliest, last, hint) if extension else offsets[0])
        cost = self._shift_cost(offsets[0], earliest, costs - costs.min(), hints[0])
        if extension:
            for before, after in pairwise(offsets):
                self.cp.add(before <= after)
            added = self._integer(0, extension, hints[-1] - hints[0])
            self.cp.add(offsets[-1] - offsets[0] == added)
            self.cp.add(offsets[-1] - offsets[0] <= extension)  # again, in the form that precedences are chained in
            slowed = self._integer(0, extension, sum(hints[2::2]) - sum(hints[1:-1:2]))
            self.cp.add(slowed == LinearExpr.sum(offsets[2::2]) - LinearExpr.sum(offsets[1:-1:2]))
            cost += waiting // self.grain * added + (slowing - waiting) // self.grain * slowed
        gain = (worth // self.grain - int(costs.min())) * runs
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

    def _shift_cost(self, shift: IntVar, earliest: int, costs: np.ndarray, hint: int) -> LinearExprT:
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

    def _add_orders(self, one: int, two: int, orders: list[list[Link]]) -> None:
        """Rule 2: on the same line, one of the two is ahead all along the stretch that starts at these rows."""
        flags = self._options(orders, min(self._taken[one], self._taken[two]) >= 0)
        if flags is None:
            return
        if len(flags) == 2:
            self.cp.add_at_most_one(flags)
        for mine, theirs in zip(self._takes[one], self._takes[two], strict=True):
            self.cp.add_bool_or(~mine, ~theirs, *flags)
        for flag in flags:
            self.cp.add_bool_and(self._runs[self._owners[one]], self._runs[self._owners[two]]).only_enforce_if(flag)

    def _options(self, orders: list[list[Link]], both_run: bool) -> list[IntVar] | None:
        """A flag for each order that the windows allow, or None if they make one certain."""
        low, high = self._lows, self._highs
        orders = [[link for link in links if low[link[1]] - high[link[0]] < link[2]] for links in orders]
        if not all(orders):
            return None
        return [
            self._order(links, both_run)
            for links in orders
            if all(high[follower] - low[leader] >= gap for leader, follower, gap in links)
        ]

    def _order(self, links: list[Link], both_run: bool) -> IntVar:
        offsets, hints = self._offsets, self._hints
        flag = self._flag(both_run and all(hints[follower] - hints[leader] >= gap for leader, follower, gap in links))
        for leader, follower, gap in links:
            self.cp.add(offsets[follower] - offsets[leader] >= gap).only_enforce_if(flag)
        return flag

    def _add_obstacles(self, row: int, choice: int) -> None:
        """Rule 2: a run lies in one gap between agreed trains, and in one period when the line is open."""
        call, step = self._batch.calls[row], self._tracks.step
        enter, leave = int(call["depart"]), int(self._batch.calls[row + 1]["arrive"])
        events, flags = (2 * row + 1, 2 * row + 2), []
        low, high = self._lows[events[0]], self._highs[events[0]]
        line = self._tracks.lines[call["line"] + choice]
        for opening in _openings(self._tracks, line, enter + low * step, leave + high * step, call["down"]):
            spans = [
                (max(low, -((wish - since) // step)), min(high, (until - wish) // step))
                for wish, (since, until) in zip((enter, leave), opening, strict=True)
            ]
            if all(since <= until for since, until in spans):
                inside = all(since <= self._hints[e] <= until for e, (since, until) in zip(events, spans, strict=True))
                flags.append(self._flag(inside and self._taken[row] == choice))
                for event, span in zip(events, spans, strict=True):
                    self.cp.add_linear_constraint(self._offsets[event], *span).only_enforce_if(flags[-1])
        self.cp.add_bool_or(~self._takes[row][choice], *flags)

    def _add_pools(self) -> Iterator[None]:
        """Rule 3: there is room as each train arrives, and whenever a platform goes out of use during a stay.

        `add_cumulative` would be shorter, but with these optional intervals OR-Tools 9.15 can prove a false optimum.
        """
        layout, seen = self._layout, set()
        cells = self._batch.calls[["cell_in", "cell_out", "stride"]].tolist()
        for row in layout.by_pool.tolist():
            (start, end, stride), visit, number = cells[row], layout.visits[row], self._owners[row]
            first = start + self._lows[2 * row] * stride
            free = np.maximum(self._tracks.free[first : end + self._highs[2 * row + 1] * stride], 0)
            rows = layout.by_pool[visit["in_pool"] : visit["in_pool_end"]].tolist()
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
                    others.append(_Stay(_STILL, _STILL, first + since, first + until, None, size - int(free[since])))
                if since and free[since] < free[since - 1] and first + since not in seen:
                    seen.add(first + since)
                    self.cp.add(self._load(_STILL, first + since, stride, stays.values()) <= int(free[since]))
            holds = [self._runs[number]]
            if start == end:  # it needs a platform only if it waits
                holds.append(~self._order([(2 * row + 1, 2 * row, 0)], both_run=True))
            self.cp.add(self._load(2 * row, start, stride, others) < size).only_enforce_if(holds)
            yield

    def _load(self, event: int, cell: int, stride: int, stays: Iterable[_Stay]) -> LinearExpr:
        """At least the platforms that these stays hold in a cell, which moves with an event."""
        load = []
        for stay in stays:
            to_come = (event, stay.arrival, (cell - stay.start) // stride + 1)
            gone = (stay.departure, event, -((cell - stay.end) // stride))
            away = self._options([[to_come], [gone]], both_run=True)
            if away is not None:
                here = all(
                    self._hints[follower] - self._hints[leader] < gap for leader, follower, gap in (to_come, gone)
                )
                holds = self._flag(here and (stay.train is None or self._placed[stay.train]))
                self.cp.add_bool_or(holds, *away, *([] if stay.train is None else [~self._runs[stay.train]]))
                load.append(stay.platforms * holds)
        return LinearExpr.sum(load)


def _openings(tracks: Tracks, line: np.record, start: int, end: int, down: int) -> Iterator[tuple[Span, Span]]:
    """When a train may enter, and when leave, for each gap on a line between these times."""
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


def add_constraints(
    cp: CpModel,
    constraints: SideConstraints,
    runs: Sequence[IntVar],
    offsets: Sequence[IntVar],
    placed: np.ndarray,
    hints: Sequence[int],
) -> None:
    """`runs` and `placed` are by train, and `offsets` and their `hints` by event."""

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
    for knot in np.unique(constraints.ties["knot"]):
        # Stretches of time that overlap two by two have a moment in common.
        ties = [
            (train, 2 * row + event % 2, *rest)
            for train, event, row, _, *rest in constraints.ties[members(knot)].tolist()
        ]
        starts = [low + hints[event] * constraints.step for train, event, low, *_ in ties if placed[train]]
        moment = cp.new_int_var(-(2**33), 2**33, "")
        cp.add_hint(moment, max(starts, default=0))
        for train, event, low, high, earliest, latest in ties:
            cp.add_linear_constraint(moment - constraints.step * offsets[event], low, high).only_enforce_if(runs[train])
            cp.add(offsets[event] >= earliest).only_enforce_if(runs[train])
            cp.add(offsets[event] <= latest).only_enforce_if(runs[train])
