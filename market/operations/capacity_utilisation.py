"""Capacity utilisation: the share of each hour in which the lines of a section are occupied. The measure is ours."""

from collections import defaultdict
from collections.abc import Iterable

from market.economics.bids import Path
from market.infrastructure.network import Section
from market.infrastructure.occupation import SectionRun, min_entry_gap, runs

_HOUR = 3600


def occupation(paths: Iterable[Path]) -> dict[Section, dict[int, float]]:
    """By section and hour, the utilisation of its busier direction, as a mean over the lines of that direction.

    A train occupies its line from its entry until the earliest time at which the next train there could enter. So a
    full line comes to 1, whether it has many similar trains or a few that differ in speed or direction.
    """
    on_line: dict[tuple[Section, range, int], list[SectionRun]] = defaultdict(list)
    for path in paths:
        for (leg, run), line in zip(runs(path.service, path.times), path.lines, strict=True):
            on_line[leg.section, leg.lines, line].append(run)
    by_direction: dict[tuple[Section, range, int], float] = defaultdict(float)
    for (section, lines, _), trains in on_line.items():
        trains.sort(key=lambda run: run.enter)
        # The last train counts as if an identical one followed it.
        for run, following in zip(trains, [*trains[1:], trains[-1]], strict=True):
            running_times = run.leave - run.enter, following.leave - following.enter
            until = run.enter + min_entry_gap(*running_times, following.down == run.down, section.headway)
            for hour in range(run.enter // _HOUR, (until - 1) // _HOUR + 1):
                seconds = min(until, (hour + 1) * _HOUR) - max(run.enter, hour * _HOUR)
                by_direction[section, lines, hour] += seconds / _HOUR / len(lines)
    shares: dict[Section, dict[int, float]] = defaultdict(dict)
    for (section, _, hour), share in by_direction.items():
        shares[section][hour] = max(share, shares[section].get(hour, 0))
    return shares
