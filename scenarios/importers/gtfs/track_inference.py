"""Guesses the tracks, headways and platforms that nothing states, and fits the trains' passing times to them.

The method is our own, and takes only published times as evidence.

1. A section of unknown size is double track, unless `single_track` finds single-track working there.
2. `passing_times` fits the other times to these tracks.
3. Where trains still conflict, the sections that resolve the most conflicts for their length get more tracks (greedy
   set cover), and the times are fitted again. A few trains do not justify a long stretch, and stay in conflict.
4. Each section gets the longest headway that fits, and each station the platforms that the trains need.
"""

from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from market.infrastructure.occupation import SectionRun
from scenarios.importers.gtfs.corridor import HIGH_SPEED, MAX_HIGH_SPEED_TIME_RATIO
from scenarios.importers.gtfs.estimates import TimedTrain, quickest_estimates
from scenarios.importers.gtfs.line import Line
from scenarios.importers.gtfs.passing_times import HEADWAYS, RunConflict, TimeFitter
from scenarios.importers.gtfs.single_track import find_single_track

TRACKS = (1, 2, 4, 6)
CLEARANCE = 60  # seconds
_COMMON_SHARE = 0.8  # of the sections allow the headway that is chosen for the network
_MAX_MISFITS = 0.03  # the share of the trains that may stay in conflict
_KM_FOR_TRAINS = 3  # more tracks on 3% of the km are worth it if they let 1% of the trains fit
_MIN_HIGH_SPEED_KM = 30  # on a shorter run, starting and braking explain a low speed

Pair = tuple[int, int]


@dataclass(frozen=True)
class Track:
    """A value for each section or point of the line. Trains are numbered as they were given."""

    tracks: list[int]
    widened: list[int]  # the sections that have more tracks than was assumed or stated
    headway: int  # the network's, in seconds
    headways: list[int]
    platforms: list[int]
    misfits: set[int]  # the trains that conflict with others on this track


def infer_track(line: Line, trains: Sequence[TimedTrain]) -> Track:
    """Also fits the `times` of the trains, which must be in order of submission."""
    is_single = find_single_track(trains, len(line.sections))
    first = [section.tracks or (1 if single else 2) for section, single in zip(line.sections, is_single, strict=True)]
    can_wait = [
        point.platforms is None or point.platforms > min(first[max(0, number - 1) : number + 1])
        for number, point in enumerate(line.points)
    ]
    fitter = TimeFitter(trains, list(first), [section.headway for section in line.sections], can_wait)
    misfits = _choose_misfits(trains, _add_tracks(line, fitter))
    for number in misfits:
        fitter.is_ignored[number] = True
        trains[number].times[:] = trains[number].estimate
    fitter.widen_gaps()
    fitting = [train for number, train in enumerate(trains) if number not in misfits]
    widened = [section for section, tracks in enumerate(fitter.tracks) if tracks > first[section]]
    headway, headways = _headways(line, fitting, fitter.tracks)
    return Track(fitter.tracks, widened, headway, headways, _platforms(line, fitting, fitter.tracks), misfits)


def routes_of_other_lines(line: Line, trains: Sequence[TimedTrain]) -> list[str]:
    """The routes that have no through train, and whose trains mostly seem to take another line for part of the way.

    Such a train calls off the corridor, or is far slower than the quickest on a high-speed stretch.
    """
    quickest = quickest_estimates(line, trains)
    km = np.array([section.km for section in line.sections])
    by_route: dict[str, list[TimedTrain]] = defaultdict(list)
    for train in trains:
        route = train.train.trip.route
        by_route[route.short_name or route.long_name or route.id].append(train)

    def is_elsewhere(train: TimedTrain) -> bool:
        for first, last in pairwise(train.published):
            sections = train.sections[first:last]
            seconds, best = train.estimate[last, 0] - train.estimate[first, 1], quickest[sections].sum()
            is_high_speed = km[sections].sum() > max(_MIN_HIGH_SPEED_KM, HIGH_SPEED * best / 3600)
            if is_high_speed and seconds > MAX_HIGH_SPEED_TIME_RATIO * best:
                return True
        return train.train.detours

    return sorted(
        name
        for name, own in by_route.items()
        if all(len(train.points) < len(line.points) for train in own) and 2 * sum(map(is_elsewhere, own)) > len(own)
    )


def _add_tracks(line: Line, fitter: TimeFitter) -> list[RunConflict]:
    """Step 3. Returns the conflicts that are left."""
    trains = fitter.trains
    while True:
        conflicts = fitter.remove_conflicts()
        # A train that calls off the corridor is on another line for a while, so it shows nothing about this one.
        evidence = [each for each in conflicts if not any(trains[number].train.detours for number in each[1:])]
        resolves: dict[int, set[Pair]] = defaultdict(set)
        for conflict in evidence:
            for section in _places_to_resolve(fitter, conflict):
                if fitter.tracks[section] < TRACKS[-1] and not line.sections[section].is_certain:
                    resolves[section].add(conflict[1:])
        chosen = _choose_sections(line, trains, resolves, {conflict[1:] for conflict in evidence})
        if not chosen:
            return conflicts
        for section in chosen:
            fitter.tracks[section] = TRACKS[TRACKS.index(fitter.tracks[section]) + 1]


def _places_to_resolve(fitter: TimeFitter, conflict: RunConflict) -> Iterator[int]:
    """The section of a conflict, and those near it on which the same two trains could cross or overtake instead."""
    yield conflict.section
    pair = conflict[1:]
    first, second = (fitter.trains[number] for number in pair)
    for direction in (1, -1):
        section = conflict.section + direction
        while section in first.sections and section in second.sections:
            steps = first.sections.index(section), second.sections.index(section)
            enter, leave = (
                [fitter.window(number, step + end) for number, step in zip(pair, steps, strict=True)] for end in (0, 1)
            )
            if first.is_down != second.is_down:
                can_meet = enter[0][0] < leave[1][1] and enter[1][0] < leave[0][1]
            else:
                can_meet = any(enter[a][0] < enter[b][1] and leave[b][0] < leave[a][1] for a, b in ((0, 1), (1, 0)))
            if not can_meet:
                break
            if fitter.tracks[section] == fitter.tracks[conflict.section]:
                yield section
            section += direction


def _choose_sections(
    line: Line, trains: Sequence[TimedTrain], resolves: dict[int, set[Pair]], pairs: set[Pair]
) -> list[int]:
    """The sections to widen. `resolves` has the conflicting pairs that each could separate."""
    chosen = []
    total_km = sum(section.km for section in line.sections)
    while gains := {section: len(each & pairs) for section, each in resolves.items() if each & pairs}:
        best = max(gains, key=lambda section: (gains[section] / line.sections[section].km, -section))
        is_cheap = line.sections[best].km / total_km <= _KM_FOR_TRAINS * gains[best] / len(trains)
        if not is_cheap and len(_vertex_cover(pairs)) <= _MAX_MISFITS * len(trains):
            break
        pairs = pairs - resolves[best]
        chosen.append(best)
    for section in sorted(chosen, key=lambda section: -line.sections[section].km):  # a later one may do its work too
        if resolves[section] <= set[Pair]().union(*(resolves[other] for other in chosen if other != section)):
            chosen.remove(section)
    return chosen


def _choose_misfits(trains: Sequence[TimedTrain], conflicts: Sequence[RunConflict]) -> set[int]:
    """Few trains without which no conflict is left. Those that call off the corridor go first."""
    pairs = {conflict[1:] for conflict in conflicts}
    elsewhere = {
        number
        for a, b in pairs
        for number, other in ((a, b), (b, a))
        if trains[number].train.detours and not trains[other].train.detours
    }
    return elsewhere | _vertex_cover(pair for pair in pairs if elsewhere.isdisjoint(pair))


def _vertex_cover(pairs: Iterable[Pair]) -> set[int]:
    """One train of each pair. It is greedy: the trains in the most pairs go first, and of those the later."""
    others: dict[int, set[int]] = defaultdict(set)
    for first, second in pairs:
        others[first].add(second)
        others[second].add(first)
    cover: set[int] = set()
    for number in sorted(others, key=lambda number: (-len(others[number]), -number)):
        if not others[number] <= cover:
            cover.add(number)
    return cover


def _headways(line: Line, trains: Sequence[TimedTrain], tracks: Sequence[int]) -> tuple[int, list[int]]:
    """The network's headway, and each section's."""
    traffic: list[list[SectionRun]] = [[] for _ in tracks]
    for train in trains:
        events = train.times.ravel().tolist()
        for section, enter, leave in zip(train.sections, events[1:-1:2], events[2::2], strict=True):
            traffic[section].append(SectionRun("", enter, leave, train.is_down))
    found = [
        section.headway or _longest_headway(runs, count)
        for section, runs, count in zip(line.sections, traffic, tracks, strict=True)
    ]
    common = sorted(found, reverse=True)[int(_COMMON_SHARE * (len(found) - 1) + 0.5)]
    return common, [section.headway or min(each, common) for section, each in zip(line.sections, found, strict=True)]


def _longest_headway(runs: Sequence[SectionRun], tracks: int) -> int:
    """The longest that fits all trains, or else the one that fits the most."""
    unplaced = {}
    for headway in HEADWAYS:
        unplaced[headway] = _count_unplaced(runs, tracks, headway)
        if not unplaced[headway]:
            break
    return min(unplaced, key=unplaced.__getitem__)


def _count_unplaced(runs: Sequence[SectionRun], tracks: int, headway: int) -> int:
    """Put each train on its first free line, as `fcfs` does, and count those that find none."""
    lines: dict[tuple[bool, int], list[SectionRun]] = defaultdict(list)
    unplaced = 0
    for run in runs:
        for number in range(max(1, tracks // 2)):
            line = lines[run.down and tracks > 1, number]
            at = bisect(line, run.enter, key=lambda other: other.enter)
            if not any(run.conflicts_with(other, headway) for other in line[max(0, at - 1) : at + 1]):
                line.insert(at, run)
                break
        else:
            unplaced += 1
    return unplaced


def _platforms(line: Line, trains: Sequence[TimedTrain], tracks: Sequence[int]) -> list[int]:
    """What is stated, or else one for each track; and more where more trains are at a point at once."""
    changes: list[Counter[int]] = [Counter() for _ in line.points]
    for train in trains:
        for number, (arrive, depart) in zip(train.points, train.times.tolist(), strict=True):
            changes[number][arrive] += 1
            changes[number][depart + CLEARANCE] -= 1
    platforms = []
    for number, (point, steps) in enumerate(zip(line.points, changes, strict=True)):
        needed = max(accumulate((steps[time] for time in sorted(steps)), initial=0))
        if point.is_certain and point.platforms:
            platforms.append(point.platforms)
        else:
            platforms.append(max(needed, point.platforms or max(tracks[max(0, number - 1) : number + 1])))
    return platforms
