"""Rules 4 and 5: a path costs what the payment rule says, and is not sold at a loss.

What a tariff asks for a wish, and what a path's shift, extension and missed preferences come to in money.
"""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence

from railmarket.checker.formatting import Row, differs, exceeds, read_time, show_amount
from railmarket.checker.negotiation import Talk
from railmarket.checker.trains import Service, Train, capacity_minutes


def check_prices(
    trains: Sequence[Train], talks: Mapping[str, Talk], scenario: Row, payment: str | None = None
) -> Iterator[str]:
    market, levels = scenario["market"], scenario["flex_levels"]
    wear = {stock["id"]: stock["wear"] for stock in scenario["stock"]}
    for train in trains:
        charge, bid = train.row["charge"], talks[train.id].winning_bid
        # Without a winning bid at a known level there is no list price, and rule 6 or rule 1 says so.
        if bid is not None and 0 <= bid["flex"] < len(levels):
            for fault in _price_faults(train, bid, levels[bid["flex"]], market, wear, payment):
                yield f"rule 4 (price): {train.id} {fault}."
        if train.row.get("approximate") and payment != "vcg":
            yield f"rule 4 (price): {train.id} has an approximate charge, which only payment by vcg allows."
        cost = market["capacity_cost"] * train.capacity_minutes
        if exceeds(cost, charge) and not (train.service.fixed or train.beyond_flex):
            yield (
                f"rule 5 (utility): {train.id} is granted at a loss: it pays {show_amount(charge)} "
                f"for capacity that costs {show_amount(cost)}."
            )


def _price_faults(
    train: Train, bid: Row, level: Row, market: Row, wear: Mapping[str, float], payment: str | None
) -> Iterator[str]:
    service, charge, offered = train.service, train.row["charge"], bid["charge"]
    price, by_tariff = offered, market["pricing"] == "tariff"
    if by_tariff:
        price = tariff_price(service, market["tariff"], wear.get(service.row.get("stock", ""), 1), level["discount"])
        if price is None:
            yield f'is of the kind "{service.row["kind"]}", for which the tariff has no rate'
            return
        if exceeds(price, offered):
            yield f"has a list price of {show_amount(price)}, which prices out its bid of {show_amount(offered)}"
    off = rebates(train, market)
    if train.beyond_flex and off > price:
        if differs(charge, 0, scale=price):
            yield f"is charged {show_amount(charge)}, but its charge stops at 0: {_net('list price', price, off)}"
    elif payment is None or service.fixed:
        if differs(charge, price - off, scale=price):
            yield f"is charged {show_amount(charge)}, but {_net('list price', price, off)}"
            return
    elif payment == "bid":
        if differs(charge, offered - off, scale=offered):
            yield f"is charged {show_amount(charge)}, but pays as bid, and {_net('bid', offered, off)}"
            return
    elif exceeds(charge, offered - off, scale=offered):
        yield f"is charged {show_amount(charge)}, but may pay no more than it bid, and {_net('bid', offered, off)}"
        return
    elif payment == "clock" and by_tariff and exceeds(price - off, charge, scale=price):
        yield f"is charged {show_amount(charge)}, but the clock starts at the tariff: {_net('list price', price, off)}"
    if exceeds(charge, service.row["value"]):
        yield f"is charged {show_amount(charge)}, above its value of {show_amount(service.row['value'])}"


def _net(noun: str, amount: float, off: float) -> str:
    return f"its {noun} of {show_amount(amount)} less rebates of {show_amount(off)} is {show_amount(amount - off)}"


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
