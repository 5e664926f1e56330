"""Infers the least infrastructure on which a published timetable can run unchanged.

GTFS does not describe the infrastructure, but the timetable shows what the line can carry. The method is our own. For
each section it tries the fewest tracks first and, with those, the longest headway first. Trains take the first free
line in order of submission, as they do under `fcfs`.
"""

from bisect import bisect
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate, product
from typing import NamedTuple

from market.infrastructure.conflicts import place_requested_paths
from market.infrastructure.network import Network
from market.infrastructure.occupation import SectionRun, runs, stays
from market.infrastructure.service import Service
from scenarios.scenario import Scenario, draw_instance

TRACKS = (1, 2, 4, 6)
HEADWAYS = (180, 150, 120, 90, 60, 30)  # seconds. Sparse traffic fits longer ones, but does not show that they apply
_COMMON_SHARE = 0.8  # of the sections allow the headway that is chosen for the network


class SectionCapacity(NamedTuple):
    tracks: int
    headway: int


def network_and_services(scenario: Scenario) -> tuple[Network, list[Service]]:
    """The services are in order of submission. An imported scenario has nothing random, so any seed will do."""
    instance = draw_instance(scenario, 0)
    return instance.network, sorted(instance.services, key=lambda service: service.submitted)


def count_conflicting(scenario: Scenario) -> int:
    """How many trains conflict with an earlier one. Some do if the user gives too little capacity."""
    _, conflicts = place_requested_paths(*network_and_services(scenario))
    return len({conflict.service for conflict in conflicts})


def infer_sections(
    services: Sequence[Service], sections: Sequence[tuple[str, str]], tracks: int | None, headway: int | None
) -> tuple[int, list[SectionCapacity]]:
    """The network's headway, and each section's capacity. `tracks` and `headway` are used as they are, if given."""
    traffic: dict[tuple[str, str], list[SectionRun]] = defaultdict(list)
    for service in services:
        for leg, run in runs(service, service.times):
            traffic[leg.section.ends].append(run)
    pairs = product([tracks] if tracks else TRACKS, [headway] if headway else HEADWAYS)
    # If opposing trains are only half a minute apart, a second track is more likely than so short a headway.
    choices = [SectionCapacity(*pair) for pair in pairs if headway or pair != (1, HEADWAYS[-1])]
    found = [_least_capacity(traffic[ends], choices) for ends in sections]
    common = sorted((each.headway for each in found), reverse=True)[int(_COMMON_SHARE * (len(found) - 1) + 0.5)]
    return common, [each._replace(headway=min(each.headway, common)) for each in found]


def infer_platforms(services: Sequence[Service], clearance: int) -> Mapping[str, int]:
    """The most trains that are ever at each station at once."""
    changes: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for service in services:
        for pool, stay in stays(service, service.times, clearance):
            changes[pool.station] += [(stay.start, 1), (stay.end, -1)]
    return {station: max(1, *accumulate(step for _, step in sorted(steps))) for station, steps in changes.items()}


def _least_capacity(trains: Sequence[SectionRun], choices: Sequence[SectionCapacity]) -> SectionCapacity:
    """The first choice that fits all trains, or else the one that fits the most."""
    unplaced = {}
    for choice in choices:
        unplaced[choice] = _count_unplaced(trains, *choice)
        if not unplaced[choice]:
            break
    return min(unplaced, key=unplaced.__getitem__)


def _count_unplaced(trains: Sequence[SectionRun], tracks: int, headway: int) -> int:
    """Put each train on its first free line, and count those that find none."""
    lines: dict[tuple[bool, int], list[SectionRun]] = defaultdict(list)
    unplaced = 0
    for run in trains:
        for number in range(max(1, tracks // 2)):
            line = lines[run.down and tracks > 1, number]
            at = bisect(line, run.enter, key=lambda other: other.enter)
            if not any(run.conflicts_with(other, headway) for other in line[max(0, at - 1) : at + 1]):
                line.insert(at, run)
                break
        else:
            unplaced += 1
    return unplaced
