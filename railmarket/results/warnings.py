"""Warnings that a result, though it keeps every rule, may not mean what it seems to.

To add one, write a function of a `Run` that returns its text or None, and give it a line in `WARNINGS`. The result
file, the terminal, the page, the workbench and studies then have it.
"""

from collections.abc import Callable
from math import fsum
from typing import NamedTuple

from market.economics.pricing import Payment
from railmarket.results.formats import format_passengers, money
from railmarket.results.run import Row, Run
from railmarket.results.summaries import train_loads

COLUMN_PREFIX = "warning."  # in a study's table of runs, before the kind

_LITTLE_REVENUE = 0.05  # of the winning bids
_OVERCROWDED = 1.75  # passengers for each seat. Commuter trains do run with half as many again standing
_WHOLE_VALUE = 0.9  # the share of a value from the market, above which a bid leaves its operator next to nothing
_NEARLY_UNSERVED = 0.95  # of the price of the unserved, for the mean journey

_USE_LOTTERY = (
    "To give them equal chances, choose the lottery under Rules in the workbench, or add --set market.ties=lottery."
)
_SET_RESERVE = (
    "A path that nobody else wants is free. For a reserve price, give capacity a cost under Rules in the workbench, "
    "or add --set market.capacity_cost=AMOUNT."
)
_CHECK_SEATS = "Nobody is turned away from a full train, so check the demand and the seats."
_RAISE_UNSERVED = (
    "No journey costs more than that, so the costs say little of the timetable. Raise demand.rates.unserved."
)
_EASE_FARES = "This happens when demand is many times the seats, or the nesting is very low. Check both."
_BID_LESS = "Give such services a lower charge, or use market.pricing: tariff."
_COMPARE_SEEDS = "To see how much that matters, compare several seeds."


def _ties(run: Run) -> str | None:
    if not run.outcome.ties:
        return None
    (winner, loser), *others = run.outcome.ties
    more = f", and likewise for {len(others):,} more" if others else ""
    return f"The file's order decided between equal bids: {winner} was preferred to {loser}{more}. {_USE_LOTTERY}"


def _vcg_revenue(run: Run) -> str | None:
    terms = run.outcome.instance.terms
    if terms.payment is not Payment.VCG or terms.capacity_cost:
        return None
    grants = [grant for grant in run.outcome.grants.values() if not grant.path.service.fixed]
    raised, bid = fsum(grant.charge for grant in grants), fsum(terms.charge(grant.path) for grant in grants)
    if raised >= _LITTLE_REVENUE * bid:
        return None
    amounts = f"{money(raised, [bid])} from winning bids of {money(bid)}"
    return f"With no reserve price, vcg raised only {amounts}. {_SET_RESERVE}"


def _overcrowding(run: Run) -> str | None:
    seated = {name: train for name, train in train_loads(run).items() if "seats" in train}
    crowded = {name: train for name, train in seated.items() if train["peak"] > _OVERCROWDED * train["seats"]}
    if not crowded:
        return None
    name, worst = max(crowded.items(), key=lambda pair: pair[1]["peak"] / pair[1]["seats"])
    load = f"{name} carries {format_passengers(worst['peak'])} passengers in {worst['seats']:,} seats"
    more = (
        f", and is the worst of {len(crowded):,} trains above {_OVERCROWDED:.0%} of their seats"
        if len(crowded) > 1
        else ""
    )
    return f"{load}{more}. {_CHECK_SEATS}"


def _capped_journeys(run: Run) -> str | None:
    demand, indices = run.outcome.instance.demand, run.record["indices"]
    if demand is None or demand.choice or indices["unserved_passengers"] >= indices["passengers"] / 2:
        return None
    unserved = indices["cost"]["unserved"]
    most = fsum(flow.people * demand.rates.price_unserved(flow) for flow in demand.flows) - unserved
    if indices["journey_cost"] - unserved < _NEARLY_UNSERVED * most or not any(map(demand.rates.hourly, demand.flows)):
        return None
    return f"Most journeys cost as much as being unserved. {_RAISE_UNSERVED}"


def _fares(run: Run) -> str | None:
    fares = run.record.get("fares")
    if not fares or fares["converged"]:
        return None
    return f"The fares did not converge in {fares['iterations']:,} steps, so they are no equilibrium. {_EASE_FARES}"


def _valuation(run: Run) -> str | None:
    valuation = run.record.get("valuation")
    if not valuation or "changing" not in valuation:
        return None
    first, *others = valuation["changing"]
    paths = f"The paths of {first} and {len(others):,} more" if others else f"The path of {first}"
    cause = "cycle" if valuation["status"] == "cycles" else "do not settle"
    finding = f"Values and timetable {cause}. {paths} still changed in pass {valuation['passes']}"
    return f"{finding}, whose result this is. {_COMPARE_SEEDS}"


def _whole_values(run: Run) -> str | None:
    instance, grants = run.outcome.instance, run.outcome.grants
    valued = [name for name in instance.settlement.valued if name in grants] if instance.settlement else []
    paid_whole = [
        name
        for name in valued
        if not grants[name].path.service.fixed
        and grants[name].path.bid.charge >= _WHOLE_VALUE * instance.profiles[name].valuation.value
        and grants[name].charge == instance.terms.charge(grants[name].path)
    ]
    if not paid_whole or (instance.terms.tariff is not None and instance.terms.payment is not Payment.BID):
        return None
    trains = paid_whole[0] + (f" and {len(paid_whole) - 1:,} more trains pay" if paid_whole[1:] else " pays")
    return f"{trains} nearly all that the path adds to profit as a track charge, because that was the bid. {_BID_LESS}"


class Check(NamedTuple):
    find: Callable[[Run], str | None]
    finding: str  # for a study, to follow "In 3 of 10 runs,"
    advice: str


WARNINGS = {
    "ties": Check(_ties, "the file's order decided between equal bids", _USE_LOTTERY),
    "vcg_revenue": Check(_vcg_revenue, "vcg had no reserve price and raised next to nothing", _SET_RESERVE),
    "overcrowding": Check(_overcrowding, f"a train carried over {_OVERCROWDED:.0%} of its seats", _CHECK_SEATS),
    "capped_journeys": Check(_capped_journeys, "most journeys cost as much as being unserved", _RAISE_UNSERVED),
    "fares": Check(_fares, "the fares did not converge", _EASE_FARES),
    "valuation": Check(_valuation, "values and timetable did not settle", "Each such run reports its last pass."),
    "whole_values": Check(_whole_values, "trains paid nearly their whole value as a track charge", _BID_LESS),
}


def find_warnings(run: Run) -> list[Row]:
    return [{"kind": kind, "text": text} for kind, check in WARNINGS.items() if (text := check.find(run))]


def warning_lines(warnings: list[Row]) -> list[str]:
    return [f"Warning: {warning['text']}" for warning in warnings]
