"""Which trains of a batch can touch: those whose windows of flex overlap on a line or in a pool."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from market.timetable.arrays import Batch, Tracks

ENTRY = np.dtype(
    [
        ("train", "i4"),
        ("row", "i4"),  # of `Batch.calls`
        ("low", "i4"),  # every entry that this one can touch lies from `low` to just before `high`
        ("high", "i4"),
        ("first", "i4"),  # its stretch, likewise: the entries on its line or pool that touching links it to
        ("end", "i4"),
    ]
)
ON_LINE, IN_POOL = 0, 1


class Neighbours(NamedTuple):
    """Every run and every stay, sorted by place and then by wished time."""

    entries: np.ndarray
    places: np.ndarray  # by row of calls, and ON_LINE or IN_POOL: its entry


def find_neighbours(tracks: Tracks, batch: Batch, live: np.ndarray) -> Neighbours:
    """Among the trains that `live` marks."""
    trains, calls = batch.trains, batch.calls
    owner = np.repeat(np.arange(len(trains)), trains["end"] - trains["first"])
    early, late = trains["earliest"][owner], (trains["latest"] + trains["extension"])[owner]

    runs = np.flatnonzero((calls["lines"] > 0) & live[owner])
    line = calls["line"][runs]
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
    return Neighbours(entries, places)


def _entries(rows: np.ndarray, wished: np.ndarray, starts: np.ndarray, ends: np.ndarray, offset: int) -> np.ndarray:
    order = np.argsort(wished, kind="stable")
    starts, ends, numbers = starts[order], ends[order], np.arange(len(rows))
    latest_so_far, earliest_to_come = np.maximum.accumulate(ends), np.minimum.accumulate(starts[::-1])[::-1]
    stretch = np.concatenate([[0], np.cumsum(latest_so_far[:-1] <= earliest_to_come[1:])])[: len(rows)]
    entries = np.zeros(len(rows), ENTRY)
    entries["row"] = rows[order]
    entries["low"] = offset + np.minimum(numbers, np.searchsorted(latest_so_far, starts, "right"))
    entries["high"] = offset + np.maximum(numbers + 1, np.searchsorted(earliest_to_come, ends, "left"))
    entries["first"] = offset + np.searchsorted(stretch, stretch, "left")
    entries["end"] = offset + np.searchsorted(stretch, stretch, "right")
    return entries


def find_groups(near: Neighbours, live: np.ndarray, components: np.ndarray) -> list[np.ndarray]:
    """The live trains, in groups that cannot touch each other. Those with one number in `components`, but 0, share one."""
    trains, count = near.entries["train"].astype(np.int64), len(live)
    links = [divmod(link, count) for link in np.unique(trains * count + trains[near.entries["first"]]).tolist()]
    firsts: dict[int, int] = {}
    links += [
        (firsts.setdefault(component, train), train) for train, component in enumerate(components.tolist()) if component
    ]
    groups = (np.array(group) for group in join(count, links))
    return [group[live[group]] for group in groups if live[group].any()]


def join(count: int, links: Iterable[tuple[int, int]]) -> list[list[int]]:
    """The numbers below `count`, in the groups that links join."""
    roots = list(range(count))

    def root(number: int) -> int:
        while roots[number] != number:
            roots[number] = roots[roots[number]]
            number = roots[number]
        return number

    for first, second in links:
        roots[root(first)] = root(second)
    groups: dict[int, list[int]] = {}
    for number in range(count):
        groups.setdefault(root(number), []).append(number)
    return list(groups.values())


def touch_earlier_blocks(near: Neighbours, blocks: np.ndarray) -> np.ndarray:
    """The trains that can touch one whose block has a lower number. Without them, blocks cannot touch."""
    entries = near.entries
    own = blocks[entries["train"]]
    # Each stretch is lifted above those before it, so that a running minimum stays within the stretch.
    lift = entries["first"].astype(np.int64) << 24
    lowest_from = np.minimum.accumulate((own + lift)[::-1])[::-1] - lift
    return np.unique(entries["train"][lowest_from[entries["low"]] < own])
