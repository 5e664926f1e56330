"""`fair` is leximin, and under `ascending` trains that never meet have no effect on each other."""

import copy
from collections import Counter

import numpy as np
import pytest

import railmarket
from market.times import format_time, parse_time
from tests.brute_force import utility_by_set
from tests.markets import corridor, granted, random_market, seeds, stage, train


def one_round(*services):
    return corridor(*services, levels=[{}], rounds=1)


def by_initial(scenario):
    """The same market, in which the first letter of a service's id names its operator."""
    owned = {}
    for operator in scenario["operators"]:
        for row in operator["services"]:
            owned.setdefault(row["id"][0], []).append(row)
    return scenario | {"operators": [{"id": name, "services": rows} for name, rows in owned.items()]}


def levels(result):
    return sorted(result.indices["served"].values())


def charges(result):
    return {row["service"]: row["charge"] for row in result.timetable}


@pytest.mark.parametrize("settings", [{}, {"policy.floor": 0.5}, {"market.protocol": "coordinated"}])
def test_fair_protects_the_next_worst_when_one_operator_must_get_nothing(settings):
    bids = [("a1", 7, 100), ("a2", 8, 100), ("b1", 7, 90), ("b2", 8, 90), ("c", 9, 50), ("d", 9, 60)]
    scenario = by_initial(one_round(*(train(name, f"{hour}:00", charge=charge) for name, hour, charge in bids)))
    result = railmarket.run(scenario, "fair", settings=settings)
    assert result.indices["served"] == {"a": 0.5, "b": 0.5, "c": 0, "d": 1}


def rivals(seed, count, operators, minutes):
    rng = np.random.default_rng(seed)
    services = [
        train(
            f"{'abcdefgh'[rng.integers(operators)]}{n}",
            f"7:{rng.integers(minutes):02}",
            run=int(rng.integers(8, 12)),
            charge=int(rng.integers(10, 200)),
        )
        for n in range(count)
    ]
    return by_initial(one_round(*services))


@pytest.mark.parametrize("seed", seeds(8, 80))
def test_fair_has_the_leximin_shares_and_then_the_most_utility_of_brute_force(seed):
    scenario = rivals(seed, 11, 5, 14)
    agreed, bids = stage(scenario)
    requested = Counter(bid.service.operator for bid in bids)

    def shares(running):
        counts = Counter(service.operator for service in running)
        return sorted(counts[name] / size for name, size in requested.items())

    options = utility_by_set(agreed.network, agreed.terms, bids)
    fairest, utility = max((shares(running), utility) for running, utility in options.items())
    result = railmarket.run(scenario, "fair")
    assert levels(result) == pytest.approx(fairest, abs=1e-6)
    assert result.indices["ipu_total"] == pytest.approx(utility)


@pytest.mark.parametrize("seed", seeds(2, 10))
def test_fair_is_never_less_fair_than_search_even_with_almost_no_effort(seed):
    scenario, settings = rivals(seed, 50, 8, 60), {"policy.effort": 0.001}
    fair, search = (railmarket.run(scenario, policy, seed=seed, settings=settings) for policy in ("fair", "search"))
    assert levels(fair) >= levels(search)


@pytest.mark.parametrize("bystander", [{}, {"flex": 2}, {"route": "ABC"}, {"route": "BA"}])
def test_train_that_conflicts_with_nobody_pays_nothing_in_the_ascending_auction(bystander):
    contest = train("a", "7:00", charge=1000), train("b", "7:00", charge=900)
    paid = charges(
        railmarket.run(corridor(*contest, train("c", "7:03", charge=50, **bystander), rounds=1), "ascending")
    )
    assert paid == {"a": pytest.approx(900, abs=20), "c": 0}


def test_two_contests_a_headway_apart_have_the_prices_that_each_has_alone():
    dear = train("a", "7:00", charge=1000), train("b", "7:00", charge=900)
    cheap = train("c", "7:03", charge=10), train("d", "7:03", charge=12)
    both, *alone = (charges(railmarket.run(one_round(*each), "ascending")) for each in (dear + cheap, dear, cheap))
    assert both == pytest.approx(alone[0] | alone[1], abs=1e-3)
    assert set(both) == {"a", "d"}


def test_higher_bid_wins_when_both_drop_out_at_the_same_price():
    scenario = one_round(train("a", "7:00", charge=100), train("b", "7:00", charge=101))
    assert granted(railmarket.run(scenario, "ascending", settings={"policy.increment": 0.4})) == {"b"}


@pytest.mark.parametrize("seed", seeds(8, 60))
def test_far_away_trains_change_nothing_in_the_ascending_auction(seed):
    scenario = random_market(seed)
    larger = copy.deepcopy(scenario)
    model = scenario["operators"][0]["services"][0]
    start = format_time(parse_time(model["start"]) + 12 * 3600)  # whole steps away, so platforms keep their cells
    far = [model | {"id": f"far{n}", "start": start, "charge": 5_000 + n, "value": 6_000} for n in range(9)]
    larger["operators"].append({"id": "far", "services": far})
    before, after = (railmarket.run(each, "ascending", settings={"market.rounds": 1}) for each in (scenario, larger))
    near = [row for row in after.timetable if row["operator"] != "far"]
    assert [row["calls"] for row in near] == [row["calls"] for row in before.timetable]
    assert [row["charge"] for row in near] == pytest.approx([row["charge"] for row in before.timetable], abs=1e-3)
