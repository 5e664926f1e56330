"""Who could meet whom, on lines and at platforms."""

import numpy as np

from market.solvers.lagrangian.arrays import VISIT, Layout, survey
from market.timetable.arrays import Batch, Tracks

_APART = 2**33  # sets the times of one section apart from those of the next


def lay_out(tracks: Tracks, batch: Batch) -> Layout:
    """Number the nodes, and sort every run and stay by the time that it could take up."""
    trains, calls = batch.trains, batch.calls
    visits = np.zeros(len(calls), VISIT)
    owners = np.repeat(np.arange(len(trains)), trains["end"] - trains["first"])
    low, high = trains["earliest"][owners].astype(np.int64), (trains["latest"] + trains["extension"])[owners]
    visits["train"], visits["earliest"], visits["width"] = owners, low, high - low + 1
    sizes = 2 * (visits["width"] + 1)
    visits["node"] = np.cumsum(sizes) - sizes

    legs = np.flatnonzero(calls["lines"])
    lines = calls["line"][legs].astype(np.int64)
    enter = calls["depart"][legs] + low[legs] * tracks.step
    clear = calls["arrive"][legs + 1] + high[legs] * tracks.step + tracks.lines["headway"][lines]
    order, visits["on_line"][legs], visits["on_line_end"][legs], _ = _overlaps(
        lines * _APART + enter, lines * _APART + clear
    )
    by_line = legs[order]

    stays = np.flatnonzero(calls["stride"])
    start, end = calls["cell_in"] + low * calls["stride"], calls["cell_out"] + high * calls["stride"]
    order, visits["in_pool"][stays], visits["in_pool_end"][stays], visits["gate"][stays] = _overlaps(
        start[stays], end[stays]
    )

    most_free, hindered = np.zeros(len(calls), np.int64), np.zeros(len(trains), np.bool_)
    survey(tracks, batch, most_free, hindered)
    # A stay that takes no time needs no platform, so that train can pass any other.
    visits["platforms"] = np.where(calls["cell_in"] < calls["cell_out"], most_free, 0)
    visits["gate"][visits["platforms"] != 1] = -1
    return Layout(visits, by_line, stays[order], hindered)


def _overlaps(starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Sort periods by start. For each: the part of that order that holds all it overlaps, and its chain of overlaps."""
    order = np.argsort(starts, kind="stable")
    reach = np.maximum.accumulate(ends[order])
    chains = np.zeros(len(order), np.int64)
    chains[order[1:]] = np.cumsum(starts[order[1:]] >= reach[:-1])
    first = np.searchsorted(reach, starts, "right")
    return order, first, np.maximum(first, np.searchsorted(starts[order], ends)), chains
