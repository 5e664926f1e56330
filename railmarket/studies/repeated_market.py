"""One timetable period after another. Each is a fresh draw, and only what strategies have learnt carries over."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from statistics import fmean

from agents.strategies.base import Feedback, overrides
from market.errors import InputError, check_count
from market.instance import OperatorConfig
from railmarket.results.run import DECIMALS, Row, Run
from railmarket.simulation.config import RunConfig
from scenarios.sampling.seeds import Purpose, run_seed, stream
from scenarios.scenario import draw_instance

MAX_PERIODS = 100_000
COLUMNS = ("period", "seed", "operator", "strategy", "bid_share", "favoured", "served", "charges", "surplus")
SETTLED_COLUMNS = ("operator", "strategy", "bid_share", "favoured", "low", "high", "served", "charges", "surplus")


def run_periods(config: RunConfig, periods: int, seed: int, progress: Callable[[int, int], None]) -> list[Row]:
    """A row for each period and operator. Period k meets the market of run k of a study with the same seed.

    After Ctrl-C, the rows are those of the finished periods.
    """
    check_count("periods", periods, 1, MAX_PERIODS)
    rows: list[Row] = []
    try:
        for period, finished in enumerate(_periods(config, periods, seed), 1):
            rows += finished
            progress(period, periods)
    except KeyboardInterrupt:
        if not rows:
            raise
    return rows


def _periods(config: RunConfig, periods: int, seed: int) -> Iterator[list[Row]]:
    rng = stream(seed, Purpose.STRATEGIES)
    bidders = [operator for operator in draw_instance(config.scenario, seed).operators if operator.profiles]
    if not bidders:
        raise InputError(f"{config.scenario.name} has no services, so there are no bids to follow. Add some.")

    # Slow to import, so bad input is refused first.
    from railmarket.simulation.run import Simulation, draw_valued_instance, naming_plugins

    with naming_plugins(config):
        strategies = {operator.id: config.strategies[operator.strategy]() for operator in bidders}
    learners = {name: strategy for name, strategy in strategies.items() if overrides(strategy, "learn_from_period")}
    for period in range(1, periods + 1):
        own_seed = run_seed(seed, period)
        run = Simulation(config, draw_valued_instance(config, own_seed), own_seed, strategies=learners).finish()
        run.raise_if_interrupted()
        rows = []
        for operator in (each for each in run.outcome.instance.operators if each.profiles):
            row = {"period": period, "seed": own_seed, "operator": operator.id, "strategy": operator.strategy}
            row |= _bid_share(operator)
            served, charges, surplus = _gains(operator, run)
            if operator.id in learners:
                feedback = Feedback(period, surplus, served, charges, operator.shade, rng)
                with naming_plugins(config):
                    if (favoured := learners[operator.id].learn_from_period(feedback)) is not None:
                        row["favoured"] = round(float(favoured), DECIMALS)
            rows.append(row | {"served": served, "charges": charges, "surplus": surplus})
        yield rows


def _bid_share(operator: OperatorConfig) -> Row:
    """Its opening bids as a share of its values, if it has any."""
    bidding = [profile for profile in operator.profiles if not profile.service.fixed]
    value = sum(profile.valuation.value for profile in bidding)
    return {"bid_share": round(sum(profile.opening.charge for profile in bidding) / value, DECIMALS)} if value else {}


def _gains(operator: OperatorConfig, run: Run) -> tuple[float, float, float]:
    """The share of its requests that were served, its charges, and its surplus."""
    granted = (profile.service.id for profile in operator.profiles if profile.service.id in run.outcome.grants)
    charges, indices = sum(map(run.charge, granted), 0.0), run.record["indices"]
    return indices["served"][operator.id], round(charges, DECIMALS), indices["surplus"][operator.id]


def settling_from(periods: int) -> int:
    """The first period of the last quarter."""
    return periods - math.ceil(periods / 4) + 1


def settled(rows: Sequence[Row]) -> list[Row]:
    """Each operator's means over the last quarter, and the range in which a learner's favoured bid still moved."""
    first, late = settling_from(rows[-1]["period"]), defaultdict(list)
    for row in rows:
        if row["period"] >= first:
            late[row["operator"]].append(row)
    found = []
    for name, own in late.items():
        summary = {"operator": name, "strategy": own[0]["strategy"]}
        for key in COLUMNS[4:]:
            if values := [row[key] for row in own if key in row]:
                summary[key] = round(fmean(values), DECIMALS)
                summary |= {"low": min(values), "high": max(values)} if key == "favoured" else {}
        found.append(summary)
    return found
