"""Rules 4 and 5: a path costs its list price less its rebates, and is not sold at a loss."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence

from scenarios.checker.negotiation import Talk
from scenarios.checker.notation import Row, differs, exceeds, show_amount
from scenarios.checker.trains import Train, capacity_minutes


def check_prices(trains: Sequence[Train], talks: Mapping[str, Talk], scenario: Row) -> Iterator[str]:
    market, levels = scenario["market"], scenario["flex_levels"]
    wear = {stock["id"]: stock["wear"] for stock in scenario["stock"]}
    for train in trains:
        charge, bid = train.row["charge"], talks[train.id].winning_bid
        # Without a winning bid at a known level there is no list price, and rule 6 or rule 1 says so.
        if bid is not None and 0 <= bid["flex"] < len(levels):
            for fault in _price_faults(train, bid, levels[bid["flex"]], market, wear):
                yield f"rule 4 (price): {train.id} {fault}."
        cost = market["capacity_cost"] * train.capacity_minutes
        if exceeds(cost, charge) and not train.request.fixed:
            yield (
                f"rule 5 (utility): {train.id} is granted at a loss: it pays {show_amount(charge)} "
                f"for capacity that costs {show_amount(cost)}."
            )


def _price_faults(train: Train, bid: Row, level: Row, market: Row, wear: Mapping[str, float]) -> Iterator[str]:
    request, charge, price = train.request, train.row["charge"], bid["charge"]
    if market["pricing"] == "tariff":
        tariff, kind = market["tariff"], request.row["kind"]
        per_km = tariff["per_km"].get(kind) if isinstance(tariff["per_km"], Mapping) else tariff["per_km"]
        if per_km is None:
            yield f'is of the kind "{kind}", for which the tariff has no rate'
            return
        price = per_km * wear.get(request.row.get("stock", ""), 1) * sum([way.km for way in request.ways])
        price += tariff["per_minute"] * capacity_minutes(request.ways, request.times) * (1 - level["discount"])
        if exceeds(price, bid["charge"]):
            yield f"has a list price of {show_amount(price)}, which prices out its bid of {show_amount(bid['charge'])}"
    rebates = _shift_rebate(request.row.get("shift_rebate", market["shift_rebate"]), train.shift / 60)
    rebates += request.row.get("extension_rebate", market["extension_rebate"]) * train.extension / 60
    if differs(charge, price - rebates, scale=price):
        yield (
            f"is charged {show_amount(charge)}, but its list price of {show_amount(price)} "
            f"less rebates of {show_amount(rebates)} is {show_amount(price - rebates)}"
        )
    elif exceeds(charge, request.row["value"]):
        yield f"is charged {show_amount(charge)}, above its value of {show_amount(request.row['value'])}"


def _shift_rebate(rule: float | Sequence[Sequence[float]], minutes: float) -> float:
    """A rate pays alike for early and late. Points are read at the signed shift, and stay level beyond their ends."""
    if isinstance(rule, int | float):
        return rule * abs(minutes)
    after = bisect_right(rule, minutes, key=lambda point: point[0])
    if after in (0, len(rule)):
        return rule[max(0, after - 1)][1]
    (left, low), (right, high) = rule[after - 1], rule[after]
    return low + (high - low) * (minutes - left) / (right - left)
