"""What goes wrong on the day, and how much time a late train can make up. Times are seconds.

A *primary* delay has its cause outside the timetable, such as a fault or a crowd. It happens by chance, and its length
is then exponential.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple


class Risk(NamedTuple):
    """One source of primary delays."""

    frequency: float  # the probability at a start or a stop; on runs, the number in an hour of wished running
    mean: float  # the length of a delay, when there is one


class Risks(NamedTuple):
    """The primary delays of one kind of train."""

    start: Risk
    run: Risk
    stop: Risk


@dataclass(frozen=True)
class Operations:
    """The `operations` block of a scenario."""

    supplement: float  # the share of each wished run that a late train can make up
    threshold: float  # a train is on time if it is at most this late
    days: int
    risks: Risks
    risks_by_kind: Mapping[str, Risks]  # for the kinds that differ
