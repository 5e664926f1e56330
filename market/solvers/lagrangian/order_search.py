"""The arrays of the search over trains' orders.

Whether a few trains can all run, by a search over their orders that jumps back to the cause of each failure.

Every rule is a *link*: one event's offset exceeds another's by a gap. So a set of orders has a timetable if its
earliest one, the least solution of

    offset[follower] >= offset[leader] + gap

keeps within the windows. The search finds a conflict in that timetable, and tries each way to settle it. It leaves
out agreed paths, multiple track and large stations, so a set that it refutes is surely impossible.
"""

from typing import NamedTuple

import numpy as np

from market.jit import inlined, int64, subroutine
from market.solvers.lagrangian.arrays import Layout
from market.timetable.arrays import Batch

DEPTH = 62  # a set of choices is the bits of an integer
WAYS = 6  # to settle a conflict: three trains at two platforms have the most

# A link in force: the choice that made it, and the one before it with the same leader.
CHOSEN = np.dtype([("bit", "i8"), ("leader", "i4"), ("follower", "i4"), ("gap", "i4"), ("next", "i4")])
# Another train, the stretches shared with it, and how likely a conflict is at random shifts.
RIVALRY = np.dtype([("train", "i4"), ("first", "i4"), ("end", "i4"), ("chance", "f4")])
EVENT = np.dtype(
    [
        ("cause", "i8"),  # the choices that its offset follows from
        ("route", "i8"),  # the choices between the newest link and it
        ("offset", "i4"),
        ("latest", "i4"),
        ("after", "i4"),  # the train's next event; after its last comes its first, less the extension
        ("gap", "i4"),
        ("links", "i4"),  # the newest chosen link that it leads, or -1
        ("member", "i4"),  # its train's place in the set
    ]
)
UNDO = np.dtype([("cause", "i8"), ("event", "i4"), ("offset", "i4")])
CHOICE = np.dtype(
    [
        ("cause", "i8"),  # the earlier choices that its failed ways failed by
        ("blamed", "i8"),  # and the members
        ("members", "i8"),
        ("pair", "i8"),
        ("undo", "i8"),  # the lengths of the two stacks before it
        ("chosen", "i8"),
        ("tried", "i8"),
        ("ways", "i8"),
        ("first", "i8", WAYS),  # each way's rows of `Orders.links`
        ("end", "i8", WAYS),
    ]
)
PAIR = np.dtype(
    [
        ("weight", "f8"),  # one more than its failures
        ("one", "i4"),  # members
        ("two", "i4"),
        ("first", "i4"),  # their stretches
        ("end", "i4"),
        ("worst", "i4"),  # the easier order on the stretch where they are furthest from either
        ("shortfall", "i4"),  # and by how many steps
    ]
)


class Orders(NamedTuple):
    """Stretch s of one line has the links `edges[2s]` to `edges[2s + 1]` in one order, then those of the other."""

    links: np.ndarray  # and at the end, WAYS spare rows for each depth
    edges: np.ndarray
    starts: np.ndarray  # by train: its rows of `rivals`
    rivals: np.ndarray


class Search(NamedTuple):
    """Work space, which each search leaves as it found it. The last row of `choices` takes the verdict."""

    events: np.ndarray
    undo: np.ndarray
    chosen: np.ndarray  # links
    choices: np.ndarray
    pairs: np.ndarray
    queue: np.ndarray
    moved: np.ndarray  # by member: whether its pairs must be looked at again
    counts: np.ndarray  # of undo, chosen, and the tries so far


FITS, UNKNOWN = 0, -1


@subroutine
def refute(batch: Batch, layout: Layout, orders: Orders, members: np.ndarray, search: Search, tries: int) -> int:
    """The members, as bits, that cannot all run; or `FITS`, or `UNKNOWN` when the tries run out."""
    pairs = _begin(batch, orders, members, search)
    depth, verdict = int64(0), int64(UNKNOWN)
    last = search.counts[2] + tries
    while search.counts[2] < last and depth < DEPTH:
        choice = search.choices[depth]
        if not (_line_conflict(orders, search, pairs, choice) or _crowd(batch, layout, orders, members, search, depth)):
            verdict = FITS
            break
        choice.cause, choice.blamed, choice.tried = 0, choice.members, 0
        choice.undo, choice.chosen = search.counts[0], search.counts[1]
        depth = _advance(orders, search, depth)
        if depth < 0:
            verdict = search.choices[DEPTH].blamed
            break
    _retract(search, int64(0), int64(0))
    for number in members:
        for event in range(2 * batch.trains[number].first, 2 * batch.trains[number].end):
            search.events[event].member = -1
    return verdict


@inlined
def _begin(batch: Batch, orders: Orders, members: np.ndarray, search: Search) -> int:
    """Mark the members' events, and list the pairs that share a line. Returns how many."""
    pairs = 0
    for place, number in enumerate(members):
        for event in range(2 * batch.trains[number].first, 2 * batch.trains[number].end):
            search.events[event].member = place
        search.moved[place] = True
        for index in range(orders.starts[number], orders.starts[number + 1]):
            rival = orders.rivals[index]
            other = search.events[2 * batch.trains[rival.train].first].member
            if other >= 0:
                pair = search.pairs[pairs]
                pair.one, pair.two, pair.first, pair.end, pair.weight = place, other, rival.first, rival.end, 1.0
                pairs += 1
    return pairs


@inlined
def _shortfall(orders: Orders, events: np.ndarray, order: int) -> int:
    most = 0
    for index in range(orders.edges[order], orders.edges[order + 1]):
        link = orders.links[index]
        most = max(most, events[link.leader].offset + link.gap - events[link.follower].offset)
    return most


@inlined
def _line_conflict(orders: Orders, search: Search, pairs: int, choice: np.record) -> bool:
    """Pick the conflict that is hardest to settle, favouring pairs that have failed often. The easier way leads."""
    best, picked = 0.0, -1
    for index in range(pairs):
        pair = search.pairs[index]
        if search.moved[pair.one] or search.moved[pair.two]:
            pair.shortfall, likely = 0, 0
            for stretch in range(pair.first, pair.end):
                one = _shortfall(orders, search.events, 2 * stretch + likely)
                if one > pair.shortfall:
                    two = _shortfall(orders, search.events, 2 * stretch + 1 - likely)
                    if two < one:
                        likely = 1 - likely
                    if min(one, two) > pair.shortfall:
                        pair.shortfall, pair.worst = min(one, two), 2 * stretch + likely
        if pair.shortfall * pair.weight > best:
            best, picked = pair.shortfall * pair.weight, index
    for place in range(len(search.moved)):
        search.moved[place] = False
    if picked < 0:
        return False
    pair = search.pairs[picked]
    choice.pair, choice.members, choice.ways = picked, 1 << pair.one | 1 << pair.two, 2
    for way in range(2):
        choice.first[way], choice.end[way] = orders.edges[pair.worst ^ way], orders.edges[(pair.worst ^ way) + 1]
    return True


@inlined
def _crowd(batch: Batch, layout: Layout, orders: Orders, members: np.ndarray, search: Search, depth: int) -> bool:
    """Find one train too many at a small station. One of them must leave before another arrives."""
    calls, events, crowd = batch.calls, search.events, search.queue
    for number in members:
        for row in range(batch.trains[number].first, batch.trains[number].end):
            visit, count = layout.visits[row], 0
            if 0 < visit.platforms <= 2:
                cell = calls[row].cell_in + events[2 * row].offset * calls[row].stride
                for index in range(visit.in_pool, visit.in_pool_end):
                    other = layout.by_pool[index]
                    if events[2 * other].member >= 0 and 0 < layout.visits[other].platforms <= visit.platforms:
                        call = calls[other]
                        start = call.cell_in + events[2 * other].offset * call.stride
                        if start <= cell < call.cell_out + events[2 * other + 1].offset * call.stride:
                            crowd[count] = other
                            count += 1
                if count > visit.platforms:
                    _ways_out(calls, orders, search, int64(visit.platforms + 1), depth)
                    return True
    return False


@inlined
def _ways_out(calls: np.ndarray, orders: Orders, search: Search, count: int, depth: int) -> None:
    choice, crowd = search.choices[depth], search.queue
    choice.pair, choice.members, choice.ways = -1, 0, 0
    for i in range(count):
        choice.members |= 1 << search.events[2 * crowd[i]].member
        for j in range(count):
            if i != j:
                index = len(orders.links) - 1 - depth * WAYS - choice.ways
                link, leaving = orders.links[index], calls[crowd[i]]
                link.leader, link.follower = 2 * crowd[i] + 1, 2 * crowd[j]
                link.gap = -((calls[crowd[j]].cell_in - leaving.cell_out) // leaving.stride)
                choice.first[choice.ways], choice.end[choice.ways] = index, index + 1
                choice.ways += 1


@inlined
def _advance(orders: Orders, search: Search, depth: int) -> int:
    """Take the next way that holds, jumping back from choices that have none. Returns the new depth, or -1."""
    while True:
        choice = search.choices[depth]
        if choice.tried < choice.ways:
            _retract(search, choice.undo, choice.chosen)
            cause = 0
            for index in range(choice.first[choice.tried], choice.end[choice.tried]):
                cause = cause or _impose(search, orders.links[index], 1 << depth)
            choice.tried += 1
            search.counts[2] += 1
            if not cause:
                return depth + 1
            choice.cause |= cause & ~(1 << depth)
            continue
        if choice.pair >= 0:
            search.pairs[choice.pair].weight += 1
        if not choice.cause:
            search.choices[DEPTH].blamed = choice.blamed
            return -1
        while not choice.cause >> depth & 1:
            depth -= 1
        search.choices[depth].cause |= choice.cause & ~(1 << depth)
        search.choices[depth].blamed |= choice.blamed


@inlined
def _impose(search: Search, link: np.record, bit: int) -> int:
    """Add a link and push offsets on. Returns 0, or the choices that leave no timetable."""
    events, queue = search.events, search.queue
    origin, new = events[link.leader], search.chosen[search.counts[1]]
    new.leader, new.follower, new.gap, new.next, new.bit = link.leader, link.follower, link.gap, origin.links, bit
    origin.links, origin.route = search.counts[1], 0
    search.counts[1] += 1
    queue[0], head, tail = link.leader, 0, 1
    while head < tail:
        event = events[queue[head]]
        head += 1
        target, gap, through, index = event.after, event.gap, 0, event.links
        while True:
            pushed = events[target]
            if event.offset + gap > pushed.offset:
                if target == link.leader:  # round a circle, which would push for ever
                    return event.route | through
                if event.offset + gap > pushed.latest:
                    return event.cause | through
                undo = search.undo[search.counts[0]]
                undo.event, undo.offset, undo.cause = target, pushed.offset, pushed.cause
                search.counts[0] += 1
                pushed.offset, pushed.cause, pushed.route = (
                    event.offset + gap,
                    event.cause | through,
                    event.route | through,
                )
                search.moved[pushed.member] = True
                queue[tail] = target
                tail += 1
            if index < 0:
                break
            old = search.chosen[index]
            target, gap, through, index = old.follower, old.gap, old.bit, old.next
    return 0


@inlined
def _retract(search: Search, undo: int, chosen: int) -> None:
    for index in range(search.counts[0] - 1, undo - 1, -1):
        was = search.undo[index]
        event = search.events[was.event]
        event.offset, event.cause = was.offset, was.cause
        search.moved[event.member] = True
    for index in range(search.counts[1] - 1, chosen - 1, -1):
        search.events[search.chosen[index].leader].links = search.chosen[index].next
    search.counts[0], search.counts[1] = undo, chosen
