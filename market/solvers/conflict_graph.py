"""The conflict graph of a batch: which trains could conflict, because their flex overlaps on a line or in a pool.

Each run and each stay is an *entry*: the interval of time that it could use. Entries are sorted by place and wished
time, so the neighbours of one lie in a short range around it, and the edges need not be listed.
"""

from typing import NamedTuple

import numpy as np

from market.timetable.arrays import Batch, Tracks
from market.timetable.side_constraints import NO_SET, linked_groups

_ENTRY = np.dtype(
    [
        ("train", "i4"),
        ("row", "i4"),  # of `Batch.calls`
        ("low", "i4"),  # every entry that can overlap this one lies from `low` to just before `high`
        ("high", "i4"),
        ("first", "i4"),  # its cluster: the range of entries that a chain of overlaps links it to
        ("end", "i4"),
    ]
)
ON_LINE, IN_POOL = 0, 1


class ConflictGraph(NamedTuple):
    """Every run and every stay, sorted by place and then by wished time."""

    entries: np.ndarray
    places: np.ndarray  # by row of calls, and ON_LINE or IN_POOL: its entry


def build_conflict_graph(tracks: Tracks, batch: Batch, live: np.ndarray) -> ConflictGraph:
    """The graph of the trains that the mask `live` marks."""
    trains, calls = batch.trains, batch.calls
    owner = np.repeat(np.arange(len(trains)), trains["end"] - trains["first"])
    early, late = trains["earliest"][owner], (trains["latest"] + trains["extension"])[owner]

    runs = np.flatnonzero((calls["lines"] > 0) & live[owner])
    line = calls["line"][runs]
    # The line's number goes in the high bits, so that one sort orders by line and then by time.
    enter, leave = (line.astype(np.int64) << 32) + (calls["depart"][runs], calls["arrive"][runs + 1])
    clear = leave + late[runs] * tracks.step + tracks.lines["headway"][line]
    stays = np.flatnonzero((calls["stride"] > 0) & live[owner])
    arrive, depart, stride = calls["cell_in"][stays], calls["cell_out"][stays], calls["stride"][stays]

    on_lines = _entries(runs, enter + leave, enter + early[runs] * tracks.step, clear, 0)
    in_pools = _entries(stays, arrive, arrive + early[stays] * stride, depart + late[stays] * stride, len(runs))
    entries = np.concatenate([on_lines, in_pools])
    entries["train"] = owner[entries["row"]]
    places = np.zeros((len(calls), 2), np.int32)
    places[on_lines["row"], ON_LINE] = np.arange(len(runs))
    places[in_pools["row"], IN_POOL] = len(runs) + np.arange(len(stays))
    return ConflictGraph(entries, places)


def _entries(rows: np.ndarray, wished: np.ndarray, starts: np.ndarray, ends: np.ndarray, offset: int) -> np.ndarray:
    """The entries for some intervals, sorted by `wished`. `offset` is the number of entries before these."""
    order = np.argsort(wished, kind="stable")
    starts, ends, numbers = starts[order], ends[order], np.arange(len(rows))
    latest_so_far, earliest_to_come = np.maximum.accumulate(ends), np.minimum.accumulate(starts[::-1])[::-1]
    cluster = np.concatenate([[0], np.cumsum(latest_so_far[:-1] <= earliest_to_come[1:])])[: len(rows)]
    entries = np.zeros(len(rows), _ENTRY)
    entries["row"] = rows[order]
    entries["low"] = offset + np.minimum(numbers, np.searchsorted(latest_so_far, starts, "right"))
    entries["high"] = offset + np.maximum(numbers + 1, np.searchsorted(earliest_to_come, ends, "left"))
    entries["first"] = offset + np.searchsorted(cluster, cluster, "left")
    entries["end"] = offset + np.searchsorted(cluster, cluster, "right")
    return entries


def find_groups(graph: ConflictGraph, live: np.ndarray, components: np.ndarray) -> list[np.ndarray]:
    """Split the live trains into groups that can be solved separately, in order of their first train.

    Trains share a group if they are in one cluster, or in one component of the side constraints.
    """
    linked = np.flatnonzero(components != NO_SET)
    trains = np.r_[graph.entries["train"], linked]
    links = np.r_[graph.entries["first"], len(graph.entries) + components[linked]]
    groups = map(np.array, linked_groups(len(live), trains, links))
    return [group[live[group]] for group in groups if live[group].any()]


def conflicting_with_earlier_blocks(graph: ConflictGraph, blocks: np.ndarray) -> np.ndarray:
    """The trains that could conflict with a train in a block of a lower number.

    `blocks` gives each train's block. Without the trains returned, no two blocks can conflict.
    """
    entries = graph.entries
    own = blocks[entries["train"]]
    # Each cluster's numbers are raised above those before it, so that a running minimum stays within the cluster.
    lift = entries["first"].astype(np.int64) << 24
    lowest_from = np.minimum.accumulate((own + lift)[::-1])[::-1] - lift
    return np.unique(entries["train"][lowest_from[entries["low"]] < own])
