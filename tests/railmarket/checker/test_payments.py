"""Surcharges and payment rules, on the result in conftest.py."""

import pytest

from railmarket.checker import check_result
from tests.railmarket.checker.paper import SECOND, assert_found, assert_verdict, hms, put


def charge(result, *charges):
    """Sets what F, R-1 and R-2 are offered and pay. Their capacity costs 78 + 78 + 84."""
    offers = ("0.messages.1", "2.messages.1", "2.messages.4")
    for row, offer, amount in zip(result["timetable"], offers, charges, strict=True):
        row["charge"] = amount
        put(result, f"rounds.{offer}.charge", amount)
    result["indices"] |= {"ipu_total": sum(charges) - 240, "ipu_average": (sum(charges) - 240) / 3}


def during(start, end):
    return {"from": hms(start), "to": hms(end)}


@pytest.mark.parametrize(
    ("surcharges", "charges"),
    [
        # F wishes to enter its sections at 6:01 and 6:12. Each is priced at 0.1 × 20 + 2 × 13 = 28.
        ([during(361, 372) | {"share": 0.5}], (70, 112, 112)),
        ([during(361, 372 + SECOND) | {"share": 0.5}], (84, 112, 112)),
        ([during(361 + SECOND, 372) | {"share": 0.5}], (56, 112, 112)),
        ([during(0, 400) | {"section": ["C", "B"], "per_km": 0.25}], (61, 112, 112)),
        ([during(0, 365) | {"share": 1, "per_km": 0.1}, during(360, 400) | {"per_km": 0.2}], (94, 112, 112)),
        # R-2 wishes to enter at 7:21, and does at 7:23. With wear and discount the section is 2.5 × 20 + 13 = 63.
        ([during(441, 442) | {"share": 0.05}], (56, 112, 115.15)),
        ([during(443, 444) | {"share": 0.05}], (56, 112, 112)),
    ],
)
def test_surcharges_add_up_over_the_sections_that_the_wish_enters_in_time(result, surcharges, charges):
    put(result, "scenario.market.tariff.surcharges", surcharges)
    charge(result, *charges)
    assert check_result(result) == []
    charge(result, charges[0] + 1, *charges[1:])
    assert_verdict(result, "rule 4", f"its list price of {charges[0]} ")


@pytest.mark.parametrize("payment", [None, "bid", "vcg", "custom", "clock"])
def test_a_surcharge_can_price_a_bid_out_under_any_payment(result, payment):
    put(result, "scenario.market.tariff.surcharges", [{"section": ["A", "B"], "per_km": 0.1}])
    result |= {"payment": payment} if payment else {}
    assert_found(result, "rule 4", "R-1 has a list price of 114, which prices out its bid of 112")


@pytest.mark.parametrize(
    ("payment", "charges", "rule", "words"),
    [
        # R-2 bids 130, lists at 126, has rebates of 14 and costs 84. Fixed F bids 100 and lists at 56.
        ("bid", (56, 112, 116), "", None),
        ("bid", (56, 112, 112), "rule 4", "its bid of 130 less rebates of 14 is 116"),
        ("bid", (100, 112, 116), "rule 4", "F is charged 100, but its list price of 56"),
        ("vcg", (56, 78, 84), "", None),
        ("vcg", (56, 112, 116), "", None),
        ("vcg", (56, 112, 116.01), "rule 4", "no more than it bid"),
        ("vcg", (56, 112, 83.99), "rule 5", "R-2 is granted at a loss"),
        ("vcg", (55, 112, 112), "rule 4", "F is charged 55"),
        ("custom", (56, 78, 84), "", None),
        ("custom", (56, 112, 116), "", None),
        ("custom", (56, 112, 116.01), "rule 4", "no more than it bid"),
        ("custom", (56, 112, 83.99), "rule 5", "R-2 is granted at a loss"),
        ("custom", (55, 112, 112), "rule 4", "F is charged 55"),
        ("clock", (56, 112, 112), "", None),
        ("clock", (56, 112, 116), "", None),
        ("clock", (56, 112, 116.01), "rule 4", "no more than it bid"),
        ("clock", (56, 112, 111.99), "rule 4", "the clock starts at the tariff"),
    ],
)
def test_a_charge_keeps_to_its_payment_rule(result, payment, charges, rule, words):
    result["payment"] = payment
    charge(result, *charges)
    assert_verdict(result, rule, words)


def test_without_a_tariff_the_clock_may_stop_at_the_capacity_cost(result):
    result["payment"], result["scenario"]["market"]["pricing"] = "clock", "bid"
    charge(result, 100, 78, 84)
    assert check_result(result) == []


@pytest.mark.parametrize(("payment", "words"), [("vcg", None), ("custom", None), ("clock", "only payment by vcg")])
def test_only_a_vcg_or_custom_charge_may_be_approximate(result, payment, words):
    result["payment"], result["timetable"][1]["approximate"] = payment, True
    assert_verdict(result, "rule 4", words)
