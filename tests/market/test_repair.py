"""The policies m0, m1 and m1-star. The checker passes each result. Headways are 3 minutes, and clearance is 1."""

import random

import pytest

import railmarket
from market.solvers import repair
from tests.market.test_layouts import at_b, local, station
from tests.markets import corridor, granted, layout_market, random_market, rich_market, train

ALL = ["m0", "m1", "m1-star"]


def run(scenario, policy, **options):
    return railmarket.run(scenario, policy, settings={f"policy.{key}": value for key, value in options.items()})


def departures(result, call=0):
    return {row["service"]: row["calls"][call]["depart"][1:5] for row in result.timetable}


def owned(*trains, **keys):
    return corridor(**keys) | {"operators": [{"id": "all", "services": list(trains)}]}


def slow_then_fast(slow=(), fast=(), **keys):
    """To follow, the fast one must leave at 7:13, 9 minutes late. The slow one could follow at 7:07, 7 late."""
    trains = train("slow", "7:00", run=20, kind="freight"), train("fast", "7:04", kind="intercity")
    return corridor(trains[0] | dict(slow), trains[1] | dict(fast), **keys)


FAST_WAITS, SLOW_WAITS = {"slow": "7:00", "fast": "7:13"}, {"slow": "7:07", "fast": "7:04"}


def placeable(scenario):
    """With no even spacing, and no wish that is a loss."""
    scenario["market"]["capacity_cost"] = 0
    for operator in scenario["operators"]:
        for service in operator["services"]:
            service.get("repeat", {}).pop("tolerance", None)
    return scenario


MARKETS = {
    "pools": lambda seed: random_market(seed, trains=16),
    "layouts": lambda seed: layout_market(seed, trains=14),
    "side constraints": lambda seed: rich_market(seed, bundles=8),
}


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("seed", range(10))
def test_every_request_is_placed_without_conflict_under_any_options(market, seed):
    scenario, rng = railmarket.load(placeable(MARKETS[market](seed))), random.Random(seed)
    for policy in ALL:
        choices = {"lines": ["trial", "speed"], "costs": ["kind", "passengers"], "order": ["time", "priority", "speed"]}
        choices |= {"least_dwell": [None, 0, 0.3]} | ({} if policy == "m0" else {"displaced": ["reset", "keep"]})
        result = run(scenario, policy, **{key: rng.choice(values) for key, values in choices.items()})
        assert result.indices["granted"] == result.indices["requested"]
        assert result.indices["minutes_late"] > 0


@pytest.mark.parametrize("market", ["pools", "layouts"])
def test_trains_that_are_set_aside_are_placed_last_without_conflict(market, monkeypatch):
    scenarios = [railmarket.load(placeable(MARKETS[market](seed))) for seed in range(5)]
    usual = [run(scenario, "m1-star", order="priority").timetable for scenario in scenarios]
    monkeypatch.setattr(repair, "MAX_BACKTRACKS_PER_CALL", 0)
    results = [run(scenario, "m1-star", order="priority") for scenario in scenarios]
    assert all(result.indices["granted"] == result.indices["requested"] for result in results)
    assert [result.timetable for result in results] != usual


@pytest.mark.parametrize("policy", ALL)
@pytest.mark.parametrize(("branch", "main", "arrival"), [("1", "2", "7:11"), ("2", "1", "7:13")])
def test_arrival_waits_a_headway_only_where_its_route_crosses_another(policy, branch, main, arrival):
    through = train("Q", "7:01") | {"calls": [{"at": "A"}, {"at": "B", "run": 10, "platforms": [main]}]}
    result = run(station(local("P", "7:10", 20, call={"platforms": [branch]}), through, platforms=[1, 2]), policy)
    assert at_b(result) == {"P": (branch, "7:10", "7:30"), "Q": (main, arrival, arrival)}


def test_inner_sub_platform_is_reached_only_once_the_outer_is_empty():
    trains = local("P", "7:00", 20, call={"platforms": ["1a"]}), local("Q", "7:05", 5, call={"platforms": ["1b"]})
    result = run(station(*trains, platforms=[{"id": 1, "bay": "up", "parts": 2}, 2]), "m0")
    assert at_b(result) == {"P": ("1a", "7:00", "7:20"), "Q": ("1b", "7:23", "7:28")}


def test_train_does_not_shut_in_one_that_is_due_out_before_it():
    trains = local("P", "7:00", 10, call={"platforms": ["1b"]}), local("Q", "7:05", 20, call={"platforms": ["1a"]})
    result = run(station(*trains, platforms=[{"id": 1, "bay": "up", "parts": 2}, 2]), "m0")
    assert at_b(result) == {"P": ("1b", "7:00", "7:10"), "Q": ("1a", "7:13", "7:33")}


@pytest.mark.parametrize(("policy", "expected"), [("m0", FAST_WAITS), ("m1", SLOW_WAITS), ("m1-star", SLOW_WAITS)])
def test_fast_train_is_let_ahead_of_a_slow_one_by_m1_but_not_m0(policy, expected):
    assert departures(run(slow_then_fast(), policy)) == expected


def test_long_stay_gives_up_its_platform_under_m1_star_but_not_m1():
    scenario = station(local("long", "7:00", 30), local("short", "7:04", 2), platforms=[1])
    assert at_b(run(scenario, "m1")) == {"long": ("1", "7:00", "7:30"), "short": ("1", "7:33", "7:35")}
    assert at_b(run(scenario, "m1-star")) == {"long": ("1", "7:09", "7:39"), "short": ("1", "7:04", "7:06")}


def test_long_stay_gives_up_a_pooled_platform_under_m1_star_but_not_m1():
    scenario = corridor(train("long", "7:00", "ABC", dwell=30), train("short", "7:02", "CBA", dwell=1), platforms=1)
    assert departures(run(scenario, "m1"), 1) == {"long": "7:40", "short": "7:42"}
    assert departures(run(scenario, "m1-star"), 1) == {"long": "7:44", "short": "7:13"}


def test_displaced_train_is_on_time_at_another_platform_only_if_its_times_are_reset():
    scenario = station(local("long", "7:00", 30), local("short", "7:04", 2, call={"platforms": [1]}), platforms=[1, 2])
    assert at_b(run(scenario, "m1-star", displaced="reset"))["long"] == ("2", "7:00", "7:30")
    assert at_b(run(scenario, "m1-star", displaced="keep"))["long"][1:] == ("7:09", "7:39")


@pytest.mark.parametrize(("cost", "expected"), [(5, ("2", "7:05", "7:25")), (9, ("1", "7:13", "7:33"))])
def test_train_waits_8_minutes_for_the_platform_it_prefers_only_if_the_rebate_is_more(cost, expected):
    choosy = local("Q", "7:05", 20, call={"prefer": {"platforms": [1], "rebate": cost}})
    assert at_b(run(station(local("P", "7:00", 10), choosy, platforms=[1, 2]), "m0"))["Q"] == expected


def test_lines_are_shared_by_speed_beforehand_or_else_tried_in_turn():
    def lines(scenario, rule):
        return {row["service"]: row["calls"][0]["line"] for row in run(scenario, "m0", lines=rule).timetable}

    assert lines(slow_then_fast(tracks=4), "speed") == {"slow": 1, "fast": 0}
    assert lines(slow_then_fast(tracks=4), "trial") == {"slow": 0, "fast": 1}
    assert lines(slow_then_fast(fast={"start": "8:00"}, tracks=4), "trial") == {"slow": 0, "fast": 0}


@pytest.mark.parametrize(("weight", "expected"), [(1.2, SLOW_WAITS), (1.3, FAST_WAITS)])
def test_slow_train_keeps_its_place_once_its_weight_passes_nine_sevenths(weight, expected):
    assert departures(run(slow_then_fast(), "m1", kind_costs={"freight": weight})) == expected


def test_costs_by_passengers_go_by_the_loads_or_without_demand_by_the_seats():
    stock = [{"id": "big", "seats": 400}, {"id": "small", "seats": 200}]
    scenario = slow_then_fast({"stock": "big", "kind": "regional"}, {"stock": "small"}) | {"stock": stock}
    assert departures(run(scenario, "m1")) == SLOW_WAITS
    assert departures(run(scenario, "m1", costs="passengers")) == FAST_WAITS
    for to, time, expected in (("B", "7:02", SLOW_WAITS), ("C", "6:58", FAST_WAITS)):
        scenario["operators"][0]["services"][0]["calls"][2:] = [{"at": "C", "run": 20}]
        demand = {"flows": [{"from": "A", "to": to, "start": time, "end": time, "count": 100}]}
        assert departures(run(scenario | {"demand": demand}, "m1", costs="passengers")) == expected


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"order": "speed"}, SLOW_WAITS),
        ({"order": "priority"}, SLOW_WAITS),
        ({"order": "priority", "priority": ["freight"]}, FAST_WAITS),
    ],
)
@pytest.mark.parametrize("policy", ALL)
def test_train_of_higher_rank_keeps_its_time(policy, options, expected):
    assert departures(run(slow_then_fast(fast={"charge": 101}, priority=["bid"]), policy, **options)) == expected


@pytest.mark.parametrize(("least", "departure"), [(None, "7:18"), (3, "7:16"), (0, "7:15")])
def test_late_train_cuts_its_stop_to_the_minimum_but_never_leaves_early(least, departure):
    result = run(corridor(train("P", "7:00"), train("Q", "7:00", "ABC", dwell=5)), "m0", least_dwell=least)
    assert at_b(result)["Q"][1:] == ("7:13", departure)


def test_stops_at_the_ends_of_a_run_are_never_cut():
    stops = {"calls": [{"at": "A", "dwell": 2}, {"at": "B", "run": 10, "dwell": 5}]}
    result = run(corridor(train("P", "7:00") | stops, train("Q", "7:00") | stops), "m0", least_dwell=0)
    assert at_b(result)["Q"][1:] == ("7:15", "7:20")


@pytest.mark.parametrize(("flex", "rebate", "expected"), [(2, 10, (None, 70)), (0, 10, (True, 70)), (0, 50, (True, 0))])
def test_path_pushed_past_its_flex_is_marked_and_its_charge_stops_at_0(flex, rebate, expected):
    result = run(corridor(train("P", "7:00"), train("Q", "7:00", flex=flex), shift_rebate=rebate), "m1-star")
    assert [(row.get("beyond_flex"), row["charge"]) for row in result.timetable] == [(None, 100), expected]


def test_fixed_train_and_closure_never_give_way():
    assert departures(run(slow_then_fast({"fixed": True}), "m1-star")) == FAST_WAITS
    closure = {"section": ["A", "B"], "from": "7:05", "to": "31:00"}
    result = run(corridor(train("P", "7:00"), closures=[closure]), "m1-star")
    assert result.indices["minutes_late"] == 24 * 60


@pytest.mark.parametrize("policy", ALL)
@pytest.mark.parametrize(("platforms", "late"), [(2, 3), (1, 29)])
def test_trains_on_single_track_meet_at_a_loop_or_else_one_waits_for_the_whole_line(policy, platforms, late):
    """P is at B from 7:10 to 7:16, and at C at 7:26. A headway later Q leaves B at 7:13, or else C at 7:29."""
    trains = train("P", "7:00", "ABC", dwell=6), train("Q", "7:00", "CBA")
    result = run(corridor(*trains, tracks=1, platforms=platforms), policy)
    assert result.indices["minutes_late"] == late


def test_return_working_waits_for_its_late_outward_train():
    back = train("back", "7:15", "BA", turnaround={"after": "out", "least": 5})
    result = run(owned(train("P", "7:00"), train("out", "7:00"), back), "m1-star")
    assert departures(result) == {"P": "7:00", "out": "7:03", "back": "7:18"}


def test_return_working_waits_for_an_outward_train_that_is_set_aside(monkeypatch):
    """P has the single line until 7:26, so out runs from 7:29 to 7:49."""
    monkeypatch.setattr(repair, "MAX_BACKTRACKS_PER_CALL", 0)
    back = train("back", "7:30", "ABC", turnaround={"after": "out", "least": 5})
    trains = train("P", "7:00", "ABC", dwell=6), train("out", "7:00", "CBA"), back
    assert departures(run(owned(*trains, tracks=1, platforms=1), "m1")) == {"P": "7:00", "out": "7:29", "back": "7:54"}


def test_only_a_wish_at_a_loss_is_left_out_and_it_takes_its_package_along():
    """A path takes 13 capacity-minutes."""
    package = train("cheap", "7:00", charge=12, package="K"), train("dear", "8:00", package="K")
    others = train("P", "9:00", alternatives=[{"start": "9:30", "charge": 500}]), train("Q", "9:00", charge=13)
    second = train("R", "6:00", charge=12, alternatives=[{"start": "6:30", "charge": 13}])
    held = train("held", "7:00", fixed=True), train("held too", "8:00", fixed=True)
    result = run(owned(*package, *others, second, *held, capacity_cost=1, rounds=1), "m0")
    assert granted(result) == {"P", "Q", "R-alt1", "held", "held too"}
    refused = {row["service"]: row for row in result.refused}
    assert (refused["cheap"]["reason"], refused["dear"]["reason"]) == ("loss", "package")
    assert "lose the provider 1.00" in refused["cheap"]["detail"]


def test_fixed_train_pays_as_under_any_policy_even_if_its_rebate_is_more_than_its_price():
    first = local("P", "7:00", 20, call={"platforms": [1]}, fixed=True, flex=0)
    choosy = local("Q", "7:05", 5, call={"prefer": {"platforms": [1], "rebate": 101}}, fixed=True, flex=0)
    assert [row["charge"] for row in run(station(first, choosy, platforms=[1, 2]), "m0").timetable] == [100, -1]


@pytest.mark.parametrize("policy", ALL)
def test_even_spacing_is_refused_by_name(policy):
    with pytest.raises(railmarket.InputError, match=f"{policy} places .* series P evenly spaced"):
        run(corridor(train("P", "7:00", repeat={"count": 2, "every": 20, "tolerance": 1})), policy)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind_costs": {"frieght": 2}}, 'Did you mean "freight"'),
        ({"kind_costs": {"freight": 0}}, "freight has 0"),
        ({"priority": ["freight"]}, "policy.order=priority"),
        ({"order": "size"}, "priority"),
    ],
)
def test_error_for_a_bad_option_gives_the_remedy(options, message):
    with pytest.raises(railmarket.InputError, match=message):
        run(slow_then_fast(), "m1", **options)
