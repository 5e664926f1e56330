"""Ex-post regret: the most that one operator could have gained by misreporting, if the others bid as they did.

It is found by replaying the market for each of a fixed set of misreports, so it is a lower bound on the true regret.
The set is our choice; see docs/concepts/operators.md.
"""

from collections.abc import Callable, Iterator, Sized
from dataclasses import replace
from math import fsum
from typing import NamedTuple

from market.economics.bids import Bid
from market.errors import InputError
from market.instance import BidProfile, MarketInstance, OperatorConfig
from railmarket.results.run import DECIMALS, Row, Run, rounded

MAX_OPERATORS = 100
_FACTORS = (1.0, 0.95, 1.1, 0.9, 0.8, 1.25, 0.7, 0.5, 1.5)  # those closest to 1 come first, so they win ties

Replay = Callable[[MarketInstance], Run]


class Misreport(NamedTuple):
    """An operator acts as if every value were `factor` times the true one, and perhaps as if it had no flex."""

    factor: float
    hide_flex: bool

    def apply(self, instance: MarketInstance, operator: OperatorConfig) -> MarketInstance:
        """The market in which the operator opens at its reported limits."""
        reported = []
        for opening, valuation, max_flex in (each for each in operator.profiles if not each.service.fixed):
            value, flex = self.factor * valuation.value, 0 if self.hide_flex else max_flex
            bid = Bid(opening.service, value, instance.terms.flex_levels[flex])
            reported.append(BidProfile(bid, valuation._replace(value=value), flex))
        return instance.with_profiles(reported)


TRUTH, *MISREPORTS = (Misreport(factor, hide_flex) for hide_flex in (False, True) for factor in _FACTORS)


def check_regret(operators: Sized) -> None:
    if len(operators) > MAX_OPERATORS:
        raise InputError(
            f"regret runs the market {len(MISREPORTS) + 1} times for each operator, and takes at most "
            f"{MAX_OPERATORS} operators. This market has {len(operators):,}. Merge some, or leave regret out."
        )


def add_regret(run: Run, replay: Replay) -> Iterator[Run]:
    """The run with the index `regret` and the key `misreports` in its record, which gain one operator at a time."""
    instance, regret = run.outcome.instance, dict[str, float]()
    rows: list[Row] = []

    def so_far() -> Run:
        added = {
            "indices": run.record["indices"] | ({"regret": dict(regret)} if regret else {}),
            "misreports": {"deviations": [misreport._asdict() for misreport in MISREPORTS], "operators": list(rows)},
        }
        return replace(run, record=run.record | added)

    yield so_far()
    for operator in sorted((each for each in instance.operators if each.profiles), key=lambda each: each.id):
        has_flex = any(profile.max_flex for profile in operator.profiles)
        truthful = _true_surplus(operator, replay(TRUTH.apply(instance, operator)))
        gains = {
            misreport: round(_true_surplus(operator, replay(misreport.apply(instance, operator))) - truthful, DECIMALS)
            for misreport in MISREPORTS
            if has_flex or not misreport.hide_flex
        }
        best = max(gains, key=gains.__getitem__)
        is_profitable = gains[best] > 2 * 10**-DECIMALS * len(operator.profiles)  # each charge and surplus was rounded
        regret[operator.id] = gains[best] if is_profitable else 0.0
        row = {"operator": operator.id, "truthful_surplus": round(truthful, DECIMALS)}
        rows.append(row | ({"best": best._asdict()} if is_profitable else {}))
        yield so_far()


def _true_surplus(operator: OperatorConfig, replayed: Run) -> float:
    """What the paths of a replay are worth by the operator's true values."""
    grants = replayed.outcome.grants
    return fsum(
        rounded(profile.valuation.surplus(grants[name].path, replayed.charge(name)))
        for profile in operator.profiles
        if (name := profile.service.id) in grants
    )
