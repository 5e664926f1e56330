"""Preprocessing for the Lagrangian bound and the CP-SAT model: which trains could conflict, and how to order them.

An *event* is an arrival or a departure. Row r of `Batch.calls` has the events 2r and 2r + 1. A *stretch* is one or more
consecutive sections along which two trains on the same line cannot change order. As in the disjunctive graph of
job-shop scheduling, each of their two possible orders is a set of *arcs*, or precedence constraints.
"""

from typing import NamedTuple

import numpy as np

from market.jit import kernel
from market.timetable.arrays import EMPTY, NEVER, Batch, Tracks
from market.timetable.occupancy import utility
from market.timetable.side_constraints import SideConstraints

WINDOW = np.dtype(  # one for each row of `Batch.calls`
    [
        ("train", "i4"),
        ("node", "i4"),  # the first node of its arrival (see `separation`); the nodes of later events follow
        ("earliest", "i4"),  # the smallest offset that its train can have
        ("width", "i4"),  # the number of offsets that it can have
        ("platforms", "i4"),  # the most that are ever free for it; 0 if it may need none
        ("bottleneck", "i4"),  # calls with the same number share one platform, so cannot overlap; -1 for none
        ("on_line", "i4"),  # the slice of `Candidates.by_line` with every run that it could meet on the next section
        ("on_line_end", "i4"),
        ("in_pool", "i4"),  # the slice of `Candidates.by_pool` with every stay that it could meet at this station
        ("in_pool_end", "i4"),
    ]
)
# A precedence constraint between two events: offset[follower] >= offset[leader] + gap.
ARC = np.dtype([("leader", "u4"), ("follower", "u4"), ("gap", "i4")])
_LINE_SPACING = 2**33  # seconds added for each line, so that one sort orders runs by line and then by time


class GroupProblem(NamedTuple):
    """One group of trains to bound or to solve, and the incumbent, which is the best solution known so far."""

    tracks: Tracks
    batch: Batch
    constraints: SideConstraints
    required: np.ndarray  # by train: whether it must run
    plan: np.ndarray  # of the incumbent, which must obey all rules and run every required train
    placed: np.ndarray  # by train: whether it runs in the incumbent


class Candidates(NamedTuple):
    """The time window of each call, and which calls could conflict with it."""

    windows: np.ndarray  # of WINDOW
    by_line: np.ndarray  # rows of calls, sorted by the section that they leave by, and then by time
    by_pool: np.ndarray  # rows of calls, sorted by platform pool, and then by time
    obstructed: np.ndarray  # by train: whether an agreed path or a closure may be in its way


class Stretches(NamedTuple):
    """Sorted by pair of trains. In order 2s the first train of stretch s is ahead, and in order 2s + 1 the second."""

    rows: np.ndarray  # by stretch: the two trains' calls that leave by its first section
    edges: np.ndarray  # order o needs `arcs[edges[o] : edges[o + 1]]`
    arcs: np.ndarray


def total_utility(batch: Batch, plan: np.ndarray, placed: np.ndarray) -> int:
    """The utility of the placed trains, in ticks."""
    return sum(utility(batch, plan, number) for number in np.flatnonzero(placed).tolist())


def money_unit(batch: Batch) -> int:
    """The greatest common divisor of all amounts of money, in ticks. Every utility is a multiple of it."""
    amounts = [batch.trains["worth"], batch.trains["waiting"], batch.trains["slowing"], batch.shift_costs]
    return int(np.gcd.reduce(np.concatenate(amounts))) or 1


def find_candidates(tracks: Tracks, batch: Batch) -> Candidates:
    """Number the nodes, and sort all runs and stays by the period in which each could take place."""
    trains, calls = batch.trains, batch.calls
    windows = np.zeros(len(calls), WINDOW)
    owners = np.repeat(np.arange(len(trains)), trains["end"] - trains["first"])
    low, high = trains["earliest"][owners].astype(np.int64), (trains["latest"] + trains["extension"])[owners]
    windows["train"], windows["earliest"], windows["width"] = owners, low, high - low + 1
    sizes = 2 * (windows["width"] + 1)
    windows["node"] = np.cumsum(sizes) - sizes

    legs = np.flatnonzero(calls["lines"])
    lines = calls["line"][legs].astype(np.int64)
    enter = calls["depart"][legs] + low[legs] * tracks.step
    clear = calls["arrive"][legs + 1] + high[legs] * tracks.step + tracks.lines["headway"][lines]
    order, windows["on_line"][legs], windows["on_line_end"][legs], _ = _overlaps(
        lines * _LINE_SPACING + enter, lines * _LINE_SPACING + clear
    )
    by_line = legs[order]

    stays = np.flatnonzero(calls["stride"])
    start, end = calls["cell_in"] + low * calls["stride"], calls["cell_out"] + high * calls["stride"]
    order, windows["in_pool"][stays], windows["in_pool_end"][stays], windows["bottleneck"][stays] = _overlaps(
        start[stays], end[stays]
    )

    most_free, obstructed = np.zeros(len(calls), np.int64), np.zeros(len(trains), np.bool_)
    _scan_tracks(tracks, batch, most_free, obstructed)
    # A stay that takes no time needs no platform, so that train can pass any other.
    windows["platforms"] = np.where(calls["cell_in"] < calls["cell_out"], most_free, 0)
    windows["bottleneck"][windows["platforms"] != 1] = -1
    return Candidates(windows, by_line, stays[order], obstructed)


def _overlaps(starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Sort periods by their start.

    Returns the order and, for each period, the first and end positions of a slice of the order that holds all periods
    that overlap it, and the number of its connected component of overlapping periods.
    """
    order = np.argsort(starts, kind="stable")
    reach = np.maximum.accumulate(ends[order])
    chains = np.zeros(len(order), np.int64)
    chains[order[1:]] = np.cumsum(starts[order[1:]] >= reach[:-1])
    first = np.searchsorted(reach, starts, "right")
    return order, first, np.maximum(first, np.searchsorted(starts[order], ends)), chains


@kernel
def _scan_tracks(tracks: Tracks, batch: Batch, most_free: np.ndarray, obstructed: np.ndarray) -> None:
    """Fill in `most_free`, the most platforms ever free for each call, and `Candidates.obstructed`."""
    for number, train in enumerate(batch.trains):
        last = train.latest + train.extension
        for row in range(train.first, train.end):
            call = batch.calls[row]
            for cell in range(call.cell_in + train.earliest * call.stride, call.cell_out + last * call.stride):
                most_free[row] = max(most_free[row], tracks.free[cell])
                obstructed[number] |= tracks.free[cell] <= 0
            for choice in range(call.lines):
                line = tracks.lines[call.line + choice]
                enter = call.depart + train.earliest * tracks.step
                leave = batch.calls[row + 1].arrive + last * tracks.step
                closed = NEVER
                for index in range(line.periods, line.periods_end):
                    if tracks.periods[index].start <= enter:
                        closed = tracks.periods[index].end
                obstructed[number] |= closed < leave
                first = max(line.first, line.zero + (enter - line.longest) // line.headway - 1)
                for index in range(first, min(line.last, line.zero + leave // line.headway + 1) + 1):
                    obstructed[number] |= tracks.slots[index].train != EMPTY


def count_meetings(candidates: Candidates) -> np.ndarray:
    """For each run in `by_line`, the number of later runs that it could meet."""
    return candidates.windows["on_line_end"][candidates.by_line] - np.arange(len(candidates.by_line)) - 1


def find_stretches(tracks: Tracks, batch: Batch, candidates: Candidates, counts: np.ndarray) -> Stretches:
    """The stretches of all pairs of runs, where run i of `by_line` is paired with the next `counts[i]` runs."""
    calls, owners, bottlenecks = batch.calls, candidates.windows["train"], candidates.windows["bottleneck"]
    places = np.repeat(np.arange(len(counts)), counts)
    others = places + 1 + np.arange(len(places)) - np.repeat(np.cumsum(counts) - counts, counts)
    rows = np.sort(candidates.by_line[np.stack([places, others])], axis=0)
    one, two = rows = rows[:, np.lexsort((rows[0], owners[rows[1]], owners[rows[0]]))]
    same_way = calls["down"][one] == calls["down"][two]
    station = np.where(same_way, two, two + 1)  # the second train's call where the first enters the section

    entering = _gaps(tracks, calls["line"][one], calls, "depart", rows, same_way)
    leaving = _gaps(tracks, calls["line"][one], calls, "arrive", rows, same_way)
    # A train can be overtaken only if its extension lets it arrive first and leave second.
    waits = np.roll(leaving, 1, axis=1) + entering[::-1]
    cannot_wait = same_way & (waits > batch.trains["extension"][owners[rows]]).all(axis=0)
    one_platform = (bottlenecks[one] == bottlenecks[station]) & (bottlenecks[one] >= 0)
    joined = (np.roll(one, 1) == one - 1) & (np.roll(two, 1) == np.where(same_way, two - 1, two + 1))
    joined &= (calls["lines"][one] == 1) & (calls["lines"][one - 1] == 1) & (one_platform | cannot_wait)
    orders = 2 * (np.cumsum(~joined) - 1) + np.array([[0], [1]])

    stays = np.stack([one, station])
    clearing = -((calls["cell_in"][stays[::-1]] - calls["cell_out"][stays]) // np.maximum(calls["stride"][one], 1))
    kinds = [  # for each kind of arc: where it applies, and its leader, follower and gap
        (np.ones_like(same_way), 2 * rows + np.where(same_way, 1, 2), 2 * rows[::-1] + 1, entering),
        (same_way, 2 * rows + 2, 2 * rows[::-1] + 2, leaving),
        (joined & one_platform, 2 * stays + 1, 2 * stays[::-1], clearing),
    ]
    keys = np.concatenate([orders[:, kind[0]].ravel() for kind in kinds])
    order, arcs = np.argsort(keys, kind="stable"), np.zeros(len(keys), ARC)
    for column, name in enumerate(("leader", "follower", "gap"), 1):
        arcs[name] = np.concatenate([kind[column][:, kind[0]].ravel() for kind in kinds])[order]
    return Stretches(rows[:, ~joined].T, np.concatenate([[0], np.cumsum(np.bincount(keys))]), arcs)


def _gaps(
    tracks: Tracks, lines: np.ndarray, calls: np.ndarray, event: str, rows: np.ndarray, same_way: np.ndarray
) -> np.ndarray:
    """The least difference of offsets that keeps the headway at this event, with each train leading in turn.

    A train in the opposite direction must wait for the leader's arrival.
    """
    times = calls[event][rows + 1 if event == "arrive" else rows]
    clear = np.where(same_way, times, calls["arrive"][rows + 1]) + tracks.lines["headway"][lines]
    return -((times[::-1] - clear) // tracks.step)
