"""The nested logit model (McFadden, 1978). One nest holds all itineraries, and the other is not going by train.

For a group i of N people and an itinerary j with the generalised cost G:

    share among the trains   w_ij = softmax_j(-α G_ij / λ)
    inclusive value          I_i = λ ln Σ_j exp(-α G_ij / λ)
    rail's share             R_i = 1 / (1 + exp(outside - I_i))
    consumer surplus         Σ_i (N / α) ln(1 + exp(I_i - outside))

A *submarket* holds the groups of one pair of stations, type, period and timing. An *option* is one itinerary in one
submarket. G depends on the group only through the time between its wish and the option, and is linear on each side.
So the sum over all earlier options is a running sum that decays with time, and likewise for the later ones. Each pass
then takes time in proportion to groups plus options, and not to their product. Sums keep their exponent apart, so
nothing overflows.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from market.demand.flows import ARRIVAL, TURN_UP, Demand
from market.errors import InputError
from market.jit import inlined, kernel

MAX_SLICE = 15 * 60  # seconds. The people of a slice all wish to travel at its middle
MAX_GROUPS = 5_000_000
EARLIER, LATER = 0, 1

SUBMARKET = np.dtype(
    [
        ("pair", "i8"),
        ("first_group", "i8"),
        ("end_group", "i8"),
        ("by_arrival", "?"),
        ("turn_up", "?"),
        ("sensitivity", "f8"),  # α
        ("value", "f8"),  # money for a second on board
        ("early", "f8"),  # money for a second before the wished time
        ("late", "f8"),
    ]
)


class Groups(NamedTuple):
    """The people who may travel. Within a submarket, groups are in order of their wished times."""

    pairs: list[tuple[str, str]]  # origin and destination
    segments: list[tuple[str, str]]  # by submarket: type and period
    submarkets: np.ndarray
    submarket: np.ndarray  # this and the rest are by group
    wish: np.ndarray
    people: np.ndarray
    outside: np.ndarray


class Options(NamedTuple):
    """Within a submarket, options are in order of `time`."""

    ends: np.ndarray  # submarket s has the options from `ends[s]` to `ends[s + 1]`
    submarket: np.ndarray  # this and the rest are by option
    itinerary: np.ndarray
    time: np.ndarray  # the departure or the arrival, whichever the wishes are about
    cost: np.ndarray  # G without the fare and the time from the wish


class _Shares(NamedTuple):
    """The shares w, in a form whose size is that of groups plus options."""

    first_later: np.ndarray  # by group: the first option at or after its wish
    sides: np.ndarray  # by group: the shares that take an EARLIER and a LATER option
    nearest: np.ndarray  # by option and side: its share of those who take it, or one further from their wish
    further: np.ndarray  # 1 - nearest, which a subtraction would round to 0 where it is tiny


class _Sums(NamedTuple):
    """Numbers that may be too large or too small for a float: factor × e^exponent."""

    exponent: np.ndarray
    factor: np.ndarray


def encode_groups(demand: Demand) -> Groups:
    """Cut the flows of people into slices. Goods do not choose."""
    assert demand.choice is not None
    flows = [flow for flow in demand.flows if flow.type != "goods"]
    counts = [max(1, math.ceil((flow.end - flow.start) / MAX_SLICE - 1e-9)) for flow in flows]
    if sum(counts) > MAX_GROUPS:
        raise InputError(
            f"the flows have {sum(counts):,} slices of {MAX_SLICE // 60} minutes, and demand.choice takes at most "
            f"{MAX_GROUPS:,}. Use fewer flows, or a shorter period."
        )
    pairs: dict[tuple[str, str], int] = {}
    members = defaultdict(list)
    for number, flow in enumerate(flows):
        pair = pairs.setdefault((flow.origin, str(flow.destination)), len(pairs))
        members[pair, flow.type, flow.period, flow.timing].append(number)
    submarkets: list[tuple[float, ...]] = []
    rates, end = demand.rates, 0
    of_flow = np.zeros(len(flows), np.int64)
    for (pair, kind, _, timing), own in members.items():
        of_flow[own] = len(submarkets)
        first, end, value = end, end + sum(counts[number] for number in own), rates.hourly(flows[own[0]]) / 3600
        money = value, value * rates.early, value * (rates.waiting if timing == TURN_UP else rates.late)
        timings = timing == ARRIVAL, timing == TURN_UP
        submarkets.append((pair, first, end, *timings, demand.choice.price_sensitivity[kind], *money))
    outside = [demand.choice.outside[flow.type] if flow.outside is None else flow.outside for flow in flows]
    table = [(flow.start, (flow.end - flow.start) / n, flow.people / n) for flow, n in zip(flows, counts, strict=True)]
    flow_of, place = expand(np.array(counts, np.int64))
    start, length, people = np.reshape(table, (-1, 3))[flow_of].T
    wish = start + (place + 0.5) * length
    order = np.lexsort((wish, of_flow[flow_of]))
    by_group = (each[order] for each in (of_flow[flow_of], wish, people, np.array(outside, float)[flow_of]))
    return Groups(list(pairs), [key[1:3] for key in members], np.array(submarkets, SUBMARKET), *by_group)


def expand(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For owners with so many items each: the owner of every item, and its place among that owner's items."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


class Choices:
    """What all groups choose at given prices, which are by option.

    Attributes:
        rail_share: By group.
        travellers: By group, those who go by train.
        log_odds: By group, the inclusive value less the outside utility.
    """

    def __init__(self, groups: Groups, options: Options, nesting: float, prices: np.ndarray) -> None:
        self._groups, self._options, count = groups, options, len(groups.wish)
        nearest, further, *running = np.empty((4, len(prices), 2))
        self._shares = _Shares(np.empty(count, np.int64), np.empty((count, 2)), nearest, further)
        costs, sums = prices + options.cost, _Sums(*np.empty((2, count)))
        _find_shares(groups.submarkets, groups.wish, options, nesting, costs, self._shares, _Sums(*running), sums)
        self._scratch = running[0]
        self.log_odds = nesting * (sums.exponent + np.log(sums.factor)) - groups.outside
        self.rail_share = 1 / (1 + np.exp(np.minimum(-self.log_odds, 700)))
        self.travellers = groups.people * self.rail_share

    def consumer_surplus(self) -> np.ndarray:
        """By group, in money, over a world with no trains."""
        groups = self._groups
        sensitivity = groups.submarkets["sensitivity"][groups.submarket]
        surplus: np.ndarray = groups.people / sensitivity * np.logaddexp(0, self.log_odds)
        return surplus

    def mean(self, by_option: np.ndarray) -> np.ndarray:
        """For each group i, Σ_j w_ij x_j."""
        means = self.mean_by_side(by_option)
        total: np.ndarray = means[:, EARLIER] + means[:, LATER]
        return total

    def mean_by_side(self, by_option: np.ndarray) -> np.ndarray:
        """The same sum over the EARLIER options, and over the LATER ones."""
        means = np.empty_like(self._shares.sides)
        _mean(self._groups.submarkets, self._options.ends, self._shares, by_option, self._scratch, means)
        return means

    def spread(self, by_group: np.ndarray) -> np.ndarray:
        """For each option j, Σ_i w_ij y_i."""
        sums = np.empty(len(self._options.time))
        self._scratch.fill(0)
        _spread(self._groups.submarkets, self._options.ends, self._shares, by_group, self._scratch, sums)
        return sums


@inlined
def _add(
    exponent: float, factor: float, other_exponent: float, other_factor: float
) -> tuple[float, float, float, float]:
    """Add two numbers of the form factor × e^exponent, of which one may be 0. Returns the sum and their shares."""
    if exponent >= other_exponent:
        other_factor *= math.exp(other_exponent - exponent)
    else:
        exponent, factor = other_exponent, factor * math.exp(exponent - other_exponent)
    total = factor + other_factor
    return exponent, total, factor / total, other_factor / total


@kernel
def _find_shares(
    submarkets: np.ndarray,
    wishes: np.ndarray,
    options: Options,
    nesting: float,
    costs: np.ndarray,
    shares: _Shares,
    running: _Sums,
    sums: _Sums,
) -> None:
    """Fill in the shares, and each group's Σ exp(-α G / λ).

    `running` gets that sum, by option j and side, over j and those beyond it, for a wish at the time of j.
    """
    time, nearest, further, (exponents, factors) = options.time, shares.nearest, shares.further, running
    for number, submarket in enumerate(submarkets):
        first, end, scale = options.ends[number], options.ends[number + 1], submarket.sensitivity / nesting
        early, late = scale * submarket.early, scale * submarket.late
        exponent, factor = -np.inf, 0.0
        for j in range(first, end):
            exponent -= early * (time[j] - time[max(j - 1, first)])
            exponent, factor, nearest[j, EARLIER], further[j, EARLIER] = _add(-scale * costs[j], 1.0, exponent, factor)
            exponents[j, EARLIER], factors[j, EARLIER] = exponent, factor
        exponent, factor = -np.inf, 0.0
        for j in range(end - 1, first - 1, -1):
            exponent -= late * (time[min(j + 1, end - 1)] - time[j])
            exponent, factor, nearest[j, LATER], further[j, LATER] = _add(-scale * costs[j], 1.0, exponent, factor)
            exponents[j, LATER], factors[j, LATER] = exponent, factor
        j = first
        for i in range(submarket.first_group, submarket.end_group):
            while j < end and time[j] < wishes[i]:
                j += 1
            earlier = later = -np.inf, 1.0
            if j > first and not submarket.turn_up:
                earlier = exponents[j - 1, EARLIER] - early * (wishes[i] - time[j - 1]), factors[j - 1, EARLIER]
            if j < end:
                later = exponents[j, LATER] - late * (time[j] - wishes[i]), factors[j, LATER]
            found = (
                _add(earlier[0], earlier[1], later[0], later[1])
                if max(earlier[0], later[0]) > -np.inf
                else (-np.inf, 1.0, 0.0, 0.0)
            )
            sums.exponent[i], sums.factor[i], shares.sides[i, EARLIER], shares.sides[i, LATER] = found
            shares.first_later[i] = j


@kernel
def _mean(
    submarkets: np.ndarray, ends: np.ndarray, shares: _Shares, values: np.ndarray, running: np.ndarray, out: np.ndarray
) -> None:
    """`running[j, side]` is the mean value for those who take option j, or one further from their wish."""
    for number, submarket in enumerate(submarkets):
        first, end, mean = ends[number], ends[number + 1], 0.0
        for j in range(first, end):
            mean = running[j, EARLIER] = shares.nearest[j, EARLIER] * values[j] + shares.further[j, EARLIER] * mean
        for j in range(end - 1, first - 1, -1):
            mean = running[j, LATER] = shares.nearest[j, LATER] * values[j] + shares.further[j, LATER] * mean
        for i in range(submarket.first_group, submarket.end_group):
            j = shares.first_later[i]
            out[i, EARLIER] = shares.sides[i, EARLIER] * running[j - 1, EARLIER] if j > first else 0.0
            out[i, LATER] = shares.sides[i, LATER] * running[j, LATER] if j < end else 0.0


@kernel
def _spread(
    submarkets: np.ndarray, ends: np.ndarray, shares: _Shares, values: np.ndarray, joining: np.ndarray, out: np.ndarray
) -> None:
    """Each group joins the nearest option on each side. An option keeps its share, and passes the rest on."""
    for number, submarket in enumerate(submarkets):
        first, end = ends[number], ends[number + 1]
        for i in range(submarket.first_group, submarket.end_group):
            j = shares.first_later[i]
            if j > first:
                joining[j - 1, EARLIER] += shares.sides[i, EARLIER] * values[i]
            if j < end:
                joining[j, LATER] += shares.sides[i, LATER] * values[i]
        passed = 0.0
        for j in range(end - 1, first - 1, -1):
            passed += joining[j, EARLIER]
            out[j] = passed * shares.nearest[j, EARLIER]
            passed *= shares.further[j, EARLIER]
        passed = 0.0
        for j in range(first, end):
            passed += joining[j, LATER]
            out[j] += passed * shares.nearest[j, LATER]
            passed *= shares.further[j, LATER]
