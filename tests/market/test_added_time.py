"""`max_added_time`, against brute force and markets worked out on paper. The checker passes each result."""

import pytest

import railmarket
from market.economics.bids import Path
from market.policies import POLICIES
from market.solvers.exact.cpsat_model import prove
from railmarket.checker import check_result
from tests.brute_force import free_paths, most_utility
from tests.market.test_proofs import group, money
from tests.market.test_repair import MARKETS, placeable
from tests.markets import corridor, granted, layout_market, random_market, seeds, stage, timeless, train, with_limits

LIMIT = "network.max_added_time"


def squeezed(**market):
    """The fixed trains leave P only 7:03 to enter the line, and make it arrive at 7:17 and not at 7:13."""
    ahead, behind = train("ahead", "7:00", run=14, fixed=True), train("behind", "7:06", run=14, fixed=True)
    levels = [{}, {"later": 2, "extension": 5}]
    return railmarket.load(corridor(ahead, behind, train("P", "7:03", flex=1), levels=levels, **market))


def run_of_p(result):
    calls = next(row["calls"] for row in result.timetable if row["service"] == "P")
    return calls[0]["depart"], calls[1]["arrive"]


def slowing(make, seed, trains, extension, **keys):
    """A random market with limits, in which running slowly is the cheapest way round another train."""
    scenario = make(seed, trains, **keys)
    scenario["market"] |= {"shift_rebate": 6, "extension_rebate": seed % 2, "capacity_cost": 0}
    for level in scenario["flex_levels"]:
        level["extension"] = extension * scenario["market"]["step"]
    return with_limits(scenario, seed)


@pytest.mark.parametrize(("make", "extension"), [(random_market, 4), (layout_market, 3)])
@pytest.mark.parametrize("block", seeds(quick=2, total=8))
def test_pathfinder_matches_brute_force(make, extension, block):
    binding = 0
    for seed in range(10 * block, 10 * block + 10):
        timetable, bids = stage(slowing(make, seed, 8, extension, reach=2))
        terms = timetable.terms
        for bid in bids:
            every = free_paths(timetable.network, terms, bid, timetable)
            merits = {path: (round(terms.utility(path), 5), -sum(map(abs, path.offsets))) for path in every}
            path = timetable.best_path(bid)
            assert (merits[path] if path else None) == max(merits.values(), default=None)
            binding += path != timetable.best_path_without_limits(bid)
            if path:
                timetable.add(path)
    assert binding


@pytest.mark.parametrize("seed", seeds(quick=8, total=30))
def test_search_and_cp_sat_reach_the_brute_force_optimum_and_the_bound_is_never_below_it(seed):
    scenario = slowing(random_market, seed, 4, 2, reach=1, span=8)
    timetable, bids = stage(scenario)
    optimum = most_utility(timetable.network, timetable.terms, bids)
    for policy, settings in (("search", {"policy.effort": 10}), ("exact", {})):
        assert railmarket.run(scenario, policy, settings=settings).indices["ipu_total"] == pytest.approx(optimum)
    arrays = group(timetable, bids, fitted=[])
    proof = prove(arrays, seconds=None, seed=seed)
    assert (proof.optimal, proof.bound / arrays.batch.ticks) == (True, pytest.approx(optimum))
    assert money(arrays, effort=0.3) >= optimum - 1e-6


@pytest.mark.parametrize(("limit", "optimum"), [(4, 200), (3, 100)])
def test_cp_sat_proves_that_a_train_cannot_follow_a_slow_one_past_the_limit(limit, optimum):
    """A closure keeps P from waiting at its origin."""
    closure = {"station": "B", "from": "7:04", "to": "8:00"}
    trains = train("slow", "7:00", "BC", run=14), train("P", "7:03", "BC", flex=1)
    scenario = corridor(*trains, platforms=1, closures=[closure], levels=[{}, {"extension": 10}])
    arrays = group(*stage(railmarket.load(scenario).with_settings({LIMIT: limit})), fitted=[])
    assert prove(arrays, seconds=None, seed=0).bound / arrays.batch.ticks == pytest.approx(optimum)


@pytest.mark.parametrize("policy", POLICIES)
def test_run_may_take_exactly_the_limit_and_no_more(policy):
    assert run_of_p(railmarket.run(squeezed(), policy, settings={LIMIT: 4})) in [
        ("07:03:00", "07:17:00"),
        *[("07:13:00", "07:23:00")] * POLICIES[policy].capabilities.repairs,
    ]
    result = railmarket.run(squeezed(), policy, settings={LIMIT: 3.9})
    if POLICIES[policy].capabilities.repairs:
        assert run_of_p(result) == ("07:13:00", "07:23:00")  # a headway after the second fixed train has arrived
    else:
        assert granted(result) == {"ahead", "behind"}


@pytest.mark.parametrize(
    ("network", "section", "runs"), [(0, 4, True), (9, 0, False), (None, 0, False), (0, None, False)]
)
def test_limit_of_a_section_takes_the_place_of_the_networks(network, section, runs):
    settings = {LIMIT: network, "network.sections.0.max_added_time": section}
    assert ("P" in granted(railmarket.run(squeezed(), "fcfs", settings=settings))) == runs


def test_refusal_names_the_limit_only_if_that_is_the_cause():
    (refusal,) = railmarket.run(squeezed(), "fcfs", settings={LIMIT: 3}).refused
    assert refusal["reason"] == "conflict"
    assert "except by adding 4 min to the run from A to B, where max_added_time is 3: " in refusal["detail"]
    (refusal,) = railmarket.run(squeezed(), "fcfs", settings={LIMIT: 2, "flex_levels.1.extension": 3}).refused
    assert "max_added_time" not in refusal["detail"]


@pytest.mark.parametrize("policy", ["m0", "m1", "m1-star"])
@pytest.mark.parametrize(("limit", "run"), [(None, ("07:00:00", "07:41:00")), (3, ("07:31:00", "07:41:00"))])
def test_repair_holds_a_train_at_the_station_before_and_not_on_the_line(policy, limit, run):
    scenario = corridor(train("P", "7:00"), platforms=1, closures=[{"station": "B", "from": "7:00", "to": "7:41"}])
    assert run_of_p(railmarket.run(scenario, policy, settings={LIMIT: limit})) == run


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("seed", seeds(quick=3, total=15))
def test_repair_still_places_every_request(market, seed):
    scenario = railmarket.load(with_limits(placeable(MARKETS[market](seed)), seed))
    runs = [("m0", {}), ("m1", {"policy.displaced": "keep"}), ("m1-star", {"policy.least_dwell": 0})]
    for policy, settings in [*runs, ("search", {"market.objective": "delay", "policy.effort": 0.05})]:
        indices = railmarket.run(scenario, policy, settings=settings).indices
        assert indices["granted"] == indices["requested"]


@pytest.mark.parametrize("seed", range(4))
def test_limit_that_no_flex_reaches_changes_nothing(seed):
    scenario, settings = random_market(seed, trains=12), {"policy.effort": 0.05}
    free, limited = (timeless(railmarket.run(scenario, settings=settings | more)) for more in ({}, {LIMIT: 60}))
    assert limited["timetable"] == free["timetable"]


def test_path_past_the_limit_is_refused_to_any_policy():
    timetable, bids = stage(squeezed().with_settings({LIMIT: 3}))
    assert bids[-1].service.route.max_added_times == (180,)
    with pytest.raises(railmarket.RuleError, match=r"rule 1 .* P .* adds 4 min to the run from A to B"):
        timetable.add(Path(bids[-1], (0, 0, 240, 240), (0,)))


@pytest.mark.parametrize("protocol", ["rounds", "coordinated"])
@pytest.mark.parametrize("on_section", [False, True])
def test_checker_finds_a_run_past_the_limit(protocol, on_section):
    result = railmarket.run(squeezed(protocol=protocol), "fcfs").to_dict()
    network = result["scenario"]["network"]
    limited = network["sections"][0] if on_section else network
    limited["max_added_time"] = 4
    assert check_result(result) == []
    limited["max_added_time"] = 0
    fault = "rule 1 (flex): P takes 14 min from A at 7:03 to B instead of 10 min, but max_added_time is 0 min."
    assert fault in check_result(result)


def test_checker_holds_a_path_beyond_its_flex_to_the_limit():
    scenario = corridor(train("P", "7:00"), platforms=1, closures=[{"station": "B", "from": "7:00", "to": "7:41"}])
    result = railmarket.run(scenario, "m0").to_dict()
    result["scenario"]["network"]["max_added_time"] = 30
    assert result["timetable"][0]["beyond_flex"]
    assert check_result(result) == [
        "rule 1 (flex): P takes 41 min from A at 7:00 to B instead of 10 min, but max_added_time is 30 min."
    ]
