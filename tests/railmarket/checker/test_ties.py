"""Packages, turnarounds, alternatives and even spacing."""

from copy import deepcopy

import pytest

from railmarket.checker import check_result
from tests.railmarket.checker.paper import (
    SECOND,
    as_wished,
    assert_found,
    assert_verdict,
    hms,
    put,
    refuse,
    refused,
    run,
    say,
)


def wishes(result):
    return result["scenario"]["operators"][0]["services"]


def lose(result, name, reason, **keys):
    """Adds a service that wishes for T1's way, and is refused in round 1."""
    wishes(result).append(wishes(result)[0] | {"id": name} | keys)
    result["rounds"][0]["messages"] += [say("bid", name, charge=100, flex=0), refuse(name, reason)]
    result["refused"].append(refused(name, reason))


@pytest.fixture
def round_trip():
    """T1 is granted in place of OUT, and reaches B at 1:10. T2 leaves there at 1:20. Two requests, both granted."""
    result = as_wished([("A", 60, 60), ("B", 70, 72)], [("B", 75, 80), ("A", 90, 90)])
    lose(result, "OUT", "alternative", package="P")
    wishes(result)[0] |= {"alternative_to": "OUT", "package": "P"}
    wishes(result)[1] |= {"turnaround": {"after": "OUT", "least": 10}, "package": "P"}
    return result


def test_an_alternative_makes_its_package_whole_and_counts_as_no_request(round_trip):
    assert check_result(round_trip) == []
    round_trip["indices"]["requested"] = 3
    assert_verdict(round_trip, "indices", "gives 2")


def test_a_turnaround_runs_from_the_arrival_of_whichever_is_granted_to_the_departure(round_trip):
    wishes(round_trip)[1]["turnaround"]["least"] += SECOND
    assert_verdict(round_trip, "turnarounds", "T2 leaves B at 1:20, but T1 arrives at 1:10")


def test_a_package_may_be_refused_whole_but_not_in_part(round_trip):
    lose(round_trip, "X", "package", package="Q")
    del wishes(round_trip)[-1]["alternative_to"]
    round_trip["indices"] |= {"requested": 3, "success": {"local": 2 / 3}}
    assert check_result(round_trip) == []
    wishes(round_trip)[-1]["package"] = "P"
    assert_verdict(round_trip, "packages", "P is split, with a path for T1, T2 and none for X")
    del wishes(round_trip)[-1]["package"]
    assert_verdict(round_trip, "rule 6", '"package", but is in none')


def test_two_services_of_one_request_are_not_both_granted():
    result = as_wished(run("AB", 60, 70), run("AB", 80, 90))
    wishes(result)[1]["alternative_to"] = "T1"
    result["indices"]["requested"] = 1
    assert_verdict(result, "alternatives", "T1, T2 are granted")


def test_the_reason_alternative_needs_an_offer_to_its_own_request_in_that_round(round_trip):
    later = deepcopy(round_trip)
    put(later, "rounds.0.messages.7.reason", "conflict")
    messages = [say("bid", "OUT", charge=100, flex=0), refuse("OUT", "alternative")]
    later["rounds"].append({"number": 2, "messages": messages})
    assert_verdict(later, "rule 6", "no other service of its request has an offer in round 2")
    del wishes(round_trip)[0]["alternative_to"]
    assert_found(round_trip, "rule 6", "has an offer in round 1")


@pytest.mark.parametrize("reason", ["package", "alternative", "quota"])
def test_money_does_not_rise_after_a_refusal_that_is_not_about_it(result, reason):
    put(result, "rounds.1.messages.1.reason", reason)
    assert_verdict(result, "rule 6", f'though the reason was "{reason}"')


def test_the_cycle_of_dfr_is_as_long_as_the_requests_and_not_their_alternatives(result):
    wishes(result).append(wishes(result)[3] | {"id": "X", "alternative_to": "R-3"})
    result["rounds"][1]["messages"] += [say("bid", "X", charge=100, flex=0), refuse("X", "alternative")]
    result["refused"].append(refused("X", "alternative"))
    assert check_result(result) == []


@pytest.mark.parametrize(
    ("tolerance", "words"), [(5, None), (5 - SECOND, "R-1 leaves B at 7:12 and R-2 leaves B at 7:37"), (1, "reaches A")]
)
def test_spacing_binds_arrivals_and_departures_at_every_stop(result, tolerance, words):
    """R-2 is 2 minutes late at A, 4 into B, and 5 from there on."""
    wishes(result)[1]["series"]["tolerance"] = tolerance
    assert_verdict(result, "spacing", words)


def spacing_faults(*trains, fixed=(), unheard=None):
    """Of a series every 20 minutes with a tolerance of 2, in which a member may wish for `unheard` in vain."""
    result = as_wished(*trains)
    if unheard is not None:
        lose(result, "X", "alternative", start=hms(unheard), alternative_to="T1")
    for row in wishes(result):
        row |= {"series": {"id": "S", "every": 20, "tolerance": 2}, "fixed": row["id"] in fixed}
    return [fault for fault in check_result(result) if fault.startswith("spacing")]


@pytest.mark.parametrize(
    ("starts", "fixed", "broken"),
    [
        ((60, 82, 141), (), False),
        ((60, 82, 99), (), True),
        ((60, 84), ("T1",), True),
        ((60, 84), ("T2",), True),
        ((60, 84), ("T1", "T2"), False),
        ((60, 84, 102), ("T1", "T2"), False),
        ((60, 84, 101), ("T1", "T2"), True),
    ],
)
def test_any_two_members_keep_in_step_unless_both_are_fixed(starts, fixed, broken):
    assert bool(spacing_faults(*(run("AB", start, start + 10) for start in starts), fixed=fixed)) == broken


def test_places_count_from_the_earliest_wish_and_halves_round_up():
    """From 0:50 the two have places 1 and 2. From a second later they have 0 and 2, a whole interval out of step."""
    trains = run("AB", 60, 70), run("AB", 81, 91)
    assert not spacing_faults(*trains, unheard=50)
    assert "19 min out of step" in spacing_faults(*trains, unheard=50 + SECOND)[0]


def test_a_station_that_members_pass_is_not_spaced():
    result = as_wished([("A", 60, 60), ("B", 70, 70), ("C", 90, 90)], [("A", 80, 80), ("B", 99, 99), ("C", 110, 110)])
    result["indices"]["dfr"] = {"local": 0}
    for row in wishes(result):
        row["series"] = {"id": "S", "every": 20, "tolerance": 0}
        del row["calls"][1]["dwell"]
    assert check_result(result) == []
