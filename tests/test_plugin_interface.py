"""Everything that docs/reference/plugins.md promises to a plug-in, with values worked out on paper.

Unless a test says otherwise, a train leaves A at 7:00, stops at B from 7:10 to 7:11, and reaches C at 7:21. With a
headway of 3 it uses 20 + 2 × 3 = 26 capacity-minutes, at 1 each. Its list price is 20 km × 3 = 60, so its wish has a
utility of 34. The rebates are 2 for a minute of shift and 4 for a minute of extension.
"""

from dataclasses import dataclass

import pytest

import railmarket
from tests.markets import corridor, train

NAME = "under-test"  # a name cannot be unregistered, so every plug-in here takes the place of the one before
LEVELS = [{}, {"earlier": 1, "later": 5, "extension": 2}, {"earlier": 2, "later": 10, "extension": 4}]
TERMS = {"pricing": "tariff", "tariff": {"per_km": 3}, "capacity_cost": 1, "shift_rebate": 2, "extension_rebate": 4}
MINUTE = 60


class InTurn(railmarket.Sequential):
    """Serves bids in order of submission."""

    def rank(self, bid):
        return 0


@pytest.fixture(autouse=True)
def _leave_harmless_plugins():
    """Tests in other files run every policy that is listed."""
    yield
    railmarket.register(NAME)(InTurn)
    railmarket.register(NAME)(railmarket.Strategy)


def service(name, start="7:00", **keys):
    return train(name, start, "ABC", dwell=1, **keys)


def market(*services, **keys):
    """Each service has its own operator."""
    return corridor(*services, levels=LEVELS, **(TERMS | {"rounds": 1} | keys))


def against_p(*services, **keys):
    """P is first in the queue, and takes 7:00. The other services belong to the strategy under test."""
    scenario = market(service("P"), **({"rounds": 3} | keys))
    scenario["operators"].append({"id": "mine", "strategy": NAME, "services": list(services)})
    return scenario


def after_seven(*minutes):
    return [(7 * 60 + each) * MINUTE for each in minutes]


def shifts(paths):
    return [(path.service.id, path.shift / MINUTE) for path in paths]


def departures(result):
    return {row["service"]: row["calls"][0]["depart"] for row in result.timetable}


def messages(result, name, kind):
    return [row for each in result.rounds for row in each["messages"] if (row["service"], row["type"]) == (name, kind)]


def run_policy(scenario, allocate, **keys):
    @railmarket.register(NAME)
    class Given(railmarket.Policy):
        """Allocates by a function."""

        def allocate(self, bids, agreed, rng):
            return allocate(bids, agreed, rng)

    return railmarket.run(scenario, NAME, **keys)


def seen_by_policy(scenario, look, **keys):
    """What `look(bids, agreed)` returns in each round, under a policy that fits the bids in turn."""
    seen = []

    def allocate(bids, agreed, rng):
        seen.append(look(bids, agreed))
        return railmarket.Allocation(agreed.fit(bids))

    run_policy(scenario, allocate, **keys)
    return seen


def run_strategy(scenario, *, accepts=None, revise=None, seed=0):
    """Without a function the strategy accepts every offer, and withdraws after a refusal."""

    @railmarket.register(NAME)
    class Given(railmarket.Strategy):
        def accepts(self, position, path, charge):
            return accepts(position, path, charge) if accepts else True

        def revise(self, position, refusal):
            return revise(position, refusal) if revise else None

    return railmarket.run(scenario, "fcfs", seed=seed)


def first_refusal(scenario):
    refusals = []
    run_strategy(scenario, revise=lambda position, refusal: refusals.append(refusal))
    return refusals[0]


# What a policy is given


def test_a_bid_has_its_charge_and_its_flex_in_seconds():
    [bid] = seen_by_policy(market(service("Q", charge=90, flex=1)), lambda bids, agreed: bids[0])
    assert bid.charge == 90
    assert (bid.flex.number, bid.flex.earlier, bid.flex.later, bid.flex.extension) == (1, 60, 300, 120)


def test_a_service_has_its_names_its_wished_times_and_its_route():
    scenario = market(service("Q", kind="freight", submitted=7))
    [seen] = seen_by_policy(scenario, lambda bids, agreed: bids[0].service)
    assert (seen.id, seen.operator, seen.kind, seen.submitted) == ("Q", "op-Q", "freight", 7)
    assert list(seen.times) == after_seven(0, 0, 10, 11, 21, 21)
    assert (list(seen.route.stations), seen.route.km) == (["A", "B", "C"], 20)


def test_bids_come_in_order_of_submission_without_those_priced_out():
    scenario = market(service("P", submitted=3), service("Q", submitted=2, charge=59), service("R", submitted=1))
    assert seen_by_policy(scenario, lambda bids, agreed: [bid.service.id for bid in bids]) == [["R", "P"]]


def test_each_round_brings_the_open_bids_and_the_paths_agreed_before():
    scenario = market(service("P"), service("Q", max_flex=1), strategy="linear", rounds=2)
    seen = seen_by_policy(
        scenario, lambda bids, agreed: ([(b.service.id, b.flex.number) for b in bids], shifts(agreed))
    )
    assert seen == [([("P", 0), ("Q", 0)], []), ([("Q", 1)], [("P", 0)])]


def test_the_best_path_follows_an_agreed_one_by_a_headway_or_is_none():
    scenario = market(service("P", fixed=True), service("Q", flex=1), service("R"))
    [(bid, path, none)] = seen_by_policy(scenario, lambda bids, agreed: (bids[0], *map(agreed.best_path, bids)))
    assert (path.bid, path.service.id) == (bid, "Q")
    assert (list(path.offsets), list(path.lines)) == ([3 * MINUTE] * 6, [0, 0])
    assert list(path.times) == after_seven(3, 3, 13, 14, 24, 24)
    assert (path.shift, path.extension, path.preference_rebate) == (3 * MINUTE, 0, 0)
    assert none is None


def test_fit_takes_bids_in_the_order_given_and_agrees_nothing():
    def look(bids, agreed):
        return shifts(agreed.fit(bids)), shifts(agreed.fit(bids[::-1])), shifts(agreed)

    seen = seen_by_policy(market(service("P"), service("Q", flex=1)), look)
    assert seen == [([("P", 0), ("Q", 3)], [("Q", 0)], [])]


def test_fit_keeps_packages_whole_and_chooses_among_alternatives():
    scenario = market(service("P"), service("X", alternatives=[{"id": "X-late", "start": "9:00"}]))
    package = [service("Q", package="both"), service("R", "8:00", package="both")]
    scenario["operators"].append({"id": "packer", "services": package})
    assert seen_by_policy(scenario, lambda bids, agreed: shifts(agreed.fit(bids))) == [[("P", 0), ("X-late", 0)]]


def test_a_copy_takes_and_gives_up_paths_and_leaves_the_original_alone():
    def look(bids, agreed):
        first, second = bids
        trial = agreed.copy()
        trial.add(trial.best_path(first))
        added = shifts(trial), trial.best_path(second).shift
        original = shifts(agreed), agreed.best_path(second).shift
        trial.remove("P")
        return added, original, (shifts(trial), trial.best_path(second).shift)

    seen = seen_by_policy(market(service("P"), service("Q", flex=1)), look)
    assert seen == [(([("P", 0)], 3 * MINUTE), ([], 0), ([], 0))]


def test_the_terms_give_the_step_in_seconds_and_the_rounds():
    scenario = market(service("P"), step=0.5, rounds=4)
    assert seen_by_policy(scenario, lambda bids, agreed: (agreed.terms.step, agreed.terms.rounds)) == [(30, 4)]


@pytest.mark.parametrize(("shift_rebate", "charge", "is_loss"), [(2, 60 - 6 - 8, False), (10, 60 - 30 - 8, True)])
def test_the_terms_price_a_path_that_is_3_minutes_late_and_runs_2_minutes_longer(shift_rebate, charge, is_loss):
    def look(bids, agreed):
        terms, path = agreed.terms, railmarket.Path(bids[0], [180, 180, 300, 300, 300, 300], [0, 0])
        return terms.list_price(bids[0]), terms.charge(path), terms.utility(path), terms.is_loss(path)

    seen = seen_by_policy(market(service("Q", flex=1), shift_rebate=shift_rebate), look)
    assert seen == [(60, charge, charge - 28, is_loss)]


def test_a_policy_draws_numbers_that_follow_from_the_seed():
    def drawn(seed):
        numbers = []

        def allocate(bids, agreed, rng):
            numbers.extend(rng.permutation(20))
            return railmarket.Allocation([])

        run_policy(market(service("P")), allocate, seed=seed)
        return numbers

    assert drawn(1) == drawn(1) != drawn(2)


# What a policy gives back


def test_a_path_made_by_hand_is_granted_as_it_was_made():
    made = []

    def allocate(bids, agreed, rng):
        made.append(railmarket.Path(bids[0], [-60, -60, -60, 60, 60, 60], [1, 0]))
        return railmarket.Allocation(made)

    [row] = run_policy(market(service("Q", flex=1), tracks=4), allocate).timetable
    assert (made[0].shift, made[0].extension, made[0].berths) == (-MINUTE, 2 * MINUTE, ())
    assert [(call["depart"], call.get("line")) for call in row["calls"]] == [
        ("06:59:00", 1),
        ("07:12:00", 0),
        ("07:22:00", None),
    ]
    assert row["charge"] == 60 - 2 - 8


def test_at_a_layout_a_path_has_berths_and_a_rebate_for_a_platform_that_it_does_not_prefer():
    scenario = market(service("Q"), platforms=[{"id": "1"}, {"id": "2"}])
    scenario["network"]["closures"] = [{"station": "B", "platform": "1", "from": "7:00", "to": "8:00"}]
    scenario["operators"][0]["services"][0]["calls"][1]["prefer"] = {"platforms": ["1"], "rebate": 5}
    found = []

    def allocate(bids, agreed, rng):
        found.append(path := agreed.best_path(bids[0]))
        return railmarket.Allocation([railmarket.Path(path.bid, path.offsets, path.lines, path.berths)])

    [row] = run_policy(scenario, allocate).timetable
    assert (found[0].preference_rebate, row["calls"][1]["platform"], row["charge"]) == (5, "2", 60 - 5)


@pytest.mark.parametrize(
    ("proof", "status", "bound"),
    [({}, "feasible", None), ({"bound": 40}, "feasible", 40), ({"bound": 34, "optimal": True}, "optimal", 34)],
)
def test_the_bound_and_the_proof_of_an_allocation_reach_the_result(proof, status, bound):
    result = run_policy(market(service("P")), lambda bids, agreed, _: railmarket.Allocation(agreed.fit(bids), **proof))
    assert (result.solver["status"], result.solver.get("bound")) == (status, bound)


def test_paths_that_conflict_stop_the_run_with_the_name_of_the_policy():
    with pytest.raises(railmarket.RuleError, match=NAME):
        run_policy(
            market(service("P"), service("Q")),
            lambda bids, agreed, _: railmarket.Allocation([agreed.best_path(bid) for bid in bids]),
        )


# Kinds of policy

QUEUE = market(service("P", flex=2), service("Q", flex=2, charge=130), service("R", flex=2, charge=110))


def test_a_sequential_policy_serves_the_lowest_rank_first():
    @railmarket.register(NAME)
    class HighestBid(railmarket.Sequential):
        """The highest bid goes first."""

        def rank(self, bid):
            return -bid.charge

    assert departures(railmarket.run(QUEUE, NAME)) == {"Q": "07:00:00", "R": "07:03:00", "P": "07:06:00"}


def test_ranks_weighs_each_bid_against_the_rest_and_overrides_rank():
    @railmarket.register(NAME)
    class NearestTheMean(railmarket.Sequential):
        """The bid nearest the mean goes first."""

        def rank(self, bid):
            return -bid.charge

        def ranks(self, bids):
            mean = sum(bid.charge for bid in bids) / len(bids)
            return [abs(bid.charge - mean) for bid in bids]

    assert departures(railmarket.run(QUEUE, NAME)) == {"R": "07:00:00", "P": "07:03:00", "Q": "07:06:00"}


def test_a_sequential_policy_takes_one_bid_through_all_its_rounds_before_the_next():
    railmarket.register(NAME)(InTurn)
    scenario = market(service("P"), service("Q", max_flex=1), service("R", "7:03"), strategy="linear", rounds=2)
    assert departures(railmarket.run(scenario, NAME)) == {"P": "07:00:00", "Q": "07:03:00"}


def test_a_policy_need_not_derive_from_anything():
    @railmarket.register(NAME)
    class LastOnly:
        """Serves only the last bid."""

        def allocate(self, bids, agreed, rng):
            return railmarket.Allocation(agreed.fit(bids[-1:]))

    assert departures(railmarket.run(QUEUE, NAME)) == {"R": "07:00:00"}


@pytest.mark.parametrize("frozen", [False, True])
def test_the_fields_of_a_dataclass_are_the_options_of_its_policy(frozen):
    @railmarket.register(NAME)
    @dataclass(frozen=frozen)
    class FirstFew(railmarket.Policy):
        """Serves the first few bids."""

        count: int = 1

        def allocate(self, bids, agreed, rng):
            return railmarket.Allocation(agreed.fit(bids[: self.count]))

    assert set(departures(railmarket.run(QUEUE, NAME))) == {"P"}
    assert set(departures(railmarket.run(QUEUE, NAME, settings={"policy.count": 2}))) == {"P", "Q"}


@pytest.mark.parametrize(
    "twice",
    [
        lambda scenario: [railmarket.run(scenario, NAME) for _ in range(2)],
        lambda scenario: railmarket.periods(scenario, NAME, periods=2, progress=False),
    ],
    ids=["run", "period"],
)
def test_an_instance_lasts_through_the_rounds_and_is_new_for_each(twice):
    allocations, revisions = [], []

    @railmarket.register(NAME)
    class CountingPolicy(railmarket.Policy):
        """Counts its calls."""

        calls = 0

        def allocate(self, bids, agreed, rng):
            self.calls += 1
            allocations.append(self.calls)
            return railmarket.Allocation(agreed.fit(bids))

    @railmarket.register(NAME)
    class CountingStrategy(railmarket.Strategy):
        calls = 0

        def revise(self, position, refusal):
            self.calls += 1
            revisions.append(self.calls)
            return railmarket.Move(flex=position.round - 1, charge=100)

    twice(against_p(service("Q", max_flex=1)))
    assert (allocations, revisions) == ([1, 2, 3, 1, 2, 3], [1, 2, 1, 2])


# Strategies


def test_a_position_has_the_opening_bid_the_latest_bid_the_limits_and_the_clock():
    positions = []

    def revise(position, refusal):
        positions.append(position)
        return railmarket.Move(flex=position.round, charge=position.bid.charge + 7)

    scenario = against_p(service("Q", charge=50, value=120, max_flex=2), rounds=4)
    result = run_strategy(scenario, revise=revise)
    assert [(each.opening.charge, each.opening.flex.number) for each in positions] == [(50, 0), (50, 0)]
    assert [(each.bid.charge, each.bid.flex.number, each.round) for each in positions] == [(50, 0, 1), (57, 1, 2)]
    assert {(each.value, each.max_flex, each.rounds) for each in positions} == {(120, 2, 4)}
    assert [(row["charge"], row["flex"]) for row in messages(result, "Q", "bid")] == [(50, 0), (57, 1), (64, 2)]


def test_the_surplus_of_an_offer_is_the_value_less_the_charge_and_the_private_cost():
    seen = []

    def accepts(position, path, charge):
        seen.append((path.shift, charge, position.surplus(path, charge), position.rest_of_package))
        return True

    result = run_strategy(against_p(service("Q", flex=1, value=120, shift_cost=5)), accepts=accepts)
    assert seen == [(3 * MINUTE, 54, 120 - 54 - 15, 0)]
    assert departures(result)["Q"] == "07:03:00"


PACKAGE = [service("Q", "8:00", value=110, package="both"), service("R", "9:00", value=130, package="both")]


def test_the_rest_of_a_package_is_the_surplus_of_its_other_offers():
    rest = {}

    def accepts(position, path, charge):
        rest[path.service.id] = position.rest_of_package
        return True

    run_strategy(against_p(*PACKAGE), accepts=accepts)
    assert rest == {"Q": 130 - 60, "R": 110 - 60}


def test_a_package_is_accepted_only_if_each_of_its_offers_is():
    result = run_strategy(against_p(*PACKAGE), accepts=lambda position, path, charge: path.service.id == "Q")
    assert {row["service"]: row["reason"] for row in result.refused} == {"Q": "rejected", "R": "rejected"}


def test_a_service_can_wait_for_another_of_its_package_and_withdraws_with_it():
    seen = {}

    def revise(position, refusal):
        seen[position.bid.service.id] = refusal.reason, position.can_wait
        return railmarket.Move(flex=0, charge=100) if position.can_wait else None

    result = run_strategy(against_p(service("Q", package="both"), service("R", "9:00", package="both")), revise=revise)
    assert seen == {"Q": ("conflict", False), "R": ("package", True)}
    assert len(messages(result, "R", "withdrawal")) == len(messages(result, "R", "bid")) == 1


def test_a_strategy_draws_numbers_that_follow_from_the_seed():
    def drawn(seed):
        numbers = []
        run_strategy(
            against_p(service("Q")), revise=lambda position, _: numbers.append(position.rng.random()), seed=seed
        )
        return numbers

    assert drawn(1) == drawn(1) != drawn(2)


def test_a_refusal_for_a_conflict_names_the_train_in_the_way():
    refusal = first_refusal(against_p(service("Q")))
    assert (refusal.reason, refusal.reason.is_price, list(refusal.blocked_by)) == ("conflict", False, ["P"])
    assert "P between A and B" in refusal.detail


def test_a_refusal_for_price_falls_short_of_the_list_price():
    refusal = first_refusal(against_p(service("Q", "8:00", charge=45)))
    assert (refusal.reason, refusal.reason.is_price, refusal.shortfall) == ("price", True, 60 - 45)
    assert not refusal.blocked_by


def test_a_refusal_for_a_loss_falls_short_of_the_capacity_cost():
    refusal = first_refusal(against_p(service("Q", "8:00", charge=20), pricing="bid"))
    assert (refusal.reason, refusal.reason.is_price, refusal.shortfall) == ("loss", True, 26 - 20)


def test_a_strategy_that_rejects_an_offer_is_asked_to_revise_and_withdraws_with_none():
    reasons = []
    result = run_strategy(
        against_p(service("Q", "8:00")),
        accepts=lambda position, path, charge: False,
        revise=lambda position, refusal: reasons.append((refusal.reason, refusal.reason.is_price)),
    )
    assert reasons == [("rejected", False)]
    assert (len(messages(result, "Q", "withdrawal")), set(departures(result))) == (1, {"P"})


@pytest.mark.parametrize(("final", "refusals"), [(False, 5), (True, 1)])
def test_the_negotiation_does_not_wait_for_a_strategy_whose_move_is_final(final, refusals):
    scenario = against_p(service("Q", max_flex=2), rounds=5)
    result = run_strategy(scenario, revise=lambda position, refusal: railmarket.Move(0, 100, final=final))
    assert len(messages(result, "Q", "refusal")) == refusals


@pytest.mark.parametrize(("flex", "charge"), [(2, 100), (1, 101)])
def test_a_move_past_the_most_flex_or_with_more_money_after_a_conflict_breaks_rule_6(flex, charge):
    scenario = against_p(service("Q", value=120, max_flex=1))
    with pytest.raises(railmarket.RuleError, match=f"{NAME}.*rule 6"):
        run_strategy(scenario, revise=lambda position, refusal: railmarket.Move(flex, charge))


@pytest.mark.parametrize(("value", "granted"), [(102, {"P", "Q"}), (101, {"P"})])
def test_a_strategy_that_overrides_nothing_accepts_any_offer_that_leaves_it_no_worse_off(value, granted):
    @railmarket.register(NAME)
    class Plain(railmarket.Strategy):
        pass

    scenario = against_p(service("Q", flex=1, value=value, shift_cost=16))  # it pays 54, and bears 3 × 16
    assert set(departures(railmarket.run(scenario, "fcfs"))) == granted
