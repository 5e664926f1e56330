"""Flex, prices, messages and the first indices: one result worked on paper, then broken in one way."""

from copy import deepcopy

import pytest

from railmarket.checker import check_result
from tests.railmarket.checker.paper import (
    GONE,
    R2,
    as_wished,
    assert_found,
    assert_verdict,
    put,
    refuse,
    refused,
    run,
    say,
)


def test_a_result_worked_on_paper_passes_and_is_left_as_it_was(result):
    before = deepcopy(result)
    assert check_result(result) == []
    assert result == before


def test_unknown_keys_and_indices_are_ignored(result):
    result["indices"]["beauty"] = result["timetable"][0]["colour"] = 0.5
    assert check_result(result) == []


@pytest.mark.parametrize(
    ("key", "value", "rule", "words"),
    [
        ("scenario.flex_levels.1.later", 1, "rule 1", "R-2 reaches A at 7:22 instead of 7:20"),
        (f"{R2}.start", "07:25:00", "rule 1", "only 2 min earlier"),
        ("scenario.flex_levels.1.extension", 2, "rule 1", "R-2 is extended by 3 min"),
        ("scenario.market.step", 2, "rule 1", "no multiple of the step"),
        ("timetable.2.calls.2.arrive", "07:46:00", "rule 1", "run to C"),
        ("timetable.2.calls.0.depart", "07:22:00", "rule 1", "dwell at A"),
        ("timetable.2.calls.0.arrive", "-00:01:00", "rule 1", "before 0:00"),
        ("timetable.1.flex", 1, "rule 1", "winning bid had level 0"),
        ("timetable.1.flex", 2, "rule 1", "does not have"),
        ("timetable.1.flex", -1, "rule 1", "does not have"),
        ("timetable.1.calls.1.at", "Z", "rule 1", "routed by A, Z, C"),
        ("timetable.1.calls", [], "rule 1", "routed by no station"),
        ("scenario.network.sections.1", GONE, "rule 1", "no section joins"),
        ("timetable.1.calls.0.line", 1, "rule 2", "line 1, which does not exist"),
        ("timetable.1.calls.0.line", -1, "rule 2", "does not exist"),
        ("scenario.network.sections.0.headway", 23, "rule 2", "R-1 and R-2 leave A"),
        ("scenario.network.stations.1", GONE, "rule 3", "not a station"),
        ("timetable.2.charge", 112.0001, "rule 4", "126 less rebates of 14 is 112"),
        ("rounds.2.messages.0.charge", 111.99, "rule 4", "prices out"),
        ("scenario.market.pricing", "bid", "rule 4", "130 less rebates of 14"),
        ("scenario.market.tariff.per_km", 1, "rule 4", "F is charged 56, but its list price of 92"),
        ("scenario.market.tariff.per_km.local", GONE, "rule 4", "no rate"),
        (f"{R2}.extension_rebate", 0, "rule 4", "rebates of 8 "),
        ("scenario.market.capacity_cost", 4.001, "rule 5", "R-2 is granted at a loss"),
        ("rounds.1.messages.0.charge", 101, "rule 6", "the scenario says 100"),
        ("rounds.1.messages.0.flex", 1, "rule 6", "opens with"),
        ("rounds.1.messages.0.flex", 1, "rule 6", "goes back"),
        ("rounds.2.messages.3.charge", 129, "rule 6", "goes back"),
        ("rounds.2.messages.3.charge", 131, "rule 6", 'the reason was "conflict"'),
        ("rounds.2.messages.0.charge", 151, "rule 6", "above its value"),
        ("rounds.2.messages.3.flex", 9, "rule 6", "above its max_flex"),
        ("rounds.1.messages.1", GONE, "rule 6", "a bid straight after a bid"),
        ("rounds.1.messages.2", refuse("R-1", "price"), "rule 6", "a refusal straight after a refusal"),
        ("rounds.1.messages.2", say("bid", "R-1", charge=100, flex=0), "rule 6", "bids twice"),
        ("rounds.2.messages.5", GONE, "rule 6", "an offer that is never answered"),
        ("rounds.2.messages.4", GONE, "rule 6", "R-2 holds a path that was not"),
        ("rounds.2.messages.0", say("bid", "R-3", charge=100, flex=0), "rule 6", "after a withdrawal"),
        ("rounds.2.messages.3", say("withdrawal", "R-1"), "rule 6", "after an acceptance"),
        ("rounds.2.messages.0", say("withdrawal", "R-1"), "rule 6", "belongs in round 1"),
        ("rounds.2.messages.0", say("accept", "X"), "rule 6", "X, which is not in the scenario"),
        ("rounds.2.messages.0.operator", "south", "rule 6", "belongs to north"),
        ("rounds.2.messages.4.shift", 1, "rule 6", "accepted a shift of 1 min"),
        ("rounds.2.messages.4.shift", 1e308, "rule 6", "accepted a shift of"),
        ("rounds.2.messages.4.extension", 1, "rule 6", "an extension of 1 min"),
        ("rounds.2.messages.4.charge", 111, "rule 6", "for 111"),
        ("rounds.2.number", 1, "rule 6", "listed after"),
        ("rounds.0", GONE, "rule 6", "F never bids"),
        ("scenario.market.rounds", 1, "rule 6", "allows only 1"),
        ("scenario.operators.0.services.0.fixed", False, "rule 6", "belongs in round 1"),
        ("timetable.1.round", 1, "rule 6", "accepted in 2"),
        ("timetable.1", GONE, "rule 6", "does not hold it"),
        ("refused.0.reason", "outbid", "rule 6", 'the reason was "rejected"'),
        ("timetable.0.calls.2.depart", "06:23:00", "fixed", "leaves C at 6:23 instead of 6:22"),
        ("timetable.0.round", 1, "fixed", "not in round 0"),
        ("scenario.operators.0.services.3.fixed", True, "fixed", "but is refused"),
        ("refused.0", GONE, "services", "R-3 is neither"),
        ("refused.0", refused("R-1", "price"), "services", "R-1 is both"),
        ("refused.0", refused("R-3", "rejected"), "services", "more than once"),
        ("refused.0", refused("X", "price"), "services", "not in the scenario"),
        ("timetable.1.service", "X", "services", "not in the scenario"),
        ("timetable.1.service", "F", "services", "more than once"),
        ("timetable.1.operator", "south", "services", "belongs to north"),
        ("indices.requested", 3, "indices", "gives 4"),
        ("indices.granted", {"local": 3}, "indices", "not a number"),
        ("indices.ipu_total", 40.001, "indices", "gives 40"),
        ("indices.ipu_average", GONE, "indices", "missing"),
        ("indices.success.local", 0.6667, "indices", "success.local"),
        ("indices.success", 0.75, "indices", "by kind"),
        ("indices.ejt.local", 1.5, "indices", "gives 1"),
        (f"{R2}.calls.1", {"at": "B", "run": 10}, "rule 1", "asked for A, B, B, C"),
        ("indices.dfr.local", 20, "indices", "gives 30"),
        ("indices.dfr.freight", 0, "indices", "left out"),
    ],
)
def test_one_wrong_entry_is_caught_under_its_rule(result, key, value, rule, words):
    put(result, key, value)
    assert_found(result, rule, words)


def test_waiting_at_a_station_counts_in_ejt_only_where_the_train_was_to_pass(result):
    put(result, f"{R2}.calls.1.dwell", GONE)
    assert_found(result, "indices", "ejt.local is 1, but the timetable gives 2")


def test_breaking_even_is_no_loss_and_a_fixed_train_may_run_at_one(result):
    put(result, "scenario.market.capacity_cost", 4)
    result["indices"] |= {"ipu_total": -40, "ipu_average": -13.333333}
    assert check_result(result) == []


def test_money_may_rise_after_a_loss_refusal(result):
    put(result, "rounds.1.messages.1.reason", "loss")
    assert check_result(result) == []


@pytest.mark.parametrize("points", [[[-2, 50], [0, 0], [4, 16]], [[0, 0], [1, 8]], [[3, 8], [5, 20]], [[2, 8]]])
def test_rebate_points_are_joined_by_lines_and_level_beyond_their_ends(result, points):
    put(result, "scenario.market.shift_rebate", 0)
    put(result, f"{R2}.shift_rebate", points)
    assert check_result(result) == []


def test_a_market_may_price_out_every_train_leaving_nothing_to_average():
    result = as_wished(run("AB", 0, 10), pricing="tariff", tariff={"per_km": 6, "per_minute": 0})
    result |= {
        "timetable": [],
        "refused": [refused("T1", "price")],
        "rounds": [{"number": 1, "messages": [say("bid", "T1", charge=100, flex=0), refuse("T1", "price")]}],
        "indices": {"requested": 1, "granted": 0, "ipu_total": 0, "success": {"local": 0}},
    }
    assert check_result(result) == []


@pytest.mark.parametrize(("index", "value"), [("ipu_average", 0), ("ejt", {}), ("success", {}), ("dfr", {"local": 0})])
def test_an_index_with_nothing_to_average_is_left_out(index, value):
    result = as_wished()
    assert check_result(result) == []
    result["indices"][index] = value
    assert_verdict(result, "indices", "left out")
