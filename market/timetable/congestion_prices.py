"""Prices for the use of a section or a platform at a time, as an ascending auction sets them."""

from typing import NamedTuple

import numpy as np

from market.jit import inlined, int64, subroutine
from market.timetable.arrays import NEVER, Batch, Tracks
from market.timetable.labels import MAX_PRICES

# Time t is in the cell `(t + zero) // cell`. Cells begin at the first possible entry, so the hour of day plays no part.
LANE = np.dtype([("zero", "i8"), ("cell", "i8"), ("headway", "i8")])
_CELLS_A_HEADWAY = 3


class Tolls(NamedTuple):
    """A train pays for each cell of a platform that it holds, and of a section from its entry until a headway after
    its exit. Parallel lines share their cells.
    """

    lanes: np.ndarray  # by the first of a section's lines in one direction
    rates: np.ndarray  # in ticks: the cells of `Tracks.free`, and after them those of the lanes


def no_tolls(tracks: Tracks, batch: Batch) -> Tolls:
    trains, calls, lanes = batch.trains, batch.calls, np.zeros(len(tracks.lines), LANE)
    lanes["headway"] = tracks.lines["headway"]
    lanes["cell"] = -(-lanes["headway"] // _CELLS_A_HEADWAY)
    runs = np.flatnonzero(calls["lines"])
    owners = np.repeat(trains, trains["end"] - trains["first"])[runs]
    first, last = np.full(len(lanes), NEVER), np.zeros(len(lanes), np.int64)
    np.minimum.at(first, calls["line"][runs], calls["depart"][runs] + owners["earliest"] * tracks.step)
    np.maximum.at(
        last, calls["line"][runs], calls["arrive"][runs + 1] + (owners["latest"] + owners["extension"]) * tracks.step
    )
    sizes = ((last + lanes["headway"] - first) // lanes["cell"] + 1).clip(0)
    lanes["zero"] = (len(tracks.free) + np.cumsum(sizes) - sizes) * lanes["cell"] - first
    return Tolls(lanes, np.zeros(len(tracks.free) + sizes.sum(), np.int64))


@inlined
def _cell_of(tolls: Tolls, batch: Batch, step: int, row: int, edge: int, offset: int) -> int:
    """Where a stay begins (edge 0) and ends (1), and where the run from there begins (2) and ends (3)."""
    call = batch.calls[row]
    if edge < 2:
        return (call.cell_out if edge else call.cell_in) + offset * call.stride
    lane = tolls.lanes[call.line]
    if edge == 2:
        return (lane.zero + call.depart + offset * step) // lane.cell
    return 1 + (lane.zero + batch.calls[row + 1].arrive + offset * step + lane.headway - 1) // lane.cell


@subroutine
def toll(tolls: Tolls, batch: Batch, plan: np.ndarray, step: int, number: int) -> int:
    train, total = batch.trains[number], 0
    for stretch in range(2 * (train.end - train.first) - 1):
        row, edge = int64(train.first + stretch // 2), 2 * (stretch % 2)
        begins, ends = (plan[row].depart, plan[row + 1].arrive) if edge else (plan[row].arrive, plan[row].depart)
        first, end = (
            _cell_of(tolls, batch, step, row, edge, int64(begins)),
            _cell_of(tolls, batch, step, row, edge + 1, int64(ends)),
        )
        for cell in range(first, end):
            total += tolls.rates[cell]
    return total


@subroutine
def levy(tolls: Tolls, batch: Batch, prices: np.ndarray, step: int, number: int) -> None:
    """Prices by event and offset that add up, along any path, to its toll and a constant.

    A stretch that begins earlier than it might pays for the cells in between, as does one that ends later.
    """
    train = batch.trains[number]
    events, columns = 2 * (train.end - train.first), train.latest - train.earliest + train.extension + 1
    most = int(MAX_PRICES) // (2 * events)
    for event in range(events):
        for k in range(columns):
            prices[event, k] = 0
    for side in range(2 * (events - 1)):
        row, edge, event = int64(train.first + side // 4), side % 4, (side + 1) // 2
        total = before = 0
        for turn in range(columns):
            k = turn if edge % 2 else columns - 1 - turn
            here = _cell_of(tolls, batch, step, row, edge, train.earliest + k)
            for cell in range(min(here, before), max(here, before) if turn else 0):
                total += tolls.rates[cell]
            prices[event, k] += min(most, total)
            before = here
