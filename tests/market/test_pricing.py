"""Prices and indices, against sums worked on paper."""

import pytest

import railmarket
from tests.markets import corridor, train


def test_tariff_charge_and_utility_of_a_moved_train():
    # List: 4 x 1.5 wear x 20 km + 2 x 26 capacity-minutes x 0.75 = 159. It leaves 3 late, for a rebate of 15.
    levels = [{}, {"later": 3, "discount": 0.25}]
    tariff = {"pricing": "tariff", "tariff": {"per_km": {"regional": 4}, "per_minute": 2}}
    moved = train("Q", "7:00", "ABC", flex=1, charge=159, stock="heavy")
    scenario = corridor(train("P", "7:00", charge=70), moved, levels=levels, shift_rebate=5, capacity_cost=1, **tariff)
    result = railmarket.run(scenario | {"stock": [{"id": "heavy", "speed": 100, "wear": 1.5}]}, "fcfs")
    assert [path["charge"] for path in result.timetable] == [66, 144]
    assert (result.indices["ipu_total"], result.indices["ipu_average"]) == (53 + 118, 85.5)


def test_shift_rebate_follows_its_points():
    # Three minutes early would cost 30; three late costs 3/4 of 8.
    moved = train("Q", "7:00", flex=2, shift_rebate=[[-2, 30], [0, 0], [4, 8]])
    result = railmarket.run(corridor(train("P", "7:00"), moved, extension_rebate=50), "fcfs")
    assert (result.timetable[1]["calls"][0]["arrive"], result.timetable[1]["charge"]) == ("07:03:00", 94)


@pytest.mark.parametrize(("dwell", "ejt"), [(0, 0), (None, 4)])
def test_ejt_counts_waiting_where_a_train_passes_but_not_where_it_stops(dwell, ejt):
    closure = {"section": ["B", "C"], "from": "7:00", "to": "7:14"}
    held = train("P", "7:00", "ABC", dwell=dwell, flex=1)
    scenario = corridor(held, closures=[closure], levels=[{}, {"extension": 5}], capacity_cost=1)
    assert railmarket.run(scenario, "fcfs").indices["ejt"] == {"regional": ejt}


def test_dfr_of_a_series_with_one_train_missing():
    # Arrivals at 0 and 20 in a cycle of 60 leave gaps of 20 and 40: 20 at each of two stops, over two trains.
    series = train("R", "7:00", repeat={"count": 3, "every": 20})
    result = railmarket.run(corridor(train("X", "7:40", kind="freight"), series), "fcfs")
    assert result.indices["dfr"] == {"regional": 20}
    assert result.indices["success"] == {"freight": 1, "regional": pytest.approx(2 / 3, abs=1e-6)}


def test_index_with_nothing_to_average_is_left_out():
    assert railmarket.run(corridor(), "fcfs").indices == dict.fromkeys(
        ("requested", "granted", "ipu_total", "revenue", "welfare"), 0
    )
