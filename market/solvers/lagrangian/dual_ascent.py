"""Tolls on the cuts, and each train's answer to them.

For any tolls that are not negative, no timetable has more utility than

    sum over cuts of toll × room  +  sum over trains of its best utility less tolls, taken alone

A train that need not run takes 0 if that is more. Tolls are whole ticks, so the sum is exact.
"""

from typing import NamedTuple

import numpy as np

from market.jit import inlined, int64, kernel, subroutine, true
from market.solvers.lagrangian.arrays import Cuts, Layout, node
from market.timetable.arrays import Batch, Scratch, Tracks
from market.timetable.labels import NO_PATH
from market.timetable.pathfinder import best_path

TOLL = np.dtype(  # one for each cut
    [
        ("level", "f8"),  # the sum of its past excesses, in ticks
        ("mean", "f8"),  # of what it has been charged of late
        ("excess", "f4"),
        ("weight", "f4"),  # how fast it moves
    ]
)
BARRED = 2**62  # the cost of a train with no path; with tolls, others may exceed `NO_PATH`
_MAX_TOLL = 2.0**46
_MAX_PRICES = 2**50 - 2**47  # what a label has left after the path's own cost


class Flow(NamedTuple):
    """What is known of each node."""

    rises: np.ndarray  # the toll for making it true
    recent: np.ndarray  # how often it has been true of late
    usual: np.ndarray  # and over a longer time


class Pace(NamedTuple):
    gain: float  # ticks added to the level by a unit of excess, in each step
    push: float  # ticks charged above the level for a unit of excess
    recent: float  # the weights of the newest step in the three averages
    usual: float
    mean: float


@kernel
def ascend(
    tracks: Tracks,
    batch: Batch,
    required: np.ndarray,
    layout: Layout,
    cuts: Cuts,
    tolls: np.ndarray,
    charged: np.ndarray,
    flow: Flow,
    plan: np.ndarray,
    scratch: Scratch,
    pace: Pace,
    steps: int,
) -> None:
    """Frank-Wolfe steps on the augmented Lagrangian. With `excess` taken at the recent average of the answers:

    level   = max(0, level + gain × excess)
    charged = max(0, level + push × excess)
    """
    for _ in range(steps):
        for cut in range(len(tolls)):
            tolls[cut].excess = -cuts.room[cut]
        for term in cuts.terms:
            tolls[term.cut].excess += flow.recent[term.plus] - flow.recent[term.minus]
        for cut in range(len(tolls)):
            toll = tolls[cut]
            toll.level = min(max(0.0, toll.level + pace.gain * toll.weight * toll.excess), _MAX_TOLL)
            charged[cut] = max(0.0, toll.level + pace.push * toll.weight * toll.excess)
            toll.mean += pace.mean * (charged[cut] - toll.mean)
        _levy(cuts, charged, flow.rises)
        for number, train in enumerate(batch.trains):
            visit = layout.visits[train.first]
            if layout.hindered[number]:
                cost = _exact_cost(tracks, batch, int64(number), visit, flow.rises, plan, scratch)
            else:
                cost = _open_cost(batch, train, visit, flow.rises, plan, scratch.prices)
            _blend(train, visit, plan, cost < train.worth or (required[number] and cost < BARRED), flow, pace)


@kernel
def answer(
    tracks: Tracks,
    batch: Batch,
    layout: Layout,
    cuts: Cuts,
    charged: np.ndarray,
    flow: Flow,
    plan: np.ndarray,
    scratch: Scratch,
    costs: np.ndarray,
) -> None:
    """For each train, a cost with tolls that none of its paths is below. The bound rests on this alone."""
    _levy(cuts, charged, flow.rises)
    for number, train in enumerate(batch.trains):
        costs[number] = _exact_cost(tracks, batch, int64(number), layout.visits[train.first], flow.rises, plan, scratch)


@inlined
def _levy(cuts: Cuts, charged: np.ndarray, rises: np.ndarray) -> None:
    for index in range(len(rises)):
        rises[index] = 0
    for term in cuts.terms:
        rises[term.plus] += charged[term.cut]
        rises[term.minus] -= charged[term.cut]


@subroutine
def _exact_cost(
    tracks: Tracks, batch: Batch, number: int, visit: np.record, rises: np.ndarray, plan: np.ndarray, scratch: Scratch
) -> int:
    """Ask the pathfinder, with prices that cancel its tie-break and are raised until none is negative.

    A price too great for a label is cut down, which can only loosen the bound.
    """
    train = batch.trains[number]
    events, raised = 2 * (train.end - train.first), 0
    for event in range(events):
        prices, first = scratch.prices[event], visit.node + event * (visit.width + 1)
        toll, least = 0, BARRED
        for k in range(visit.width):
            toll += rises[first + k]
            prices[k] = toll - abs(train.earliest + k)
            least = min(least, prices[k])
        for k in range(visit.width):
            prices[k] = min(prices[k] - least, _MAX_PRICES // events)
        raised -= least
    cost = best_path(tracks, batch, number, plan, scratch, true())
    return BARRED if cost == NO_PATH else cost - raised


@inlined
def _open_cost(
    batch: Batch, train: np.record, visit: np.record, rises: np.ndarray, plan: np.ndarray, labels: np.ndarray
) -> int:
    """The pathfinder for empty tracks, which leaves a limit on extension to the cuts unless it is 0.

    label[event, k] = toll[event, k] + min of label[event - 1, i] + rate (k - i), over i <= k
    """
    events, width, toll = 2 * (train.end - train.first), int64(visit.width), 0
    for k in range(width):
        toll += rises[visit.node + k]
        allowed = train.earliest + k <= train.latest
        labels[0, k] = toll + batch.shift_costs[train.unshifted + train.earliest + k] if allowed else BARRED
    for event in range(1, events):
        before, after, steps = labels[event - 1], labels[event], rises[visit.node + event * (width + 1) :]
        rate, best, toll = _rate(train, event), before[0], 0
        for k in range(width):
            toll += steps[k]
            best = min(best + rate, before[k])
            after[k] = best + toll
    cost, column, rate = 0, width - 1, 0
    for event in range(events - 1, -1, -1):
        best, last = BARRED, column
        for k in range(last, -1 if train.extension or event == events - 1 else last - 1, -1):
            label = labels[event, k] + rate * (last - k)
            if label < best:
                best, column = label, k
        if event == events - 1:
            cost = best
        if event % 2:
            plan[train.first + event // 2].depart = train.earliest + column
        else:
            plan[train.first + event // 2].arrive = train.earliest + column
        rate = _rate(train, event)
    return cost


@inlined
def _rate(train: np.record, event: int) -> int:
    """The cost of a step added just before an event."""
    if train.extension == 0:
        return BARRED >> 1
    return train.waiting if event % 2 else train.slowing


@inlined
def _blend(train: np.record, visit: np.record, plan: np.ndarray, runs: bool, flow: Flow, pace: Pace) -> None:
    """Take a train's answer into the averages."""
    quick, slow = np.float32(pace.recent), np.float32(pace.usual)
    for event in range(2 * (train.end - train.first)):
        timing, first = plan[train.first + event // 2], node(visit, event, int64(train.earliest))
        reached = (timing.depart if event % 2 else timing.arrive) - train.earliest if runs else -1
        recent, usual = flow.recent[first:], flow.usual[first:]
        for k in range(visit.width):
            # The floor keeps an average out of the subnormal range, where arithmetic is many times slower.
            true = np.float32(1.0) if k <= reached else np.float32(1e-12)
            recent[k] += quick * (true - recent[k])
            usual[k] += slow * (true - usual[k])
