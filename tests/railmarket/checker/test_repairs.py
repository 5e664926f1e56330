"""What `beyond_flex` waives, and the figures of a repaired timetable."""

import pytest

from railmarket.checker import check_result
from tests.railmarket.checker.paper import GONE, as_wished, assert_found, hms, path, put, run, win


@pytest.fixture
def result():
    """T2 has no flex, but starts 30 late, cuts its dwell at A from 5 to 2, and waits a minute at B: 28 late.

    Its extension of -2 counts as 0, and 4 × 30 off its 100 stops at 0. Each train costs 10 + 3 for its capacity.
    """
    wish = [("A", 55, 60), ("B", 70, 70)]
    made = as_wished(run("AB", 60, 70), wish, shift_rebate=4, extension_rebate=50, capacity_cost=1)
    made["timetable"][1] = path("T2", [("A", 85, 87), ("B", 97, 98)], 0) | {"beyond_flex": True}
    made["rounds"][0]["messages"][3:] = win("T2", 100, 0, 0, shift=30, extension=-2)
    made["indices"] |= {"ipu_total": 74, "ipu_average": 37, "minutes_late": 28, "beyond_flex": 1}

    def one(minutes):
        return {"count": 1, "mean": minutes, "max": minutes}

    delays = [
        {"station": "A", "trains": 2, "arrival": one(30), "dwell": {"count": 0}, "departure": one(27)},
        {"station": "B", "trains": 2, "arrival": one(27), "dwell": one(1), "departure": one(28)},
    ]
    return made | {"repaired": True, "delays": delays}


def test_a_marked_path_may_break_its_flex_and_make_a_loss(result):
    assert check_result(result) == []


@pytest.mark.parametrize(
    ("key", "value", "rule", "words"),
    [
        ("timetable.1.beyond_flex", GONE, "rule 1", "allows only 0 min later"),
        ("timetable.1.beyond_flex", False, "rule 5", "T2 is granted at a loss"),
        ("timetable.0.calls.1.depart", hms(71), "rule 1", "T1 is extended"),
        ("repaired", GONE, "repair", "only a repaired result"),
        ("timetable.1.calls.0.depart", hms(84), "repair", "time runs backwards"),
        ("timetable.1.charge", -20, "rule 4", "stops at 0"),
        ("scenario.market.shift_rebate", 3, "rule 4", "less rebates of 90 is 10"),
        ("scenario.network.headway", 28, "rule 2", "T1 and T2 leave A"),
        ("scenario.operators.0.services.1.fixed", True, "fixed trains", "T2 is fixed, but reaches A"),
        ("indices.minutes_late", 30, "indices", "minutes_late is 30, but the timetable gives 28"),
        ("indices.beyond_flex", GONE, "indices", "beyond_flex is missing"),
        ("delays", GONE, "indices", "one row for A, not 0"),
        ("delays.1.station", "C", "indices", "no row for C"),
        ("delays.0.trains", 1, "indices", "delays.A.trains is 1"),
        ("delays.0.dwell.mean", 0, "indices", "delays.A.dwell.mean has nothing to average"),
        ("delays.1.dwell.count", 2, "indices", "delays.B.dwell.count is 2"),
        ("delays.1.arrival.mean", 13.5, "indices", "delays.B.arrival.mean is 13.5, but the timetable gives 27"),
        ("delays.1.departure.max", GONE, "indices", "delays.B.departure.max is missing"),
    ],
)
def test_nothing_else_is_waived(result, key, value, rule, words):
    put(result, key, value)
    assert_found(result, rule, words)
