"""Separation: finding cuts (valid inequalities) that the average of the relaxed solutions violates.

A *node* is a 0-1 variable that says "this train runs, and this event has this offset or a later one". An event has a
node for each offset in its window, and one more that is always 0. Every cut has the form

    sum over its terms of (node `plus` - node `minus`) <= rhs

A term is 1 if its train is late enough at one event and early enough at another. Otherwise it is 0 or -1. The array
`average` holds the mean value of each node. The form of the clique cuts, and the search for them, are our own.
"""

from typing import NamedTuple

import numpy as np

from market.jit import inlined, int64, kernel, subroutine
from market.solvers.lagrangian.preprocessing import Candidates
from market.timetable.arrays import NEVER, Batch, Tracks

MIN_VIOLATION = 0.02  # a smaller violation is treated as noise
_MIN_GAIN = 1e-4  # the local search ignores smaller improvements
MAX_CLIQUE_TRAINS = 14
TERMS, CUTS = range(2)  # indices of `CutBuffer.counts`

TERM = np.dtype([("cut", "u4"), ("plus", "u4"), ("minus", "u4")])
CLIQUE_TRAIN = np.dtype(
    [
        ("row", "i8"),  # the call from which it enters the stretch
        ("down", "i8"),  # its direction on the section that the search started from
        ("member", "i8"),  # whether it is in the clique
        ("late", "i8"),  # `late`, `end` (p) and `limit` are explained in `separate_clique_cuts`
        ("end", "i8"),
        ("zero", "i8", 2),  # at each end, the node of offset k is `zero + k`
        ("low", "i8"),  # the offsets of its first and last nodes
        ("high", "i8"),
        ("limit", "i8", 2),  # for each q
    ]
)


class Cuts(NamedTuple):
    """The terms of all cuts, and the right-hand side of each cut."""

    terms: np.ndarray
    rhs: np.ndarray


class CutBuffer(NamedTuple):
    """Preallocated space for the cuts of one round of separation."""

    terms: np.ndarray
    rhs: np.ndarray
    counts: np.ndarray  # how many terms and cuts have been written


@inlined
def node(window: np.record, event: int, offset: int) -> int:
    """The node of an event at an offset. Events are counted from 0, the arrival of the window's call."""
    return window.node + event * (window.width + 1) + min(max(offset - window.earliest, 0), window.width)


@inlined
def quantile(window: np.record, event: int, average: np.ndarray, share: float) -> int:
    """The latest offset that an event reaches in more than this share of the solutions in which its train runs."""
    first, k = node(window, event, int64(window.earliest)), 0
    while k + 1 < window.width and average[first + k + 1] > share * average[first]:
        k += 1
    return window.earliest + k


@inlined
def has_space(buffer: CutBuffer, terms: int) -> bool:
    return buffer.counts[TERMS] + terms <= len(buffer.terms) and buffer.counts[CUTS] < len(buffer.rhs)


@inlined
def add_term(buffer: CutBuffer, plus: int, minus: int) -> None:
    term = buffer.terms[buffer.counts[TERMS]]
    term.cut, term.plus, term.minus = buffer.counts[CUTS], plus, minus
    buffer.counts[TERMS] += 1


@inlined
def close_cut(buffer: CutBuffer, rhs: int) -> None:
    buffer.rhs[buffer.counts[CUTS]] = rhs
    buffer.counts[CUTS] += 1


@kernel
def separate_extension_cuts(batch: Batch, candidates: Candidates, average: np.ndarray, buffer: CutBuffer) -> None:
    """The limit on extension: a train that ends at `shift + extension` or later starts at `shift` or later."""
    for train in batch.trains:
        window = candidates.windows[train.first]
        for shift in range(train.earliest + 1, train.latest + 1):
            plus = node(window, 2 * (train.end - train.first) - 1, shift + train.extension)
            minus = node(window, int64(0), shift)
            if average[plus] - average[minus] > MIN_VIOLATION and has_space(buffer, int64(1)):
                add_term(buffer, plus, minus)
                close_cut(buffer, int64(0))


@kernel
def separate_platform_cuts(
    tracks: Tracks, batch: Batch, candidates: Candidates, average: np.ndarray, draws: np.ndarray, buffer: CutBuffer
) -> None:
    """Platform capacity: no more trains stay in a cell of time than there are free platforms.

    For each call, one random cell of a likely stay is tested.
    """
    for attempt, row in enumerate(candidates.by_pool):
        call, window = batch.calls[row], candidates.windows[row]
        start = call.cell_in + quantile(window, int64(0), average, draws[attempt, 0]) * call.stride
        end = call.cell_out + quantile(window, int64(1), average, draws[attempt, 0]) * call.stride
        if start >= end or not has_space(buffer, int64(window.in_pool_end - window.in_pool)):
            continue
        cell = start + int(draws[attempt, 1] * (end - start))
        load, before = 0.0, buffer.counts[TERMS]
        for index in range(window.in_pool, window.in_pool_end):
            other, other_window = batch.calls[candidates.by_pool[index]], candidates.windows[candidates.by_pool[index]]
            staying, to_come = (cell - other.cell_out) // other.stride + 1, (cell - other.cell_in) // other.stride + 1
            if staying < other_window.earliest + other_window.width and to_come > other_window.earliest:
                plus, minus = node(other_window, int64(1), staying), node(other_window, int64(0), to_come)
                load += average[plus] - average[minus]
                add_term(buffer, plus, minus)
        rhs = max(0, tracks.free[cell])
        if load > rhs + MIN_VIOLATION:
            close_cut(buffer, rhs)
        else:
            buffer.counts[TERMS] = before


@kernel
def separate_clique_cuts(
    tracks: Tracks,
    batch: Batch,
    candidates: Candidates,
    average: np.ndarray,
    rows: np.ndarray,
    draws: np.ndarray,
    trains: np.ndarray,
    gaps: np.ndarray,
    buffer: CutBuffer,
) -> None:
    """Line capacity: of a clique of trains, no two of which can share a line, at most one runs on each line.

    The two ends of a stretch are numbered 0 and 1, in the order in which each train passes them. If train i has the
    offset `late[i]` or more at its end p, and j follows i, then j has `late[i] + gap[i, j, p, q]` or more at its end q.
    Let

        limit[j] = min of late[i] + gap[i, j, p[i], q[j]], over the other members i

    A member with an offset from `late` to just below `limit` cannot follow another such member, so they need different
    lines. This covers headways, overtaking, and meeting on single track. A local search chooses the members, `late` and
    p. It runs once for each of `rows`, on a random stretch that starts there, near a likely time of that train.
    """
    calls = batch.calls
    for attempt, row in enumerate(rows):
        draw, longest = draws[attempt], 1
        while _continues(calls, candidates, row + longest):
            longest += 1
        sections = 1 + int(draw[0] * longest)
        offset = quantile(candidates.windows[row], int64(1), average, draw[1])
        count = _list_trains(tracks, calls, candidates, average, int64(row), sections, offset, trains, gaps)
        if count <= calls[row].lines or not has_space(buffer, count):
            continue
        for i in range(1, count):
            for j in range(1, count):
                if i != j:
                    _set_gaps(tracks, calls, trains[i], trains[j], sections, gaps[i, j])
        _initial_clique(tracks, calls, trains, count, sections, offset, draw)
        for _ in range(4):
            moved = False
            for j in range(count - 1, -1, -1):
                moved |= _improve(trains, count, gaps, average, j)
            if not moved:
                break
        _add_if_violated(trains, count, gaps, average, int64(calls[row].lines), buffer)


@inlined
def _continues(calls: np.ndarray, candidates: Candidates, row: int) -> bool:
    """Whether a stretch can continue through this call: one line on each side, and one platform."""
    return calls[row - 1].lines == 1 and calls[row].lines == 1 and candidates.windows[row].bottleneck >= 0


@inlined
def _entry(calls: np.ndarray, candidates: Candidates, row: int, other: int, sections: int) -> int:
    """The call from which another train enters the stretch, or -1 if it does not run along all of it."""
    way = 1 if calls[other].down == calls[row].down else -1
    for ahead in range(1, sections):
        leg = other + way * ahead
        if leg < 0 or calls[leg].lines != 1 or calls[leg].line != calls[row + ahead].line:
            return -1
        if candidates.windows[leg if way > 0 else leg + 1].bottleneck != candidates.windows[row + ahead].bottleneck:
            return -1
    return other if way > 0 else other - sections + 1


@inlined
def _list_trains(
    tracks: Tracks,
    calls: np.ndarray,
    candidates: Candidates,
    average: np.ndarray,
    row: int,
    sections: int,
    offset: int,
    trains: np.ndarray,
    gaps: np.ndarray,
) -> int:
    """List the row's train, and the trains that often conflict with it at this offset. Returns their number."""
    window, count = candidates.windows[row], 1
    _describe(trains[0], window, row, calls[row].down, sections)
    for index in range(window.on_line, window.on_line_end):
        other = _entry(calls, candidates, row, int64(candidates.by_line[index]), sections)
        if other >= 0 and other != row and count < len(trains):
            train = trains[count]
            _describe(train, candidates.windows[other], other, calls[candidates.by_line[index]].down, sections)
            _set_gaps(tracks, calls, trains[0], train, sections, gaps[0, count])
            _set_gaps(tracks, calls, train, trains[0], sections, gaps[count, 0])
            not_ahead = average[_node(train, int64(1), offset - gaps[count, 0, 0, 1])]
            if not_ahead - average[_node(train, int64(0), offset + gaps[0, count, 0, 1] + 1)] > MIN_VIOLATION:
                count += 1
    return count


@inlined
def _describe(train: np.record, window: np.record, row: int, down: int, sections: int) -> None:
    train.row, train.down, train.low, train.high = row, down, window.earliest, window.earliest + window.width
    train.zero[0] = node(window, int64(1), train.low) - train.low
    train.zero[1] = node(window, 2 * sections, train.low) - train.low


@inlined
def _node(train: np.record, end: int, offset: int) -> int:
    return train.zero[end] + min(max(offset, train.low), train.high)


@subroutine
def _set_gaps(
    tracks: Tracks, calls: np.ndarray, leader: np.record, follower: np.record, sections: int, gap: np.ndarray
) -> None:
    """Set `gap[p, q]`, the steps by which the follower's offset at end q must exceed the leader's at end p.

    Offsets never decrease along a route, so a constraint between two events also holds for earlier p and later q.
    """
    step, first, last, second = tracks.step, leader.row, leader.row + sections, follower.row
    if leader.down != follower.down:
        headway = tracks.lines[calls[second].line].headway
        gap[0, 0] = gap[0, 1] = gap[1, 0] = gap[1, 1] = -((calls[second].depart - calls[last].arrive - headway) // step)
        return
    gap[0, 1] = gap[1, 0] = -NEVER
    for leg in range(sections):
        one, two = calls[first + leg], calls[second + leg]
        headway = tracks.lines[one.line].headway
        entering = -((two.depart - one.depart - headway) // step)
        gap[1, 1] = -((calls[second + leg + 1].arrive - calls[first + leg + 1].arrive - headway) // step)
        gap[0, 1] = max(gap[0, 1], entering, gap[1, 1])
        if leg:
            gap[0, 1] = max(gap[0, 1], -((two.cell_in - one.cell_out) // one.stride))
        else:
            gap[0, 0] = entering


@inlined
def _initial_clique(
    tracks: Tracks, calls: np.ndarray, trains: np.ndarray, count: int, sections: int, offset: int, draw: np.ndarray
) -> None:
    """Start with the first train alone, or with all trains that pass a random point within one headway."""
    seed, step = calls[trains[0].row], tracks.step
    point, opens = min(max(2 * draw[2] - 0.5, 0.0), 1.0), 0.0
    for j in range(count):
        train = trains[j]
        enter, leave = calls[train.row].depart, calls[train.row + sections].arrive
        along = point if train.down == seed.down else 1 - point
        passes = enter + along * (leave - enter)
        if j == 0:
            opens = passes + offset * step - draw[3] * tracks.lines[seed.line].headway
        train.late, train.end = int(np.ceil((opens - passes) / step)), along == 1
        train.member = j == 0 or draw[4] < 0.7


@subroutine
def _set_limits(trains: np.ndarray, count: int, gaps: np.ndarray, without: int) -> None:
    """Set the limits of all members and of the train `without`, ignoring the limits that this train would cause."""
    for j in range(count):
        if trains[j].member or j == without:
            entering, leaving = NEVER, NEVER
            for i in range(count):
                if trains[i].member and i != j and i != without:
                    entering = min(entering, trains[i].late + gaps[i, j, trains[i].end, 0])
                    leaving = min(leaving, trains[i].late + gaps[i, j, trains[i].end, 1])
            trains[j].limit[0], trains[j].limit[1] = entering, leaving


@inlined
def _share_past_limit(train: np.record, average: np.ndarray, entering: int, leaving: int) -> float:
    """How often a train is at or past its limit, at the end where that is less frequent."""
    return min(average[_node(train, int64(0), entering)], average[_node(train, int64(1), leaving)])


@inlined
def _improve(trains: np.ndarray, count: int, gaps: np.ndarray, average: np.ndarray, j: int) -> bool:
    """Give train j the `late` and p that add most to the violation, or leave it out. Returns whether it changed."""
    train = trains[j]
    _set_limits(trains, count, gaps, j)
    past = _share_past_limit(train, average, train.limit[0], train.limit[1])
    others = 0.0
    for i in range(count):
        if trains[i].member and i != j:
            others += _share_past_limit(trains[i], average, trains[i].limit[0], trains[i].limit[1])
    was = (train.member, train.late, train.end)
    best, train.member = _MIN_GAIN, 0
    for end in range(2):
        for late in range(train.low, train.high):
            share = average[train.zero[end] + late]
            if share - past <= best:
                break
            if share - average[train.zero[end] + late + 1] > _MIN_GAIN:
                added = share - past + others
                for i in range(count):
                    other = trains[i]
                    if other.member and i != j:
                        entering, leaving = late + gaps[j, i, end, 0], late + gaps[j, i, end, 1]
                        added -= _share_past_limit(
                            other, average, min(other.limit[0], entering), min(other.limit[1], leaving)
                        )
                if added > best:
                    best, train.member, train.late, train.end = added, 1, late, end
    return train.member != was[0] or train.late != was[1] or train.end != was[2]


@inlined
def _add_if_violated(
    trains: np.ndarray, count: int, gaps: np.ndarray, average: np.ndarray, lines: int, buffer: CutBuffer
) -> None:
    _set_limits(trains, count, gaps, int64(-1))
    load, before = 0.0, buffer.counts[TERMS]
    for j in range(count):
        train = trains[j]
        if train.member:
            plus = _node(train, train.end, train.late)
            entering, leaving = _node(train, int64(0), train.limit[0]), _node(train, int64(1), train.limit[1])
            minus = entering if average[entering] <= average[leaving] else leaving
            load += average[plus] - average[minus]
            add_term(buffer, plus, minus)
    if load > lines + MIN_VIOLATION:
        close_cut(buffer, lines)
    else:
        buffer.counts[TERMS] = before
