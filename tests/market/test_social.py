"""The objective `social-cost` under `search` and `ga`, and weighted objectives."""

import random
from itertools import product

import numpy as np
import pytest

import railmarket
from market.demand.assignment import PassengerAssignment
from market.solvers.genetic import fitness
from market.times import format_time
from tests.brute_force import fits, free_paths
from tests.market.test_passengers import flow, market
from tests.markets import granted, rich_market, stage, timeless, train


def social(*trains, flows, levels, **keys):
    scenario = market(*trains, flows=flows, **keys)
    return scenario | {
        "flex_levels": [{}, *levels],
        "market": {"rounds": 1, "objective": "social-cost", "shift_rebate": 1},
    }


def bunched():
    """One a minute comes for an hour, and the wishes leave gaps of 10, 10 and 40 minutes."""
    trains = train("P", "7:10", flex=1), train("Q", "7:20", flex=1), train("last", "8:00")
    return social(*trains, flows=[flow("AB", "7:00", "8:00")], levels=[{"later": 25}], punctuality=0)


@pytest.mark.parametrize("policy", ["search", "ga"])
def test_even_gaps_keep_even_arrivals_waiting_least(policy):
    result = railmarket.run(bunched(), policy)
    assert [row["calls"][0]["depart"] for row in result.timetable] == ["07:20:00", "07:40:00", "08:00:00"]
    assert result.indices["cost"]["waiting"] == 2.5 * 3 * 20**2 / 2


def test_as_many_trains_run_as_fit_though_one_would_pay_more_and_they_run_empty():
    trains = train("slow", "7:00", run=30, charge=900), train("P", "7:04", run=5), train("Q", "7:10", run=5)
    scenario = social(*trains, flows=[flow("AB", "7:00", count=1)], levels=[], seats=100)
    assert granted(railmarket.run(scenario)) == granted(railmarket.run(scenario, "ga")) == {"P", "Q"}
    assert granted(railmarket.run(scenario, settings={"market.objective": "utility"})) == {"slow"}


@pytest.mark.parametrize("seed", range(10))
def test_search_finds_the_most_trains_and_then_the_least_cost_by_brute_force(seed):
    rng = random.Random(seed)
    trains = [
        train(
            f"T{n}",
            format_time(3600 + 60 * rng.randrange(9)),
            rng.choice(["ABC", "AB", "BC"]),
            rng.randint(3, 8),
            1,
            flex=1,
        )
        for n in range(4)
    ]
    flows = [
        flow(pair, "0:50", "1:15", rng.randint(20, 200), timing=rng.choice(["arrival", "turn-up"]))
        for pair in ("AB", "AC", "BC")
    ]
    scenario = social(*trains, flows=flows, levels=[{"earlier": 1, "later": 2}], seats=60, allowance=0)
    timetable, bids = stage(scenario)
    network, passengers = timetable.network, PassengerAssignment(timetable.demand, timetable.services)

    def merit(paths):
        passengers.loads(ledger := passengers.ledger(paths))
        return -len(paths), ledger.totals[:9].sum()

    choices = product(*([None, *free_paths(network, timetable.terms, bid, ())] for bid in bids))
    sets = ([path for path in paths if path] for paths in choices)
    best = min(merit(paths) for paths in sets if all(fits(network, path, paths[:n]) for n, path in enumerate(paths)))
    indices = railmarket.run(scenario).indices
    assert (-indices["granted"], indices["social_cost"]) == pytest.approx(best)


@pytest.mark.parametrize("policy", ["search", "ga"])
@pytest.mark.parametrize("seed", range(4))
def test_social_cost_keeps_packages_and_ties_and_runs_no_fewer_trains_than_a_queue(policy, seed):
    scenario = rich_market(seed) | {"demand": {"flows": [flow("AB", "0:55", "1:15"), flow("BA", "1:00", "1:20")]}}
    scenario["market"]["objective"] = "social-cost"
    assert railmarket.run(scenario, policy).indices["granted"] >= railmarket.run(scenario, "fcfs").indices["granted"]


def test_weights_set_the_rate_at_which_revenue_is_given_up_for_passengers():
    # Moving Q from 7:20 to t saves 2.5 × (70 − 2t) a minute in waiting, which is 10 at t = 33.
    settings = {
        "operators.op-P.services.P.flex": 0,
        "policy.weights": {"revenue": 10, "cost.waiting": 1, "cost.unserved": 1},
    }
    settings["operators.op-Q.services.Q.charge"] = settings["operators.op-P.services.P.charge"] = 1000
    assert railmarket.run(bunched(), settings=settings).timetable[1]["calls"][0]["depart"] == "07:33:00"


def test_social_search_is_the_same_on_any_number_of_cores(monkeypatch):
    results = []
    for cores in (1, 3):
        monkeypatch.setattr("market.time_budget.cores", lambda cores=cores: cores)
        results.append(timeless(railmarket.run("brighton", settings={"policy.effort": 0.05})))
    assert results[0] == results[1]
    assert results[0]["indices"]["social_cost"] < railmarket.run("brighton", "fcfs").indices["social_cost"]


def test_fitness_is_the_papers_exponential_scaling():
    weights = np.array([np.exp(5), np.exp(2.5), 1])
    assert fitness(np.array([100.0, 150.0, 200.0]), 5) == pytest.approx(weights / weights.sum())


def test_ga_records_each_generation_and_ends_at_its_best():
    result = railmarket.run(bunched(), "ga", settings={"policy.population": 10, "policy.generations": 7})
    bests = [row["best"] for row in result.solver["progress"]]
    assert (len(bests), bests) == (8, sorted(bests, reverse=True))
    assert bests[-1] == pytest.approx(result.indices["social_cost"])


@pytest.mark.parametrize("policy", ["exact", "pso", "pso-2012"])
def test_optimiser_of_utility_refuses_another_objective_by_name(policy):
    with pytest.raises(railmarket.InputError, match=f"{policy} can optimise only utility"):
        railmarket.run(bunched(), policy)
