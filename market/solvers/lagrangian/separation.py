"""Cuts for platforms (rule 3) and the limit on extension (rule 1) that an average of answers breaks."""

import numpy as np

from market.jit import inlined, int64, kernel
from market.solvers.lagrangian.arrays import Found, Layout, node
from market.timetable.arrays import Batch, Tracks

BROKEN = 0.02  # a smaller excess is taken for noise


@kernel
def find_extensions(batch: Batch, layout: Layout, usual: np.ndarray, found: Found) -> None:
    """A train that ends at `shift + extension` or later starts at `shift` or later."""
    for train in batch.trains:
        visit = layout.visits[train.first]
        for shift in range(train.earliest + 1, train.latest + 1):
            plus = node(visit, 2 * (train.end - train.first) - 1, shift + train.extension)
            minus = node(visit, int64(0), shift)
            if usual[plus] - usual[minus] > BROKEN and has_space(found, int64(1)):
                add_term(found, plus, minus)
                close_cut(found, int64(0))


@kernel
def find_crowds(
    tracks: Tracks, batch: Batch, layout: Layout, usual: np.ndarray, draws: np.ndarray, found: Found
) -> None:
    """No more trains hold a cell than it has platforms free. Tries one cell of a likely stay, for each call."""
    for attempt, row in enumerate(layout.by_pool):
        call, visit = batch.calls[row], layout.visits[row]
        start = call.cell_in + quantile(visit, int64(0), usual, draws[attempt, 0]) * call.stride
        end = call.cell_out + quantile(visit, int64(1), usual, draws[attempt, 0]) * call.stride
        if start >= end or not has_space(found, int64(visit.in_pool_end - visit.in_pool)):
            continue
        cell = start + int(draws[attempt, 1] * (end - start))
        load, before = 0.0, found.counts[0]
        for index in range(visit.in_pool, visit.in_pool_end):
            other, its = batch.calls[layout.by_pool[index]], layout.visits[layout.by_pool[index]]
            staying, to_come = (cell - other.cell_out) // other.stride + 1, (cell - other.cell_in) // other.stride + 1
            if staying < its.earliest + its.width and to_come > its.earliest:
                plus, minus = node(its, int64(1), staying), node(its, int64(0), to_come)
                load += usual[plus] - usual[minus]
                add_term(found, plus, minus)
        room = max(0, tracks.free[cell])
        if load > room + BROKEN:
            close_cut(found, room)
        else:
            found.counts[0] = before


@inlined
def quantile(visit: np.record, event: int, usual: np.ndarray, share: float) -> int:
    """The latest offset that an event reaches in more than this share of the answers in which its train runs."""
    first, k = node(visit, event, int64(visit.earliest)), 0
    while k + 1 < visit.width and usual[first + k + 1] > share * usual[first]:
        k += 1
    return visit.earliest + k


@inlined
def has_space(found: Found, terms: int) -> bool:
    return found.counts[0] + terms <= len(found.terms) and found.counts[1] < len(found.room)


@inlined
def add_term(found: Found, plus: int, minus: int) -> None:
    term = found.terms[found.counts[0]]
    term.cut, term.plus, term.minus = found.counts[1], plus, minus
    found.counts[0] += 1


@inlined
def close_cut(found: Found, room: int) -> None:
    found.room[found.counts[1]] = room
    found.counts[1] += 1
