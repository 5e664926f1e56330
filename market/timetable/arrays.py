"""The arrays for layouts, held lines and marketing headways. Sets of parts and of platforms are bit masks.

The arrays that kernels take. `packing` fills them from domain objects.

Times are seconds, offsets are steps, and money is a whole number of ticks (see `Batch.ticks`).
"""

from typing import NamedTuple

import numpy as np

MAX_LINES = 3  # of a section, one way
NOBODY = -1  # the platform of a slot that holds no movement

PLACE = np.dtype(  # one for each call
    [
        ("layout", "i4"),  # -1 at other stations, which have one berth that holds no part
        ("cell_leave", "i4"),  # the cell of its wished departure
        ("berths", "i4"),  # its rows of `Layouts.berths`
        ("berths_end", "i4"),
        ("ins", "i4"),  # how many ways it has to come, and to go
        ("outs", "i4"),
        ("marketing", "i4"),  # the headway for its kind on the section that it leaves by
    ]
)
BERTH = np.dtype(
    [
        ("platform", "i8"),
        ("held", "i8"),
        ("entry", "i8"),
        ("exit", "i8"),
        ("ins", "i8"),
        ("outs", "i8"),
        ("rebate", "f8"),
    ]
)
THROAT = np.dtype(  # one for each line of each layout
    [
        ("first", "i4"),  # the lines at its end
        ("end", "i4"),
        ("shortest", "i4"),  # the headways of its station; the shortest between two movements of one event
        ("longest", "i4"),
        ("zero", "i4"),  # a movement at time t sits in slot `zero + t // shortest`
        ("first_slot", "i4"),  # both included
        ("last_slot", "i4"),
        ("crossed", "i4"),  # its row of `Layouts.crossed` for the first line at its end; the others follow
    ]
)
MOVEMENT = np.dtype([("time", "i4"), ("platform", "i2"), ("kind", "i2")])


class Layouts(NamedTuple):
    """The last three change as trains come and go. Like the other tracks, they are addressed by time."""

    places: np.ndarray
    ways: np.ndarray  # by place, event and choice: the line of the throat, or -1
    rebates: np.ndarray  # by place and line out: its rebate, or infinity if it is barred
    berths: np.ndarray
    throats: np.ndarray
    crossed: np.ndarray  # by two lines, and the platform of the second's route: the first's platforms that conflict
    headways: np.ndarray  # by layout, then the kind and the event of the earlier movement, and of the later
    movements: np.ndarray  # by event and slot
    held: np.ndarray  # by cell of `Tracks.free`: the parts in which a train stands, or that are closed
    passed: np.ndarray  # and those that a train goes through as the cell begins

    def copy(self) -> "Layouts":
        return self._replace(movements=self.movements.copy(), held=self.held.copy(), passed=self.passed.copy())


NEVER = 2**30  # later than any time
EMPTY = -2  # the train of a slot that holds none
AGREED = -1  # the train of a slot whose holder is not in the batch
UNPLACED = -1  # the gain of a train that has no path

CALL = np.dtype(
    [
        ("arrive", "i4"),  # as wished
        ("depart", "i4"),
        ("cell_in", "i4"),  # the wish holds the cells of `Tracks.free` from this one
        ("cell_out", "i4"),  # until just before this one
        ("stride", "i4"),  # cells to a step; 0 where platforms are unlimited
        ("line", "i4"),  # the first of the lines that it may leave by
        ("lines", "i4"),  # how many there are; 0 at the last call
        ("down", "i2"),  # its direction on them
        ("kind", "i2"),  # of its train, where the market has layouts
        ("place", "i4"),  # its row of `Layouts.places`, likewise
    ]
)
LINE = np.dtype(
    [
        ("headway", "i4"),
        ("longest", "i4"),  # no run on the line takes longer
        ("zero", "i4"),  # a train that enters at time t sits in slot `zero + t // headway`
        ("first", "i4"),  # the line's slots, both included
        ("last", "i4"),
        ("periods", "i4"),  # its rows of `Tracks.periods`
        ("periods_end", "i4"),
    ]
)
PERIOD = np.dtype([("start", "i4"), ("end", "i4")])
SLOT = np.dtype([("train", "i4"), ("enter", "i4"), ("leave", "i4"), ("down", "i2"), ("kind", "i2")])
TRAIN = np.dtype(
    [
        ("worth", "i8"),  # the price less the capacity cost of the wish
        ("waiting", "i8"),  # the cost of a step added to a dwell
        ("slowing", "i8"),  # the cost of a step added to a run
        ("first", "i4"),  # its rows of `Batch.calls`
        ("end", "i4"),
        ("earliest", "i4"),  # the bounds of its shift, both included
        ("latest", "i4"),
        ("extension", "i4"),
        ("unshifted", "i4"),  # a shift of s costs `Batch.shift_costs[unshifted + s]`
    ]
)
TIMING = np.dtype(  # a plan has one for each row of calls
    [
        ("arrive", "i4"),
        ("depart", "i4"),
        ("line", "i2"),
        ("berth", "i2"),  # among those of its place
        ("rebate", "f4"),  # for that line and berth, in money
    ]
)


class Tracks(NamedTuple):
    """Who is where. Both tables are addressed by time, so adding or removing a train touches only its own entries.

    Trains enter a line at least a headway apart, so a slot one headway wide holds at most one, and reading
    slots in order meets the trains in order. A pool's time is cut into cells at every moment when a stay could
    begin or end, so the number of free platforms is constant within a cell.
    """

    step: int
    lines: np.ndarray
    periods: np.ndarray  # when each line is open
    slots: np.ndarray
    free: np.ndarray
    layouts: Layouts | None  # None if no service is restricted; kernels are then compiled without that code

    def copy(self) -> "Tracks":
        return self._replace(
            slots=self.slots.copy(), free=self.free.copy(), layouts=self.layouts and self.layouts.copy()
        )


class Batch(NamedTuple):
    """Bids that are weighed together."""

    trains: np.ndarray
    calls: np.ndarray
    shift_costs: np.ndarray
    ticks: float  # to a unit of money


class Solution(NamedTuple):
    """A plan for some trains of a batch."""

    plan: np.ndarray
    gain: np.ndarray  # each train's utility in ticks, or UNPLACED

    def copy(self) -> "Solution":
        return Solution(self.plan.copy(), self.gain.copy())

    def total(self, trains: np.ndarray) -> int:
        return int(self.gain[trains].clip(0).sum())


def empty_solution(batch: Batch) -> Solution:
    return Solution(np.zeros(len(batch.calls), TIMING), np.full(len(batch.trains), UNPLACED, np.int64))


class Scratch(NamedTuple):
    """The pathfinder's tables, by event and by offset from the earliest shift. One thread may use them."""

    labels: np.ndarray  # two rows: the event before and the one in hand
    came: np.ndarray  # the offset of the event before, on the best way here
    via: np.ndarray  # and the line taken
    prices: np.ndarray  # what the caller adds to the cost of an event at an offset


class Grid:
    """A pool's cells. Paths move by whole steps, so every step is cut at the same few moments."""

    def __init__(self, start: int, earliest: int, latest: int, step: int, edges: list[int]) -> None:
        self._step = step
        self._ranks = {phase: rank for rank, phase in enumerate(sorted({time % step for time in edges}))}
        self._zero = start - earliest // step * len(self._ranks)
        self.start, self.end = start, self._zero + (latest // step + 1) * len(self._ranks)

    def cell(self, time: int) -> int:
        return self._zero + time // self._step * len(self._ranks) + self._ranks[time % self._step]

    def stay(self, start: int, end: int) -> tuple[int, int, int]:
        return self.cell(start), self.cell(end), len(self._ranks)

    def within(self, start: int, end: int) -> slice:
        """The cells of a period, which may reach beyond them."""
        return slice(max(self.start, self.cell(start)), max(self.start, min(self.end, self.cell(end))))
