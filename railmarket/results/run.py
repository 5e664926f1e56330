"""One finished negotiation, whether it has just ended or was read from a file."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from market.economics.bids import Bid, Path
from market.economics.pricing import Payment, rebates
from market.economics.refusals import Reason, Refusal
from market.infrastructure.conflicts import Traffic, describe
from market.infrastructure.station_layout import NO_BERTH
from market.instance import MarketInstance
from market.outcome import Grant, Outcome
from market.times import parse_time, to_minutes
from scenarios.io.json_format import to_json
from scenarios.scenario import Scenario

Row = dict[str, Any]

DECIMALS = 6  # of money and of indices, in everything that is written


@dataclass(frozen=True, eq=False)
class Run:
    """What the public `Result` wraps. Tables and pages calculate from `outcome`, and quote from `record`."""

    scenario: Scenario
    outcome: Outcome
    record: Row  # the content of the result file

    @property
    def is_interrupted(self) -> bool:
        return bool(self.record["solver"].get("interrupted"))

    def raise_if_interrupted(self) -> None:
        """Ctrl-C ends a search with its best timetable so far. Work that needs many runs must stop instead."""
        if self.is_interrupted:
            raise KeyboardInterrupt

    def charge(self, service: str) -> float:
        """A granted path's charge as written, so that a stored run gives the same figures as a fresh one."""
        return rounded(self.outcome.grants[service].charge)

    def price_breakdown(self, service: str) -> Row:
        """How far a granted path moved, how its price is made up, and which trains kept it from its wished times."""
        path, terms = self.outcome.grants[service].path, self.outcome.instance.terms
        blockers, detail = describe(self._traffic.conflicts(path.service) if any(path.offsets) else [])
        shift_rebate, extension_rebate, preference_rebate = rebates(path)
        saving = terms.charge(path) - self.charge(service) if terms.payment else 0  # an auction may ask for less
        amounts = {
            "list_price": terms.price(path.bid),
            "shift_rebate": shift_rebate,
            "extension_rebate": extension_rebate,
            **({"preference_rebate": preference_rebate} if preference_rebate else {}),
            **({"saving": saving} if round(saving, DECIMALS - 1) else {}),
            "capacity_cost": terms.cost(path),
            "utility": terms.utility(path) - saving,
        }
        return {
            "shift": to_minutes(path.shift),
            "extension": to_minutes(path.extension),
            **{key: round(amount, DECIMALS) for key, amount in amounts.items()},
            "detail": detail,
            "blocked_by": list(blockers),
        }

    @cached_property
    def _traffic(self) -> Traffic:
        traffic = Traffic(self.outcome.instance.network)
        for path in self.outcome.paths:
            traffic.add(path.service, path.times, path.lines, path.berths)
        return traffic


def rounded(number: float) -> float:
    return round(number, DECIMALS) + 0  # adding 0 turns -0.0 into 0.0


def to_result_file(run: Run) -> str:
    return to_json(run.record)


def read_outcome(instance: MarketInstance, record: Row) -> Outcome:
    """The outcome in a result file that has passed the checker."""
    payment = Payment(record["payment"]) if "payment" in record else None
    terms = replace(instance.terms, payment=payment, repairs=record.get("repaired", False))
    terms = replace(terms, protocol=record.get("protocol"))
    last_bids = {name: profile.opening for name, profile in instance.profiles.items()}
    offered_flex: dict[str, int] = {}
    for message in (message for stage in record["rounds"] for message in stage["messages"]):
        name, kind = message["service"], message["type"]
        bid = last_bids[name]
        if kind == "bid":
            last_bids[name] = Bid(bid.service, message["charge"], terms.flex_levels[message["flex"]])
        elif kind in ("offer", "proposal"):
            offered_flex[name] = message["flex"] if kind == "proposal" else bid.flex.number
        elif kind == "accept":
            last_bids[name] = replace(bid, flex=terms.flex_levels[offered_flex[name]])
        elif "flex" in message.get("counter", ()):
            last_bids[name] = replace(bid, flex=terms.flex_levels[message["counter"]["flex"]])
    granted = {row["service"]: row for row in record["timetable"]}
    refused = {row["service"]: row for row in record["refused"]}
    return Outcome(
        replace(instance, terms=terms),
        grants={name: _read_grant(bid, granted[name]) for name, bid in last_bids.items() if name in granted},
        refusals={name: _read_refusal(refused[name]) for name in last_bids if name in refused},
        last_bids=last_bids,
        proposals_made=record["indices"].get("proposals_made", 0),
        proposals_accepted=record["indices"].get("proposals_accepted", 0),
    )


def _read_grant(bid: Bid, row: Row) -> Grant:
    times = [parse_time(call[event]) for call in row["calls"] for event in ("arrive", "depart")]
    offsets = tuple(time - wish for time, wish in zip(times, bid.service.times, strict=True))
    lines = tuple(call.get("line", 0) for call in row["calls"][:-1])
    route = bid.service.route
    places = zip(route.pools, row["calls"], strict=True) if route.has_layout else ()
    berths = tuple(pool.layout.parts.index(call["platform"]) if pool.layout else NO_BERTH for pool, call in places)
    return Grant(Path(bid, offsets, lines, berths), row["charge"], row["round"], row.get("approximate", False))


def _read_refusal(row: Row) -> Refusal:
    return Refusal(Reason(row["reason"]), row["detail"], tuple(row["blocked_by"]))
