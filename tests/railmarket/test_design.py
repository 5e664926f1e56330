"""From demand to an ideal timetable, and on to the market."""

import csv
from pathlib import Path

import pytest

import railmarket
from tests.ideal_by_hand import crossing


def shuttle(*flows, **keys):
    """Two trains, which take 20 minutes for 30 km. A minute is worth 1."""
    service = {"id": "S", "start": "7:00", "repeat": {"count": 2, "every": 30}, "charge": 50, "value": 100, "flex": 1}
    service["calls"] = [{"at": "A", "dwell": 2}, {"at": "B", "run": 20}]
    wishes = [{"from": "A", "to": "B", "timing": "arrival", "start": start, "count": count} for start, count in flows]
    return {
        "format": 1,
        "network": {
            "headway": 4,
            "stations": [{"id": "A"}, {"id": "B"}],
            "sections": [{"from": "A", "to": "B", "km": 30}],
        },
        "flex_levels": [{"earlier": 0, "later": 0, "extension": 0}, {"earlier": 5, "later": 5, "extension": 0}],
        "operators": [{"id": "o", "services": [service | keys]}],
        "demand": {"flows": wishes, "rates": {"value_of_time": 60}},
    }


def test_cycle_makes_the_smaller_group_early_as_worked_on_paper():
    scenario = shuttle(("8:00", 10), ("8:50", 30))
    free, hourly = railmarket.design(scenario), railmarket.design(scenario, cycle=60)
    assert (free.departures["S"], free.journey_cost) == (["07:40:00", "08:30:00"], 40 * 20)
    assert (hourly.departures["S"], hourly.journey_cost) == (["07:30:00", "08:30:00"], 40 * 20 + 10 * 10 * 0.5)
    assert free.solver["status"] == hourly.solver["status"] == "optimal"
    assert free.costs["wished"]["schedule_delay"] == (10 * 8 + 30 * 58) * 0.5  # the later one arrives at 7:52


def test_trains_of_a_line_keep_a_headway_and_a_platform_apart():
    scenario = shuttle(("8:00", 10), ("8:03", 30))
    assert railmarket.design(scenario).departures["S"] == ["07:39:00", "07:43:00"]
    scenario["network"]["stations"][0]["platforms"] = 1
    scenario["network"]["clearance"] = 3  # after a dwell of 2
    assert railmarket.design(scenario).departures["S"] == ["07:38:00", "07:43:00"]


def test_operators_bid_the_same_share_of_the_fares_that_each_train_draws():
    scenario = shuttle(("8:00", 10), ("8:50", 30), repeat={"count": 2, "every": 30, "tolerance": 0})
    services = railmarket.design(scenario, fare=0.2).to_scenario().to_dict()["operators"][0]["services"]
    bids = [[service[key] for key in ("id", "start", "value", "charge", "flex", "series")] for service in services]
    series = {"id": "S", "every": 50}
    assert bids == [["S-1", "7:38", 10 * 30 * 0.2, 30, 1, series], ["S-2", "8:28", 30 * 30 * 0.2, 90, 1, series]]


def test_train_that_draws_less_than_its_list_price_is_named():
    scenario = shuttle(("8:00", 10), ("8:50", 30))  # worth 45 and 135
    scenario["market"] = {"pricing": "tariff", "tariff": {"per_km": 2, "per_minute": 0}}
    assert railmarket.design(scenario).to_dict()["priced_out"] == ["S-1"]


def test_fixed_trains_and_freight_that_nobody_uses_keep_their_times_and_bids():
    scenario = shuttle(("8:00", 10))
    services, calls = scenario["operators"][0]["services"], [{"at": "A"}, {"at": "B", "run": 25}]
    services.append({"id": "F", "start": "6:00", "charge": 7, "fixed": True, "calls": calls})
    services.append({"id": "G", "start": "6:30", "charge": 9, "kind": "freight", "calls": calls})
    kept = railmarket.design(scenario).to_scenario().to_dict()["operators"][0]["services"][2:]
    assert [(service["start"], service["charge"]) for service in kept] == [("6:00", 7), ("6:30", 9)]


def test_command_counts_the_passengers_that_no_train_can_carry(cli):
    scenario = shuttle(("8:00", 10))
    scenario["demand"]["flows"].append({"from": "B", "to": "A", "start": "8:00", "count": 7})
    railmarket.load(scenario).save("one-way.yaml")
    assert "Passengers with no itinerary: 7." in cli("design", "one-way.yaml").out


def test_proved_free_design_is_no_dearer_than_any_cycle():
    window = {"start": "8:00", "end": "8:45"}
    free, *cyclic = (railmarket.design(crossing(2), cycle=cycle, **window) for cycle in (None, 10, 35))
    assert free.solver["status"] == "optimal"
    assert free.journey_cost <= min(each.journey_cost for each in cyclic) < max(each.journey_cost for each in cyclic)


def test_market_prices_its_timetable_against_the_ideal_one(cli):
    told = cli("design", "junction", "--out", "ideal.yaml", "--out", "ideal.loads.csv", "--json").json
    indices = cli("run", "ideal.yaml", "--policy", "fcfs", "--json").json["indices"]
    assert indices["journey_cost_wished"] == pytest.approx(told["costs"]["ideal"]["journey_cost"])
    assert indices["competition_cost"] > 0
    groups = told["itineraries"]
    assert sum(group["passengers"] * group["cost"] for group in groups) == pytest.approx(indices["journey_cost_wished"])
    with Path("ideal.loads.csv").open() as file:
        leaving = [float(row["load"]) for row in csv.DictReader(file) if row["station"] == "Alder"]
    assert sum(leaving) == 220 + 160 + 60


def test_flows_over_a_period_are_designed_for_but_never_called_optimal():
    scenario = shuttle()
    scenario["demand"]["flows"] = [{"from": "A", "to": "B", "start": "8:00", "end": "9:00", "count": 60}]
    design = railmarket.design(scenario)
    assert design.departures["S"] == ["08:30:00", "09:00:00"]
    assert design.journey_cost == pytest.approx(60 * (20 + 2.5 * 15))
    assert design.solver["status"] == "feasible"


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        (["contested"], 'Add "demand"'),
        (["junction", "--cycle", "7.5"], "--set market.step=0.5"),
        (["junction", "--cycle", "nan"], "above 0"),
        (["junction", "--cycle", "60", "--from", "8:00", "--to", "8:30"], "Widen"),
        (["junction", "--from", "9:00", "--to", "8:00"], "Put --from before --to"),
        (["junction", "--from", "8"], "H:MM"),
        (["junction", "--fare", "-1"], "above 0"),
        (["junction", "--out", "ideal.png"], ".yaml"),
    ],
)
def test_bad_requests_are_refused_with_a_remedy(cli, words, remedy):
    done = cli("design", *words)
    assert done.code == 2
    assert remedy in done.err


def test_service_with_one_call_stays_put():
    scenario = shuttle(("8:00", 10), ("8:50", 30))
    scenario["network"]["stations"][1]["platforms"] = [1, 2]
    services = scenario["operators"][0]["services"]
    services.append({"id": "Turn", "start": "9:00", "charge": 5, "calls": [{"at": "B", "dwell": 6}]})
    ideal = railmarket.design(scenario)
    assert ideal.departures == {"S": ["07:40:00", "08:30:00"]}
    assert ideal.to_scenario().to_dict()["operators"][0]["services"][-1]["id"] == "Turn"
    del services[0]
    with pytest.raises(railmarket.InputError, match="no service can carry the demand"):
        railmarket.design(scenario)
