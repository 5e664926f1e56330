"""Games under the coordinated protocol, and the drafts and prices that a player sees under either protocol."""

import json
import random

import pytest

import railmarket
from market.economics.bids import Bid
from railmarket.api.interactive import session_of
from railmarket.api.result import run_of
from railmarket.workbench.game_view import diagram_view
from tests.railmarket.served import duel

COORDINATED = {"market.protocol": "coordinated"}


def market(theirs=None, **mine):
    """The rival's T costs more to move than the player's M. So M is proposed 7:03, for 100 - 3 x 2."""
    scenario = duel()
    scenario["market"]["protocol"] = "coordinated"
    scenario["operators"][0]["services"][0] |= {"shift_rebate": 50} | (theirs or {})
    scenario["operators"][1]["services"][0] |= mine
    return scenario


def opened(scenario, policy="search", operator="me", **keys):
    game = railmarket.play(scenario, operator, policy, **keys)
    game.decide({question["service"]: {"action": "bid"} for question in game.questions})
    return game


def departures(draft):
    return {path["service"]: (path["calls"][0]["depart"][:5], path["status"]) for path in draft["paths"]}


def counters(game):
    return [(row["type"], row.get("counter")) for row in game.messages if row["type"] in ("accept", "reject")]


def test_a_proposal_comes_with_the_wish_the_charge_the_cost_of_the_move_and_the_surplus():
    game = opened(market(shift_cost=5))
    [asked] = game.questions
    assert (asked["type"], asked["actions"]) == ("proposal", ["accept", "reject", "counter"])
    assert (asked["wish"][0]["depart"], asked["answer"]["calls"][0]["depart"]) == ("07:00:00", "07:03:00")
    assert [asked["answer"][key] for key in ("charge", "move_cost", "surplus")] == [94, 15, 150 - 94 - 15]
    game.decide({"M": {"action": "accept"}})
    assert counters(game) == [("accept", None)]  # the player's costs stay private unless it states them
    assert (game.result.timetable[1]["flex"], game.result.indices["surplus"]["me"]) == (1, 41)


@pytest.mark.parametrize(("mine", "why"), [({"max_flex": 0}, "at most level 0"), ({"shift_cost": 20}, "lose 4.00")])
def test_accept_is_not_offered_beyond_max_flex_or_at_a_loss(mine, why):
    game = opened(market(**mine))
    assert game.questions[0]["actions"] == ["reject", "counter"]
    assert why in game.questions[0]["must_reject"]
    with pytest.raises(railmarket.InputError, match=why):
        game.decide({"M": {"action": "accept"}})


@pytest.mark.parametrize(
    ("decision", "sent"),
    [
        ({"action": "reject"}, ("reject", None)),
        ({"action": "counter"}, ("reject", {"flex": 0})),
        ({"action": "counter", "shift_cost": 60}, ("reject", {"shift_cost": 60})),
        ({"action": "accept", "shift_cost": 60, "flex": 0}, ("accept", {"shift_cost": 60})),
    ],
)
def test_each_way_of_objecting_makes_the_provider_move_the_rival(decision, sent):
    game = opened(market({"max_flex": 1, "shift_rebate": 10}))
    game.decide({"M": decision})
    assert counters(game) == [sent]
    assert departures(game.draft) == {"M": ("07:00", "offered"), "T": ("07:03", "offered")}


def test_a_counter_offer_may_name_an_alternative():
    game = opened(market(alternatives=[{"id": "M2", "start": "9:00", "charge": 50}]))
    assert [(asked["service"], asked["alternatives"]) for asked in game.questions] == [("M", ["M2"])]
    game.decide({"M": {"action": "counter", "alternative": "M2"}})
    game.decide({"M2": {"action": "accept"}})
    assert [path["service"] for path in game.result.timetable] == ["T", "M2"]


@pytest.mark.parametrize(
    "keys",
    [
        {"flex": 2},
        {"flex": None},
        {"alternative": "T"},
        {"alternative": []},
        {"shift_cost": -1},
        {"extension_cost": "x"},
    ],
)
def test_a_counter_offer_outside_its_limits_is_refused_and_the_game_goes_on(keys):
    game = opened(market())
    with pytest.raises(railmarket.InputError, match="service M"):
        game.decide({"M": {"action": "counter"} | keys})
    game.decide({"M": {"action": "accept"}})
    assert game.result.indices["granted"] == 2


def test_rejecting_the_wish_itself_withdraws_the_train():
    game = opened(market(start="9:00"))
    game.decide({"M": {"action": "reject"}})
    assert [row["type"] for row in game.messages] == ["bid", "offer", "reject", "withdrawal"]


@pytest.mark.parametrize(("policy", "most"), [("auction", 150), ("fcfs", 100)])
def test_an_outbid_player_may_raise_only_where_bids_decide(policy, most):
    game = opened(market({"charge": 120, "value": 120}, max_flex=0), policy)
    game.decide({"M": {"action": "counter"}})
    assert game.briefing["may_raise_when_outbid"] == (most > 100)
    assert (game.questions[0]["answer"]["reason"], game.questions[0]["charge"]["most"]) == ("outbid", most)
    if most > 100:
        game.decide({"M": {"action": "relax", "charge": 121}})
        game.decide({"M": {"action": "accept"}})
        assert [(path["service"], path["charge"]) for path in game.result.timetable] == [("M", 121)]


def test_a_repair_is_played_in_rounds_and_the_briefing_says_so():
    assert railmarket.play(market(), "me", "m0").briefing["protocol"] == "rounds"


@pytest.mark.parametrize("operator", ["valley", "crown", "arrow"])
def test_a_game_left_to_the_agent_at_once_ends_as_the_run_does(operator):
    game = railmarket.play("coordination", operator, "hwtp")
    game.delegate()
    run = railmarket.run("coordination", "hwtp")
    assert [each["messages"] for each in game.result.rounds] == [each["messages"] for each in run.rounds]


def tied_market():
    """`contested`, where the player has a package, an alternative and a late request."""
    scenario = railmarket.load("contested").with_settings(COORDINATED).to_dict()
    [first] = scenario["operators"][1]["services"]
    single = {key: value for key, value in first.items() if key != "repeat"}
    scenario["operators"][1]["services"] = [
        single | {"id": "P1", "package": "k", "shift_cost": 30},
        single | {"id": "P2", "package": "k", "start": "7:35"},
        single | {"id": "Q", "start": "7:20", "alternatives": [{"start": "8:20", "charge": 630}]},
        single | {"id": "L", "start": "7:45", "late": True},
    ]
    return scenario


@pytest.mark.parametrize("policy", ["fcfs", "hwtp"])
def test_any_choice_of_actions_ends_in_a_checked_result_and_the_agent_can_take_over_at_any_turn(policy):
    scenario, seen = railmarket.load(tied_market()), set()
    for seed in range(24):
        game, rng = railmarket.play(scenario, "valley", policy), random.Random(seed)
        for _ in range(seed if seed < 8 else 99):
            if game.questions:
                decisions = {asked["service"]: {"action": rng.choice(asked["actions"])} for asked in game.questions}
                seen |= {decision["action"] for decision in decisions.values()}
                game.decide(decisions)
        if seed < 8 and game.questions:
            game.delegate()
        final = {path["service"]: path["calls"][0]["depart"] for path in game.draft["paths"]}
        assert final == {path["service"]: path["calls"][0]["depart"] for path in game.result.timetable}
    assert seen == {"bid", "accept", "reject", "counter", "hold", "relax", "withdraw"}


def test_drafts_that_ask_nothing_of_the_player_are_kept():
    scenario = market(start="9:00")
    theirs = scenario["operators"][0]["services"]
    theirs.append(theirs[0] | {"id": "U", "shift_rebate": 1, "charge": 50})  # it rejects 7:03, and is left out
    game = opened(scenario)
    game.decide({"M": {"action": "accept"}})
    assert [(draft["stage"], draft["asked"]) for draft in game.drafts[:3]] == [
        ("opening", True),
        ("round", True),
        ("round", False),
    ]
    assert departures(game.drafts[1])["U"] == ("07:03", "offered")  # not `proposed`, which would tell its flex
    assert departures(game.drafts[2])["M"] == ("09:00", "accepted")
    assert (game.draft["stage"], game.draft) == ("final", game.drafts[-1])


def test_under_rounds_the_draft_has_the_paths_agreed_and_on_offer():
    game = opened(duel(), "fcfs")
    assert departures(game.draft) == {"T": ("07:00", "accepted")}
    game.decide({"M": {"action": "relax", "flex": 1}})
    assert departures(game.draft) == {"T": ("07:00", "accepted"), "M": ("07:03", "offered")}


@pytest.mark.parametrize("protocol", ["rounds", "coordinated"])
def test_rivals_that_differ_only_in_private_figures_look_the_same_to_the_player(protocol):
    """The rival follows M by 3 minutes. One takes that as an offer, and the other as a proposal with a stated cost."""

    def seen(theirs):
        game = opened(market(theirs, shift_rebate=90, submitted=0), "hwtp", settings={"market.protocol": protocol})
        views = []
        while game.questions:
            views.append([game.briefing, game.questions, game.messages, game.drafts, diagram_view(session_of(game))])
            game.decide({"M": {"action": game.questions[0]["actions"][0]}})
        assert departures(game.draft)["T"] == ("07:03", "accepted")
        return json.dumps([views, game.drafts, diagram_view(session_of(game))])

    one = {"charge": 71, "value": 8882, "flex": 1, "max_flex": 1, "shift_rebate": 1}
    other = one | {"charge": 83, "value": 999, "shift_cost": 17, "flex": int(protocol == "rounds")}
    first, second = seen(one), seen(other)
    assert first == second


@pytest.mark.parametrize("protocol", ["rounds", "coordinated"])
def test_the_items_of_a_list_price_add_up_to_what_the_provider_asks(protocol):
    scenario = market(charge=400, value=400)
    scenario["flex_levels"][1]["discount"] = 0.1
    tariff = {"per_km": 14, "per_minute": 2, "surcharges": [{"from": "6:00", "to": "8:00", "share": 0.5, "per_km": 1}]}
    scenario["market"] |= {"protocol": protocol, "pricing": "tariff", "tariff": tariff}
    game = railmarket.play(scenario, "me", "fcfs")
    [price] = game.briefing["prices"]
    assert (price["km"], price["capacity_minutes"]) == (10, 10 + 3)
    assert price["levels"] == [
        {"flex": 0, "distance": 140, "capacity": 26, "discount": 0, "surcharges": 83 + 10, "list_price": 259},
        {"flex": 1, "distance": 140, "capacity": 26, "discount": -2.6, "surcharges": 91.7, "list_price": 255.1},
    ]
    game.delegate()
    instance = run_of(game.result).outcome.instance
    asked = [instance.terms.list_price(Bid(instance.profiles["M"].service, 0, at)) for at in instance.terms.flex_levels]
    assert asked == pytest.approx([259, 255.1])


def test_under_bid_pricing_the_briefing_gives_the_cost_of_the_capacity():
    [price] = railmarket.play(duel(), "me", settings={"market.capacity_cost": 2}).briefing["prices"]
    assert (price["levels"], price["capacity_cost"]) == ([], 2 * (10 + 3))
    assert "your bid is the list price" in price["note"]
