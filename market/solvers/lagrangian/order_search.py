"""Whether a few trains can all run: a depth-first search over their orders, with conflict-directed backjumping.

A choice of orders is a set of arcs. It is feasible if its earliest timetable, the least solution of

    offset[follower] >= offset[leader] + gap

stays within the time windows. The search finds a conflict in that timetable, and branches on the ways to resolve it.
It ignores agreed paths, multiple track and stations of more than two platforms. That only removes constraints, so a
subset that it calls infeasible is certainly infeasible.
"""

from typing import NamedTuple

import numpy as np

from market.jit import inlined, int64, subroutine
from market.solvers.lagrangian.preprocessing import Candidates
from market.timetable.arrays import Batch

MAX_DEPTH = 62  # a set of decisions is a bit mask in one integer
MAX_BRANCHES = 6  # three trains at two platforms have six ways to resolve their conflict
FEASIBLE, UNKNOWN = 0, -1
_TRAIL_SIZE, _ACTIVE_SIZE, TRIES = range(3)  # indices of `SearchState.counts`

# An arc that a decision (`bit`) has added. `next` is the previous active arc with the same leader.
ACTIVE_ARC = np.dtype([("bit", "i8"), ("leader", "i4"), ("follower", "i4"), ("gap", "i4"), ("next", "i4")])
# Another train, the range of stretches shared with it, and the probability of a conflict at random shifts.
NEIGHBOUR = np.dtype([("train", "i4"), ("first", "i4"), ("end", "i4"), ("chance", "f4")])
EVENT = np.dtype(
    [
        ("reason", "i8"),  # the decisions that force its offset
        ("path", "i8"),  # the decisions on the path of arcs from the newest arc to it
        ("offset", "i4"),
        ("latest", "i4"),
        ("after", "i4"),  # the train's next event; the last leads to the first, with a gap of minus the extension
        ("gap", "i4"),
        ("arcs", "i4"),  # the newest active arc of which it is the leader, or -1
        ("member", "i4"),  # its train's position in the subset, or -1
    ]
)
TRAIL = np.dtype([("reason", "i8"), ("event", "i4"), ("offset", "i4")])  # an event's old state, for backtracking
DECISION = np.dtype(
    [
        ("reason", "i8"),  # the conflict set: the earlier decisions that made its branches fail
        ("involved", "i8"),  # the members involved in those failures
        ("members", "i8"),  # the members whose conflict it resolves
        ("pair", "i8"),
        ("trail", "i8"),  # the sizes of the trail and of the active arcs before it
        ("active", "i8"),
        ("tried", "i8"),
        ("branches", "i8"),
        ("first", "i8", MAX_BRANCHES),  # each branch's rows of `Orders.arcs`
        ("end", "i8", MAX_BRANCHES),
    ]
)
PAIR = np.dtype(
    [
        ("weight", "f8"),  # one more than its failures
        ("one", "i4"),  # members
        ("two", "i4"),
        ("first", "i4"),  # their stretches
        ("end", "i4"),
        ("worst", "i4"),  # on the stretch with their worst conflict, the order that is less violated
        ("violation", "i4"),  # the steps by which that order is violated
    ]
)


class Orders(NamedTuple):
    """The arcs of each order, indexed as in `Stretches`, and the trains with which each train shares a stretch."""

    arcs: np.ndarray  # with MAX_BRANCHES spare rows at the end for each depth, for platform conflicts
    edges: np.ndarray
    starts: np.ndarray  # train t has `neighbours[starts[t] : starts[t + 1]]`
    neighbours: np.ndarray


class SearchState(NamedTuple):
    """Working arrays, which each search restores when it ends. The last row of `decisions` receives the result."""

    events: np.ndarray
    trail: np.ndarray
    active: np.ndarray
    decisions: np.ndarray
    pairs: np.ndarray
    queue: np.ndarray
    moved: np.ndarray  # by member: whether its pairs must be checked again
    counts: np.ndarray


@subroutine
def prove_infeasible(
    batch: Batch, candidates: Candidates, orders: Orders, members: np.ndarray, state: SearchState, tries: int
) -> int:
    """A bit mask of the members that cannot all run, or `FEASIBLE`, or `UNKNOWN` after `tries` branches."""
    pairs = _begin(batch, orders, members, state)
    depth, result = int64(0), int64(UNKNOWN)
    last = state.counts[TRIES] + tries
    while state.counts[TRIES] < last and depth < MAX_DEPTH:
        decision = state.decisions[depth]
        if not (
            _line_conflict(orders, state, pairs, decision)
            or _platform_conflict(batch, candidates, orders, members, state, depth)
        ):
            result = FEASIBLE
            break
        decision.reason, decision.involved, decision.tried = 0, decision.members, 0
        decision.trail, decision.active = state.counts[_TRAIL_SIZE], state.counts[_ACTIVE_SIZE]
        depth = _next_branch(orders, state, depth)
        if depth < 0:
            result = state.decisions[MAX_DEPTH].involved
            break
    _backtrack(state, int64(0), int64(0))
    for number in members:
        for event in range(2 * batch.trains[number].first, 2 * batch.trains[number].end):
            state.events[event].member = -1
    return result


@inlined
def _begin(batch: Batch, orders: Orders, members: np.ndarray, state: SearchState) -> int:
    """Mark the members' events, and list the pairs of members that share a line. Returns the number of pairs."""
    pairs = 0
    for place, number in enumerate(members):
        for event in range(2 * batch.trains[number].first, 2 * batch.trains[number].end):
            state.events[event].member = place
        state.moved[place] = True
        for index in range(orders.starts[number], orders.starts[number + 1]):
            neighbour = orders.neighbours[index]
            other = state.events[2 * batch.trains[neighbour.train].first].member
            if other >= 0:
                pair = state.pairs[pairs]
                pair.one, pair.two, pair.weight = place, other, 1.0
                pair.first, pair.end = neighbour.first, neighbour.end
                pairs += 1
    return pairs


@inlined
def _violation(orders: Orders, events: np.ndarray, order: int) -> int:
    """The most steps by which the current offsets violate an arc of this order."""
    most = 0
    for index in range(orders.edges[order], orders.edges[order + 1]):
        arc = orders.arcs[index]
        most = max(most, events[arc.leader].offset + arc.gap - events[arc.follower].offset)
    return most


@inlined
def _line_conflict(orders: Orders, state: SearchState, pairs: int, decision: np.record) -> bool:
    """Branch on the line conflict with the largest violation, weighted by how often its pair has failed.

    The less violated order is the first branch. Returns False if there is no conflict.
    """
    best, picked = 0.0, -1
    for index in range(pairs):
        pair = state.pairs[index]
        if state.moved[pair.one] or state.moved[pair.two]:
            pair.violation, likely = 0, 0
            for stretch in range(pair.first, pair.end):
                one = _violation(orders, state.events, 2 * stretch + likely)
                if one > pair.violation:
                    two = _violation(orders, state.events, 2 * stretch + 1 - likely)
                    if two < one:
                        likely = 1 - likely
                    if min(one, two) > pair.violation:
                        pair.violation, pair.worst = min(one, two), 2 * stretch + likely
        if pair.violation * pair.weight > best:
            best, picked = pair.violation * pair.weight, index
    for place in range(len(state.moved)):
        state.moved[place] = False
    if picked < 0:
        return False
    pair = state.pairs[picked]
    decision.pair, decision.members, decision.branches = picked, 1 << pair.one | 1 << pair.two, 2
    for branch in range(2):
        order = pair.worst ^ branch
        decision.first[branch], decision.end[branch] = orders.edges[order], orders.edges[order + 1]
    return True


@inlined
def _platform_conflict(
    batch: Batch, candidates: Candidates, orders: Orders, members: np.ndarray, state: SearchState, depth: int
) -> bool:
    """Branch on a station of one or two platforms that has too many trains. Returns False if there is none."""
    calls, events, staying = batch.calls, state.events, state.queue
    for number in members:
        for row in range(batch.trains[number].first, batch.trains[number].end):
            window, count = candidates.windows[row], 0
            if 0 < window.platforms <= 2:
                cell = calls[row].cell_in + events[2 * row].offset * calls[row].stride
                for index in range(window.in_pool, window.in_pool_end):
                    other = candidates.by_pool[index]
                    if events[2 * other].member >= 0 and 0 < candidates.windows[other].platforms <= window.platforms:
                        call = calls[other]
                        start = call.cell_in + events[2 * other].offset * call.stride
                        if start <= cell < call.cell_out + events[2 * other + 1].offset * call.stride:
                            staying[count] = other
                            count += 1
                if count > window.platforms:
                    _platform_branches(calls, orders, state, int64(window.platforms + 1), depth)
                    return True
    return False


@inlined
def _platform_branches(calls: np.ndarray, orders: Orders, state: SearchState, count: int, depth: int) -> None:
    """One branch for each ordered pair of the staying trains: the first leaves before the second arrives."""
    decision, staying = state.decisions[depth], state.queue
    decision.pair, decision.members, decision.branches = -1, 0, 0
    for i in range(count):
        decision.members |= 1 << state.events[2 * staying[i]].member
        for j in range(count):
            if i != j:
                index = len(orders.arcs) - 1 - depth * MAX_BRANCHES - decision.branches
                arc, leaving = orders.arcs[index], calls[staying[i]]
                arc.leader, arc.follower = 2 * staying[i] + 1, 2 * staying[j]
                arc.gap = -((calls[staying[j]].cell_in - leaving.cell_out) // leaving.stride)
                decision.first[decision.branches], decision.end[decision.branches] = index, index + 1
                decision.branches += 1


@inlined
def _next_branch(orders: Orders, state: SearchState, depth: int) -> int:
    """Take the next feasible branch, backjumping from decisions that have none. Returns the new depth, or -1."""
    while True:
        decision = state.decisions[depth]
        if decision.tried < decision.branches:
            _backtrack(state, decision.trail, decision.active)
            reason = 0
            for index in range(decision.first[decision.tried], decision.end[decision.tried]):
                reason = reason or _propagate(state, orders.arcs[index], 1 << depth)
            decision.tried += 1
            state.counts[TRIES] += 1
            if not reason:
                return depth + 1
            decision.reason |= reason & ~(1 << depth)
            continue
        if decision.pair >= 0:
            state.pairs[decision.pair].weight += 1
        if not decision.reason:
            state.decisions[MAX_DEPTH].involved = decision.involved
            return -1
        while not decision.reason >> depth & 1:
            depth -= 1
        state.decisions[depth].reason |= decision.reason & ~(1 << depth)
        state.decisions[depth].involved |= decision.involved


@inlined
def _propagate(state: SearchState, arc: np.record, bit: int) -> int:
    """Add an arc, and raise offsets until all arcs hold. Returns 0, or the decisions that make this impossible."""
    events, queue = state.events, state.queue
    origin, new = events[arc.leader], state.active[state.counts[_ACTIVE_SIZE]]
    new.leader, new.follower, new.gap, new.next, new.bit = arc.leader, arc.follower, arc.gap, origin.arcs, bit
    origin.arcs, origin.path = state.counts[_ACTIVE_SIZE], 0
    state.counts[_ACTIVE_SIZE] += 1
    queue[0], head, tail = arc.leader, 0, 1
    while head < tail:
        event = events[queue[head]]
        head += 1
        target, gap, through, index = event.after, event.gap, 0, event.arcs
        while True:
            pushed = events[target]
            if event.offset + gap > pushed.offset:
                if target == arc.leader:  # a cycle of positive length
                    return event.path | through
                if event.offset + gap > pushed.latest:
                    return event.reason | through
                saved = state.trail[state.counts[_TRAIL_SIZE]]
                saved.event, saved.offset, saved.reason = target, pushed.offset, pushed.reason
                state.counts[_TRAIL_SIZE] += 1
                pushed.offset = event.offset + gap
                pushed.reason, pushed.path = event.reason | through, event.path | through
                state.moved[pushed.member] = True
                queue[tail] = target
                tail += 1
            if index < 0:
                break
            old = state.active[index]
            target, gap, through, index = old.follower, old.gap, old.bit, old.next
    return 0


@inlined
def _backtrack(state: SearchState, trail: int, active: int) -> None:
    """Undo changes until the trail and the active arcs have these sizes."""
    for index in range(state.counts[_TRAIL_SIZE] - 1, trail - 1, -1):
        was = state.trail[index]
        event = state.events[was.event]
        event.offset, event.reason = was.offset, was.reason
        state.moved[event.member] = True
    for index in range(state.counts[_ACTIVE_SIZE] - 1, active - 1, -1):
        state.events[state.active[index].leader].arcs = state.active[index].next
    state.counts[_TRAIL_SIZE], state.counts[_ACTIVE_SIZE] = trail, active
