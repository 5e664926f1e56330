"""Markets with station layouts. The checker passes each result."""

import pickle

import pytest

import railmarket
from market.infrastructure.conflicts import place_requested_paths
from tests.brute_force import free_paths, most_utility
from tests.markets import corridor, granted, layout_market, stage, train

LATER = [{}, {"later": 20, "extension": 20}]


def station(*trains, platforms, stock=(), **keys):
    """B has the layout, with a branch at its up end on the side of the first platform."""
    scenario = corridor(*trains, platforms=platforms, levels=LATER, rounds=1, shift_rebate=1, extension_rebate=2)
    scenario["network"]["stations"][1] |= {"ends": {"up": ["Branch", "A"]}, **keys}
    return scenario | {"stock": list(stock)}


def local(name, start, dwell, **keys):
    """It comes in from the branch, and goes back."""
    call = {"at": "B", "dwell": dwell, **keys.pop("call", {})}
    return train(name, start, flex=1) | {"calls": [call], "enters": "Branch", "leaves": "Branch", **keys}


def at_b(result):
    calls = ((row["service"], call) for row in result.timetable for call in row["calls"] if call["at"] == "B")
    return {name: (call["platform"], call["arrive"][1:5], call["depart"][1:5]) for name, call in calls}


@pytest.mark.parametrize("seed", range(40))
def test_pathfinder_matches_brute_force_at_layouts(seed):
    timetable, bids = stage(layout_market(seed, trains=9, reach=2, span=15))
    for bid in bids:
        paths = list(free_paths(timetable.network, timetable.terms, bid, timetable))
        found = timetable.best_path(bid)
        assert (found is None) == (not paths)
        if found:
            assert found in paths
            assert timetable.terms.utility(found) == pytest.approx(max(map(timetable.terms.utility, paths)), abs=1e-5)
            timetable.add(found)


@pytest.mark.parametrize("seed", range(12))
def test_search_reaches_the_brute_force_optimum_at_layouts(seed):
    scenario = layout_market(seed, trains=4, reach=1, span=6)
    timetable, bids = stage(scenario)
    optimum = most_utility(timetable.network, timetable.terms, bids)
    assert railmarket.run(scenario).indices["ipu_total"] == pytest.approx(optimum, abs=1e-5)


@pytest.mark.parametrize("policy", ["fcfs", "hwtp", "fuzzy", "priority", "fair", "auction", "vcg"])
@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 6), marks=pytest.mark.slow)], ids=["0-2", "3-5"])
def test_policies_on_the_pathfinder_honour_layouts(policy, seeds):
    effort = {} if policy in ("fcfs", "hwtp", "fuzzy") else {"policy.effort": 0.05}
    results = [railmarket.run(layout_market(seed, trains=14), policy, settings=effort) for seed in seeds]
    assert all(result.timetable for result in results)
    assert any(result.refused for result in results)


@pytest.mark.parametrize("policy", ["exact", "pso-2012", "ascending"])
def test_policy_that_cannot_honour_a_layout_says_so_by_name(policy):
    with pytest.raises(railmarket.InputError, match=f"{policy} cannot honour station layouts"):
        railmarket.run(station(train("X", "7:00"), platforms=[1]), policy)


def test_routes_in_opposite_orders_cross_and_routes_in_the_same_order_do_not():
    # The branch lies beyond A's lines on the side of platform 1. X from A arrives as the local does.
    def arrivals(its_platform, local_platform, **keys):
        through = train("X", "7:00")
        through["calls"][1]["platforms"] = [its_platform]
        scenario = station(
            through, local("L", "7:10", 9, call={"platforms": [local_platform]}), platforms=[1, 2], **keys
        )
        return at_b(railmarket.run(scenario, "fcfs"))["L"][1]

    assert (arrivals(2, 1), arrivals(1, 2)) == ("7:10", "7:13")
    assert arrivals(1, 2, headways=[{"events": "arrival-arrival", "minutes": 5}]) == "7:15"
    assert arrivals(1, 2, crossings=[{"routes": [{"lines": ["Branch"]}, {}], "cross": False}]) == "7:10"


def test_train_at_the_buffers_waits_for_the_one_behind_it_to_leave():
    # "inner" could leave at 7:10, but "outer" stands in its way until 7:20, and the branch needs a headway after that.
    trains = local("outer", "7:05", 15, fixed=True, call={"platforms": ["1a"]}), local("inner", "7:00", 10)
    scenario = station(*trains, platforms=[{"id": 1, "bay": "up", "parts": 2}])
    scenario["flex_levels"] = [{}, {"extension": 20}]
    assert at_b(railmarket.run(scenario, "fcfs"))["inner"] == ("1b", "7:00", "7:23")


def test_long_train_takes_two_parts_and_the_next_pays_less_for_a_platform_that_it_does_not_prefer():
    trains = (
        local("long", "7:00", 30, stock="long"),
        local("L", "7:10", 5, call={"prefer": {"platforms": [1], "rebate": 7}}),
    )
    platforms = [{"id": 1, "bay": "up", "length": 200, "parts": 2}, {"id": 2, "length": 100}]
    result = railmarket.run(station(*trains, platforms=platforms, stock=[{"id": "long", "length": 150}]), "fcfs")
    assert (at_b(result)["L"], result.timetable[1]["charge"]) == (("2", "7:10", "7:15"), 93)


def test_fixed_trains_get_berths_that_suit_them_all():
    # Taken first, P would have platform 1, which is the only one that Q may use.
    trains = local("P", "7:00", 30, fixed=True), local("Q", "7:10", 5, fixed=True, call={"platforms": [1]})
    assert at_b(railmarket.run(station(*trains, platforms=[1, 2]), "fcfs"))["P"][0] == "2"
    with pytest.raises(railmarket.InputError, match=r"conflicts with fixed service \w on the platforms of B"):
        railmarket.run(station(*trains, platforms=[1]), "fcfs")


def test_refusal_names_the_train_in_the_throat():
    result = railmarket.run(station(local("P", "7:00", 9), local("Q", "7:01", 20, flex=0), platforms=[1, 2]), "fcfs")
    assert "meets P in the throat of B at 7:01" in result.refused[0]["detail"]


def test_marketing_headway_parts_trains_of_one_kind_even_on_different_lines():
    trains = train("X", "7:00"), train("Y", "7:01", flex=1), train("other", "7:00", kind="freight")
    scenario = corridor(*trains, tracks=4, levels=LATER, rounds=1)
    scenario["network"]["sections"][0]["marketing_headways"] = {"regional": 10}
    result = railmarket.run(scenario, "fcfs")
    assert (granted(result), result.timetable[1]["calls"][0]["depart"]) == ({"X", "Y", "other"}, "07:10:00")
    rigid = railmarket.run(scenario, "fcfs", settings={"operators.op-Y.services.Y.flex": 0})
    assert "within their marketing headway" in rigid.refused[0]["detail"]


def test_train_that_passes_a_pool_with_no_clearance_still_has_a_platform():
    scenario = corridor(train("X", "7:00", "ABC"), platforms=2)
    scenario["network"]["clearance"] = 0
    assert [call["platform"] for call in railmarket.run(scenario, "fcfs").timetable[0]["calls"]] == ["1"] * 3


def test_network_and_services_can_be_pickled_with_their_layouts():
    timetable, bids = stage(layout_market(0, trains=9))
    network, services = pickle.loads(pickle.dumps((timetable.network, [bid.service for bid in bids])))
    assert network.layouts
    assert [service.times for service in services] == [bid.service.times for bid in bids]
    assert place_requested_paths(network, services) == place_requested_paths(
        timetable.network, [bid.service for bid in bids]
    )
