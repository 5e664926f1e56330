"""The policies `priority`, `fair` and `fuzzy`."""

from collections import Counter

import pytest

import railmarket
from market.policies.queues import Fuzzy
from tests.market.test_side_constraints import owned, possible, reasons
from tests.markets import corridor, granted, rich_market, seeds, stage, train


def winner(*trains, policy="priority", settings=None, **market):
    (name,) = granted(railmarket.run(corridor(*trains, rounds=1, **market), policy, settings=settings))
    return name


def test_priority_fits_everyone_by_flex_before_anyone_is_ranked():
    # The freight train outranks the other, and still moves for it.
    result = railmarket.run(owned([train("F", "7:00", kind="freight", flex=1)], [train("P", "7:00")]), "priority")
    assert granted(result) == {"F", "P"}


@pytest.mark.parametrize("claim", [{"kind": "freight"}, {"cross_border": True}, {"series": {"id": "S", "every": 60}}])
def test_german_order_puts_three_classes_before_any_bid(claim):
    assert winner(train("rich", "7:00", charge=900), train("favoured", "7:00", **claim)) == "favoured"


def test_german_order_then_takes_the_higher_standard_charge_and_then_the_higher_bid():
    market = {"pricing": "tariff", "tariff": {"per_km": 1}}
    assert winner(train("rich", "7:00", charge=900), train("long", "7:00", "ABC"), **market) == "long"
    assert winner(train("poor", "7:00"), train("rich", "7:00", charge=900), **market) == "rich"


def test_scenario_may_set_its_own_criteria():
    trains = train("rich", "7:00", charge=900, kind="freight"), train("local", "7:00")
    assert winner(*trains, priority=[{"operator": "op-local"}, "bid"]) == "local"


def test_one_train_of_higher_priority_outweighs_any_number_below_it():
    slow = train("F", "7:00", run=30, kind="freight")
    assert winner(train("P", "7:04", run=5), train("Q", "7:10", run=5), slow) == "F"


@pytest.mark.parametrize("seed", seeds(quick=14, total=30))
def test_priority_admits_bundles_in_the_order_that_brute_force_does(seed):
    def weakness(service, bid):
        return not (service.series or service.kind == "freight"), -bid.charge

    _, bids = stage(rich_market(seed))
    bundles = list(dict.fromkeys(bid.service.bundle for bid in bids))
    bundles.sort(key=lambda bundle: max(weakness(bid.service, bid) for bid in bids if bid.service.bundle == bundle))

    def merit(running):
        return [bundle in {service.bundle for service in running} for bundle in bundles], possible(seed)[running]

    admitted, utility = max(map(merit, possible(seed)))
    result = railmarket.run(rich_market(seed), "priority")
    assert [
        bundle in {bid.service.bundle for bid in bids if bid.service.id in granted(result)} for bundle in bundles
    ] == admitted
    assert result.indices["ipu_total"] == pytest.approx(utility)


def incumbent_and_entrant():
    """Both want the same four slots, and the incumbent always pays more."""
    hourly = {"repeat": {"count": 4, "every": 60}}
    return owned([train("I", "7:00", charge=200, **hourly)], [train("E", "7:00", **hourly)])


@pytest.mark.parametrize(
    ("settings", "held"),
    [
        ({}, (2, 2)),
        ({"policy.floor": 0.25}, (3, 1)),
        ({"policy.floor": 0}, (4, 0)),
        ({"policy.floor": 0.9}, (2, 2)),
        ({"policy.caps.op0": 0.75}, (3, 1)),
        ({"policy.cap": 0.7}, (2, 2)),
        ({"policy.caps": {"op0": 0}}, (0, 4)),
    ],
)
def test_fair_gives_the_entrant_what_the_floor_or_the_cap_demands_and_no_more(settings, held):
    counts = Counter(
        row["operator"] for row in railmarket.run(incumbent_and_entrant(), "fair", settings=settings).timetable
    )
    assert (counts["op0"], counts["op1"]) == held


def test_cap_leaves_paths_free_rather_than_be_broken_and_says_so():
    scenario = owned([train("I", "7:00", repeat={"count": 5, "every": 60})], [train("E", "7:30")])
    result = railmarket.run(scenario, "fair", settings={"policy.cap": 0.7})
    assert (result.indices["granted"], set(reasons(result).values())) == (3, {"quota"})


def test_caps_that_leave_some_of_the_paths_to_nobody_are_refused():
    with pytest.raises(railmarket.InputError, match=r"caps add up to 0\.8"):
        railmarket.run(incumbent_and_entrant(), "fair", settings={"policy.cap": 0.4})


def test_cap_on_an_unknown_operator_names_the_nearest():
    with pytest.raises(railmarket.InputError, match='Did you mean "op0"'):
        railmarket.run(incumbent_and_entrant(), "fair", settings={"policy.caps": {"opp0": 0.5}})


@pytest.mark.parametrize("seed", seeds(quick=14, total=30))
def test_fair_reaches_the_leximin_shares_and_then_the_most_utility_under_side_constraints(seed):
    _, bids = stage(rich_market(seed))
    requested = Counter(bid.service.operator for bid in bids if not bid.service.alternative_to)

    def merit(running):
        counts = Counter(service.operator for service in running)
        return sorted(counts[name] / size for name, size in requested.items()), possible(seed)[running]

    shares, utility = max(map(merit, possible(seed)))
    indices = railmarket.run(rich_market(seed), "fair").indices
    assert (*sorted(indices["served"].values()), indices["ipu_total"]) == pytest.approx((*shares, utility), abs=1e-5)


@pytest.mark.parametrize(
    ("weights", "first"), [({}, "rich"), ({"capacity": 1}, "quick"), ({"flex": 1}, "supple"), ({"wear": 1}, "light")]
)
def test_fuzzy_serves_first_the_bid_that_the_weights_favour(weights, first):
    trains = [
        train("plain", "7:00"),
        train("light", "7:00", stock="light"),
        train("supple", "7:00", flex=1),
        train("quick", "7:00", run=8),
        train("rich", "7:00", charge=300),
    ]
    scenario = corridor(*trains, rounds=1) | {"stock": [{"id": "light", "wear": 0.5}]}
    settings = {f"policy.{name}": weight for name, weight in weights.items()}
    assert granted(railmarket.run(scenario, "fuzzy", settings=settings)) == {first}


def test_fuzzy_score_is_the_weighted_mean_of_memberships_about_the_median():
    # Charges of 100, 150, 250 and 400 have the median 200, and score 0, 1/4, 5/8 and 1. All else scores 1/2.
    _, bids = stage(corridor(*(train(f"T{charge}", "7:00", charge=charge) for charge in (100, 150, 250, 400))))
    assert Fuzzy().ranks(bids) == [-0.25, -0.375, -0.5625, -0.75]
