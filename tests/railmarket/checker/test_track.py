"""Lines, platforms and closures, at and just past their limits."""

import time

import pytest

from railmarket.checker import check_result
from tests.railmarket.checker.paper import (
    SECOND,
    as_wished,
    assert_verdict,
    hms,
    put,
    run,
    stay,
)


@pytest.mark.parametrize(
    ("tracks", "other", "words"),
    [
        (2, run("AB", 63, 73), None),
        (2, run("AB", 63 - SECOND, 73), "T1 and T2 leave A for B on line 0 at 1:00 and 1:02:59"),
        (2, run("AB", 63, 73 - SECOND), "T1 and T2 reach B"),
        (2, run("AB", 63, 67), "T2 overtakes T1"),
        (2, run("BA", 60, 70), None),
        (1, run("AB", 63, 73), None),
        (1, run("BA", 73, 83), None),
        (1, run("BA", 73 - SECOND, 83), "T2 enters the single track from B to A"),
        (1, run("BA", 47, 57), None),
        (1, run("BA", 48, 58), "T1 enters the single track from A to B"),
    ],
)
def test_trains_exactly_a_headway_apart_pass_and_closer_ones_do_not(tracks, other, words):
    assert_verdict(as_wished(run("AB", 60, 70), other, tracks=tracks), "rule 2", words)


def test_a_slow_train_conflicts_with_every_train_that_passes_it():
    result = as_wished(run("AB", 0, 60), run("AB", 10, 20), run("AB", 30, 40), run("BA", 50, 55), tracks=1)
    assert ["T1" in fault for fault in check_result(result)] == [True] * 3


def test_four_tracks_let_two_trains_run_abreast():
    result = as_wished(run("AB", 60, 70), run("AB", 60, 70), tracks=4)
    assert_verdict(result, "rule 2", "leave A")
    put(result, "timetable.1.calls.0.line", 1)
    assert check_result(result) == []


@pytest.mark.parametrize(
    ("platforms", "other", "words"),
    [
        (1, stay("ABC", 66, 70), None),
        (1, stay("ABC", 66 - SECOND, 70), "T1, T2 are at B at 1:05:59"),
        (1, stay("CBA", 62, 62), "the pool has 1 platform"),
        (2, stay("CBA", 62, 62), None),
        ({"down": 1, "up": 1}, stay("CBA", 62, 62), None),
        ({"down": 1, "up": 2}, stay("ABC", 64, 70), "the down pool"),
        ({"down": 1, "up": 1}, run("BA", 62, 72), None),
        ({"down": 1, "up": 1}, run("BC", 61, 71), "the down pool"),
    ],
)
def test_a_train_holds_a_platform_of_its_pool_until_the_clearance_is_over(platforms, other, words):
    assert_verdict(as_wished(stay("ABC", 60, 65), other, platforms=platforms), "rule 3", words)


def test_without_clearance_a_passing_train_holds_no_platform():
    result = as_wished(stay("ABC", 60, 65), stay("CBA", 62, 62), platforms=1, clearance=0)
    for entry in result["timetable"]:
        entry["calls"][1]["platform"] = "1"
    assert check_result(result) == []


@pytest.mark.parametrize(
    ("platforms", "down", "up", "words"),
    [
        (2, "2", "1", None),
        (2, "1", "1", "which T1 holds until 1:06"),
        (2, "1", "3", "not in the pool"),
        (2, "0", "1", "not in the pool"),
        (2, "1a", "2", "not in the pool"),
        ({"down": 2, "up": 1}, "2", "3", None),
        ({"down": 2, "up": 1}, "1", "2", "not in the up pool"),
        ({"down": 2, "up": 1}, "3", "3", "not in the down pool"),
        (None, "7", "99", None),
        (None, "7", "7", "T1 holds"),
    ],
)
def test_a_numbered_platform_is_in_its_pool_and_holds_one_train(platforms, down, up, words):
    result = as_wished(stay("ABC", 60, 65), stay("CBA", 62, 63), platforms=platforms)
    put(result, "timetable.0.calls.1.platform", down)
    put(result, "timetable.1.calls.1.platform", up)
    assert_verdict(result, "rule 3", words)


def closed(start, end, **what):
    return {"from": hms(start), "to": hms(end), **what}


@pytest.mark.parametrize(
    ("closures", "words"),
    [
        ([closed(0, 60, section="AB"), closed(70, 80, section="AB")], None),
        ([closed(0, 61, section="AB")], "closed from 0:00 to 1:01"),
        ([closed(69, 80, section="BA")], "T1 runs from A at 1:00 to B at 1:10"),
        ([closed(0, 90, section="AB"), closed(10, 20, section="AB")], "closed from 0:00 to 1:30"),
        ([closed(0, 90, section="BA", direction="down")], "T1"),
        ([closed(0, 90, section="BA", direction="up")], None),
        ([closed(0, 90, section="AB", line=0)], "T1"),
        ([closed(0, 90, section="AB", line=1)], None),
        ([closed(0, 90, section="BC"), closed(0, 90, section="YZ")], None),
    ],
)
def test_a_run_may_touch_a_closure_of_its_line_but_not_overlap_it(closures, words):
    assert_verdict(as_wished(run("AB", 60, 70), tracks=4, closures=closures), "closures", words)


@pytest.mark.parametrize(
    ("platforms", "periods", "direction", "words"),
    [
        (1, [(0, 60), (66, 70)], None, None),
        (1, [(0, 61)], None, "T1 is at B at 1:00"),
        (1, [(65, 70)], None, "T1 is at B at 1:05"),
        (1, [(0, 50), (10, 40)], None, None),
        (2, [(0, 62), (62, 70)], None, None),
        (2, [(0, 63), (62, 70)], None, "with 2 closed"),
        ({"down": 1, "up": 1}, [(0, 90)], "up", None),
        ({"down": 1, "up": 1}, [(0, 90)], "down", "the down pool"),
    ],
)
def test_closed_platforms_shrink_the_pool_while_they_are_closed(platforms, periods, direction, words):
    what = {"station": "B", "platforms": 1} | ({"direction": direction} if direction else {})
    closures = [closed(*period, **what) for period in periods]
    assert_verdict(as_wished(stay("ABC", 60, 65), platforms=platforms, closures=closures), "closures", words)


@pytest.mark.parametrize("gap", [5, 0])
def test_ten_thousand_trains_and_closures_take_seconds_even_when_all_conflict(gap):
    count = 10_000
    closures = [
        closed(5 * i + 3, 5 * i + 4, **what) for i in range(count) for what in ({"section": "AB"}, {"station": "B"})
    ]
    result = as_wished(*(run("AB", gap * i, gap * i + 1) for i in range(count)), platforms=1, closures=closures)
    began = time.process_time()
    assert bool(check_result(result)) == (gap == 0)
    assert time.process_time() - began < 5
