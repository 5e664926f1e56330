"""Berths, passage, throats and what services ask of them, at and just past their limits.

B has platform 1, platform 2 in three parts of 100 m, and bay 3, which is open at the up end.
Across the up throat lie "from A", "to A" and Goods, and across the down throat "to C" and "from C".
"""

import random

import pytest

from railmarket.checker import check_result
from tests.railmarket.checker.paper import GONE, SECOND, as_wished, assert_found, assert_verdict, hms, put, run, stay

B = "scenario.network.stations.1"
T1, T2 = (f"scenario.operators.0.services.{number}" for number in range(2))
UP, DOWN = ["from A", "to A", "Goods"], ["to C", "from C"]


def at_b(*trains, **changes):
    """A train is its calls, its platform at B, and any further keys of its service."""
    platforms = [
        {"id": "1", "parts": [{"id": "1"}], "lines": UP + DOWN, "facilities": ["electric"]},
        {"id": "2", "parts": [{"id": f"2{x}", "length": 100} for x in "abc"], "lines": UP + DOWN, "facilities": []},
        {"id": "3", "parts": [{"id": "3", "length": 120}], "lines": UP, "facilities": [], "bay": "up"},
    ]
    result = as_wished(*(calls for calls, _, _ in trains), platforms=platforms, **changes)
    put(result, f"{B}.ends", {"up": UP, "down": DOWN})
    result["scenario"]["stock"] += [{"id": length, "length": int(length), "wear": 1} for length in ("200", "201")]
    services = result["scenario"]["operators"][0]["services"]
    for (_, platform, keys), row, service in zip(trains, result["timetable"], services, strict=True):
        next(call for call in row["calls"] if call["at"] == "B")["platform"] = platform
        service |= keys
    kinds = {service["kind"] for service in services}
    result["indices"] |= {"success": dict.fromkeys(kinds, 1), "ejt": dict.fromkeys(kinds, 0)}
    return result


def local(platform, arrive, depart, **keys):
    """A service of one call."""
    return [("B", arrive, depart)], platform, keys


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (local("2a", 60, 70), None),
        (local("2b", 71, 80), None),
        (local("2b", 71 - SECOND, 80), "T2 takes platform 2b at B at 1:10:59, which T1 holds until 1:11"),
        (local("2c", 65, 66), "T2 takes platform 2c at B at 1:05, which T1 holds"),
        (local("2c", 50, 59), None),
        (local("2c", 50, 59 + SECOND), "T1 takes platform 2c at B at 1:00, which T2 holds"),
    ],
)
def test_a_train_holds_the_parts_that_its_length_needs_until_they_clear(other, words):
    assert_verdict(at_b(local("2b", 60, 70, stock="200"), other), "berths", words)


@pytest.mark.parametrize(
    ("train", "words"),
    [
        (local("2a", 60, 70, stock="201"), None),
        (local("1", 60, 70, stock="201"), None),
        (local("2b", 60, 70, stock="201"), "no room for its 201 m"),
        (local("1", 60, 70, needs=["electric"]), None),
        (local("3", 60, 70, needs=["electric"]), "lacks electric"),
        (local("3", 60, 70, enters="Goods", leaves="to A"), None),
        (local("3", 60, 70, enters="from C"), 'does not connect to the line "from C"'),
        ((stay("ABC", 60, 70), "3", {}), 'does not connect to the line "to C"'),
        (local("2", 60, 70), 'takes "2", which is no undivided platform or part'),
    ],
)
def test_a_platform_must_be_long_enough_equipped_and_connected(train, words):
    assert_verdict(at_b(train), "berths", words)


def test_the_needs_of_the_stock_count_too():
    result = at_b(local("2a", 60, 70, stock="200"))
    put(result, "scenario.stock.1.needs", ["electric"])
    assert_verdict(result, "berths", "lacks electric")


def test_a_call_at_a_layout_must_name_its_platform():
    result = at_b(local("1", 60, 70))
    put(result, "timetable.0.calls.0.platform", GONE)
    assert_verdict(result, "berths", "T1 has no platform at B")


@pytest.mark.parametrize(("held", "words"), [(["2"], None), (["1", "2a"], None), (["2b"], "is held to 2b")])
def test_a_train_is_among_platforms_by_its_main_platform_or_its_first_part(held, words):
    result = at_b(local("2a", 60, 70, stock="200"))
    put(result, f"{T1}.calls.0.platforms", held)
    assert_verdict(result, "berths", words)


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (local("2c", 65, 90, enters="from C"), None),
        (local("2c", 65, 90, enters="from A"), "T2 passes through platform 2b at B at 1:05, which T1 holds"),
        (local("2c", 60, 90, enters="from A"), "T2 passes through platform 2b at B at 1:00"),
        (local("2c", 60 - SECOND, 71, enters="from A", leaves="to A"), None),
        (local("2c", 50, 71 - SECOND, leaves="to A"), "T2 passes through platform 2b at B at 1:10:59"),
        (local("2a", 62, 68, enters="from A", leaves="to A"), None),
        (local("2a", 62, 68, leaves="to C"), "T2 passes through platform 2b at B at 1:08"),
    ],
)
def test_a_train_reaches_and_leaves_its_part_only_through_empty_ones(other, words):
    assert_verdict(at_b(local("2b", 60, 70), other), "passage", words)


@pytest.mark.parametrize(
    ("closed", "start", "end", "words"),
    [
        ("2", 50, 60, None),
        ("2", 71, 80, None),
        ("2c", 50, 80, None),
        ("2a", 61, 80, None),
        ("2a", 60, 61, "T1 passes through platform 2a at B at 1:00, closed from 1:00 to 1:01"),
        ("2b", 50, 60 + SECOND, "T1 takes platform 2b at B at 1:00, closed"),
        ("2", 71 - SECOND, 80, "T1 holds platform 2b at B until 1:11, closed"),
    ],
)
def test_a_closed_part_counts_as_held(closed, start, end, words):
    closure = {"station": "B", "platform": closed, "from": hms(start), "to": hms(end)}
    assert_verdict(at_b(local("2b", 60, 70, enters="from A"), closures=[closure]), "closures", words)


def crossing(gap):
    """A train leaves platform 1 for Goods, and `gap` minutes later another crosses its route from A into the bay."""
    return at_b(local("1", 50, 60, leaves="Goods", kind="freight"), local("3", 60 + gap, 80, enters="from A"))


def test_routes_in_opposite_orders_cross_and_need_a_headway():
    assert check_result(crossing(3)) == []
    assert check_result(crossing(3 - SECOND)) == [
        'throats: at the up end of B, T1 leaves platform 1 by "Goods" at 1:00 and T2 reaches platform 3 by "from A" '
        "at 1:02:59, on conflicting routes and less than the headway of 3 min apart."
    ]


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (local("1", 60, 80, enters="from A"), None),
        (local("3", 60, 80, enters="Goods"), None),
        (local("1", 60, 80, enters="from C"), None),
        (local("2c", 62, 80, enters="from C"), None),
        (local("2a", 62, 80, enters="from A"), "T2 reaches platform 2"),
        (local("1", 50, 62, leaves="to A"), "T2 leaves platform 1"),
        (local("1", 58, 80, enters="Goods"), "T2 reaches platform 1"),
    ],
)
def test_routes_conflict_only_at_one_end_by_line_platform_or_order(other, words):
    assert_verdict(at_b(local("2a", 50, 60, leaves="to A"), other), "throats", words)


GOODS, BAY = {"lines": ["Goods"]}, {"lines": ["from A"], "platforms": ["3"]}


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ([(GOODS, BAY, False)], None),
        ([(BAY, GOODS, False)], None),
        ([(GOODS, {"platforms": ["2"]}, False)], "conflicting"),
        ([({}, {}, False), (GOODS, BAY, True)], "conflicting"),
        ([(GOODS, BAY, True), ({}, {}, False)], None),
    ],
)
def test_the_last_matching_crossing_wins_in_either_order(rules, words):
    result = crossing(1)
    put(result, f"{B}.crossings", [{"routes": [a, b], "cross": cross} for a, b, cross in rules])
    assert_verdict(result, "throats", words)


def test_no_crossing_lets_two_trains_share_a_line():
    result = at_b(local("1", 50, 60, leaves="Goods"), local("3", 61, 80, enters="Goods"))
    put(result, f"{B}.crossings", [{"routes": [{}, {}], "cross": False}])
    assert_verdict(result, "throats", "conflicting")


@pytest.mark.parametrize(
    ("gap", "network", "station", "words"),
    [
        (4, [{"first": "freight", "second": "local", "events": "departure-arrival", "minutes": 5}], [], "of 5 min"),
        (4, [{"first": "local", "minutes": 5}, {"second": "freight", "minutes": 5}], [], None),
        (4, [{"events": "arrival-departure", "minutes": 5}], [], None),
        (-4, [{"events": "arrival-departure", "minutes": 5}], [], "of 5 min"),
        (1, [{"first": "freight", "minutes": 5}], [{"minutes": 1}], None),
        (SECOND, [], [{"minutes": 0}], None),
        (0, [], [{"minutes": 0}], "at one instant"),
    ],
)
def test_the_headway_is_the_last_rule_for_the_two_kinds_and_events(gap, network, station, words):
    result = crossing(gap)
    put(result, "scenario.network.headways", network)
    put(result, f"{B}.headways", station)
    assert_verdict(result, "throats", words)


def test_a_train_that_turns_round_does_not_conflict_with_itself_nor_hide_another():
    turning = local("3", 60, 61, enters="Goods", leaves="Goods")
    assert check_result(at_b(turning)) == []
    result = at_b(local("3", 55, 56, enters="Goods"), turning)
    put(result, f"{B}.headways", [{"events": "arrival-departure", "minutes": 7}])
    assert_verdict(result, "throats", 'T1 reaches platform 3 by "Goods" at 0:55 and T2 leaves')


def on_four_tracks(other, line):
    result = as_wished(run("AB", 60, 70), other, tracks=4)
    put(result, "timetable.1.calls.0.line", line)
    return result


@pytest.mark.parametrize(
    ("kind", "other", "words"),
    [
        ("local", run("AB", 70, 80), None),
        ("local", run("AB", 70 - SECOND, 80), "T1 and T2 leave A for B"),
        ("local", run("AB", 70, 80 - SECOND), "T1 and T2 reach B from A"),
        ("local", run("BA", 60, 70), None),
        ("intercity", run("AB", 60, 70), None),
    ],
)
def test_a_marketing_headway_binds_one_kind_one_way_on_all_lines(kind, other, words):
    result = on_four_tracks(other, 1)
    put(result, "scenario.network.sections.0.marketing_headways", {kind: 10})
    assert_verdict(result, "marketing", words)


@pytest.mark.parametrize(("line", "words"), [(1, None), (0, "on line 0, but is held to line 1")])
def test_a_train_keeps_to_the_lines_that_it_is_held_to(line, words):
    result = on_four_tracks(run("AB", 90, 100), line)
    put(result, f"{T2}.calls.0.lines", [1])
    assert_verdict(result, "rule 2", words)


@pytest.mark.parametrize(
    ("prefer", "words"),
    [
        ({"platforms": ["2"], "lines": [0]}, None),
        ({"platforms": ["2b"]}, None),
        ({"platforms": ["2a"], "lines": [0]}, "less rebates of 5 is 95"),
        ({"platforms": ["1"], "lines": [1]}, "less rebates of 10 is 90"),
    ],
)
def test_each_missed_preference_earns_a_rebate(prefer, words):
    result = at_b((stay("ABC", 60, 61), "2b", {}))
    put(result, f"{T1}.calls.1.prefer", prefer | {"rebate": 5})
    assert_verdict(result, "rule 4", words)


def test_one_call_is_too_few_at_a_pooled_station():
    assert_found(as_wished([("B", 60, 61)]), "rule 1", "fewer than two calls")


def test_any_platform_line_or_time_gives_faults_and_no_exception():
    rng = random.Random(1)
    values = {"platform": ["", "2", "2c", "9"], "line": [-1, 7, 10**30], "arrive": ["0:00"], "depart": ["99999:00"]}
    for _ in range(200):
        result = at_b((stay("ABC", 60, 61), "2b", {}), local("3", 60, 70, enters="Goods", leaves="Goods"))
        for row in result["timetable"]:
            for call in row["calls"]:
                call |= {key: rng.choice(values[key]) for key in rng.sample(list(values), 2)}
        assert check_result(result)
