"""The format's version, its defaults, and limits that lie well above real use."""

from typing import Any

FORMAT = 1

DEFAULTS: dict[str, dict[str, Any]] = {
    "Network": {"clearance": 1},
    "Section": {"tracks": 2},
    "Crossing": {"cross": True},
    "Stock": {"wear": 1},
    "FlexLevel": {"earlier": 0, "later": 0, "extension": 0, "discount": 0},
    "Market": {
        "step": 1,
        "pricing": "bid",
        "rounds": 6,
        "capacity_cost": 0,
        "shift_rebate": 0,
        "extension_rebate": 0,
        "retime": False,
    },
    "Tariff": {"per_km": 0, "per_minute": 0},
    "Surcharge": {"share": 0, "per_km": 0},
    "Operator": {"strategy": "linear"},
    "Service": {"kind": "train", "flex": 0},
    "Demand": {"scale": 1},
    "Flow": {"type": "commuter", "timing": "turn-up"},
    "Rates": {
        "value_of_time": 5.76,
        "waiting": 2.5,
        "punctuality": 2.5,
        "early": 0.5,
        "late": 1,
        "crowding": 1,
        "allowance": 3,
        "transfer": 10,
        "least_transfer": 3,
        "unused_seats": 350,
        "unused_track": 350,
    },
}
PEAKS = [{"from": "7:00", "to": "10:00"}, {"from": "16:00", "to": "19:00"}]
GOODS_KINDS = ("freight",)
FLOW_TYPES = ("commuter", "business", "leisure", "goods")
TIMINGS = ("turn-up", "arrival")
EVENT_PAIRS = ("arrival-arrival", "arrival-departure", "departure-arrival", "departure-departure")

MAX_SERVICES = 100_000
MAX_ALTERNATIVES = 20
MAX_CALLS = 2_500_000
MAX_REPEATED = 200_000_000  # characters
MAX_HOURS = 10_000
MAX_ROUNDS = 1_000
MAX_PLATFORMS = 1_000
MAX_PARTS = 64
MAX_STATION_LINES = 32
MAX_RULES = 1_000
MAX_AMOUNT = 10**12
MAX_FLOWS = 200_000
MAX_PROFILE_PARTS = 1_440
MAX_FLOW_PARTS = 2_000_000


def filled(written: dict[str, Any], shape: str) -> dict[str, Any]:
    """A mapping with the defaults of its shape after the keys it has."""
    return written | {key: default for key, default in DEFAULTS[shape].items() if key not in written}
