import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from market.economics.bids import Path
from tests.brute_force import free_paths
from tests.markets import corridor, random_market, seeds, stage, train


def minutes(path):
    return [offset / 60 for offset in path.offsets]


def last_path(scenario):
    """The best path for the last service, once the others have theirs."""
    timetable, bids = stage(scenario)
    for bid in bids[:-1]:
        timetable.add(timetable.best_path(bid))
    return timetable.best_path(bids[-1])


@pytest.mark.parametrize("markets", [200, pytest.param(400, marks=pytest.mark.slow)])
def test_pathfinder_matches_brute_force_on_small_markets(markets):
    @settings(max_examples=markets, derandomize=True, deadline=None, database=None)
    @given(st.integers(0, 2**32))
    def check(seed):
        assert_pathfinder_matches_brute_force(seed)

    check()


def assert_pathfinder_matches_brute_force(seed):
    timetable, bids = stage(random_market(seed, trains=8))
    terms = timetable.terms

    def merit(path):
        return round(terms.utility(path), 7), -sum(map(abs, path.offsets))

    for bid in bids:
        every = list(free_paths(timetable.network, terms, bid, timetable))
        path = timetable.best_path(bid)
        if path is None:
            assert not every
        else:
            assert path in every
            assert merit(path) == max(map(merit, every))
            timetable.add(path)


def test_stopping_train_waits_in_the_loop_for_the_express_to_overtake():
    # The express passes B at 7:13, so the stopping train, there from 7:10, leaves at 7:16 and not at 7:11.
    express, stopping = train("X", "7:08", "ABC", run=5), train("S", "7:00", "ABC", dwell=1, flex=2)
    path = last_path(corridor(express, stopping, platforms=2, shift_rebate=9, extension_rebate=1))
    assert minutes(path) == [0, 0, 0, 5, 5, 5]


def test_no_train_is_overtaken_at_a_station_with_one_platform():
    # It must reach C three minutes before the express, at 7:15, which is six early; its flex allows five.
    express, stopping = train("X", "7:08", "ABC", run=5), train("S", "7:00", "ABC", dwell=1, flex=2)
    assert last_path(corridor(express, stopping, platforms=1)).offsets[1] == 11 * 60


def test_opposing_train_enters_single_track_a_headway_after_the_other_has_arrived():
    path = last_path(corridor(train("D", "7:00"), train("U", "7:09", "BA", flex=2), tracks=1, extension_rebate=1))
    assert minutes(path) == [4, 4, 4, 4]


def test_two_trains_run_side_by_side_on_four_tracks():
    path = last_path(corridor(train("P", "7:00"), train("Q", "7:00"), tracks=4))
    assert (minutes(path), path.lines) == ([0, 0, 0, 0], (1,))


def test_no_path_starts_before_midnight():
    assert last_path(corridor(train("P", "0:02"), train("Q", "0:00", flex=1))) is None


def test_later_start_is_found_where_the_cheapest_would_be_extended_too_far():
    # Leaving at 7:12 is 12 late, and at most 10 of that may be extension, which is free.
    closure = {"section": ["A", "B"], "from": "6:00", "to": "7:12"}
    path = last_path(corridor(train("P", "7:00", flex=2), closures=[closure], shift_rebate=5))
    assert minutes(path) == [2, 12, 12, 12]


@pytest.mark.parametrize("seed", seeds(quick=10, total=20))
def test_removing_every_path_leaves_the_tracks_as_they_began(seed):
    timetable, bids = stage(random_market(seed))
    free = timetable.tracks.free.copy()
    alone = [timetable.best_path(bid) for bid in bids]
    paths = timetable.fit(bids)
    for path in paths:
        timetable.add(path)
    for path in paths:
        timetable.remove(path.service.id)
    assert np.array_equal(timetable.tracks.free, free)
    assert [timetable.best_path(bid) for bid in bids] == alone


def test_path_outside_its_flex_never_reaches_the_arrays():
    timetable, (bid,) = stage(corridor(train("P", "7:00")))
    with pytest.raises(RuntimeError, match="rule 1"):
        timetable.add(Path(bid, (10**8,) * 4, (0,)))
