"""The checker against results worked on paper, each then broken in one way."""

import time
from copy import deepcopy
from itertools import pairwise

import pytest

from scenarios.checker import check_result


def hms(minutes):
    seconds = round(abs(minutes) * 60)
    return f"{'-' if minutes < 0 else ''}{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def say(kind, service, **fields):
    return {"type": kind, "service": service, "operator": "north", **fields}


def refuse(service, reason):
    return say("refusal", service, reason=reason, detail="", blocked_by=[])


def refused(service, reason):
    return {"service": service, "operator": "north", "reason": reason, "detail": "", "blocked_by": []}


def win(service, bid, flex, charge, shift=0, extension=0):
    offer = say("offer", service, charge=charge, shift=shift, extension=extension)
    return [say("bid", service, charge=bid, flex=flex), offer, say("accept", service)]


def service(name, start, calls, charge=100, **fields):
    limits = {"charge": charge, "value": charge, "flex": 0, "max_flex": 0}
    return {"id": name, "kind": "local", "start": hms(start), "submitted": 1, "calls": calls} | limits | fields


def path(name, calls, charge=100, flex=0, number=1):
    rows = [{"at": at, "arrive": hms(arrive), "depart": hms(depart), "line": 0} for at, arrive, depart in calls]
    del rows[-1]["line"]
    return {"service": name, "operator": "north", "flex": flex, "charge": charge, "round": number, "calls": rows}


def scenario(services, stations="ABC", tracks=2, platforms=None, closures=(), clearance=1, **market):
    terms = {"step": 1, "pricing": "bid", "rounds": 3, "capacity_cost": 0, "shift_rebate": 0, "extension_rebate": 0}
    return {
        "network": {
            "headway": 3,
            "clearance": clearance,
            "stations": [{"id": at} | ({"platforms": platforms} if at == "B" and platforms else {}) for at in stations],
            "sections": [{"from": a, "to": b, "km": 20, "tracks": tracks} for a, b in pairwise(stations)],
            "closures": list(closures),
        },
        "stock": [{"id": "heavy", "wear": 1.5}],
        "flex_levels": [
            {"earlier": 0, "later": 0, "extension": 0, "discount": 0},
            {"earlier": 2, "later": 2, "extension": 3, "discount": 0.5},
        ],
        "market": terms | market,
        "operators": [{"id": "north", "services": services}],
    }


def as_wished(*trains, **network):
    """A result in which T1, T2, ... each get their wish. A train is a list of (station, arrival, departure)."""
    services, paths, count = [], [], len(trains)
    for number, calls in enumerate(trains, 1):
        rows = [{"at": at, "dwell": depart - arrive} for at, arrive, depart in calls]
        for row, before, call in zip(rows[1:], calls, calls[1:], strict=False):
            row["run"] = call[1] - before[2]
        services.append(service(f"T{number}", calls[0][1], rows))
        paths.append(path(f"T{number}", calls))
    means = {"ipu_average": 100, "success": {"local": 1}, "ejt": {"local": 0}} if trains else {}
    return {
        "scenario": scenario(services, **network),
        "timetable": paths,
        "refused": [],
        "rounds": [{"number": 1, "messages": [m for row in services for m in win(row["id"], 100, 0, 100)]}],
        "indices": {"requested": count, "granted": count, "ipu_total": 100 * count} | means,
    }


def run(route, depart, arrive):
    return [(route[0], depart, depart), (route[1], arrive, arrive)]


def stay(route, arrive, depart):
    return [(route[0], arrive - 10, arrive - 10), ("B", arrive, depart), (route[2], depart + 10, depart + 10)]


@pytest.fixture
def result():
    """Fixed F, and a series of three of which R-3 is refused.

    Each wishes for 2 × (10 + 3) = 26 capacity-minutes over 40 km, at 1 a km and 2 a minute.
    F pays 0.1 × 40 + 52 = 56 for capacity that costs 3 × 26 = 78: a utility of -22.
    R-1 wears 1.5 and pays 60 + 52 = 112, once it has raised its bid: a utility of 34.
    R-2 wears 2.5, with half off its minutes: 100 + 26 = 126, less 4 × 2 for shift and 2 × 3 for extension, is 112.
    It runs 2 minutes longer and dwells 1 longer, so it costs 3 × 28 = 84: a utility of 28, and 2 minutes of ejt.
    The series arrives 22, 24 and 25 minutes apart at A, B and C, in a cycle of 60 whose gaps should be 20.
    Each stop deviates by 20, so dfr is 60 / 2.
    """
    calls = [{"at": "A", "dwell": 1}, {"at": "B", "run": 10, "dwell": 1}, {"at": "C", "run": 10}]
    member = {"series": {"id": "R", "every": 20}, "max_flex": 1, "value": 150}
    services = [
        service("F", 360, deepcopy(calls), kind="freight", fixed=True),
        service("R-1", 420, deepcopy(calls), stock="heavy", **member),
        service("R-2", 440, deepcopy(calls), 130, stock="heavier", **member),
        service("R-3", 460, deepcopy(calls), **member),
    ]
    tariff = {"per_km": {"local": 1, "freight": 0.1}, "per_minute": 2}
    drawn = scenario(services, pricing="tariff", tariff=tariff, capacity_cost=3, shift_rebate=4, extension_rebate=2)
    drawn["stock"].append({"id": "heavier", "wear": 2.5})
    first = [
        *(say("bid", "R-1", charge=100, flex=0), refuse("R-1", "price")),
        *(say("bid", "R-2", charge=130, flex=0), refuse("R-2", "conflict")),
        *(say("bid", "R-3", charge=100, flex=0), say("offer", "R-3", charge=92, shift=0, extension=0)),
        *(say("reject", "R-3"), say("withdrawal", "R-3")),
    ]
    return {
        "scenario": drawn,
        "timetable": [
            path("F", [("A", 360, 361), ("B", 371, 372), ("C", 382, 382)], 56, number=0),
            path("R-1", [("A", 420, 421), ("B", 431, 432), ("C", 442, 442)], 112, number=2),
            path("R-2", [("A", 442, 443), ("B", 455, 457), ("C", 467, 467)], 112, flex=1, number=2),
        ],
        "refused": [refused("R-3", "rejected")],
        "rounds": [
            {"number": 0, "messages": win("F", 100, 0, 56)},
            {"number": 1, "messages": first},
            {"number": 2, "messages": win("R-1", 112, 0, 112) + win("R-2", 130, 1, 112, shift=2, extension=3)},
        ],
        "indices": {
            "requested": 4,
            "granted": 3,
            "success": {"freight": 1, "local": 0.666667},
            "ipu_total": 40,
            "ipu_average": 13.333333,
            "ejt": {"freight": 0, "local": 1},
            "dfr": {"local": 30},
        },
    }


GONE = object()


def put(result, key, value):
    *steps, last = [int(step) if step.isdigit() else step for step in key.split(".")]
    for step in steps:
        result = result[step]
    if value is GONE:
        del result[last]
    elif isinstance(result, list):
        result.insert(last, value)
    else:
        result[last] = value


def assert_found(result, rule, words):
    faults = check_result(result)
    assert any(fault.startswith(rule) and words in fault for fault in faults), faults


def assert_verdict(result, rule, words):
    """No fault where `words` is None, and otherwise just that one."""
    assert len(faults := check_result(result)) == (words is not None), faults
    if words is not None:
        assert_found(result, rule, words)


def test_a_result_worked_on_paper_passes_and_is_left_as_it_was(result):
    before = deepcopy(result)
    assert check_result(result) == []
    assert result == before


def test_unknown_keys_and_indices_are_ignored(result):
    result["indices"]["gini"] = result["timetable"][0]["colour"] = 0.5
    assert check_result(result) == []


R2 = "scenario.operators.0.services.2"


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


SECOND = 1 / 60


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
