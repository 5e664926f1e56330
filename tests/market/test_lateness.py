"""The objective `delay` under `search`."""

import random
from itertools import permutations

import pytest

import railmarket
from market.times import format_time
from tests.markets import corridor, layout_market, random_market, train


def late(scenario, policy="search", **settings):
    result = railmarket.run(scenario, policy, settings={"market.objective": "delay", **settings})
    assert all(row["reason"] == "loss" for row in result.refused)  # even as wished
    return result.indices["minutes_late"]


@pytest.mark.parametrize("seed", range(10))
def test_search_leaves_as_few_minutes_late_as_the_best_of_all_orders_on_one_line(seed):
    rng = random.Random(seed)
    wishes = [(rng.randrange(12), rng.randint(4, 16)) for _ in range(5)]

    def minutes_late(order):
        left = arrived = -99
        total = 0
        for start, run in order:
            left = max(start, left + 3)
            arrived = max(left + run, arrived + 3)
            total += arrived - start - run
        return total

    trains = [train(f"T{n}", format_time(3600 + 60 * start), run=run) for n, (start, run) in enumerate(wishes)]
    assert late(corridor(*trains)) == min(map(minutes_late, permutations(wishes)))


@pytest.mark.parametrize("market", [random_market, layout_market])
def test_search_places_every_train_and_is_never_later_than_m1_star(market):
    scenarios = [market(seed, trains=14) for seed in range(6)]
    pairs = [(late(scenario, **{"policy.effort": 0.05}), late(scenario, "m1-star")) for scenario in scenarios]
    assert all(found <= start for found, start in pairs)
    assert any(found < start for found, start in pairs)


def test_fixed_train_stands_and_the_other_waits_past_its_flex():
    result = railmarket.run(corridor(train("held", "7:00", run=30, fixed=True), train("X", "7:03"), objective="delay"))
    assert (result.indices["minutes_late"], [row.get("beyond_flex") for row in result.timetable]) == (20, [None, True])
