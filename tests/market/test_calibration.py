"""Fitting passengers' choice to totals."""

import math

import pytest

from market.calibration import Targets, fit_choice, totals_of
from market.demand.choice.fare_market import FareMarket
from market.errors import InputError
from scenarios.scenario import draw_instance, load_scenario

CALLS = [{"at": "A"}, {"at": "B", "dwell": 2}, {"at": "C"}]


def line(sensitivity=0.03, outside=-2.0, seats=0, fare=60, **operator):
    """Four trains over three stations, for two types of passenger. One flow has its own outside utility."""
    wishes = {"timing": "departure", "start": "7:00", "end": "11:00"}
    service = {"id": "T", "stock": "unit", "start": "7:30", "repeat": {"count": 4, "every": 60}, "calls": CALLS}
    return {
        "network": {
            "headway": 3,
            "stations": [{"id": name, "platforms": 2} for name in "ABC"],
            "sections": [{"from": "A", "to": "B", "km": 100}, {"from": "B", "to": "C", "km": 200}],
        },
        "stock": [{"id": "unit", "speed": 200, "seats": seats}],
        "demand": {
            "flows": [
                {"from": "A", "to": "C", "type": "business", "count": 2000, **wishes},
                {"from": "A", "to": "C", "type": "leisure", "count": 3000, **wishes},
                {"from": "B", "to": "C", "type": "leisure", "count": 1000, "outside": outside + 1, **wishes},
            ],
            "rates": {"value_of_time": 15},
            "choice": {
                "price_sensitivity": {"business": sensitivity, "leisure": 1.5 * sensitivity},
                "outside": outside,
            },
        },
        "operators": [
            {"id": "a", **operator, "services": [service | {"charge": 1, "fare": fare, "cost": {"per_passenger": 20}}]}
        ],
    }


def solved(document):
    instance = draw_instance(load_scenario(document), 0)
    market = FareMarket(instance.demand, instance.services, instance.sales)
    return instance, market.wished_times(), totals_of(market.equilibrium(market.wished_times()))


def fit(document, *totals):
    return fit_choice(*solved(document)[:2], Targets(*totals))


@pytest.mark.parametrize("seats", [0, 700])
def test_known_parameters_are_recovered_from_their_totals(seats):
    totals = solved(line(0.03, -2, seats, fares="profit", public_weight=0.6))[2]
    found = fit(line(0.002, 3, seats, fares="profit"), *totals)
    choice = found.instance.demand.choice
    assert choice.price_sensitivity == pytest.approx({"business": 0.03, "leisure": 0.045}, rel=1e-3)
    assert choice.outside["business"] == pytest.approx(-2, abs=0.01)
    assert found.instance.demand.flows[-1].outside == pytest.approx(-1, abs=0.01)
    assert found.instance.sales["T-1"].public_weight == pytest.approx(0.6, abs=1e-3)
    assert bool(found.notes) == bool(seats)  # some trains are full


def test_fixed_fares_are_recovered_by_one_factor():
    found = fit(line(0.5, 0, 800, fare=5), *solved(line(0.03, -3, 800, fare=60))[2])
    assert found.instance.sales["T-2"].fare == pytest.approx(60, rel=1e-4)
    assert found.instance.demand.choice.price_sensitivity["business"] == pytest.approx(0.03, rel=1e-3)


def test_note_says_that_full_trains_hide_the_demand():
    totals = solved(line(seats=300, fares="profit", public_weight=0.6))[2]
    assert "Every train is full" in fit(line(seats=300, fares="profit"), *totals).notes[0]


def test_without_a_mean_fare_the_public_weight_stays_and_either_sign_will_do():
    passengers, _, elasticity = solved(line(0.03, -2, fares="profit", public_weight=0.6))[2]
    found = fit(line(0.01, 0, fares="profit", public_weight=0.6), passengers, None, -elasticity)
    assert found.instance.sales["T-1"].public_weight == 0.6
    assert found.instance.demand.choice.price_sensitivity["business"] == pytest.approx(0.03, rel=1e-3)


def one_train(**operator):
    """1,000 people wish to leave when the only train does, and their time is worth nothing."""
    document = line(**operator)
    document["demand"] |= {
        "flows": [{"from": "A", "to": "C", "type": "business", "timing": "departure", "start": "7:30", "count": 1000}],
        "rates": {"value_of_time": 0},
    }
    del document["operators"][0]["services"][0]["repeat"]
    return document


def test_one_train_has_the_closed_form_of_a_ramsey_monopoly():
    """E = α p (1 - R), ln(R / (1 - R)) = -α p - outside, and (p - c) / p = (1 - θ) / E."""
    found = fit(one_train(fares="profit"), 250, 80, -0.9)
    sensitivity = 0.9 / 80 / 0.75
    assert found.instance.demand.choice.price_sensitivity["business"] == pytest.approx(sensitivity, rel=1e-4)
    assert found.instance.demand.choice.outside["business"] == pytest.approx(math.log(3) - 80 * sensitivity, abs=1e-4)
    assert found.adjustment.public_weight == pytest.approx(1 - 0.9 * 60 / 80, abs=1e-4)


@pytest.mark.parametrize(
    ("operator", "totals", "message"),
    [
        ({}, (1200, 80, -1), "the flows have only 1,000 people"),
        ({"seats": 200}, (250, 80, -1), "seats for only 200 people"),
        ({"fares": "profit"}, (250, 80, -2), r"set that fare only at -1.33"),
        ({"fares": "profit"}, (250, 15, -0.7), r"from 20.00, with a public weight of 1, upwards"),
        ({"fares": "profit"}, (250, None, -0.7), "about -1.00 or stronger"),
        ({"fare": 0}, (250, 80, -1), "all fares are 0"),
        ({}, (0, 80, -1), "must be above 0"),
        ({}, (250, math.nan, -1), "must be above 0"),
        ({}, (250, 80, 0), "the elasticity must be"),
    ],
)
def test_totals_that_cannot_be_reached_are_refused_with_what_can(operator, totals, message):
    with pytest.raises(InputError, match=message):
        fit(one_train(**operator), *totals)


def test_trains_fill_up_before_each_seat_serves_two_journeys():
    """Every flow uses the last leg, which has 4 × 300 seats."""
    with pytest.raises(InputError, match="fill up at about 1,200"):
        fit(line(seats=300), 1500, 60, -1)
