"""Why a service got its path or none. For a refused one, replays of the market find what would have won a path.

A replay has the same policy and seed, and only that one opening bid is changed. It tries each higher flex level, then
the highest level widened by up to two hours (or 300 steps), and separately more money. Only if neither wins alone does
it try both. Minutes and money are found by bisection. So under a randomised policy the change that it names does win,
but a smaller one might win too. After a coordinated negotiation, the others answer the changed bid.

The strategy opens anew in each replay, so the advice names the key that it reads. That is `charge`, or `value` for a
strategy such as `shading`.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from agents.strategies.base import opening_profiles
from market.economics.bids import Bid, FlexLevel
from market.errors import InputError, suggest
from market.infrastructure.service import Service
from market.instance import BidProfile, OperatorConfig
from railmarket.results.drafts import is_coordinated
from railmarket.results.run import DECIMALS, Row, Run
from railmarket.results.story import stories_of
from railmarket.results.tables import has_choice, message_rows, unbid_rows
from railmarket.simulation.config import RunConfig, choose_policy, choose_strategies
from railmarket.simulation.game import PLAYER
from railmarket.simulation.run import naming_plugins, replay
from scenarios.sampling.seeds import Purpose, stream
from scenarios.sampling.write_market import write_flex_level
from scenarios.scenario import draw_instance

MAX_MINUTES = 120  # the furthest that flex is widened beyond the market's levels
_MAX_STEPS = 300  # the same limit in steps, for markets whose step is short
_FARE_TOLERANCE = 1e-9
_LEAST_SHARE_BID = 0.01  # of its value, by a strategy that shades


def explain(run: Run, service: str) -> Row:
    instance = run.outcome.instance
    unbid = {row["service"]: row for row in unbid_rows(run)}
    if service in unbid:
        return unbid[service] | {"blocked_by": [], "messages": [], "would_win": []}
    if service not in instance.profiles:
        members = [each.id for each in instance.services if each.series and each.series.id == service]
        series = f"That is a series: choose from {members[0]} to {members[-1]}." if members else None
        raise InputError(
            f'the result has no service "{service}". {series or suggest(service, [*instance.profiles, *unbid])}'
        )
    profile = instance.profiles[service]
    messages = [row for row in message_rows(run) if row["service"] == service]
    _add_surplus(messages, profile, run)
    transcript: Row = {"messages": messages} | ({"story": stories_of(run)[service]} if is_coordinated(run) else {})
    if has_choice(run) and (contribution := _contribution(run, profile.service)):
        transcript |= {"value": profile.valuation.value, "contribution": contribution}
    if service in run.outcome.grants:
        path = next(row for row in run.record["timetable"] if row["service"] == service)
        return path | run.price_breakdown(service) | {"granted": True} | transcript
    refusal = next(row for row in run.record["refused"] if row["service"] == service)
    return refusal | {"granted": False, **transcript, "would_win": _WinningBidSearch(run, profile).changes()}


def _contribution(run: Run, service: Service) -> Row | None:
    """What a passenger train, run as wished, adds to its operator's profit before the track charge.

    It is worked out as `value: market` does it, but beside the other trains of the final timetable.
    """
    from market.demand.choice.fare_market import FareMarket

    instance = run.outcome.instance
    assert instance.demand is not None
    market = FareMarket(instance.demand, instance.services, instance.sales)
    if (number := market.numbers.get(service.id)) is None:
        return None
    paths = [path for path in run.outcome.paths if path.service.id in market.numbers]
    published = market.equilibrium({path.service.id: path.times for path in paths})
    others = {path.service.id: path.times for path in paths if path.service.request != service.request}
    with_it, without = (
        market.best_response(timetable, service.operator, published, _FARE_TOLERANCE)
        for timetable in ({**others, service.id: service.times}, others)
    )
    revenue, earnings = float(with_it.fare_revenue[number]), float(with_it.earnings[number])
    total = with_it.earnings_of(service.operator) - without.earnings_of(service.operator)
    parts = {
        "fare_revenue": revenue,
        "cost": revenue - earnings,
        "lost_on_other_trains": earnings - total,
        "total": total,
    }
    return {name: round(amount, 2) + 0 for name, amount in parts.items()}


def _add_surplus(messages: list[Row], profile: BidProfile, run: Run) -> None:
    """Add what each offer would leave its operator. An offer names no platform, so a preference hides that."""
    operators = run.record["scenario"]["operators"]
    written = next(row for operator in operators for row in operator["services"] if row["id"] == profile.service.id)
    if any("prefer" in call for call in written["calls"]):
        return
    for offer in (message for message in messages if message["type"] in ("offer", "proposal")):
        surplus = profile.valuation.surplus_at(offer["shift"], offer["extension"], 0, offer["charge"])
        offer["surplus"] = round(surplus, DECIMALS)


class _Change(NamedTuple):
    """A change to a service in the scenario. What is None stays as it was."""

    flex: FlexLevel | None = None
    money: float | None = None  # its `charge`, or its `value` if that is what its strategy bids from


class _WinningBidSearch:
    """Replays one market under the same policy and seed, with one service changed as a user would change it.

    That service's strategy opens anew, so a change that the strategy ignores never wins.
    """

    def __init__(self, run: Run, profile: BidProfile) -> None:
        record, self._instance, service = run.record, run.outcome.instance, profile.service
        if player := next((each.id for each in self._instance.operators if each.strategy == PLAYER), None):
            raise InputError(f"a person played {player} in this result, so it cannot be replayed with another bid.")
        policy = choose_policy(record["policy"], record.get("options", {}), record.get("time_limit"))
        self._config, self._seed = RunConfig(run.scenario, policy, choose_strategies(run.scenario)), record["seed"]
        self._levels = self._instance.terms.flex_levels
        # The run's own profile has the bid that the strategy made of the scenario's.
        drawn = draw_instance(run.scenario, self._seed)
        written = (profile if service.id in drawn.unvalued else drawn.profiles[service.id]).opening
        self._profile = profile._replace(opening=replace(written, service=service))
        self._highest_charge = self._charge_that_outbids_all()
        operator = next(each for each in self._instance.operators if each.id == service.operator)
        self._money_key = "charge"
        if self._ignores_charge(operator):
            self._money_key = "value"
            self._highest_charge = math.ceil(self._highest_charge / max(_LEAST_SHARE_BID, 1 - operator.shade))

    def changes(self) -> list[Row]:
        """The least further flex alone, and the least further money alone. If neither wins, the least of both."""
        found = [change for change in (self._least_flex(None), self._least_charge(None)) if change]
        if not found and (with_money := self._least_flex(self._highest_charge)):
            found = [self._least_charge(with_money.flex) or with_money]
        return [self._write(change) for change in found]

    def _ignores_charge(self, operator: OperatorConfig) -> bool:
        """Whether the strategy opens with the same bid, whether the scenario's charge is low or high."""
        opening, valuation, max_flex = self._profile
        openings = []
        for charge in (opening.charge / 2, self._highest_charge):
            profile = BidProfile(
                replace(opening, charge=charge), valuation._replace(value=self._highest_charge), max_flex
            )
            with naming_plugins(self._config):
                strategy, rng = self._config.strategies[operator.strategy](), stream(self._seed, Purpose.STRATEGIES)
                opened = opening_profiles(strategy, replace(operator, profiles=(profile,)), self._instance.terms, rng)
            openings.append((opened or [profile])[0].opening.charge)
        return openings[0] == openings[1]

    def _least_flex(self, charge: float | None) -> _Change | None:
        for level in self._levels[self._profile.opening.flex.number + 1 :]:
            if self._wins(_Change(level, charge)):
                return _Change(level, charge)
        last, step = self._levels[-1], self._instance.terms.step

        def widened(steps: int) -> _Change:
            earlier, later, extension = (limit + steps * step for limit in (last.earlier, last.later, last.extension))
            return _Change(FlexLevel(len(self._levels), earlier, later, extension, last.discount), charge)

        return self._least(widened, min(_MAX_STEPS, max(1, MAX_MINUTES * 60 // step)))

    def _least_charge(self, flex: FlexLevel | None) -> _Change | None:
        amount = self._profile.opening.charge if self._money_key == "charge" else self._profile.valuation.value
        opening_cents = math.floor(round(amount * 100, DECIMALS))
        most = math.ceil(self._highest_charge * 100) - opening_cents
        return self._least(lambda cents: _Change(flex, (opening_cents + cents) / 100), most)

    def _least(self, change: Callable[[int], _Change], most: int) -> _Change | None:
        """The least of the changes 1 to `most` that wins. Bisection assumes that a larger one never does worse."""
        if not self._wins(change(most)):
            return None
        smaller = range(most - 1, 0, -1)
        return change(most - bisect_left(smaller, True, key=lambda size: not self._wins(change(size))))

    def _wins(self, change: _Change) -> bool:
        (opening, valuation, max_flex), instance = self._profile, self._instance
        charge = change.money if self._money_key == "charge" else None
        bid = Bid(opening.service, charge or opening.charge, change.flex or opening.flex)
        if bid.flex.number == len(self._levels):
            instance = replace(instance, terms=replace(instance.terms, flex_levels=(*self._levels, bid.flex)))
        value = max(change.money or 0, valuation.value)
        changed = BidProfile(bid, valuation._replace(value=value), max(bid.flex.number, max_flex))
        name = opening.service.id
        return name in replay(self._config, self._seed, instance.with_profiles([changed]), reopen=name).outcome.grants

    def _charge_that_outbids_all(self) -> float:
        """It is more than all values together, and also pays for the most costly path."""
        terms, service = self._instance.terms, self._profile.service
        values = sum(profile.valuation.value for profile in self._instance.profiles.values())
        minutes = MAX_MINUTES + max(level.width for level in self._levels) / 60
        rule = service.shift_rebate
        shift = max(amount for _, amount in rule) if isinstance(rule, tuple) else rule * minutes
        cost = terms.capacity_cost * (service.capacity_seconds / 60 + minutes)
        price = terms.list_price(self._profile.opening)
        return math.ceil(2 * (values + price + cost + shift + service.extension_rebate * minutes) + 1)

    def _write(self, change: _Change) -> Row:
        row: Row = {}
        if change.flex and change.flex.number < len(self._levels):
            row["flex"] = change.flex.number
        elif change.flex:
            row["level"] = write_flex_level(change.flex)
        return row if change.money is None else row | {self._money_key: change.money}
