"""Why a service got its path or none, and what would have won one, found by replaying the market."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from market.errors import InputError, suggest
from market.times import to_minutes, to_seconds
from railmarket.results.price_breakdown import Review
from railmarket.results.serialise import Record
from railmarket.results.tables import DECIMALS
from railmarket.simulation.config import PolicyChoice, Strategies
from railmarket.simulation.run import negotiate
from scenarios.sampling.build_market import stage_market, stage_valuation

MAX_MINUTES = 120  # the furthest that flex is widened beyond the market's levels
_MAX_STEPS = 300  # likewise, where the step is short


def explain(result: Record, service: str, policy: PolicyChoice, strategies: Strategies) -> Record:
    rows = {row["id"]: row for operator in result["scenario"]["operators"] for row in operator["services"]}
    if service not in rows:
        members = [name for name, row in rows.items() if row.get("series", {}).get("id") == service]
        remedy = f"That is a series: choose from {members[0]} to {members[-1]}." if members else suggest(service, rows)
        raise InputError(f'the result has no service "{service}". {remedy}')
    messages = [
        {"round": stage["number"], **message}
        for stage in result["rounds"]
        for message in stage["messages"]
        if message["service"] == service
    ]
    _add_surplus(messages, result["scenario"], rows[service])
    for refusal in result["refused"]:
        if refusal["service"] == service:
            remedies = _Replay(result, rows[service], policy, strategies).remedies()
            return {**refusal, "granted": False, "messages": messages, "would_win": remedies}
    path = next(row for row in result["timetable"] if row["service"] == service)
    return path | Review(result).grant(service) | {"granted": True, "messages": messages}


def _add_surplus(messages: list[Record], drawn: Record, row: Record) -> None:
    """What each offer would leave its operator. An offer names no platform, so a preference leaves that unknown."""
    if any("prefer" in call for call in row["calls"]):
        return
    operator = next(operator for operator in drawn["operators"] if operator["id"] == messages[0]["operator"])
    valuation = stage_valuation(row, operator, drawn["market"])
    for offer in (message for message in messages if message["type"] == "offer"):
        offer["surplus"] = round(valuation.surplus_at(offer["shift"], offer["extension"], 0, offer["charge"]), DECIMALS)


@dataclass
class _Replay:
    """Runs the same market, policy and seed again, with one opening bid changed."""

    result: Record
    row: Record
    policy: PolicyChoice
    strategies: Strategies
    drawn: Record = field(init=False)

    def __post_init__(self) -> None:
        self.drawn = self.result["scenario"]

    def remedies(self) -> list[Record]:
        """The least further flex alone and the least further money alone; failing both, the least of each together."""
        found = [change for change in (self._least_flex({}), self._least_money({})) if change]
        if not found and (flex := self._least_flex({"charge": self._fortune()})):
            del flex["charge"]
            found = [self._least_money(flex) or flex | {"charge": self._fortune()}]
        return found

    def _least_flex(self, base: Record) -> Record | None:
        levels = self.drawn["flex_levels"]
        for number in range(self.row["flex"] + 1, len(levels)):
            if self._wins(base | {"flex": number}):
                return base | {"flex": number}
        step = to_seconds(self.drawn["market"]["step"])

        def wider(steps: int) -> Record:
            widened = {
                key: to_minutes(to_seconds(levels[-1][key]) + steps * step) for key in ("earlier", "later", "extension")
            }
            return base | {"level": levels[-1] | widened}

        steps = _least(lambda steps: self._wins(wider(steps)), min(_MAX_STEPS, max(1, MAX_MINUTES * 60 // step)))
        return None if steps is None else wider(steps)

    def _least_money(self, base: Record) -> Record | None:
        opening = math.floor(round(self.row["charge"] * 100, DECIMALS))
        most = math.ceil(self._fortune() * 100) - opening
        cents = _least(lambda cents: self._wins(base | {"charge": (opening + cents) / 100}), most)
        return None if cents is None else base | {"charge": (opening + cents) / 100}

    def _fortune(self) -> float:
        """A bid that outweighs all others together, and pays for any path."""
        _, terms, bids = stage_market(self.drawn)
        opening = bids[self.row["id"]]
        service = opening.service
        others = sum(row["value"] for operator in self.drawn["operators"] for row in operator["services"])
        minutes = MAX_MINUTES + max(level.earlier + level.later + level.extension for level in terms.flex_levels) / 60
        rule = service.shift_rebate
        shift = max(amount for _, amount in rule) if isinstance(rule, tuple) else rule * minutes
        cost = terms.capacity_cost * (service.capacity_seconds / 60 + minutes)
        price = terms.list_price(opening)
        return math.ceil(2 * (others + price + cost + shift + service.extension_rebate * minutes) + 1)

    def _wins(self, change: Record) -> bool:
        levels: list[Any] = self.drawn["flex_levels"]
        flex, charge = change.get("flex", self.row["flex"]), change.get("charge", self.row["charge"])
        if "level" in change:
            flex, levels = len(levels), [*levels, change["level"]]
        limits = {"max_flex": max(flex, self.row["max_flex"]), "value": max(charge, self.row["value"])}
        changed = self.row | {"flex": flex, "charge": charge} | limits
        operators = [
            operator | {"services": [changed if row is self.row else row for row in operator["services"]]}
            for operator in self.drawn["operators"]
        ]
        drawn = self.drawn | {"flex_levels": levels, "operators": operators}
        replayed = negotiate(drawn, self.policy, self.strategies, self.result["seed"])
        if replayed["solver"].get("interrupted"):
            raise KeyboardInterrupt
        return any(path["service"] == self.row["id"] for path in replayed["timetable"])


def _least(wins: Callable[[int], bool], most: int) -> int | None:
    """The least of 1 to `most` that wins, by bisection, which takes it that more never does worse."""
    if not wins(most):
        return None
    loses = 0
    while most - loses > 1:
        middle = (loses + most) // 2
        loses, most = (loses, middle) if wins(middle) else (middle, most)
    return most
