"""Rules 4 and 5: a path costs what the payment rule says, and is not sold at a loss."""

from collections.abc import Iterator, Mapping, Sequence

from scenarios.checker.notation import Row, differs, exceeds, show_amount
from scenarios.checker.trade.amounts import rebates, tariff_price
from scenarios.checker.trade.negotiation import Talk
from scenarios.checker.trains import Train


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
