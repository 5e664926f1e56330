"""The least infrastructure on which a published timetable runs unmoved: it is evidence of what the line can do."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate, product
from typing import NamedTuple

from market.infrastructure.occupation import Run, runs, stays
from market.infrastructure.service import Service

TRACKS = (1, 2, 4, 6)
HEADWAYS = (180, 150, 120, 90, 60, 30)  # seconds; sparse traffic would allow more, but is no evidence that it is needed
_COMMON = 0.8  # of the sections run at the network's headway or longer


class Track(NamedTuple):
    tracks: int
    headway: int


def infer_track(
    services: Sequence[Service], sections: Sequence[tuple[str, str]], tracks: int | None, headway: int | None
) -> tuple[int, list[Track]]:
    """The network's headway, and for each section the fewest tracks and then the longest headway that fit.

    Services come in the order of the queue, and each takes the first free line, as it will under `fcfs`.
    """
    traffic: dict[tuple[str, str], list[Run]] = defaultdict(list)
    for service in services:
        for leg, run in runs(service, service.times):
            traffic[leg.section.ends].append(run)
    choices = list(product([tracks] if tracks else TRACKS, [headway] if headway else HEADWAYS))
    # Opposing trains half a minute apart are better explained by a second track.
    choices = [choice for choice in choices if headway or choice != (1, HEADWAYS[-1])]
    found = [_least(traffic[ends], choices) for ends in sections]
    common = sorted((track.headway for track in found), reverse=True)[int(_COMMON * (len(found) - 1) + 0.5)]
    return common, [track._replace(headway=min(track.headway, common)) for track in found]


def infer_platforms(services: Sequence[Service], clearance: int) -> Mapping[str, int]:
    """The most trains that are ever at each station at once."""
    changes: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for service in services:
        for pool, stay in stays(service, service.times, clearance):
            changes[pool.station] += [(stay.start, 1), (stay.end, -1)]
    return {station: max(1, *accumulate(step for _, step in sorted(steps))) for station, steps in changes.items()}


def _least(trains: Sequence[Run], choices: Sequence[tuple[int, int]]) -> Track:
    """The first choice that all trains fit, or else the one under which the fewest have to move."""
    misfits = {}
    for tracks, headway in choices:
        misfits[track := Track(tracks, headway)] = _misfits(trains, tracks, headway)
        if not misfits[track]:
            break
    return min(misfits, key=misfits.__getitem__)


def _misfits(trains: Sequence[Run], tracks: int, headway: int) -> int:
    lines: dict[tuple[bool, int], list[Run]] = defaultdict(list)
    misfits = 0
    for run in trains:
        for number in range(max(1, tracks // 2)):
            line = lines[run.down and tracks > 1, number]
            at = bisect(line, run.enter, key=lambda other: other.enter)
            if not any(run.conflicts_with(other, headway) for other in line[max(0, at - 1) : at + 1]):
                line.insert(at, run)
                break
        else:
            misfits += 1
    return misfits
