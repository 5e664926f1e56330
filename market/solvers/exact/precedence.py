"""What it takes for one train to stay ahead of another (rules 2 and 3), along each stretch that they share.

A stretch is a run of sections along which two trains on the same line cannot change order.
"""

from typing import NamedTuple

import numpy as np

from market.solvers.lagrangian.arrays import LINK, Layout
from market.timetable.arrays import Batch, Tracks


class Stretches(NamedTuple):
    """In order of their two trains. Order 2s has the first train of stretch s ahead, and order 2s + 1 the second."""

    rows: np.ndarray  # the two calls that leave by each stretch's first section
    edges: np.ndarray  # order o has the links `edges[o]` to `edges[o + 1]`
    links: np.ndarray


def meetings(layout: Layout) -> np.ndarray:
    """For each place in `by_line`, how many of the later runs it could meet."""
    return layout.visits["on_line_end"][layout.by_line] - np.arange(len(layout.by_line)) - 1


def find_stretches(tracks: Tracks, batch: Batch, layout: Layout, counts: np.ndarray) -> Stretches:
    """The stretches made by the first `counts` of each run's meetings."""
    calls, owners, gates = batch.calls, layout.visits["train"], layout.visits["gate"]
    places = np.repeat(np.arange(len(counts)), counts)
    others = places + 1 + np.arange(len(places)) - np.repeat(np.cumsum(counts) - counts, counts)
    rows = np.sort(layout.by_line[np.stack([places, others])], axis=0)
    one, two = rows = rows[:, np.lexsort((rows[0], owners[rows[1]], owners[rows[0]]))]
    along = calls["down"][one] == calls["down"][two]
    station = np.where(along, two, two + 1)  # the second train's call where the first enters the section

    entering = _gaps(tracks, calls["line"][one], calls, "depart", rows, along)
    leaving = _gaps(tracks, calls["line"][one], calls, "arrive", rows, along)
    # To be passed, a train must wait from arriving ahead until it can leave behind.
    waits = np.roll(leaving, 1, axis=1) + entering[::-1]
    hasty = along & (waits > batch.trains["extension"][owners[rows]]).all(axis=0)
    gated = (gates[one] == gates[station]) & (gates[one] >= 0)
    joined = (np.roll(one, 1) == one - 1) & (np.roll(two, 1) == np.where(along, two - 1, two + 1))
    joined &= (calls["lines"][one] == 1) & (calls["lines"][one - 1] == 1) & (gated | hasty)
    orders = 2 * (np.cumsum(~joined) - 1) + np.array([[0], [1]])

    stays = np.stack([one, station])
    clearing = -((calls["cell_in"][stays[::-1]] - calls["cell_out"][stays]) // np.maximum(calls["stride"][one], 1))
    kinds = [  # where each applies, and its leader, follower and gap
        (np.ones_like(along), 2 * rows + np.where(along, 1, 2), 2 * rows[::-1] + 1, entering),
        (along, 2 * rows + 2, 2 * rows[::-1] + 2, leaving),
        (joined & gated, 2 * stays + 1, 2 * stays[::-1], clearing),
    ]
    keys = np.concatenate([orders[:, kind[0]].ravel() for kind in kinds])
    order, links = np.argsort(keys, kind="stable"), np.zeros(len(keys), LINK)
    for column, name in enumerate(("leader", "follower", "gap"), 1):
        links[name] = np.concatenate([kind[column][:, kind[0]].ravel() for kind in kinds])[order]
    return Stretches(rows[:, ~joined].T, np.concatenate([[0], np.cumsum(np.bincount(keys))]), links)


def _gaps(
    tracks: Tracks, lines: np.ndarray, calls: np.ndarray, event: str, rows: np.ndarray, along: np.ndarray
) -> np.ndarray:
    """The steps between two offsets that keep a headway at this event, with each of two trains ahead in turn.

    An opposing train's event must follow the leader's arrival.
    """
    times = calls[event][rows + (event == "arrive")]
    clear = np.where(along, times, calls["arrive"][rows + 1]) + tracks.lines["headway"][lines]
    return -((times[::-1] - clear) // tracks.step)
