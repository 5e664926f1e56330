"""The coordinated protocol, on markets that are worked out on paper. The headway is 3 minutes."""

import copy

import pytest

import railmarket
from railmarket import CounterOffer
from scenarios import plugins
from tests.markets import corridor, timeless, train

LATER = [{}, {"later": 3}, {"later": 6}, {"later": 9}]


@pytest.fixture(autouse=True)
def _nothing_stays_registered(monkeypatch):
    monkeypatch.setattr(plugins, "_registered", {"policy": {}, "strategy": {}})


def market(*trains, strategy="linear", levels=LATER, **keys):
    return corridor(*trains, strategy=strategy, levels=levels, **{"protocol": "coordinated", "shift_rebate": 1} | keys)


def with_strategies(scenario, **by_service):
    for operator in scenario["operators"]:
        operator["strategy"] = by_service.get(operator["services"][0]["id"], operator["strategy"])
    return scenario


def story(result, service):
    rounds = result.rounds
    return [(each["number"], row["type"]) for each in rounds for row in each["messages"] if row["service"] == service]


def messages(result, service, kind):
    rows = (row for each in result.rounds for row in each["messages"])
    return [row for row in rows if row["service"] == service and row["type"] == kind]


def starts(result):
    return {path["service"]: path["calls"][0]["depart"][:5] for path in result.timetable}


def test_accepted_proposal_raises_the_bid_to_the_lowest_level_that_holds_it():
    result = railmarket.run(market(train("P", "7:00", shift_rebate=2), train("Q", "7:00", max_flex=3)), efficiency=True)
    assert starts(result) == {"P": "07:00", "Q": "07:03"}
    assert story(result, "Q") == [(1, "bid"), (1, "proposal"), (1, "accept")]
    assert [(path["flex"], path["charge"]) for path in result.timetable] == [(0, 100), (1, 97)]
    names = ("proposals_made", "proposals_accepted", "conflicts_by_consent", "conflicts_by_decision", "efficiency")
    assert [result.indices[name] for name in names] == [1, 1, 1, 0, 1]
    assert result.rounds[0]["accepted"] == {"granted": 2, "ipu_total": 197, "welfare": 197}


def test_train_in_the_way_is_asked_to_move_once_the_other_has_said_no():
    result = railmarket.run(market(train("P", "7:00", shift_rebate=2, max_flex=1), train("Q", "7:00")))
    assert story(result, "Q") == [(1, "bid"), (1, "proposal"), (1, "reject"), (2, "offer"), (2, "accept")]
    assert messages(result, "Q", "reject")[0]["counter"] == {"flex": 0}
    assert story(result, "P") == [(1, "bid"), (1, "offer"), (1, "accept"), (2, "proposal"), (2, "accept")]
    assert starts(result) == {"P": "07:03", "Q": "07:00"}


def test_firm_rejects_every_proposal_although_its_max_flex_would_allow_it():
    result = railmarket.run(
        market(train("P", "7:00", charge=200, max_flex=3), train("Q", "7:00", max_flex=3), strategy="firm")
    )
    assert (result.indices["proposals_made"], result.indices["proposals_accepted"]) == (2, 0)
    assert (starts(result), result.indices["conflicts_by_decision"]) == ({"P": "07:00"}, 1)


def rivals(**keys):
    """One path for two trains. Q values it more, but opens lower."""
    return market(
        train("P", "7:00", value=120), train("Q", "7:00", charge=60, value=160), levels=[{}], rounds=3, **keys
    )


@pytest.mark.parametrize("policy", ["search", "hwtp", "auction", "priority", "exact"])
def test_outbid_operator_raises_its_bid_and_the_higher_value_wins(policy):
    # Q bids 60, then 110, and wins. P bids its value of 120, and wins. In the closing round Q bids 160, and P answers.
    result = railmarket.run(rivals(), policy)
    assert [row["charge"] for row in messages(result, "Q", "bid")] == [60, 110, 160]
    assert [row["charge"] for row in messages(result, "P", "bid")] == [100, 120, 120]
    assert story(result, "P")[-3:] == [(4, "refusal"), (4, "bid"), (4, "refusal")]
    assert (starts(result), result.indices["welfare"], result.indices["revenue"]) == ({"Q": "07:00"}, 160, 160)
    assert railmarket.run(rivals(protocol="rounds"), policy).indices["welfare"] == 120


@pytest.mark.parametrize("strategy", ["linear", "responsive"])
def test_every_member_of_an_outbid_package_may_raise_its_bid(strategy):
    # Only P1 meets Q. The package is worth 150, which beats Q's 125 only if P2 raises its bid too.
    first = train("P1", "7:00", charge=50, value=60, package="k")
    scenario = market(train("Q", "7:00", charge=125), levels=[{}], rounds=3)
    services = [first, train("P2", "9:00", charge=50, value=90, package="k")]
    scenario["operators"].append({"id": "us", "strategy": strategy, "services": services})
    result = railmarket.run(scenario)
    assert (starts(result), result.indices["welfare"]) == ({"P1": "07:00", "P2": "09:00"}, 150)


def test_vcg_payment_comes_from_the_last_draft():
    assert [(path["service"], path["charge"]) for path in railmarket.run(rivals(), "vcg").timetable] == [("Q", 120)]


@pytest.mark.parametrize(("policy", "keys"), [("fcfs", {}), ("search", {"pricing": "tariff", "tariff": {"per_km": 5}})])
def test_nobody_raises_its_bid_where_bids_do_not_decide(policy, keys):
    result = railmarket.run(rivals(**keys), policy)
    assert [{row["charge"] for row in messages(result, name, "bid")} for name in "PQ"] == [{100}, {60}]


def test_train_that_a_move_would_cost_more_than_its_rebate_is_not_lost():
    # To move P earns the provider the most, but would cost P 120. Q cannot move, so P alone is best.
    trains = train("P", "7:00", charge=1000, flex=1, shift_cost=40), train("Q", "7:00", charge=90)
    result = railmarket.run(market(*trains))
    assert messages(result, "P", "reject")[0]["counter"] == {"shift_cost": 40}
    assert (starts(result), result.indices["welfare"]) == ({"P": "07:00"}, 1000)


def test_stated_cost_guides_the_next_draft_and_the_rebate_stays_as_published():
    # By the rebates Q should move, for 3 and not 6. But it costs Q 30, and P only 6.
    trains = train("P", "7:00", shift_rebate=2, max_flex=1), train("Q", "7:00", value=150, max_flex=1, shift_cost=10)
    result = railmarket.run(market(*trains))
    assert messages(result, "Q", "proposal")[0]["charge"] == 97
    assert messages(result, "Q", "accept")[0]["counter"] == {"shift_cost": 10}
    assert (starts(result), result.indices["welfare"]) == ({"P": "07:03", "Q": "07:00"}, 244)


def test_one_round_ends_with_a_redraw_that_has_no_proposals():
    trains = train("P", "7:00", charge=90, shift_rebate=2, max_flex=1), train("Q", "7:00")
    result = railmarket.run(market(*trains, rounds=1))
    assert story(result, "Q") == [(1, "bid"), (1, "proposal"), (1, "reject"), (2, "offer"), (2, "accept")]
    # P loses its path, answers with its flex, and so gets another.
    assert story(result, "P")[3:] == [(2, "refusal"), (2, "bid"), (2, "offer"), (2, "accept")]
    assert starts(result) == {"P": "07:03", "Q": "07:00"}


def test_holding_out_keeps_the_wish_of_a_train_that_would_win_anyway():
    trains = train("P", "7:00", charge=200, max_flex=1), train("Q", "7:00", shift_rebate=2, max_flex=1)
    assert starts(railmarket.run(market(*trains))) == {"P": "07:03", "Q": "07:00"}
    assert starts(railmarket.run(with_strategies(market(*trains), P="holdout"))) == {"P": "07:00", "Q": "07:03"}


def test_holdout_gives_in_once_it_is_left_out():
    trains = train("P", "7:00", max_flex=1), train("Q", "7:00", charge=200, shift_rebate=2)
    result = railmarket.run(with_strategies(market(*trains), P="holdout"))
    assert [kind for _, kind in story(result, "P")] == [
        "bid",
        "proposal",
        "reject",
        *["offer", "accept"],
        "refusal",
        "bid",
        "offer",
        "accept",
    ]
    assert starts(result) == {"P": "07:03", "Q": "07:00"}


@pytest.mark.parametrize("protocol", ["coordinated", "rounds"])
@pytest.mark.parametrize("policy", ["search", "hwtp", "auction"])
def test_late_requests_take_the_room_that_is_left_in_order_of_submission_and_move_nobody(protocol, policy):
    late = {"late": True, "max_flex": 2}
    trains = (
        train("L2", "7:00", charge=900, submitted=2, **late),
        train("L1", "7:00", charge=500, submitted=1, **late),
        train("L3", "7:00", charge=999, submitted=3, late=True),
        train("P", "7:00", flex=3, submitted=9),
    )
    result = railmarket.run(market(*trains, protocol=protocol, retime=True), policy)
    assert starts(result) == {"L2": "07:06", "L1": "07:03", "P": "07:00"}
    assert result.indices["proposals_accepted"] == (2 if protocol == "coordinated" else 0)


@pytest.mark.parametrize(
    ("trains", "cause"),
    [
        ([train("P", "7:00", late=True, fixed=True)], 'Remove "late" or "fixed"'),
        ([train("P", "7:00", late=True, package="k"), train("Q", "8:00", package="k")], "Make them all late, or none"),
        ([train("P", "7:00"), train("Q", "8:00", late=True, alternative_to="P")], 'differs in "late" from P'),
    ],
)
def test_late_request_cannot_be_fixed_or_tied_to_a_regular_one(trains, cause):
    with pytest.raises(railmarket.InputError, match=cause):
        railmarket.load(market() | {"operators": [{"id": "us", "services": trains}]})


def test_repair_uses_rounds_and_says_so():
    result = railmarket.run(market(train("P", "7:00"), train("Q", "7:00")), "m1")
    assert (result.protocol, result.scenario["market"]["protocol"], len(result.timetable)) == (
        "rounds",
        "coordinated",
        2,
    )


def countering(counter):
    @railmarket.register("mine")
    class Countering(railmarket.Strategy):
        def accepts(self, position, path, charge):
            return path.shift == 0

        def counter(self, position, path, accepted):
            return None if accepted else counter


def test_counter_offer_may_narrow_the_flex_that_was_bid():
    countering(CounterOffer(flex=0))
    trains = train("P", "7:00", charge=200, flex=2), train("Q", "7:00", shift_rebate=2, max_flex=1)
    result = railmarket.run(with_strategies(market(*trains), P="mine"))
    assert (starts(result), result.timetable[0]["flex"]) == ({"P": "07:00", "Q": "07:03"}, 0)


def test_counter_offer_may_name_an_alternative():
    # P would win its wish if it only said no, but it asks for its alternative.
    countering(CounterOffer(alternative="P-alt1"))
    other = {"alternatives": [{"start": "9:00", "charge": 10}]}
    trains = train("P", "7:00", charge=200, max_flex=1, **other), train("Q", "7:00", shift_rebate=2)
    result = railmarket.run(with_strategies(market(*trains), P="mine"))
    assert starts(result) == {"P-alt1": "09:00", "Q": "07:00"}


def test_provider_narrows_its_proposals_after_rejections_without_a_reason():
    countering(None)
    trains = train("F", "7:00", fixed=True), train("P", "7:00", max_flex=2)
    result = railmarket.run(
        with_strategies(market(*trains, levels=[{}, {"later": 3}, {"earlier": 4, "later": 3}]), P="mine")
    )
    shifts = [row["shift"] for row in messages(result, "P", "proposal")]
    assert len(shifts) == len(set(shifts)) > 0
    assert result.refused[0]["reason"] == "conflict"


@pytest.mark.parametrize(
    "counter",
    [
        CounterOffer(flex=2),
        CounterOffer(alternative="Q"),
        CounterOffer(shift_cost=-1),
        CounterOffer(shift_cost="1"),
        {},
    ],
)
def test_wrong_counter_offer_names_the_strategy(counter):
    countering(counter)
    trains = train("P", "7:00", max_flex=1), train("Q", "7:00", shift_rebate=2)
    with pytest.raises(railmarket.RuleError, match='strategy "mine" gave a wrong counter-offer for P'):
        railmarket.run(with_strategies(market(*trains), P="mine"))


def test_strategy_that_accepts_anything_ends_within_its_max_flex_and_without_a_loss():
    @railmarket.register("mine")
    class Eager(railmarket.Strategy):
        def accepts(self, position, path, charge):
            return True

    trains = train("F", "7:00", fixed=True), train("P", "7:00"), train("Q", "7:00", max_flex=3, shift_cost=5)
    assert starts(railmarket.run(market(*trains, strategy="mine"))) == {"F": "07:00"}


def test_plug_in_wins_over_a_later_built_in_of_the_same_name_but_not_over_a_reserved_one():
    @railmarket.register("holdout")
    class Mine(railmarket.Strategy):
        def open_bid(self, position):
            return railmarket.Move(0, 7)

    assert railmarket.run(market(train("P", "7:00"), strategy="holdout"), "fcfs").indices["revenue"] == 7
    with pytest.raises(railmarket.InputError, match="built-in"):
        railmarket.register("linear")(Mine)


@pytest.mark.parametrize("policy", ["search", "hwtp", "vcg"])
def test_first_draft_does_not_depend_on_private_values(policy):
    scenario = railmarket.run("contested", "fcfs", settings={"market.protocol": "coordinated"}).scenario
    other = copy.deepcopy(scenario)
    for number, row in enumerate(row for operator in other["operators"] for row in operator["services"]):
        row |= {"value": row["value"] * (2 + number), "max_flex": row["flex"], "shift_cost": 50, "extension_cost": 70}
    models = [railmarket.model(each, policy, 1) for each in (scenario, other)]
    for model in models:
        while not any(row["round"] for row in model.messages):
            model.step()
    assert "proposal" in {row["type"] for row in models[0].messages}
    assert models[0].messages == models[1].messages
    for model in models:
        model.run_model()
    assert models[0].result.timetable != models[1].result.timetable


def test_accepted_path_stays_when_a_move_gains_nothing():
    # With no rebates, every timetable of the first four earns the same. The last two go on for three rounds.
    crowd = [train(name, "7:00", max_flex=3) for name in "ABCD"]
    far = train("P", "12:00", value=120), train("Q", "12:00", charge=60, value=160)
    result = railmarket.run(market(*crowd, train("E", "7:00", charge=1, max_flex=3), *far, shift_rebate=0))
    assert len(result.rounds) > 3
    assert [{number for number, _ in story(result, name)} for name in "ABCD"] == [{1}] * 4


@pytest.mark.parametrize(("improves", "calls"), [(False, 1), (True, 3)])
def test_policy_is_asked_about_unchanged_bids_only_if_it_improves_drafts(improves, calls):
    drafts = []

    @railmarket.register("mine")
    class Counting(railmarket.Policy):
        capabilities = railmarket.Capabilities(improves_drafts=improves)

        def allocate(self, bids, agreed, rng):
            drafts.append([path.service.id for path in agreed.last_draft])
            return railmarket.Allocation(agreed.fit(bids))

    # Q widens its flex in each round, but the provider has assumed the widest from the start. No level has room.
    trains = train("P", "7:00"), train("Q", "7:00", max_flex=2)
    result = railmarket.run(market(*trains, levels=[{}, {"later": 1}, {"later": 2}], rounds=3), "mine")
    assert len(result.rounds) == 3
    assert drafts == [[], ["P"], ["P"]][:calls]


def test_stored_result_reads_the_same_and_the_model_ends_with_it(tmp_path):
    settings = {"market.protocol": "coordinated"}
    result = railmarket.run("contested", seed=2, settings=settings)
    result.save(tmp_path / "result.json")
    loaded = railmarket.load_result(tmp_path / "result.json")
    assert loaded.to_frame().equals(result.to_frame())
    assert loaded.to_html() == result.to_html()

    model = railmarket.model("contested", "search", 2, settings=settings)
    model.run_model()
    assert timeless(model.result) == timeless(result)
    variables = model.datacollector.get_model_vars_dataframe()
    assert variables["proposals"].sum() == result.indices["proposals_made"]
    assert variables["welfare"].iloc[-1] == pytest.approx(result.indices["welfare"])


def test_efficiency_is_welfare_over_that_of_a_provider_who_knows_everything():
    # Under `rounds` nobody is asked to move. Both could run, if Q moved 3 minutes at a cost of 2 each.
    trains = train("P", "7:00", value=150), train("Q", "7:00", charge=50, value=80, max_flex=1, shift_cost=2)
    indices = railmarket.run(market(*trains, strategy="firm", protocol="rounds"), "hwtp", efficiency=True).indices
    assert (indices["welfare"], indices["attainable_welfare"]) == (150, 224)
    assert indices["efficiency"] == pytest.approx(150 / 224, abs=1e-6)


def behind_a_fixed_train(**keys):
    """P must run 3 minutes late. That earns it a rebate of 3 and costs it 30, and its 13 capacity-minutes cost 26."""
    moved = train("P", "7:00", charge=50, value=100, max_flex=1, shift_cost=10)
    return market(train("F", "7:00", fixed=True), moved, strategy="responsive", capacity_cost=2, **keys)


def test_a_train_whose_stated_cost_is_more_than_its_bid_covers_is_told_so_and_may_raise_its_bid():
    """A bid of 50 is 6 short of the costs of 30 and 26."""
    result = railmarket.run(behind_a_fixed_train(), "fcfs")
    refusal = messages(result, "P", "refusal")[0]
    assert refusal["reason"] == "loss"
    assert refusal["detail"].startswith("with the costs that its operator stated,")
    assert result.indices["granted"] == 2
    assert result.indices["welfare"] == (100 - 26) + (100 - 30 - 26)


def test_a_stated_cost_does_not_take_a_free_path_from_a_train_that_pays_a_tariff():
    """No bid can raise the list price of 40. The provider gains 40 - 3 - 26, and the operator 100 - 37 - 30."""
    scenario = behind_a_fixed_train(pricing="tariff", tariff={"per_km": 4, "per_minute": 0})
    result = railmarket.run(scenario, "fcfs")
    assert not messages(result, "P", "refusal")
    assert result.indices["surplus"]["op-P"] == 33
