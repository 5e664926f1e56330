from copy import deepcopy

import pytest

from tests.railmarket.checker.paper import path, refuse, refused, say, scenario, service, win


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
