"""What a tariff asks for a wish, and what a path's shift, extension and missed preferences come to in money."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence

from scenarios.checker.notation import Row, read_time
from scenarios.checker.trains import Service, Train, capacity_minutes


def tariff_price(service: Service, tariff: Row, wear: float, discount: float) -> float | None:
    """None if the tariff has no rate for the service's kind."""
    rates = tariff["per_km"]
    if (rate := rates.get(service.row["kind"]) if isinstance(rates, Mapping) else rates) is None:
        return None
    per_km, per_minute, times = rate * wear, tariff["per_minute"] * (1 - discount), service.times
    price = per_km * sum([way.km for way in service.ways]) + per_minute * capacity_minutes(service.ways, times)
    for surcharge in tariff.get("surcharges", ()):
        for way, enters, leaves in zip(service.ways, times[1::2], times[2::2], strict=False):
            if "from" in surcharge and not read_time(surcharge["from"]) <= enters < read_time(surcharge["to"]):
                continue
            if "section" in surcharge and set(surcharge["section"]) != {way.origin, way.end}:
                continue
            plain = per_km * way.km + per_minute * (leaves - enters + way.headway) / 60
            price += surcharge.get("share", 0) * plain + surcharge.get("per_km", 0) * way.km
    return price


def rebates(train: Train, market: Row) -> float:
    row = train.service.row
    shift = _for_shift(row.get("shift_rebate", market["shift_rebate"]), train.shift / 60)
    return shift + _for_the_rest(row.get("extension_rebate", market["extension_rebate"]), train)


def private_costs(train: Train, operator: Row, market: Row) -> float:
    """By the service's own costs, or else its operator's, or else its rebates."""
    row = train.service.row
    shift = row.get("shift_cost", operator.get("shift_cost", row.get("shift_rebate", market["shift_rebate"])))
    extension = row.get("extension_rebate", market["extension_rebate"])
    extension = row.get("extension_cost", operator.get("extension_cost", extension))
    return _for_shift(shift, train.shift / 60) + _for_the_rest(extension, train)


def _for_the_rest(extension_rate: float, train: Train) -> float:
    """Only a shortened dwell can make the extension negative, and that is not charged for."""
    return extension_rate * max(0, train.extension) / 60 + train.preferences_missed


def _for_shift(rule: float | Sequence[Sequence[float]], minutes: float) -> float:
    """A rate pays alike for early and late. Points are read at the signed shift, and stay level beyond their ends."""
    if isinstance(rule, int | float):
        return rule * abs(minutes)
    after = bisect_right(rule, minutes, key=lambda point: point[0])
    if after in (0, len(rule)):
        return rule[max(0, after - 1)][1]
    (left, low), (right, high) = rule[after - 1], rule[after]
    return low + (high - low) * (minutes - left) / (right - left)
