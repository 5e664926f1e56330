"""The Lagrange multipliers of the cuts, updated by a subgradient method on the augmented Lagrangian.

The violation of a cut is measured at a moving average of the trains' cheapest paths. Each step sets

    multiplier = max(0, multiplier + step × violation)
    price      = max(0, multiplier + penalty × violation)

Each train then takes its cheapest path at these prices, and the average moves towards it, as in the Frank-Wolfe method.
"""

from typing import NamedTuple

import numpy as np

from market.jit import inlined, int64, kernel, subroutine, true
from market.solvers.lagrangian.preprocessing import Candidates
from market.solvers.lagrangian.separation import Cuts, node
from market.timetable.arrays import Batch, Scratch, Tracks
from market.timetable.pathfinder import NO_PATH, best_path

MULTIPLIER = np.dtype(  # one for each cut
    [
        ("value", "f8"),  # in ticks
        ("mean", "f8"),  # a moving average of the cut's price
        ("violation", "f4"),  # left-hand side minus right-hand side: the subgradient
        ("weight", "f4"),  # a factor on the step sizes
    ]
)
INFINITE_COST = 2**62  # for a train with no path; `NO_PATH` is too small once prices are added
_MAX_MULTIPLIER = 2.0**46
_MAX_PRICES = 2**50 - 2**47  # what a pathfinder label can hold beside the path's own cost


class NodeState(NamedTuple):
    """Arrays by node."""

    prices: np.ndarray  # what a train pays for setting it to 1
    recent: np.ndarray  # a moving average of its value
    average: np.ndarray  # a slower moving average, used for separation


class StepSizes(NamedTuple):
    step: float  # ticks added to a multiplier for each unit of violation
    penalty: float  # ticks added to a cut's price for each unit of violation
    recent: float  # this and the next two: the weight of the newest value in the moving average of that name
    average: float
    mean: float


@kernel
def update_multipliers(
    tracks: Tracks,
    batch: Batch,
    required: np.ndarray,
    candidates: Candidates,
    cuts: Cuts,
    multipliers: np.ndarray,
    cut_prices: np.ndarray,
    nodes: NodeState,
    plan: np.ndarray,
    scratch: Scratch,
    sizes: StepSizes,
    steps: int,
) -> None:
    """Take some steps. Each updates the multipliers, finds each train's cheapest path, and updates the averages."""
    for _ in range(steps):
        for cut in range(len(multipliers)):
            multipliers[cut].violation = -cuts.rhs[cut]
        for term in cuts.terms:
            multipliers[term.cut].violation += nodes.recent[term.plus] - nodes.recent[term.minus]
        for cut in range(len(multipliers)):
            multiplier = multipliers[cut]
            value = multiplier.value + sizes.step * multiplier.weight * multiplier.violation
            multiplier.value = min(max(0.0, value), _MAX_MULTIPLIER)
            cut_prices[cut] = max(0.0, multiplier.value + sizes.penalty * multiplier.weight * multiplier.violation)
            multiplier.mean += sizes.mean * (cut_prices[cut] - multiplier.mean)
        _price_nodes(cuts, cut_prices, nodes.prices)
        for number, train in enumerate(batch.trains):
            window = candidates.windows[train.first]
            if candidates.obstructed[number]:
                cost = _exact_cost(tracks, batch, int64(number), window, nodes.prices, plan, scratch)
            else:
                cost = _free_track_cost(batch, train, window, nodes.prices, plan, scratch.prices)
            runs = cost < train.worth or (required[number] and cost < INFINITE_COST)
            _update_averages(train, window, plan, runs, nodes, sizes)


@kernel
def cheapest_costs(
    tracks: Tracks,
    batch: Batch,
    candidates: Candidates,
    cuts: Cuts,
    cut_prices: np.ndarray,
    nodes: NodeState,
    plan: np.ndarray,
    scratch: Scratch,
    costs: np.ndarray,
) -> None:
    """Set `costs` to a lower bound on each train's cheapest path at these prices.

    The bound is valid if this function is correct, whatever `update_multipliers` does.
    """
    _price_nodes(cuts, cut_prices, nodes.prices)
    for number, train in enumerate(batch.trains):
        window = candidates.windows[train.first]
        costs[number] = _exact_cost(tracks, batch, int64(number), window, nodes.prices, plan, scratch)


@inlined
def _price_nodes(cuts: Cuts, cut_prices: np.ndarray, node_prices: np.ndarray) -> None:
    for index in range(len(node_prices)):
        node_prices[index] = 0
    for term in cuts.terms:
        node_prices[term.plus] += cut_prices[term.cut]
        node_prices[term.minus] -= cut_prices[term.cut]


@subroutine
def _exact_cost(
    tracks: Tracks,
    batch: Batch,
    number: int,
    window: np.record,
    node_prices: np.ndarray,
    plan: np.ndarray,
    scratch: Scratch,
) -> int:
    """The cost of the train's cheapest path with prices, from the pathfinder.

    The prices cancel the pathfinder's tie-break, and a constant is added so that none is negative. A price too large
    for a label is reduced, which can only weaken the bound.
    """
    train = batch.trains[number]
    events, added = 2 * (train.end - train.first), 0
    for event in range(events):
        prices, first = scratch.prices[event], window.node + event * (window.width + 1)
        price, least = 0, INFINITE_COST
        for k in range(window.width):
            price += node_prices[first + k]
            prices[k] = price - abs(train.earliest + k)
            least = min(least, prices[k])
        for k in range(window.width):
            prices[k] = min(prices[k] - least, _MAX_PRICES // events)
        added -= least
    cost = best_path(tracks, batch, number, plan, scratch, true())
    return INFINITE_COST if cost == NO_PATH else cost - added


@inlined
def _free_track_cost(
    batch: Batch, train: np.record, window: np.record, node_prices: np.ndarray, plan: np.ndarray, labels: np.ndarray
) -> int:
    """A faster pathfinder for a train with nothing in its way. It leaves a limit on extension above 0 to the cuts.

    It ignores the limits on added time. That is safe, because it only steers the multipliers, and gives no bound.

    label[event, k] = price[event, k] + min of label[event - 1, i] + rate × (k - i), over i <= k
    """
    events, width, price = 2 * (train.end - train.first), int64(window.width), 0
    for k in range(width):
        price += node_prices[window.node + k]
        allowed = train.earliest + k <= train.latest
        labels[0, k] = price + batch.shift_costs[train.unshifted + train.earliest + k] if allowed else INFINITE_COST
    for event in range(1, events):
        before, after, steps = labels[event - 1], labels[event], node_prices[window.node + event * (width + 1) :]
        rate, best, price = _rate(train, event), before[0], 0
        for k in range(width):
            price += steps[k]
            best = min(best + rate, before[k])
            after[k] = best + price
    cost, column, rate = 0, width - 1, 0
    for event in range(events - 1, -1, -1):
        best, last = INFINITE_COST, column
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
        return INFINITE_COST >> 1
    return train.waiting if event % 2 else train.slowing


@inlined
def _update_averages(
    train: np.record, window: np.record, plan: np.ndarray, runs: bool, nodes: NodeState, sizes: StepSizes
) -> None:
    """Add a train's newest path to the moving averages of its nodes."""
    quick, slow = np.float32(sizes.recent), np.float32(sizes.average)
    for event in range(2 * (train.end - train.first)):
        timing, first = plan[train.first + event // 2], node(window, event, int64(train.earliest))
        reached = (timing.depart if event % 2 else timing.arrive) - train.earliest if runs else -1
        recent, average = nodes.recent[first:], nodes.average[first:]
        for k in range(window.width):
            # 1e-12 in place of 0 keeps the averages from becoming subnormal numbers, which are very slow.
            is_reached = np.float32(1.0) if k <= reached else np.float32(1e-12)
            recent[k] += quick * (is_reached - recent[k])
            average[k] += slow * (is_reached - average[k])
