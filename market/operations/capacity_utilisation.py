"""How much of each hour a section's lines are in use."""

from collections import defaultdict
from collections.abc import Iterable

from market.economics.bids import Path
from market.infrastructure.conflicts import Run, runs
from market.infrastructure.network import Section

_HOUR = 3600


def occupation(paths: Iterable[Path]) -> dict[Section, dict[int, float]]:
    """By section and hour, the share of the time that its busier direction needs, over all that direction's lines.

    From its entry, a train needs the least time after which the next one on its line could enter. So a full line
    comes to 1, whether it is full of like trains or of a few that differ in speed or direction.
    """
    on_line: dict[tuple[Section, range, int], list[Run]] = defaultdict(list)
    for path in paths:
        for (leg, run), line in zip(runs(path.service, path.times), path.lines, strict=True):
            on_line[leg.section, leg.lines, line].append(run)
    needed: dict[tuple[Section, range, int], float] = defaultdict(float)
    for (section, lines, _), trains in on_line.items():
        trains.sort(key=lambda run: run.enter)
        for run, following in zip(trains, [*trains[1:], trains[-1]], strict=True):
            gained = following.leave - following.enter if following.down == run.down else 0
            until = run.enter + section.headway + max(0, run.leave - run.enter - gained)
            for hour in range(run.enter // _HOUR, (until - 1) // _HOUR + 1):
                seconds = min(until, (hour + 1) * _HOUR) - max(run.enter, hour * _HOUR)
                needed[section, lines, hour] += seconds / _HOUR / len(lines)
    shares: dict[Section, dict[int, float]] = defaultdict(dict)
    for (section, _, hour), share in needed.items():
        shares[section][hour] = max(share, shares[section].get(hour, 0))
    return shares
