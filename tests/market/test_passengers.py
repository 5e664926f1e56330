"""Each cost on a case worked on paper, and the router against plain enumeration. A minute on board costs 1."""

import random

import pytest

import railmarket
from market.demand.assignment import PassengerAssignment
from market.times import format_time
from railmarket.checker import check_result
from tests.markets import corridor, stage, train


def market(*trains, flows, seats=None, demand=None, **rates):
    scenario = corridor(*trains, rounds=1)
    if seats:
        scenario["stock"] = [{"id": "unit", "seats": seats, "length": 200}]
        for row in trains:
            row["stock"] = "unit"
    return scenario | {"demand": {"flows": flows, "rates": {"value_of_time": 60, **rates}, **(demand or {})}}


def flow(route, start, end=None, count=60, **keys):
    ends = {"from": route[0]} | ({"to": route[1]} if route[1:] else {})
    return ends | {"start": start, "count": count, **({"end": end} if end else {}), **keys}


def costs(scenario):
    return railmarket.run(scenario, "fcfs").indices["cost"]


def test_running_cost_is_heads_times_minutes_on_board_with_the_dwell_passed():
    found = costs(market(train("X", "7:00", "ABC", dwell=2), flows=[flow("AC", "7:00"), flow("AB", "7:00", count=5)]))
    assert (found["running"], found["waiting"]) == (60 * 22 + 5 * 10, 0)


def test_waiting_is_half_the_rate_times_each_gap_squared():
    # One a minute, with gaps of 20 and 40 minutes.
    found = costs(market(train("X", "7:20"), train("Y", "8:00"), flows=[flow("AB", "7:00", "8:00")]))
    assert found["waiting"] == 2.5 * (20**2 + 40**2) / 2


def test_default_rates_are_the_papers():
    scenario = market(train("X", "8:00"), flows=[flow("AB", "7:00", count=1)], value_of_time=None)
    assert (costs(scenario)["waiting"], costs(scenario)["running"]) == (14.4, 5.76 / 6)


@pytest.mark.parametrize(("headway", "cost"), [(3, 0), (5, 2.5 * 20 * (5 - 3))])
def test_punctuality_is_lateness_past_the_allowance_for_those_who_were_there_on_time(headway, cost):
    # The freight train carries nobody and puts X back by the headway. Of the 22 who board, 20 came by 7:20.
    trains = train("F", "7:20", kind="freight"), train("X", "7:20", flex=1)
    scenario = market(*trains, flows=[flow("AB", "7:00", "7:22", count=22)])
    scenario["flex_levels"], scenario["network"]["headway"] = [{}, {"later": 9}], headway
    result = railmarket.run(scenario, "fcfs")
    assert result.indices["cost"]["punctuality"] == cost
    # As wished, 20 would wait 10 minutes on average and ride for 10, and the other 2 would be unserved at 300 each.
    assert result.indices["journey_cost_wished"] == 20 * (25 + 10) + 600
    assert result.indices["competition_cost"] == 22 * (2.5 * (9 + headway) + 10) - 1300


def test_unused_seats_are_a_mean_over_the_route_and_crowding_starts_when_they_are_full():
    # A quarter full on AB, and half as many again as there are seats on BC.
    flows = [flow("AC", "7:00", count=25), flow("BC", "7:10", count=125)]
    result = railmarket.run(market(train("X", "7:00", "ABC", dwell=0), flows=flows, seats=100), "fcfs")
    assert result.indices["cost"]["unused_seats"] == 350 * 0.75 / 2
    assert result.indices["cost"]["crowding"] == 150 * 10 * 0.5
    assert [call.get("load") for call in result.timetable[0]["calls"]] == [25, 150, None]
    assert result.timetable[0]["boardings"] == 150


def test_unused_track_is_the_mean_free_share_of_all_blocks():
    # At 1 km a minute, each of AB's 5 blocks is taken for 2 + 0.3 + 0.2 minutes. BC is one block, for a headway of 3.
    scenario = market(train("X", "7:00", "ABC"), flows=[flow("AC", "6:00", "8:00", count=0.1)], seats=100)
    scenario["network"]["sections"][0] |= {"blocks": 5, "sighting": 300, "speed": 60}
    assert costs(scenario)["unused_track"] == pytest.approx(350 * (1 - (5 * 2.5 + 3) / (12 * 120)))


def test_those_who_come_after_the_last_train_are_unserved_at_a_price():
    indices = railmarket.run(
        market(train("X", "7:45"), flows=[flow("AB", "7:00", "8:00")], unserved=20), "fcfs"
    ).indices
    assert (indices["passengers"], indices["unserved_passengers"], indices["cost"]["unserved"]) == (60, 15, 300)


def test_change_costs_its_penalty_and_the_wait_beyond_the_least_transfer():
    # The 7:12 cannot be caught from an arrival at 7:10. The 7:20 means 7 minutes' wait, and arrives 10 late.
    trains = train("X", "7:00"), train("missed", "7:12", "BC"), train("Y", "7:20", "BC")
    found = costs(market(*trains, flows=[flow("AC", "7:20", count=1, timing="arrival")]))
    assert [found[part] for part in ("running", "transfers", "waiting", "schedule_delay")] == [20, 10, 17.5, 10]


def test_wished_arrivals_are_shared_where_being_early_and_being_late_cost_the_same():
    # Arrivals at 7:00 and 7:30. At 7:20, 20 minutes early costs as much as 10 late.
    flows = [flow("AB", "7:00", "7:30", count=30, timing="arrival")]
    result = railmarket.run(market(train("X", "6:50"), train("Y", "7:20"), flows=flows), "fcfs")
    assert [row["boardings"] for row in result.timetable] == [20, 10]
    assert result.indices["cost"]["schedule_delay"] == 20 * 5 + 10 * 5


def test_wished_departures_are_shared_likewise_and_nobody_waits():
    # At 7:20, leaving 20 minutes early costs as much as 10 late. Those who wish to leave after 7:30 go early too.
    flows = [flow("AB", "7:00", "7:40", count=40, timing="departure")]
    result = railmarket.run(market(train("X", "7:00"), train("Y", "7:30"), flows=flows), "fcfs")
    assert [row["boardings"] for row in result.timetable] == [20, 20]
    assert [result.indices["cost"][part] for part in ("schedule_delay", "waiting")] == [20 * 5 + 10 * 5 + 10 * 2.5, 0]


def test_plain_arrivals_take_the_next_train_their_way_to_its_end_and_goods_only_freight_trains():
    trains = train("F", "7:00", "BC", kind="freight"), train("up", "7:05", "BA"), train("down", "7:10", "BC")
    flows = [
        flow("B", "7:00", count=1),
        flow("B", "7:00", count=2, direction="down"),
        flow("B", "6:00", count=4, type="goods"),
    ]
    result = railmarket.run(market(*trains, flows=flows), "fcfs")
    assert {row["service"]: row["boardings"] for row in result.timetable} == {"F": 4, "up": 1, "down": 2}


def test_costs_are_told_by_type_and_period_at_their_own_rates():
    flows = [flow("AB", "9:30", "10:30", type="business", profile="rising"), flow("AB", "9:00", count=10)]
    values = {"commuter": 6, "business": {"peak": 120, "off_peak": 60}}
    scenario = market(train("X", "10:30"), flows=flows, demand={"profiles": {"rising": [1, 2]}}, value_of_time=values)
    rows = railmarket.run(scenario, "fcfs").to_dict()["costs"]
    assert [(row["type"], row["period"], row["passengers"], row["running"]) for row in rows] == [
        ("commuter", "peak", 10, 10),
        ("business", "peak", 20, 400),
        ("business", "off_peak", 40, 400),
    ]


def test_marginal_cost_is_the_change_in_social_cost_that_a_train_makes():
    # Without X its 30 would each wait 30 minutes more. Y's 30 would be unserved, not wait 15 and ride 10.
    trains = train("X", "7:30"), train("Y", "8:00")
    result = railmarket.run(market(*trains, flows=[flow("AB", "7:00", "8:00")], unused_track=0), "fcfs")
    assert [row["marginal_cost"] for row in result.timetable] == [-30 * 30 * 2.5, -30 * (300 - 37.5 - 10)]


@pytest.mark.parametrize(("key", "boardings"), [("pickup", 1 + 4), ("drop_off", 2 + 4)])
def test_nobody_boards_or_alights_where_a_call_forbids_it(key, boardings):
    service = train("X", "7:00", "ABC", dwell=2)
    service["calls"][1][key] = False
    flows = [flow("AB", "7:00", count=1), flow("BC", "7:00", count=2), flow("AC", "7:00", count=4)]
    result = railmarket.run(market(service, flows=flows), "fcfs")
    assert (result.timetable[0]["boardings"], result.indices["unserved_passengers"]) == (boardings, 7 - boardings)


def journeys(services, rates, at, to, ready=None):
    """Every way from one station to another, as (departure, arrival, seconds of cost)."""
    for service in services:
        for on, off in ((i, j) for i in service.stops for j in service.stops if i < j):
            leaves, arrives = service.times[2 * on + 1], service.times[2 * off]
            if on in service.no_pickup or off in service.no_drop_off:
                continue
            if service.route.stations[on] == at and (ready is None or leaves >= ready):
                cost = arrives - leaves + (0 if ready is None else rates.transfer + rates.waiting * (leaves - ready))
                if (there := service.route.stations[off]) == to:
                    yield leaves, arrives, cost
                for _, last, rest in journeys(services, rates, there, to, arrives + rates.least_transfer):
                    yield leaves, last, cost + rest


@pytest.mark.parametrize("timings", [("arrival", "turn-up"), ("departure", "departure", "arrival", "turn-up")])
@pytest.mark.parametrize("barred", [0, 0.25])
@pytest.mark.parametrize("seed", range(40))
def test_router_finds_everyones_cheapest_itinerary_by_enumeration(seed, barred, timings):
    rng = random.Random(seed)
    routes = ["ABC", "CBA", "AB", "BC", "CB", "BA"]
    trains = [
        train(
            f"T{n}",
            format_time(3600 + 60 * rng.randrange(50)),
            rng.choice(routes),
            rng.randint(1, 14),
            rng.choice([None, 0, 2]),
        )
        for n in range(9)
    ]
    flows = [
        flow(
            "".join(rng.sample("ABC", 2)),
            format_time(3300 + 60 * rng.randrange(70)),
            count=n + 1,
            timing=rng.choice(timings),
        )
        for n in range(12)
    ]
    weights = {"transfer": rng.choice([2, 10]), "least_transfer": rng.choice([0, 3]), "waiting": rng.choice([0.5, 2.5])}
    for call in (call for row in trains for call in row["calls"] if barred):
        call |= {key: False for key in ("pickup", "drop_off") if rng.random() < barred}
    timetable, bids = stage(market(*trains, flows=flows, late=rng.choice([0, 1, 3]), **weights))
    demand, services = timetable.demand, [bid.service for bid in bids]
    rates, expected = demand.rates, []
    for each in demand.flows:
        ways = list(journeys(services, rates, each.origin, each.destination))
        if each.timing == "arrival":
            seconds = [
                cost + max(rates.early * (each.start - end), rates.late * (end - each.start)) for _, end, cost in ways
            ]
        elif each.timing == "departure":
            lates = [(start - each.start, cost) for start, _, cost in ways]
            seconds = [cost + max(-rates.early * late, rates.late * late) for late, cost in lates]
        else:
            seconds = [cost + rates.waiting * (start - each.start) for start, _, cost in ways if start >= each.start]
        expected.append(min(seconds) / 60 if seconds else 300)
    passengers = PassengerAssignment(demand, services)
    ledger, total = (
        passengers.ledger(),
        sum(each.people * cost for each, cost in zip(demand.flows, expected, strict=True)),
    )
    itineraries = passengers.itineraries(ledger)
    assert [itinerary.cost for itinerary in itineraries] == pytest.approx(expected)
    for itinerary in (each for each in itineraries if each.legs):
        assert (itinerary.legs[0].origin, itinerary.legs[-1].destination) == (
            itinerary.flow.origin,
            itinerary.flow.destination,
        )
    passengers.loads(ledger)
    assert (passengers.journey_cost(passengers.ledger()), ledger.totals[:5].sum()) == pytest.approx((total, total))
    assert ledger.boardings.sum() == pytest.approx(sum(each.people * len(each.legs) for each in itineraries))


@pytest.mark.parametrize("index", ["social_cost", "journey_cost_wished", "passengers"])
def test_checker_finds_a_cost_that_does_not_add_up_or_is_missing(index):
    result = railmarket.run(market(train("X", "7:45"), flows=[flow("AB", "7:00", "8:00")]), "fcfs").to_dict()
    result["indices"][index] += 1
    assert "but its parts come to" in check_result(result)[0]
    del result["indices"][index]
    assert f"{index} is missing" in check_result(result)[0]


def test_refusing_a_train_never_saves_its_passengers_anything():
    """120 come over six hours. The ride costs 10 of the 300 minutes of being unserved, so 116 of waiting count."""
    scenario = corridor(train("a", "7:00"), train("b", "13:00", charge=1), capacity_cost=1, rounds=1)
    scenario["demand"] = {"flows": [{"from": "A", "to": "B", "start": "7:00", "end": "13:00", "count": 120}]}
    indices = railmarket.run(scenario, "fcfs").indices
    minutes = 120 * (116 * (10 + 300) / 2 + (360 - 116) * 300) / 360
    assert indices["journey_cost_wished"] == pytest.approx(minutes * 5.76 / 60)
    assert indices["competition_cost"] == pytest.approx((120 * 300 - minutes) * 5.76 / 60)


@pytest.mark.parametrize("timing", ["turn-up", "arrival", "departure"])
def test_marginal_costs_from_windows_of_time_are_those_of_routing_everybody_again(timing, monkeypatch):
    routes = ["ABC", "AB", "BC", "CBA"]
    starts = (f"{n * 17 // 60}:{n * 17 % 60:02}" for n in range(1, 160))
    services = [train(f"t{n}", start, routes[n % 4], dwell=1, stock="unit") for n, start in enumerate(starts)]
    period = {"start": "0:00", "end": "44:00", "rate": 60, "timing": timing}
    flows = [{"from": a, "to": b, **period} for a, b in ("AB", "AC", "BC", "CA")]
    scenario = corridor(*services) | {"stock": [{"id": "unit", "seats": 80}], "demand": {"flows": flows}}
    whole = [row["marginal_cost"] for row in railmarket.run(scenario, "fcfs").timetable]
    monkeypatch.setattr("market.demand.assignment._MAX_WHOLE_WORK", 0)
    assert [row["marginal_cost"] for row in railmarket.run(scenario, "fcfs").timetable] == pytest.approx(
        whole, abs=1e-4
    )
