"""Trains that are evenly spaced."""

from collections.abc import Iterator, Sequence

_FEWEST = 3
_LONGEST_INTERVAL = 2 * 3600
_MAX_BETWEEN = 4  # other trains of the same pattern between two of a series, as peak extras are


def find_series(starts: Sequence[int]) -> Iterator[tuple[int, list[int]]]:
    """The interval and the positions of each series among rising times, the longest first. None is in two."""
    at = {start: position for position, start in enumerate(starts)}
    found = []
    for position, start in enumerate(starts):
        for every in {later - start for later in starts[position + 1 : position + 2 + _MAX_BETWEEN]}:
            if 0 < every <= _LONGEST_INTERVAL and start - every not in at:
                members = [at[start]]
                while starts[members[-1]] + every in at:
                    members.append(at[starts[members[-1]] + every])
                found.append((every, members))
    taken: set[int] = set()
    for every, members in sorted(found, key=lambda series: (-len(series[1]), series)):
        stretches: list[list[int]] = [[]]
        for member in members:
            stretches += [[]] if member in taken else []
            stretches[-1] += [] if member in taken else [member]
        for stretch in stretches:
            if len(stretch) >= _FEWEST:
                taken.update(stretch)
                yield every, stretch
