"""Each rule of a coordinated negotiation is broken in turn, in real results of markets that mix all the features."""

import json
import random
import re
from copy import deepcopy
from typing import NamedTuple

import pytest

import railmarket
from railmarket.checker import check_result
from tests.markets import corridor, train
from tests.railmarket.checker.test_real_results import services
from tests.test_together import coordinated_market, run

OFFERS = ("offer", "proposal")


@pytest.fixture(scope="module")
def good():
    """`run` has checked each of them."""
    markets = [coordinated_market(seed) for seed in range(24)]
    # Q has no room until it raises its bid in round 2. It then takes the path that P has accepted.
    rivals = train("P", "7:00", value=101), train("Q", "7:00", charge=90, value=200)
    markets.append(corridor(*rivals, strategy="conceder", protocol="coordinated", rounds=2))
    return [run(market, "hwtp").to_dict() for market in markets]


class Found(NamedTuple):
    stage: dict
    message: dict
    service: dict
    before: dict  # the last message about the same service
    after: dict  # the next one


def messages(result):
    rows = services(result)
    listed = [(stage, message) for stage in result["rounds"] for message in stage["messages"]]
    for place, (stage, message) in enumerate(listed):
        name = message["service"]
        before = next((each for _, each in reversed(listed[:place]) if each["service"] == name), {"type": None})
        after = next((each for _, each in listed[place + 1 :] if each["service"] == name), {"type": None})
        yield Found(stage, message, rows[name], before, after)


def find(result, *kinds, where=lambda found: True):
    """The first such message about a train that is not fixed. A result with none is passed over."""
    free = (found for found in messages(result) if not found.service.get("fixed"))
    return next(found for found in free if found.message["type"] in kinds and where(found))


def first(items):
    return next(iter(items))


def is_alone(result, service):
    has_alternative = any(row.get("alternative_to") == service["id"] for row in services(result).values())
    return not (has_alternative or {"package", "alternative_to"} & set(service))


def remove(found):
    found.stage["messages"][:] = [each for each in found.stage["messages"] if each is not found.message]


def insert_after(found, *added):
    place = first(n for n, each in enumerate(found.stage["messages"]) if each is found.message) + 1
    found.stage["messages"][place:place] = deepcopy(added)


def say(kind, found, **keys):
    return {"type": kind, "service": found.message["service"], "operator": found.message["operator"], **keys}


def final_acceptance(result, where=lambda found: True):
    return find(result, "accept", where=lambda found: found.after["type"] is None and where(found))


def second_bid(result, where=lambda found: True):
    return find(result, "bid", where=lambda found: found.before["type"] == "refusal" and where(found))


def closing_round(result):
    return result["scenario"]["market"]["rounds"] + 1


BREACHES = {}


def breaks(words):
    """Register a breach, with words from the fault that it must give."""

    def register(breach):
        BREACHES[breach] = words
        return breach

    return register


# The order of messages


@breaks("an acceptance straight after")
def accept_what_was_not_offered(result):
    remove(find(result, "offer", where=lambda found: found.after["type"] == "accept"))


@breaks("that is never answered")
def leave_a_proposal_unanswered(result):
    remove(final_acceptance(result, lambda found: found.before["type"] == "proposal"))


@breaks("a bid straight after an acceptance")
def bid_while_holding_a_path(result):
    found = final_acceptance(result)
    insert_after(found, say("bid", found, charge=1, flex=0))


@breaks("a refusal straight after a withdrawal")
def answer_a_withdrawn_bid(result):
    found = find(result, "refusal")
    insert_after(found, say("withdrawal", found), found.message)


@breaks("a retiming straight after")
def retime(result):
    found = final_acceptance(result)
    insert_after(found, say("retiming", found, charge=1, shift=0, extension=0, move=1))


@breaks("in the name of")
def accept_for_another_operator(result):
    find(result, "accept").message["operator"] = "other"


@breaks("at most 1 draft")
def draw_two_drafts_in_a_round(result):
    found = find(result, "refusal", where=lambda found: found.stage["number"] == 1 and not found.service.get("late"))
    insert_after(found, found.message)


@breaks("at most 6 drafts")
def draw_seven_closing_drafts(result):
    def is_closing(found):
        return found.stage["number"] == closing_round(result) and not found.service.get("late")

    found = find(result, "refusal", where=is_closing)
    insert_after(found, *[found.message] * 6)


@breaks("the market allows only")
def add_a_round(result):
    has_late = any(row.get("late") for row in services(result).values())
    result["rounds"][-1]["number"] = closing_round(result) + has_late + 1


@breaks("does not answer")
def answer_part_of_a_package(result):
    def has_partner(found):
        return sum(row.get("package") == found.service.get("package", 0) for row in services(result).values()) > 1

    remove(find(result, "refusal", *OFFERS, where=has_partner))


@breaks("exactly one path to each request")
def offer_two_alternatives(result):
    found = find(result, "refusal", where=lambda found: found.message["reason"] == "alternative")
    found.message.update(type="offer", charge=1, shift=0, extension=0)


# Offers and proposals


@breaks("has an offer that (leaves|reaches|is extended) .* allows only")
def pass_a_proposal_off_as_an_offer(result):
    found = find(result, "proposal", where=lambda found: found.before["type"] == "bid")
    found.message.update(type="offer", flex=found.before["flex"])


@breaks("should be an offer")
def pass_an_offer_off_as_a_proposal(result):
    find(result, "offer").message["type"] = "proposal"


@breaks("but its bid has level")
def widen_the_flex_with_an_offer(result):
    find(result, "offer").message["flex"] += 1


@breaks("the lowest that holds its path")
def propose_a_wider_level_than_the_path_needs(result):
    find(result, "proposal").message["flex"] += 1


@breaks("beyond every flex level")
def propose_an_hour_later(result):
    proposal = find(result, "proposal").message
    proposal.update(shift=proposal["shift"] + 60, offsets=[each + 60 for each in proposal["offsets"]])


@breaks("do not agree with its shift")
def misstate_a_shift(result):
    find(result, *OFFERS).message["shift"] += 1


@breaks("do not agree with its shift and its extension")
def misstate_an_extension(result):
    find(result, *OFFERS).message["extension"] += 1


@breaks(r"needs a flex level and \d+ offsets")
def lose_an_offset(result):
    find(result, *OFFERS).message["offsets"].pop()


@breaks("a proposal that it rejected in round")
def repeat_a_rejected_proposal(result):
    found = find(result, "reject", where=lambda found: found.before["type"] == "proposal")
    insert_after(found, found.before, found.message)


@breaks("a proposal in the closing round")
def propose_in_the_closing_round(result):
    found = find(result, "proposal", where=lambda found: found.stage["number"] > 1 and not found.service.get("late"))
    result["scenario"]["market"]["rounds"] = found.stage["number"] - 1


# Replies and concessions


@breaks("accepts flex level .* above its max_flex")
def accept_beyond_max_flex(result):
    found = find(result, "accept", where=lambda found: found.before["type"] == "proposal")
    found.service["max_flex"] = found.before["flex"] - 1


@breaks("accepts a path that leaves it a surplus of -")
def accept_a_loss(result):
    find(result, "accept").before["charge"] += 10_000


@breaks("package .* ends with a surplus of -")
def end_with_a_package_at_a_loss(result):
    found = final_acceptance(result, lambda found: "package" in found.service and found.before["shift"])
    found.service["shift_cost"] = 10_000


@breaks("counters with flex level")
def counter_beyond_max_flex(result):
    found = find(result, "reject")
    found.message["counter"] = {"flex": found.service["max_flex"] + 1}


@breaks("not another service of its request")
def counter_with_the_same_service(result):
    found = find(result, "reject")
    found.message["counter"] = {"alternative": found.service["id"]}


@breaks("negative shift_cost")
def counter_with_a_negative_cost(result):
    find(result, "accept").message["counter"] = {"shift_cost": -1}


@breaks("states more than costs")
def accept_and_narrow_the_flex(result):
    find(result, "accept").message["counter"] = {"flex": 0}


@breaks('though the reason was "conflict" and not price, loss or outbid')
def raise_after_a_conflict(result):
    found = second_bid(result)
    found.before["reason"] = "conflict"
    found.message["charge"] += 1


@breaks("above its value")
def raise_beyond_the_value(result):
    found = second_bid(result)
    found.message["charge"] = found.service["value"] + 1


@breaks("goes back from")
def lower_a_bid(result):
    found = second_bid(result)
    found.message["charge"] = found.service["charge"] - 1


@breaks("bids in the closing round, though")
def bid_in_the_closing_round_without_having_held_a_path(result):
    def never_accepts(found):
        own = (each.message["type"] for each in messages(result) if each.service is found.service)
        return is_alone(result, found.service) and not found.service.get("late") and "accept" not in own

    result["scenario"]["market"]["rounds"] = second_bid(result, never_accepts).stage["number"] - 1


@breaks("is fixed")
def reject_the_path_of_a_fixed_train(result):
    accepted = (found for found in messages(result) if found.message["type"] == "accept")
    first(found for found in accepted if found.service.get("fixed")).message["type"] = "reject"


# The timetable


@breaks("holds other times than those it accepted")
def wait_at_another_station_than_was_accepted(result):
    offsets = final_acceptance(result, lambda found: len(found.before["offsets"]) > 2).before["offsets"]
    offsets[1] += 1


@breaks("but its winning bid had level")
def grant_at_the_level_before_the_proposal(result):
    name = final_acceptance(result, lambda found: found.before["type"] == "proposal").service["id"]
    first(row for row in result["timetable"] if row["service"] == name)["flex"] -= 1


@breaks("rule 4")
def charge_more_than_the_price_of_the_bid(result):
    found = final_acceptance(result)
    found.before["charge"] += 1
    first(row for row in result["timetable"] if row["service"] == found.service["id"])["charge"] += 1


@breaks("not bid for, offered and accepted")
def grant_a_path_that_was_rejected(result):
    final_acceptance(result).message["type"] = "reject"


@breaks("loses an accepted path, and has no chance to answer")
def take_a_path_in_silence(result):
    found = final_acceptance(result, lambda found: is_alone(result, found.service))
    insert_after(found, say("refusal", found, reason="outbid", detail="", blocked_by=[]))


# The figures


@breaks("accepted.granted")
def overstate_the_paths_of_a_round(result):
    result["rounds"][0]["accepted"]["granted"] += 1


@breaks("accepted.ipu_total")
def overstate_the_utility_of_a_round(result):
    result["rounds"][0]["accepted"]["ipu_total"] += 0.01


@breaks("accepted.welfare")
def overstate_the_welfare_of_a_round(result):
    result["rounds"][0]["accepted"]["welfare"] += 100  # more than the rebates for preferences can hide


@breaks("accepted.welfare")
def understate_the_welfare_of_the_last_round(result):
    result["rounds"][-1]["accepted"]["welfare"] -= 0.01


@breaks("proposals_made")
def miscount_the_proposals(result):
    result["indices"]["proposals_made"] += 1


@breaks("proposals_accepted")
def leave_out_the_accepted_proposals(result):
    del result["indices"]["proposals_accepted"]


@breaks("conflicts_by_consent")
def settle_more_conflicts_than_there_are_pairs(result):
    result["indices"]["conflicts_by_consent"] = len(result["timetable"]) ** 2 + 1


@breaks("protocol: the result names coordinated, but its scenario names rounds")
def name_another_protocol(result):
    result["scenario"]["market"]["protocol"] = "rounds"


@breaks("a repaired result should name rounds")
def repair_under_coordination(result):
    result["repaired"] = True


@pytest.mark.parametrize("breach", BREACHES)
def test_checker_names_the_rule_of_consent_that_is_broken(good, breach):
    tried = 0
    for result in deepcopy(good):
        try:
            breach(result)
        except StopIteration:
            continue
        tried += 1
        faults = check_result(result)
        assert any(re.search(BREACHES[breach], fault) for fault in faults), (result["scenario"]["name"], faults)
    assert tried


def test_a_package_may_accept_a_loss_on_one_path_if_the_other_makes_up_for_it():
    """The fixed train moves P by 2 minutes, which costs it 20. Q gains 25, or else 15."""
    scenario = corridor(train("F", "6:59", fixed=True), protocol="coordinated", levels=[{}, {"later": 2}])
    own = [train("P", "7:00", package="both", max_flex=1, shift_cost=10), train("Q", "8:00", package="both", value=125)]
    scenario["operators"].append({"id": "a", "strategy": "responsive", "services": own})
    result = railmarket.run(scenario, "fcfs").to_dict()
    assert result["indices"]["surplus"]["a"] == 5
    services(result)["Q"]["value"] = 115
    assert {
        "rule 6 (negotiation): in round 1, P accepts a path that leaves it a surplus of -20.",
        "rule 6 (negotiation): package both ends with a surplus of -5.",
    } <= set(check_result(result))


@pytest.mark.parametrize(
    ("figures", "fault"),
    [
        ({"attainable_welfare": 400, "efficiency": 0.25}, None),
        ({"attainable_welfare": 300, "efficiency": 0.333333}, None),
        ({"attainable_welfare": 400, "efficiency": 0.2501}, "efficiency is 0.2501"),
        ({"attainable_welfare": 400}, "efficiency is missing"),
        ({"attainable_welfare": 50, "efficiency": 2}, "below the welfare of 100"),
        ({"efficiency": 1}, "should each be one number"),
    ],
)
def test_efficiency_is_the_welfare_over_the_attainable_welfare(figures, fault):
    result = railmarket.run(corridor(train("P", "7:00")), "fcfs").to_dict()
    faults = check_result(result | {"indices": result["indices"] | figures})
    assert [fault in each for each in faults] == ([True] if fault else [])


def test_proposals_and_counter_offers_are_faults_under_rounds(good):
    result = deepcopy(first(each for each in good if '"counter"' in json.dumps(each)))
    result["protocol"] = result["scenario"]["market"]["protocol"] = "rounds"
    faults = " ".join(check_result(result))
    assert all(words in faults for words in ("a proposal straight after", '"counter", which only', '"accepted", which'))


@pytest.fixture(params=["rounds", "coordinated"])
def with_late(request):
    """K was submitted before L."""
    late = train("L", "8:00", late=True, submitted=3), train("K", "9:00", late=True, submitted=2)
    return railmarket.run(corridor(*late, train("P", "7:00", submitted=4), protocol=request.param), "fcfs").to_dict()


def test_late_requests_come_in_order_of_submission(with_late):
    services(with_late)["L"]["submitted"] = 1
    assert [fault.split(", ", 1)[1] for fault in check_result(with_late)] == [
        "L comes after K, though it was submitted first."
    ]


def test_late_requests_come_after_everyone_else(with_late):
    services(with_late)["L"]["late"] = False
    assert any("L has a message after K, which is late" in fault for fault in check_result(with_late))


def test_a_late_request_finishes_before_the_next_begins(with_late):
    found = find(with_late, "accept", where=lambda found: found.service["id"] == "K")
    remove(found)
    found.stage["messages"].append(found.message)
    assert any("K has a message after L has taken its turn" in fault for fault in check_result(with_late))


def test_late_requests_move_nobody(with_late):
    with_late["scenario"]["market"]["retime"] = True
    found = find(with_late, "offer", where=lambda found: found.service["id"] == "P")
    with_late["rounds"][-1]["messages"].append(say("retiming", found, charge=100, shift=0, extension=0, move=1))
    assert any("P is re-timed after the close" in fault for fault in check_result(with_late))


def test_late_requests_have_the_last_round_of_a_coordinated_negotiation_alone(good):
    result = deepcopy(first(each for each in good if any(row.get("late") for row in services(each).values())))
    last = result["rounds"].pop()
    result["rounds"][-1]["messages"] += last["messages"]
    assert any("they have the last round alone" in fault for fault in check_result(result))


def test_a_transcript_in_disorder_gives_faults_and_no_exception(good):
    rng = random.Random(0)
    for result in deepcopy(good * 4):
        pool = [message for stage in result["rounds"] for message in stage["messages"]]
        for stage in result["rounds"]:
            stage["messages"] = deepcopy(rng.choices(pool, k=len(stage["messages"]) + 3))
            for message in stage["messages"]:
                odd = {"flex": rng.choice([-9, 10**30]), "charge": 1e308, "shift": -1e308, "counter": {"flex": -7}}
                odd["offsets"] = [rng.choice([1e308, -1e308, 0.001]) for _ in message.get("offsets", ())]
                message |= {key: each for key, each in odd.items() if key in message and rng.random() < 0.2}
        assert check_result(result)
