"""Occupancy by compression, against sums on paper. The headway is 3 minutes and the clearance is 1."""

import pytest

import railmarket
from market.operations.compression import occupancy
from tests.markets import corridor, layout_market, random_market, train


def stretches(scenario):
    outcome = railmarket.run(scenario, "fcfs")._run.outcome
    return occupancy(outcome.instance.network, outcome.paths)


def minutes(*trains, network=(), **keys):
    """The occupied minutes, by stretch and hour."""
    scenario = corridor(*(each | {"fixed": True} for each in trains), **keys)
    scenario["network"] |= dict(network)
    return {("".join(each.stations), each.hour): round(60 * each.share, 6) for each in stretches(scenario)}


def test_a_fast_train_gains_on_a_slow_one_over_the_whole_stretch():
    # The fast train gains 10 minutes on each section, so the slow one needs 3 + 20. The last train needs 3.
    assert minutes(train("S", "7:00", "ABC", 20), train("F", "7:30", "ABC", 10)) == {("ABC", 7): 26}
    assert minutes(train("F", "7:00", "ABC", 10), train("S", "7:30", "ABC", 20)) == {("ABC", 7): 6}


def test_the_buffer_is_not_occupancy():
    trains = train("S", "7:00", "ABC", 20, dwell=4), train("F", "7:40", "ABC", 10)
    assert minutes(*trains, buffer=2, platforms=1) == minutes(*trains, platforms=1) == {("ABC", 7): 27 + 3}


def test_directions_are_apart_on_double_track_and_together_on_single_track():
    trains = train("D", "7:00", "ABC", 10), train("U", "7:30", "CBA", 10)
    assert minutes(*trains) == {("ABC", 7): 3, ("CBA", 7): 3}
    assert minutes(*trains, tracks=1) == {("ABC", 7): (20 + 3) + 3}


def test_trains_that_cross_divide_single_track():
    trains = train("D", "7:00", "ABC", 10, dwell=3), train("U", "7:00", "CBA", 10, dwell=3)
    assert minutes(*trains, tracks=1) == {("AB", 7): 13 + 3, ("BC", 7): 13 + 3}


def test_an_overtaking_divides_the_stretch_only_in_its_own_hours():
    peak = train("S", "7:00", "ABC", 15, dwell=10), train("F", "7:10", "ABC", 10)
    midday = train("S2", "12:00", "ABC", 15), train("F2", "12:30", "ABC", 10)
    # From A the slow train leads, and needs 3 + 5. From B the fast one leads.
    assert minutes(*peak, *midday) == {("AB", 7): 8 + 3, ("BC", 7): 3 + 3, ("ABC", 12): 13 + 3}


def test_a_train_that_ends_on_the_way_divides_the_stretch():
    assert minutes(train("S", "7:00", "ABC", 20), train("F", "7:30", "AB", 10)) == {("AB", 7): 16, ("BC", 7): 3}


def test_time_that_straddles_an_hour_is_split_and_the_train_is_counted_once():
    scenario = corridor(train("S", "7:50", "ABC", 20), train("F", "8:30", "ABC", 10))
    assert [(each.hour, each.trains, round(60 * each.share)) for each in stretches(scenario)] == [
        (7, 1, 10),
        (8, 1, 16),
    ]


def test_an_hour_with_no_room_left_is_full():
    # Slow and fast trains alternate every 23 + 3 minutes, as closely as they can.
    slow = train("S", "6:00", "ABC", 20, repeat={"count": 8, "every": 26})
    fast = train("F", "6:23", "ABC", 10, repeat={"count": 8, "every": 26})
    assert [minutes(slow, fast)["ABC", hour] for hour in (6, 7, 8)] == [60, 60, 60]


def test_a_stop_at_the_only_platform_holds_up_the_next_train():
    trains = train("T", "7:00", "ABC", 10, dwell=5), train("U", "7:30", "ABC", 10, dwell=5)
    assert minutes(*trains, platforms=1) == {("ABC", 7): 2 * (5 + 1)}
    assert minutes(*trains, platforms=2) == {("ABC", 7): 2 * 3}


def test_parallel_lines_are_averaged_and_overtaking_between_them_divides_nothing():
    slow, fast = train("S", "7:00", "ABC", 20), train("F", "7:05", "ABC", 10)
    for call in fast["calls"][:2]:
        call["lines"] = [1]
    for call in slow["calls"][:2]:
        call["lines"] = [0]
    assert minutes(slow, fast, tracks=4) == {("ABC", 7): (3 + 3) / 2}
    fast["calls"][1]["lines"] = [0]  # it changes lines at B, ahead of the slow train
    assert minutes(slow, fast, tracks=4) == {("AB", 7): 3, ("BC", 7): 3}


def railway(*sections):
    stations = [{"id": name} for name in sorted({name for ends, _ in sections for name in ends})]
    return {"stations": stations, "sections": [{"from": a, "to": b, "km": 10, "tracks": n} for (a, b), n in sections]}


def test_a_change_of_tracks_ends_a_stretch_and_the_way_a_section_is_written_does_not():
    network = railway(("AB", 2), ("CB", 2), ("CD", 1))
    assert minutes(train("T", "7:00", "ABCD", 10), network=network) == {("ABC", 7): 3, ("CD", 7): 3}


def test_a_junction_ends_a_stretch_if_its_branch_is_used():
    network, main = railway(("AB", 2), ("BC", 2), ("BD", 2)), train("T", "7:00", "ABC", 10)
    assert minutes(main, network=network) == {("ABC", 7): 3}
    found = minutes(main, train("U", "7:30", "ABD", 10), network=network)
    assert found == {("AB", 7): 6, ("BC", 7): 3, ("BD", 7): 3}


def test_a_ring_has_stretches():
    trains = train("T", "7:00", "ABC", 10), train("U", "7:30", "CAB", 10)
    found = minutes(*trains, network=railway(("AB", 2), ("BC", 2), ("CA", 2)))
    assert found == {("AB", 7): 6, ("BC", 7): 3, ("CA", 7): 3}


@pytest.mark.parametrize("market", [random_market, layout_market])
def test_no_timetable_needs_more_than_the_whole_hour(market):
    shares = [each.share for seed in range(10) for each in stretches(market(seed, trains=60, span=150))]
    assert 0 < min(shares) < 0.5 < max(shares) <= 1
