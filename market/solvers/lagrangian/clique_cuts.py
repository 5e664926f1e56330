"""Cuts for lines (rule 2): sets of trains, each within limits of its own, of which no two can share a line.

A *stretch* is a section, or several with one line and no room to pass between them, so trains keep one order
along it. Its ends are 0 and 1, as each train meets them. If train i is at offset `late[i]` or later at its end p,
and j follows it, then j is at `late[i] + gap[i, j, p, q]` or later at its end q. So with

    limit[j] = min of late[i] + gap[i, j, p[i], q[j]], over the other members i

a member that is late, but short of its limit, follows no other late member: it is the first on its line. Headways,
overtaking and meeting on single track are all cases of this cut. A local search picks the members, `late` and p.
"""

import numpy as np

from market.jit import inlined, int64, kernel, subroutine
from market.solvers.lagrangian.arrays import Found, Layout, node
from market.solvers.lagrangian.separation import BROKEN, add_term, close_cut, has_space, quantile
from market.timetable.arrays import NEVER, Batch, Tracks

MAX_RIVALS = 14
RIVAL = np.dtype(
    [
        ("row", "i8"),  # the call that it enters the stretch from
        ("down", "i8"),  # its direction on the section that the search started from
        ("member", "i8"),
        ("late", "i8"),
        ("end", "i8"),  # p
        ("zero", "i8", 2),  # the node of offset 0 at each end, were it in the window
        ("low", "i8"),  # the offsets of its first and last nodes
        ("high", "i8"),
        ("limit", "i8", 2),  # for each q
    ]
)
_SLIGHT = 1e-4


@kernel
def find_cliques(
    tracks: Tracks,
    batch: Batch,
    layout: Layout,
    usual: np.ndarray,
    rows: np.ndarray,
    draws: np.ndarray,
    rivals: np.ndarray,
    gaps: np.ndarray,
    found: Found,
) -> None:
    """Search once from each row, on a stretch that starts there, around a time when its train is likely to."""
    calls = batch.calls
    for attempt, row in enumerate(rows):
        draw, longest = draws[attempt], 1
        while _continues(calls, layout, row + longest):
            longest += 1
        sections = 1 + int(draw[0] * longest)
        offset = quantile(layout.visits[row], int64(1), usual, draw[1])
        count = _gather(tracks, calls, layout, usual, int64(row), sections, offset, rivals, gaps)
        if count <= calls[row].lines or not has_space(found, count):
            continue
        for i in range(1, count):
            for j in range(1, count):
                if i != j:
                    _measure(tracks, calls, rivals[i], rivals[j], sections, gaps[i, j])
        _start(tracks, calls, rivals, count, sections, offset, draw)
        for _ in range(4):
            moved = False
            for j in range(count - 1, -1, -1):
                moved |= _improve(rivals, count, gaps, usual, j)
            if not moved:
                break
        _keep_if_broken(rivals, count, gaps, usual, int64(calls[row].lines), found)


@inlined
def _continues(calls: np.ndarray, layout: Layout, row: int) -> bool:
    return calls[row - 1].lines == 1 and calls[row].lines == 1 and layout.visits[row].gate >= 0


@inlined
def _entry(calls: np.ndarray, layout: Layout, row: int, other: int, sections: int) -> int:
    """The call that a train on the first section enters the stretch from, or -1 if it does not run all of it."""
    way = 1 if calls[other].down == calls[row].down else -1
    for ahead in range(1, sections):
        leg = other + way * ahead
        if leg < 0 or calls[leg].lines != 1 or calls[leg].line != calls[row + ahead].line:
            return -1
        if layout.visits[leg if way > 0 else leg + 1].gate != layout.visits[row + ahead].gate:
            return -1
    return other if way > 0 else other - sections + 1


@inlined
def _gather(
    tracks: Tracks,
    calls: np.ndarray,
    layout: Layout,
    usual: np.ndarray,
    row: int,
    sections: int,
    offset: int,
    rivals: np.ndarray,
    gaps: np.ndarray,
) -> int:
    """List the row's train, and those that are often in its way when it is at this offset. Returns how many."""
    visit, count = layout.visits[row], 1
    _enrol(rivals[0], visit, row, calls[row].down, sections)
    for index in range(visit.on_line, visit.on_line_end):
        other = _entry(calls, layout, row, int64(layout.by_line[index]), sections)
        if other >= 0 and other != row and count < len(rivals):
            rival = rivals[count]
            _enrol(rival, layout.visits[other], other, calls[layout.by_line[index]].down, sections)
            _measure(tracks, calls, rivals[0], rival, sections, gaps[0, count])
            _measure(tracks, calls, rival, rivals[0], sections, gaps[count, 0])
            not_ahead = usual[_node(rival, int64(1), offset - gaps[count, 0, 0, 1])]
            if not_ahead - usual[_node(rival, int64(0), offset + gaps[0, count, 0, 1] + 1)] > BROKEN:
                count += 1
    return count


@inlined
def _enrol(rival: np.record, visit: np.record, row: int, down: int, sections: int) -> None:
    rival.row, rival.down, rival.low, rival.high = row, down, visit.earliest, visit.earliest + visit.width
    rival.zero[0] = node(visit, int64(1), rival.low) - rival.low
    rival.zero[1] = node(visit, 2 * sections, rival.low) - rival.low


@inlined
def _node(rival: np.record, end: int, offset: int) -> int:
    return rival.zero[end] + min(max(offset, rival.low), rival.high)


@subroutine
def _measure(
    tracks: Tracks, calls: np.ndarray, leader: np.record, follower: np.record, sections: int, gap: np.ndarray
) -> None:
    """By how many steps the follower's offset at q must exceed the leader's at p.

    Offsets never fall, so a rule between two events binds every earlier p and every later q.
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
def _start(
    tracks: Tracks, calls: np.ndarray, rivals: np.ndarray, count: int, sections: int, offset: int, draw: np.ndarray
) -> None:
    """Begin with the first train alone, or with all that pass one point of the stretch within a headway."""
    seed, step = calls[rivals[0].row], tracks.step
    point, opens = min(max(2 * draw[2] - 0.5, 0.0), 1.0), 0.0
    for j in range(count):
        rival = rivals[j]
        enter, leave = calls[rival.row].depart, calls[rival.row + sections].arrive
        along = point if rival.down == seed.down else 1 - point
        passes = enter + along * (leave - enter)
        if j == 0:
            opens = passes + offset * step - draw[3] * tracks.lines[seed.line].headway
        rival.late, rival.end = int(np.ceil((opens - passes) / step)), along == 1
        rival.member = j == 0 or draw[4] < 0.7


@subroutine
def _set_limits(rivals: np.ndarray, count: int, gaps: np.ndarray, without: int) -> None:
    """The limits that the members, but for one, put on each other and on that one."""
    for j in range(count):
        if rivals[j].member or j == without:
            entering, leaving = NEVER, NEVER
            for i in range(count):
                if rivals[i].member and i != j and i != without:
                    entering = min(entering, rivals[i].late + gaps[i, j, rivals[i].end, 0])
                    leaving = min(leaving, rivals[i].late + gaps[i, j, rivals[i].end, 1])
            rivals[j].limit[0], rivals[j].limit[1] = entering, leaving


@inlined
def _past(rival: np.record, usual: np.ndarray, entering: int, leaving: int) -> float:
    """How often a train is past its limit, at the end where that is rarer."""
    return min(usual[_node(rival, int64(0), entering)], usual[_node(rival, int64(1), leaving)])


@inlined
def _improve(rivals: np.ndarray, count: int, gaps: np.ndarray, usual: np.ndarray, j: int) -> bool:
    """Give one train the `late` and p that add most to the cut, or leave it out. True if that is a change."""
    rival = rivals[j]
    _set_limits(rivals, count, gaps, j)
    past = _past(rival, usual, rival.limit[0], rival.limit[1])
    others = 0.0
    for i in range(count):
        if rivals[i].member and i != j:
            others += _past(rivals[i], usual, rivals[i].limit[0], rivals[i].limit[1])
    was = (rival.member, rival.late, rival.end)
    best, rival.member = _SLIGHT, 0
    for end in range(2):
        for late in range(rival.low, rival.high):
            share = usual[rival.zero[end] + late]
            if share - past <= best:
                break
            if share - usual[rival.zero[end] + late + 1] > _SLIGHT:
                added = share - past + others
                for i in range(count):
                    other = rivals[i]
                    if other.member and i != j:
                        entering, leaving = late + gaps[j, i, end, 0], late + gaps[j, i, end, 1]
                        added -= _past(other, usual, min(other.limit[0], entering), min(other.limit[1], leaving))
                if added > best:
                    best, rival.member, rival.late, rival.end = added, 1, late, end
    return rival.member != was[0] or rival.late != was[1] or rival.end != was[2]


@inlined
def _keep_if_broken(
    rivals: np.ndarray, count: int, gaps: np.ndarray, usual: np.ndarray, lines: int, found: Found
) -> None:
    _set_limits(rivals, count, gaps, int64(-1))
    load, before = 0.0, found.counts[0]
    for j in range(count):
        rival = rivals[j]
        if rival.member:
            plus = _node(rival, rival.end, rival.late)
            entering, leaving = _node(rival, int64(0), rival.limit[0]), _node(rival, int64(1), rival.limit[1])
            minus = entering if usual[entering] <= usual[leaving] else leaving
            load += usual[plus] - usual[minus]
            add_term(found, plus, minus)
    if load > lines + BROKEN:
        close_cut(found, lines)
    else:
        found.counts[0] = before
