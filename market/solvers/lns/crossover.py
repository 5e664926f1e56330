"""Optimal recombination: the best solution that can be made from the paths of two others.

Paths of one parent never conflict with each other, so the conflicts form a bipartite graph. To take a new path gains
its utility, and forces out the old paths in its way, which loses theirs. The best choice is therefore a closure of
maximum weight, which a minimum cut finds: Picard (1976), "Maximal closure of a graph and applications to combinatorial
problems".

Platform pools do not conflict in pairs. Wherever both parents together would overfill a pool, we let only one parent's
trains use it. Trains that side constraints link all come from one parent. So the child is always feasible, and it is
the best possible one wherever neither of these two rules applies.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from market.jit import inlined, int64, kernel
from market.solvers.conflict_graph import IN_POOL, ConflictGraph
from market.solvers.problem import AllocationProblem
from market.timetable.arrays import EMPTY, UNPLACED, Batch, Solution, Tracks
from market.timetable.construction import mark
from market.timetable.occupancy import clashes, nearby, stay
from market.timetable.side_constraints import NO_SET

_UNLIMITED = 2**29  # the capacity of an arc that is never cut. SciPy's capacities have 32 bits
_PAIRS_PER_TRAIN = 16  # a first guess, for the size of an array


def can_recombine(problem: AllocationProblem) -> bool:
    """A cut weighs only utility, and knows no layouts and no limits on an operator's share."""
    return not (problem.is_indivisible or problem.is_ranked)


def recombine(problem: AllocationProblem, old: Solution, new: Solution) -> Solution:
    """The best mixture of two solutions. It keeps old paths where new ones gain nothing."""
    changed = problem.differences(old, new)
    if not changed.any():
        return old
    count = len(changed)
    # Node n stands for "take train n's new path", and node count + n for "give up its old path".
    takes, gives_up = np.arange(count), count + np.arange(count)
    conflicts = _conflicts(problem, old, new, changed)
    implications = [(takes, gives_up), (takes[conflicts[:, 0]], gives_up[conflicts[:, 1]])]

    components = problem.constraints.trains["component"]
    is_linked = components != NO_SET
    implications.append((gives_up[problem.required | is_linked], takes[problem.required | is_linked]))
    one_of = np.zeros(components.max() + 1, np.int64)  # by component: one of its trains, which the others follow
    one_of[components] = takes
    followers, leaders = takes[is_linked], one_of[components[is_linked]]
    implications += [(followers, leaders), (leaders, followers)]

    weights = np.r_[np.where(changed, new.gain.clip(0), 0), np.where(changed, -old.gain.clip(0), 0)]
    chosen = _maximum_closure(weights, *np.concatenate(implications, axis=1))
    child = problem.mix(old, new, changed & chosen[takes])
    child.gain[changed & chosen[gives_up] & ~chosen[takes]] = UNPLACED
    return problem.better(old, child)  # the cut works with rounded weights


def _maximum_closure(weights: np.ndarray, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    """A mask of the smallest set of nodes with the most weight, which holds the head of an arc if it holds the tail."""
    count = len(weights)
    source, sink = count, count + 1
    nodes = np.flatnonzero(weights)
    is_gain, amounts = weights[nodes] > 0, np.abs(weights[nodes]).astype(float)
    tails, heads = np.divmod(np.unique((tails * count + heads)[tails != heads]), count)
    capacities = np.r_[np.full(len(tails), _UNLIMITED), amounts * (_UNLIMITED - 1) / max(1, amounts.sum())]
    arcs = np.r_[tails, np.where(is_gain, source, nodes)], np.r_[heads, np.where(is_gain, nodes, sink)]
    network = csr_array((capacities.astype(np.int32), np.array(arcs, np.int32)), shape=(count + 2, count + 2))
    residual = network - maximum_flow(network, source, sink).flow
    residual.eliminate_zeros()
    reached = np.zeros(count + 2, bool)
    reached[breadth_first_order(residual, source, return_predecessors=False)] = True
    return reached[:count]


def _conflicts(problem: AllocationProblem, old: Solution, new: Solution, changed: np.ndarray) -> np.ndarray:
    """Pairs of changed trains in which the new path of the first excludes the old path of the second."""
    movers = np.flatnonzero(changed & (new.gain != UNPLACED))
    arrays = problem.workspace.tracks, problem.batch, problem.graph, old, new, movers, np.zeros(len(changed), np.int64)
    pairs = np.zeros((_PAIRS_PER_TRAIN * len(movers), 2), np.int64)
    while (count := _list_conflicts(*arrays, pairs)) > len(pairs):
        pairs = np.zeros((count, 2), np.int64)
    return pairs[:count][changed[pairs[:count, 1]]]


@kernel
def _list_conflicts(
    tracks: Tracks,
    batch: Batch,
    graph: ConflictGraph,
    old: Solution,
    new: Solution,
    movers: np.ndarray,
    last_partner: np.ndarray,
    pairs: np.ndarray,
) -> int:
    """Write as many conflicts into `pairs` as fit, and return how many there are. The tracks are left as they were.

    `movers` are the trains whose new paths are tested. `last_partner` is a working array, by train.
    """
    calls, count = batch.calls, int64(0)
    for number in range(len(last_partner)):
        last_partner[number] = number
        mark(tracks, batch, old, number, number)
    _take_platforms(tracks, batch, old, new, movers, int64(1))
    for number in movers:
        for row in range(batch.trains[number].first, batch.trains[number].end):
            call, timing = calls[row], new.plan[row]
            if call.lines:
                line = tracks.lines[call.line + timing.line]
                enter = call.depart + timing.depart * tracks.step
                leave = calls[row + 1].arrive + new.plan[row + 1].arrive * tracks.step
                for slot in nearby(tracks, line, enter, leave):
                    if slot.train >= 0 and clashes(slot, enter, leave, call.down, line.headway):
                        count = _add_pair(pairs, count, last_partner, number, int64(slot.train))
            start, end = stay(call, timing)
            for cell in range(start, end):
                if tracks.free[cell] >= 0:
                    continue
                entry = graph.entries[graph.places[row, IN_POOL]]
                for other in graph.entries[entry.low : entry.high]:
                    since, until = stay(calls[other.row], old.plan[other.row])
                    if old.gain[other.train] != UNPLACED and since <= cell < until:
                        count = _add_pair(pairs, count, last_partner, number, int64(other.train))
    _take_platforms(tracks, batch, old, new, movers, int64(-1))
    for number in range(len(last_partner)):
        mark(tracks, batch, old, number, int64(EMPTY))
    return count


@inlined
def _add_pair(pairs: np.ndarray, count: int, last_partner: np.ndarray, number: int, other: int) -> int:
    """Add a pair unless it is known, and return the new count."""
    if last_partner[other] == number:
        return count
    last_partner[other] = number
    if count < len(pairs):
        pairs[count, 0], pairs[count, 1] = number, other
    return count + 1


@inlined
def _take_platforms(
    tracks: Tracks, batch: Batch, old: Solution, new: Solution, movers: np.ndarray, platforms: int
) -> None:
    """Take platforms for each new stay, in the cells that the same train's old stay does not hold already."""
    for number in movers:
        for row in range(batch.trains[number].first, batch.trains[number].end):
            start, end = stay(batch.calls[row], new.plan[row])
            since, until = stay(batch.calls[row], old.plan[row])
            for cell in range(start, end):
                if old.gain[number] == UNPLACED or not since <= cell < until:
                    tracks.free[cell] -= platforms
