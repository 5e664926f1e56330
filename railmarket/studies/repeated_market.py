"""One timetable period after another. Each is a fresh draw, and only what learners have learnt carries over."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from statistics import fmean
from typing import TYPE_CHECKING

from agents.strategies import DEFAULT_SHADE, Learning
from agents.strategies.learning import Learner
from market.errors import InputError, check_count
from railmarket.results.tables import DECIMALS, Row
from railmarket.simulation.config import PolicyChoice, Strategies
from scenarios.sampling.seeds import Purpose, draw, run_seed, stream
from scenarios.scenario import Scenario

if TYPE_CHECKING:
    from railmarket.results.serialise import Record

MAX_PERIODS = 100_000
COLUMNS = ("period", "seed", "operator", "strategy", "bid_share", "favoured", "served", "charges", "surplus")
SETTLED_COLUMNS = ("operator", "strategy", "bid_share", "favoured", "low", "high", "served", "charges", "surplus")


def run_periods(
    scenario: Scenario,
    policy: PolicyChoice,
    strategies: Strategies,
    periods: int,
    seed: int,
    progress: Callable[[int, int], None],
) -> list[Row]:
    """A row for each period and operator. Period k meets the market of run k of a study with the same seed."""
    check_count("periods", periods, 1, MAX_PERIODS)
    rng, rows = stream(seed, Purpose.STRATEGIES), []
    bidders = [row for row in draw(scenario, seed)["operators"] if row["services"]]
    if not bidders:
        raise InputError(f"{scenario.name} has no services, so there are no bids to follow. Add some.")
    learners = {
        row["id"]: Learner(row.get("shade", DEFAULT_SHADE), rng)
        for row in bidders
        if strategies[row["strategy"]] is Learning
    }

    from railmarket.simulation.run import simulate  # loads Mesa and numba, so bad input is refused first

    for period in range(1, periods + 1):
        drawn = draw(scenario, own_seed := run_seed(seed, period))
        operators = [
            row | {"shade": learners[row["id"]].shade} if row["id"] in learners else row for row in drawn["operators"]
        ]
        result = simulate({**drawn, "operators": operators}, policy, strategies, own_seed)
        if result["solver"].get("interrupted"):
            raise KeyboardInterrupt
        for name, learner in learners.items():
            learner.learn(result["indices"]["surplus"][name])
        rows += [{"period": period, "seed": own_seed, **row} for row in _operator_rows(result, learners)]
        progress(period, periods)
    return rows


def _operator_rows(result: "Record", learners: Mapping[str, Learner]) -> Iterator[Row]:
    charges: dict[str, float] = defaultdict(float)
    for path in result["timetable"]:
        charges[path["operator"]] += path["charge"]
    for operator in (row for row in result["scenario"]["operators"] if row["services"]):
        name, bidding = operator["id"], [row for row in operator["services"] if not row.get("fixed")]
        row = {"operator": name, "strategy": operator["strategy"]}
        if value := sum(service["value"] for service in bidding):
            row["bid_share"] = round(sum(service["charge"] for service in bidding) / value, DECIMALS)
        if name in learners:
            row["favoured"] = round(1 - learners[name].favourite, DECIMALS)
        served, surplus = (result["indices"][index][name] for index in ("served", "surplus"))
        yield row | {"served": served, "charges": round(charges[name], DECIMALS), "surplus": surplus}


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
