"""Delays spread as worked out on paper, and as in a plain simulation."""

import math
from itertools import pairwise

import numpy as np
import pytest

import railmarket
from market.operations.delay_propagation import DelayPropagation
from market.operations.event_graph import plan_platforms
from market.times import format_time
from railmarket.api.result import run_of
from railmarket.checker.layouts import check_layouts
from railmarket.checker.records import NetworkRecord, read_services, read_trains
from railmarket.checker.track import check_lines, check_platforms
from tests.delays_by_hand import PlainRailway
from tests.markets import corridor, layout_market, random_market, rich_market, seeds, train

OFTEN = {"start": {"probability": 0.5, "mean": 6}, "run": {"per_hour": 3}, "stop": {"probability": 0.4}}
NEVER = {"start": {"probability": 0}, "run": {"per_hour": 0}, "stop": {"probability": 0}}
MARKETS = {
    "plain": lambda seed: random_market(seed, trains=30, span=60),
    "layouts": lambda seed: layout_market(seed, trains=24, span=60),
    "turnarounds": lambda seed: rich_market(seed, bundles=12, span=50),
}


def late(scenario, supplement=0, policy="fcfs", **held):
    result = railmarket.run(scenario, policy)
    assert not result.refused
    found = railmarket.robustness(result, delay=held, settings={"operations.supplement": supplement})
    return {row["service"]: row["delay"] for row in found.services}


def with_network(scenario, **keys):
    return scenario | {"network": scenario["network"] | keys}


def propagation(result, seed=0, held=None):
    outcome = run_of(result).outcome
    return DelayPropagation(outcome, outcome.instance.operations, seed, held)


def by_event(found, values):
    spans = zip(found.graph.paths, pairwise(found.graph.first), strict=True)
    return {(path.service.id, e - first): values[e] for path, (first, end) in spans for e in range(first, end)}


# On paper. The headway is 3 minutes.


def test_a_late_train_makes_up_the_supplement_of_its_runs_but_none_of_its_dwell():
    alone = corridor(train("P", "7:00", "ABC", dwell=5))
    assert late(alone, 0.1, P=7) == {"P": 5}
    assert late(alone, 0.1, P=1) == {"P": 0}


def test_a_granted_extension_can_be_made_up_too():
    # Q may not start later, so it takes 13 minutes in place of 5, and ends a headway behind P.
    trains = train("P", "7:00", run=15), train("Q", "7:05", run=5, flex=1)
    assert late(corridor(*trains, levels=[{}, {"extension": 10}]), Q=11) == {"P": 0, "Q": 3}


def test_a_follower_keeps_its_headway_at_the_entry_of_a_section():
    # P leaves at 7:10, so the slower Q leaves at 7:13 and not 7:05.
    assert late(corridor(train("P", "7:00"), train("Q", "7:05", run=20)), P=10) == {"P": 10, "Q": 8}


def test_a_follower_keeps_its_headway_at_the_exit_of_a_section():
    # P arrives at 7:24, so the faster Q arrives at 7:27 and not 7:25.
    assert late(corridor(train("P", "7:00", run=20), train("Q", "7:15")), P=4) == {"P": 4, "Q": 2}


def test_trains_on_other_lines_do_not_wait():
    assert late(corridor(train("P", "7:00"), train("Q", "7:01"), tracks=4), P=30) == {"P": 30, "Q": 0}


@pytest.mark.parametrize(("tracks", "expected"), [(1, 4), (2, 0)])
def test_on_single_track_a_train_waits_until_the_opposing_one_is_off(tracks, expected):
    # P comes off at 7:16, and Q may enter at 7:19.
    assert late(corridor(train("P", "7:00"), train("Q", "7:15", "BA"), tracks=tracks), P=6)["Q"] == expected


@pytest.mark.parametrize(("platforms", "expected"), [(1, 4), (2, 0), ({"down": 1, "up": 1}, 0), (None, 0)])
def test_a_train_waits_for_its_planned_platform_and_the_clearance(platforms, expected):
    # P leaves B at 7:17, so Q may come at 7:19. With two platforms each has its own.
    trains = train("P", "7:00", "ABC", dwell=2), train("Q", "7:05", "CBA", dwell=2)
    assert late(with_network(corridor(*trains, platforms=platforms), clearance=2), P=5)["Q"] == expected


def test_the_two_directions_of_a_double_track_do_not_queue_for_one_of_two_platforms():
    down = [train(f"D{n}", f"7:{10 * n:02}", "ABC", dwell=1) for n in range(4)]
    up = [train(f"U{n}", f"7:{10 * n + 5:02}", "CBA", dwell=1) for n in range(4)]
    delays = late(corridor(*down, *up, platforms=2), D0=25)
    assert delays["D1"] > 0
    assert [delays[each["id"]] for each in up] == [0] * 4


def test_a_train_waits_for_its_stock_to_turn_round():
    back = train("Q", "7:20", "BA", turnaround={"after": "P", "least": 6})
    scenario = corridor() | {"operators": [{"id": "all", "services": [train("P", "7:00"), back]}]}
    assert late(scenario, P=9) == {"P": 9, "Q": 5}


def test_the_buffer_is_used_up_on_the_day():
    # The plan needs 3 + 2 minutes between them, and the day only 3.
    assert late(corridor(train("P", "7:00"), train("Q", "7:05"), buffer=2), P=3) == {"P": 3, "Q": 1}


def test_a_train_that_is_planned_ahead_of_a_closure_still_passes():
    closure = {"section": ["A", "B"], "from": "7:10", "to": "8:00"}
    assert late(corridor(train("P", "7:00"), train("Q", "8:00"), closures=[closure]), P=5) == {"P": 5, "Q": 0}


def hub(platforms, *services, **keys):
    """A station with a layout, and trains of one call that come from the north or the south."""
    station = {"id": "H", "ends": {"up": ["North", "South"]}, "platforms": platforms, **keys}
    return {
        "network": {"headway": 3, "clearance": 1, "stations": [station], "sections": []},
        "stock": [{"id": "short", "length": 90}],
        "operators": [{"id": "all", "services": list(services)}],
    }


def visit(name, start, dwell, platform, **ways):
    calls = [{"at": "H", "dwell": dwell, "platforms": [platform]}]
    return {"id": name, "stock": "short", "start": start, "charge": 10, "calls": calls, **ways}


@pytest.mark.parametrize(("lines", "expected"), [(("South", "North"), 4), (("North", "South"), 0)])
def test_a_train_waits_for_a_route_that_crosses_its_own(lines, expected):
    # P leaves platform 1 at 7:11, and Q may come into 2 four minutes later, at 7:15 and not 7:11.
    trains = visit("P", "7:00", 5, "1", leaves=lines[0]), visit("Q", "7:11", 5, "2", enters=lines[1])
    bays = [{"id": number, "bay": "up"} for number in "12"]
    scenario = hub(bays, *trains, headways=[{"events": "departure-arrival", "minutes": 4}])
    assert late(scenario, P=6) == {"P": 6, "Q": expected}


@pytest.mark.parametrize(("part", "ways", "expected"), [("a", {}, 2), ("b", {}, 0), ("b", {"enters": "North"}, 2)])
def test_a_train_waits_for_a_part_that_it_holds_or_passes_through(part, ways, expected):
    # P leaves the outer part at 7:11, which is clear at 7:12.
    bay = {"id": "1", "bay": "up", "parts": [{"id": name, "length": 100} for name in "ab"]}
    assert late(hub([bay], visit("P", "7:00", 5, "a"), visit("Q", "7:10", 5, part, **ways)), P=6)["Q"] == expected


@pytest.mark.parametrize("order", [1, -1])
def test_a_delay_passes_along_events_that_are_planned_for_the_same_moment(order):
    # At 7:10 P arrives, its stock leaves as Q, Q's run takes no time, and its stock leaves as R.
    second = train("Q", "7:10", "BC", run=0, turnaround={"after": "P", "least": 0})
    third = train("R", "7:10", "CB", turnaround={"after": "Q", "least": 0})
    scenario = corridor()
    scenario["operators"] = [{"id": "all", "services": [train("P", "7:00"), second, third][::order]}]
    assert late(scenario, P=4) == {"P": 4, "Q": 4, "R": 4}


@pytest.mark.parametrize("held", "PQ")
def test_two_events_that_wait_for_each_other_happen_together(held):
    # At 7:10 P comes into B's one platform as Q leaves it, but Q may not leave before P has come.
    leaving = train("Q", "7:05", "BC", turnaround={"after": "P", "least": 0})
    arriving = train("P", "7:00")
    leaving["calls"][0]["dwell"] = arriving["calls"][1]["dwell"] = 5
    scenario = with_network(corridor(platforms=1), clearance=0)
    scenario["operators"] = [{"id": "all", "services": [arriving, leaving]}]
    assert late(scenario, **{held: 4}) == {"P": 4, "Q": 4}


def test_a_repaired_timetable_is_the_plan():
    # The repair moves Q from 7:01 to 7:03, which is no delay on the day.
    scenario = corridor(train("P", "7:00"), train("Q", "7:01"))
    assert late(scenario, policy="m0", P=0) == {"P": 0, "Q": 0}
    assert late(scenario, policy="m0", P=2) == {"P": 2, "Q": 2}


# Primary delays


def test_random_delays_have_the_mean_and_the_tail_of_their_distribution():
    block = NEVER | {"start": {"probability": 0.4, "mean": 5}, "supplement": 0, "days": 50_000}
    indices = railmarket.run(corridor(train("P", "7:00")) | {"operations": block}, "fcfs").indices
    assert indices["mean_delay"] == pytest.approx(0.4 * 5, rel=0.03)
    assert indices["on_time"] == pytest.approx(1 - 0.4 / math.e, abs=0.005)
    assert indices["knock_on"] == 0


@pytest.mark.parametrize(("dwell", "per_hour", "expected"), [(None, 1.5, 2), (1, 1.5, 3), (None, 12, 16)])
def test_delays_on_runs_follow_the_running_time_and_those_at_stops_need_a_stop(dwell, per_hour, expected):
    own = {"run": {"per_hour": per_hour, "mean": 4}, "stop": {"probability": 0.5, "mean": 2}}
    block = NEVER | {"kinds": {"regional": own}, "supplement": 0, "days": 50_000}
    trains = train("P", "7:00", "ABC", dwell=dwell), train("F", "5:00", "ABC", dwell=1, kind="freight")
    found = railmarket.robustness(railmarket.run(corridor(*trains) | {"operations": block}, "fcfs"))
    assert [row["delay"] for row in found.services] == [pytest.approx(expected, rel=0.03), 0]


def test_a_train_meets_the_same_primary_delays_whatever_else_runs():
    def primary(*trains, seed=0, day=3, **block):
        always = {"start": {"probability": 1}, "run": {"per_hour": 9}, "stop": {"probability": 1}}
        found = propagation(railmarket.run(corridor(*trains) | {"operations": always | block}, "fcfs"), seed)
        return [delay for (name, _), delay in by_event(found, found.day(day).primary).items() if name == "P"]

    own = train("P", "7:00", "ABC", dwell=1, flex=2)
    alone = primary(own)
    assert len(set(alone) - {0}) == 4
    assert primary(train("O", "7:00"), own, supplement=0.3, days=7) == alone  # which also moves it
    assert alone not in (primary(own, seed=1), primary(own, day=4))


# Random markets


def random_result(market, seed, **block):
    scenario = MARKETS[market](seed) | {"operations": OFTEN | {"days": 20} | block}
    return railmarket.run(scenario, "fcfs", settings={"market.buffer": 1} if seed % 3 == 2 else {})


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("seed", seeds(8, 80))
def test_every_event_is_as_in_a_plain_simulation(market, seed):
    result = random_result(market, seed, supplement=0.1)
    found, railway = propagation(result), PlainRailway(result)
    (days,) = found.all_days()
    for number in range(4):
        day = found.day(number)
        primary = by_event(found, day.primary)
        for delays, is_alone in ((day.delay, False), (day.alone, True)):
            assert by_event(found, found.graph.planned + delays) == pytest.approx(railway.run(primary, 0.1, is_alone))
        assert (days.delay[number] == day.delay[found.graph.last]).all()
        had_primary = np.add.reduceat(day.primary, found.graph.first[:-1]) > 0
        assert had_primary[days.cause[number][days.knock_on[number] > 0]].all()


def test_the_random_markets_need_every_rule():
    rules = set().union(*(PlainRailway(random_result(market, seed)).rules for market in MARKETS for seed in range(8)))
    assert rules == {"headway", "single track", "pool", "part", "passage", "crossing", "turnaround"}


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("seed", seeds(4, 40))
def test_the_checker_finds_no_conflict_on_a_disturbed_day(market, seed):
    scenario = MARKETS[market](seed) | {"operations": {"supplement": 0}}
    result = railmarket.run(with_network(scenario, closures=[], clearance=1), "fcfs")
    found = propagation(result, held={row["service"]: 200 * (i % 4) for i, row in enumerate(result.timetable)})
    times, record = by_event(found, found.graph.planned + found.day(0).delay), result.to_dict()
    platforms = plan_platforms(run_of(result).outcome.instance.network, found.graph.paths)
    unlimited = {row["id"] for row in record["scenario"]["network"]["stations"] if "platforms" not in row}
    for number, row in enumerate(record["timetable"], 1):
        for i, call in enumerate(row["calls"]):
            if call["at"] in unlimited:  # a late train takes any free platform there
                call["platform"] = str(number)
            call["platform"] = str(platforms.get((row["service"], call["at"]), call["platform"]))
            call["arrive"], call["depart"] = (format_time(round(times[row["service"], 2 * i + way])) for way in (0, 1))
    network = NetworkRecord(record["scenario"]["network"])
    trains, faults = read_trains(record["timetable"], read_services(record["scenario"], network), network)
    faults += [*check_lines(trains, network), *check_platforms(trains, network)]
    assert [*faults, *check_layouts(trains, network, record["scenario"]["stock"])] == []


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("seed", seeds(3, 20))
def test_no_primary_delay_gives_no_delay_and_more_supplement_never_gives_more(market, seed):
    assert not propagation(random_result(market, seed, **NEVER, supplement=0)).day(0).delay.any()
    delays = [next(propagation(random_result(market, seed, supplement=s)).all_days()).delay for s in (0, 0.05, 0.3, 1)]
    for less, more in pairwise(delays):
        assert (more <= less).all()
        assert more.sum() < less.sum()
