import json
import pickle
import subprocess
import sys
from collections import Counter
from statistics import mean, stdev

import numpy as np
import pytest
from scipy.stats import poisson

from market.times import parse_time
from scenarios.sampling import distributions
from scenarios.scenario import example_paths, load_scenario
from tests.markets import draw
from tests.scenarios.small_market import R, S, services, small

RANDOM = {
    f"{R}.start": {"normal": {"mean": "0:02", "sd": 10}},
    f"{R}.charge": {"normal": {"mean": 10, "sd": 25}},
    f"{R}.value": {"uniform": {"low": 0, "high": 30}},
    f"{R}.shift_rebate": {"poisson": {"rate": 2}},
    f"{R}.submitted": {"uniform": {"low": 0, "high": 1}},
    f"{R}.repeat": {"count": 3, "every": {"choice": [0.1, 20]}},
    f"{S}.shift_rebate": [[-5, 10], [0, 0], [5, 20]],
    f"{S}.calls.1.run": {"normal": {"mean": 1, "sd": 5}},
    "network.closures": [{"station": "Aston", "from": "9:00", "to": "10:00"}],
}


def sample(changes, pick, size=3000):
    scenario = small(changes)
    return [pick(draw(scenario, seed)["operators"][0]["services"][0]) for seed in range(size)]


@pytest.mark.parametrize("name", [None, *example_paths()])
def test_a_draw_is_a_scenario_that_draws_to_itself(name):
    scenario = load_scenario(name) if name else small(RANDOM)
    for seed in range(10):
        drawn = json.loads(json.dumps(draw(scenario, seed)))
        assert draw(load_scenario(drawn), 0) == drawn


def test_a_seed_fixes_the_draw_also_after_pickling():
    scenario = small(RANDOM)
    assert services(scenario, 1) == services(pickle.loads(pickle.dumps(scenario)), 1) != services(scenario, 2)


def test_a_draw_fills_in_defaults_and_shares_a_run_out_by_distance():
    assert services(small())["S"] == {
        "id": "S",
        "kind": "train",
        "start": "17:05:00",
        "charge": 500,
        "value": 500,
        "flex": 0,
        "max_flex": 0,
        "submitted": 2,
        "calls": [{"at": "Crewe"}, {"at": "Brighton", "run": 20}, {"at": "Aston", "run": 10}],
    }


def test_shared_out_runs_are_whole_seconds_that_add_up():
    calls = services(small({f"{S}.calls.1.run": 61 / 60, "network.sections.*.km": 1}))["S"]["calls"]
    assert sorted(round(call["run"] * 60, 1) for call in calls[1:]) == [30, 31]


def test_forty_km_at_120_kmh_take_twenty_minutes():
    calls = services(small({f"{S}.calls.1.run": None, f"{S}.stock": "emu"}))["S"]["calls"]
    assert [call["run"] for call in calls[1:]] == [20, 10]


@pytest.mark.parametrize(("km", "via"), [(29, "Derby"), (31, "Brighton")])
def test_a_route_is_the_shortest_by_km(km, via):
    data = small().to_dict()
    data["network"]["stations"].append({"id": "Derby"})
    data["network"]["sections"] += [{"from": end, "to": "Derby", "km": km} for end in ("Aston", "Crewe")]
    assert services(load_scenario(data))["S"]["calls"][1]["at"] == via


def test_calls_at_the_ends_of_a_section_use_it_even_if_it_is_the_long_way():
    data = small().to_dict()
    data["network"]["sections"].append({"from": "Aston", "to": "Crewe", "km": 999})
    assert len(services(load_scenario(data))["S"]["calls"]) == 2


def test_repeated_trains_share_a_start_and_draw_the_rest_apart():
    changes = {"start": {"uniform": {"low": "7:00", "high": "7:19"}}, "charge": {"normal": {"mean": 800, "sd": 25}}}
    changes["repeat"] = {"count": 3, "every": 20}
    drawn = services(small({f"{R}.{key}": value for key, value in changes.items()}))
    assert {name: service["submitted"] for name, service in drawn.items()} == {"R-1": 1, "R-2": 2, "R-3": 3, "S": 4}
    trains = list(drawn.values())[:3]
    assert np.diff([parse_time(train["start"]) for train in trains]).tolist() == [1200, 1200]
    assert len({train["charge"] for train in trains}) == 3
    assert all(train["series"] == {"id": "R", "every": 20} for train in trains)


def test_the_ends_of_a_uniform_time_are_as_likely_as_the_middle():
    changes = {f"{R}.start": {"uniform": {"low": "7:00", "high": "7:04"}}, "market.step": 2}
    counts = Counter(sample(changes, lambda service: service["start"]))
    assert counts == pytest.approx({"07:00:00": 1000, "07:02:00": 1000, "07:04:00": 1000}, abs=100)


def test_a_shifted_poisson_run_equals_its_shift_with_chance_e_to_the_minus_rate():
    runs = sample({f"{R}.calls.1.run": {"poisson": {"shift": 15, "rate": 0.5}}}, lambda train: train["calls"][1]["run"])
    assert min(runs) == 15
    assert runs.count(15) / len(runs) == pytest.approx(0.6065, abs=0.03)


@pytest.mark.parametrize("rate", [0, 0.001, 0.5, 4, 250, 100_000])
def test_a_poisson_draw_is_the_quantile_that_scipy_gives(rate):
    amount, probabilities = distributions.amount({"poisson": {"rate": rate}}), np.random.default_rng(1).random(500)
    assert [amount.at(each) for each in probabilities] == poisson.ppf(probabilities, rate).tolist()


@pytest.mark.parametrize(("centre", "sd", "digits"), [(800, 25, 2), (0.008, 0.001, 5)])
def test_a_normal_amount_keeps_its_mean_and_spread_at_any_scale(centre, sd, digits):
    charges = sample({f"{R}.charge": {"normal": {"mean": centre, "sd": sd}}}, lambda service: service["charge"])
    assert mean(charges) == pytest.approx(centre, abs=sd / 10)
    assert stdev(charges) == pytest.approx(sd, rel=0.05)
    assert all(charge == round(charge, digits) for charge in charges)


def test_no_draw_is_negative_or_values_a_path_below_its_charge():
    for service in sample(RANDOM, dict, size=300):
        assert 0 <= service["charge"] <= service["value"]
        assert parse_time(service["start"]) % 60 == 0


def test_a_fixed_service_needs_no_charge():
    assert services(small({f"{R}.charge": None, f"{R}.fixed": True}))["R"]["charge"] == 0


def test_an_empty_market_is_valid():
    assert services(small({"operators": None})) == {}


def test_a_worker_draws_without_pydantic_or_networkx():
    code = (
        "import pickle, sys; from scenarios.scenario import draw_instance;"
        "draw_instance(pickle.load(sys.stdin.buffer), 0);"
        "assert not {'pydantic', 'networkx'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], input=pickle.dumps(small()), check=True)
