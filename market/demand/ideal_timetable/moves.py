"""Changes to a timetable's departures, which are counted in steps and kept in order within each line."""

from typing import NamedTuple

import numpy as np

from market.jit import inlined, kernel

LINE = np.dtype(
    [
        ("first", "i8"),  # its entries in the departures
        ("end", "i8"),
        ("low", "i8"),  # the earliest and the latest departure
        ("high", "i8"),
        ("gap", "i8"),  # the least between two trains: a multiple of the cycle
    ]
)
DICE = 6  # random numbers for a move; the last is for accepting it


class Pattern(NamedTuple):
    lines: np.ndarray
    line_of: np.ndarray  # for each departure
    cycle: int  # in steps; 1 leaves the gaps free


@kernel
def is_allowed(pattern: Pattern, departures: np.ndarray) -> bool:
    for line in pattern.lines:
        if departures[line["first"]] < line["low"] or departures[line["end"] - 1] > line["high"]:
            return False
        for n in range(line["first"] + 1, line["end"]):
            gap = departures[n] - departures[n - 1]
            if gap < line["gap"] or gap % pattern.cycle:
                return False
    return True


@inlined
def _stride(die: float, most: float) -> int:
    """From 1 to about `most`, either way, with each doubling of size as likely as the last."""
    size = int((max(most, 1.0) + 1) ** abs(2 * die - 1))
    return size if die < 0.5 else -size


@inlined
def _shift(departures: np.ndarray, first: int, end: int, by: int) -> None:
    for n in range(first, end):
        departures[n] += by


@inlined
def _place(line: np.void, departures: np.ndarray, n: int, time: int) -> None:
    """Take train n out, put one in at this time, and push aside those that are then too close."""
    while n > line["first"] and departures[n - 1] > time:
        departures[n] = departures[n - 1]
        n -= 1
    while n + 1 < line["end"] and departures[n + 1] < time:
        departures[n] = departures[n + 1]
        n += 1
    departures[n] = time
    for k in range(n + 1, line["end"]):
        departures[k] = max(departures[k], departures[k - 1] + line["gap"])
    for k in range(n - 1, line["first"] - 1, -1):
        departures[k] = min(departures[k], departures[k + 1] - line["gap"])


@inlined
def vary(pattern: Pattern, departures: np.ndarray, dice: np.ndarray) -> None:
    """One move, which may break the pattern."""
    n = int(dice[1] * len(departures))
    line, cycle = pattern.lines[pattern.line_of[n]], pattern.cycle
    first, end, width = line["first"], line["end"], line["high"] - line["low"]
    spacing = width / (end - first)
    near = cycle * _stride(dice[2], spacing / cycle / 2)
    if dice[0] < 0.45:  # nudge a train
        _place(line, departures, n, departures[n] + near)
    elif dice[0] < 0.55:  # move it to any time, so most often into a wide gap
        time = line["low"] + int(dice[2] * (width + 1))
        _place(line, departures, n, time - (time - departures[n]) % cycle if end - first > 1 else time)
    elif dice[0] < 0.72:  # nudge a run of trains
        other = min(max(n + _stride(dice[3], end - first), first), end - 1)
        _shift(departures, min(n, other), max(n, other) + 1, near)
    elif dice[0] < 0.8:  # move the line
        _shift(departures, first, end, _stride(dice[2], spacing))
    elif dice[0] < 0.9:  # move it with another, or a train of each, which keeps a connection
        other = int(dice[3] * len(departures))
        partner = pattern.lines[pattern.line_of[other]]
        if cycle > 1 and dice[4] < 0.5:
            _shift(departures, first, end, _stride(dice[2], spacing))
            _shift(departures, partner["first"], partner["end"], _stride(dice[2], spacing))
        else:
            _place(line, departures, n, departures[n] + near)
            _place(partner, departures, other, departures[other] + near)
    elif dice[0] < 0.97:  # nudge all that leaves about then, on every line
        time, reach = departures[n], abs(_stride(dice[3], width))
        for k in range(len(departures)):
            departures[k] += near * (abs(departures[k] - time) <= reach)
    else:
        _shift(departures, 0, len(departures), _stride(dice[2], spacing))


@kernel
def spread(pattern: Pattern, departures: np.ndarray, number: int, start: int, span: int) -> None:
    """Space a line evenly: to the nearest step, or on a cycle with gaps that are all the same."""
    line = pattern.lines[number]
    gaps = max(line["end"] - line["first"] - 1, 1)
    if pattern.cycle > 1:
        span -= span % (gaps * pattern.cycle)
    for k in range(line["end"] - line["first"]):
        departures[line["first"] + k] = start + (k * span + gaps // 2) // gaps


@inlined
def vary_evenly(pattern: Pattern, departures: np.ndarray, dice: np.ndarray) -> None:
    """One move that keeps every line evenly spaced."""
    number, other = int(dice[1] * len(pattern.lines)), int(dice[3] * len(pattern.lines))
    line, partner = pattern.lines[number], pattern.lines[other]
    gaps, width = line["end"] - line["first"] - 1, line["high"] - line["low"]
    start = departures[line["first"]]
    span, by = departures[line["end"] - 1] - start, _stride(dice[2], width / 3)
    if dice[0] < 0.1:
        _shift(departures, 0, len(departures), by)
        return
    if dice[0] < 0.2:
        _shift(departures, partner["first"], partner["end"], by)
    if dice[0] < 0.5 or gaps == 0:
        spread(pattern, departures, number, start + by, span)
        return
    if dice[0] < 0.6:  # take the other line's gap, so that their connections recur
        theirs = departures[partner["end"] - 1] - departures[partner["first"]]
        by = theirs * gaps // max(partner["end"] - partner["first"] - 1, 1) - span
    elif pattern.cycle > 1:
        by = gaps * pattern.cycle * _stride(dice[2], width / gaps / pattern.cycle / 3)
    spread(pattern, departures, number, start - by * int(3 * dice[4]) // 2, span + by)  # about an end, or the middle
