"""The rules for what is granted: flex (rule 1), the side constraints between paths, and charges (rules 4 and 5)."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from railmarket.checker.negotiation import ServiceState
from railmarket.checker.records import (
    Row,
    ServiceRecord,
    TrainRecord,
    capacity_minutes,
    differs,
    exceeds,
    in_seconds,
    read_time,
    show_amount,
    show_duration,
    show_time,
)

_MAX_NAMED = 5  # services in one message


# Flex


def check_flex(trains: Sequence[TrainRecord], levels: Sequence[Row], step: float, repaired: bool) -> Iterator[str]:
    """Rule 1: a path stays within the flex that its bid allowed, and a fixed train is not moved at all."""
    for train in trains:
        if train.service.fixed and any(train.offsets):
            moved = next(event for event, offset in enumerate(train.offsets) if offset)
            yield f"fixed trains: {train.id} is fixed, but {_show_move(train, moved)}."
        if not 0 <= (number := train.row["flex"]) < len(levels):
            yield f"rule 1 (flex): {train.id} has flex level {number}, which the scenario does not have."
        elif train.beyond_flex:
            yield from _beyond_flex_faults(train, repaired)
        else:
            for fault in (*offset_faults(train, in_seconds(step)), *level_faults(train, levels, number)):
                yield f"rule 1 (flex): {train.id} {fault}."


def _beyond_flex_faults(train: TrainRecord, repaired: bool) -> Iterator[str]:
    """In a repaired result, a train that is marked beyond_flex is exempt from rule 1, except for added time."""
    if not repaired:
        yield f"repair: {train.id} is marked beyond_flex, which only a repaired result allows."
    for event in range(1, len(train.times)):
        if train.times[event] < train.times[event - 1]:
            yield f"repair: {train.id} {_show_move(train, event)}, so its time runs backwards."
    for fault in _added_time_faults(train):
        yield f"rule 1 (flex): {train.id} {fault}."


def _added_time_faults(train: TrainRecord) -> Iterator[str]:
    for number, leg in enumerate(train.service.legs):
        if leg.max_added_time is None:
            continue
        enter, leave = 2 * number + 1, 2 * number + 2
        wished, granted = (times[leave] - times[enter] for times in (train.service.times, train.times))
        if granted > wished + leg.max_added_time:
            yield (
                f"takes {show_duration(granted)} from {leg.origin} at {show_time(train.times[enter])} to {leg.end} "
                f"instead of {show_duration(wished)}, but max_added_time is {show_duration(leg.max_added_time)}"
            )


def offset_faults(train: TrainRecord, step: int) -> Iterator[str]:
    offsets = train.offsets
    if train.times[0] < 0:
        yield f"starts from {train.service.stations[0]} at {show_time(train.times[0])}, before 0:00"
    if off_step := [event for event, offset in enumerate(offsets) if offset % step]:
        yield f"{_show_move(train, off_step[0])}, a move that is no multiple of the step of {show_duration(step)}"
    yield from _added_time_faults(train)
    if offsets == sorted(offsets):
        return
    for event in range(1, len(offsets)):
        if (lost := offsets[event - 1] - offsets[event]) > 0:
            part = "dwell at" if event % 2 else "run to"
            station, time = train.service.stations[event // 2], show_time(train.times[event])
            yield f"has its {part} {station}, which ends at {time}, shortened by {show_duration(lost)}"


def level_faults(train: TrainRecord, levels: Sequence[Row], number: int) -> Iterator[str]:
    side = "earlier" if train.shift < 0 else "later"
    if abs(train.shift) > (most := in_seconds(levels[number][side])):
        yield f"{_show_move(train, 0)}, but level {number} allows only {show_duration(most)} {side}"
    if train.extension > (most := in_seconds(levels[number]["extension"])):
        yield (
            f"is extended by {show_duration(train.extension)} when it ends at {train.service.stations[-1]} "
            f"at {show_time(train.times[-1])}, but level {number} allows only {show_duration(most)}"
        )


def _show_move(train: TrainRecord, event: int) -> str:
    verb, station = "leaves" if event % 2 else "reaches", train.service.stations[event // 2]
    return f"{verb} {station} at {show_time(train.times[event])} instead of {show_time(train.service.times[event])}"


# Side constraints


def check_side_constraints(
    timetable: Sequence[Row], trains: Sequence[TrainRecord], services: Mapping[str, ServiceRecord]
) -> Iterator[str]:
    """A request has at most one path, a package is granted whole or not at all, and trains have time to turn round."""
    if not any("package" in each.row or "alternative_to" in each.row for each in services.values()):
        return
    # Use the timetable and not `trains`, because an entry that could not be read still counts as granted.
    granted: dict[str, list[str]] = defaultdict(list)
    for name in dict.fromkeys(row["service"] for row in timetable):
        if name in services:
            granted[services[name].request].append(name)
    for request, names in granted.items():
        if len(names) > 1:
            yield f"alternatives: {_named(names)} are granted, but {request} and its alternatives may have one path."
    yield from _package_faults(services, granted)
    yield from _turnaround_faults(trains)


def _package_faults(services: Mapping[str, ServiceRecord], granted: Mapping[str, list[str]]) -> Iterator[str]:
    packages: dict[str, dict[str, None]] = defaultdict(dict)
    for service in services.values():
        if "package" in service.row:
            packages[service.row["package"]][service.request] = None
    for package, requests in packages.items():
        held = [granted[request][0] for request in requests if request in granted]
        if 0 < len(held) < len(requests):
            left = [request for request in requests if request not in granted]
            yield f"packages: {package} is split, with a path for {_named(held)} and none for {_named(left)}."


def _turnaround_faults(trains: Sequence[TrainRecord]) -> Iterator[str]:
    by_request = {train.service.request: train for train in trains}
    for train in trains:
        turnaround = train.service.row.get("turnaround")
        if turnaround is None or (before := by_request.get(turnaround["after"])) is None:
            continue
        arrival, departure, least = before.times[-2], train.times[1], in_seconds(turnaround["least"])
        if departure - arrival < least:
            yield (
                f"turnarounds: {train.id} leaves {train.service.stations[0]} at {show_time(departure)}, "
                f"but {before.id} arrives at {show_time(arrival)} and needs {show_duration(least)} to turn round."
            )


def _named(names: Sequence[str]) -> str:
    more = len(names) - _MAX_NAMED
    return ", ".join(names[:_MAX_NAMED]) + (f" and {more:,} more" if more > 0 else "")


class _StopEvent(NamedTuple):
    """An arrival or a departure at a stop."""

    phase: int  # its time, less one interval for each train that comes before this one in the series
    train: TrainRecord
    event: int


def check_spacing(trains: Sequence[TrainRecord], services: Mapping[str, ServiceRecord]) -> Iterator[str]:
    """The granted members of a series with a tolerance are evenly spaced at every stop."""
    members: dict[str, list[TrainRecord]] = defaultdict(list)
    for train in trains:
        if "tolerance" in train.service.row.get("series", ()):
            members[train.service.row["series"]["id"]].append(train)
    if not members:
        return
    starts: dict[str, list[int]] = defaultdict(list)
    for service in services.values():
        if "series" in service.row:
            starts[service.row["series"]["id"]].append(read_time(service.row["start"]))
    for series, granted in members.items():
        if fault := _spacing_fault(granted, min(starts[series])):
            yield f"spacing: in series {series}, {fault}."


def _spacing_fault(trains: Sequence[TrainRecord], origin: int) -> str | None:
    series = trains[0].service.row["series"]
    every, tolerance = max(1, in_seconds(series["every"])), in_seconds(series["tolerance"])
    for at_stop in zip(*(_stop_events(train, origin, every) for train in trains), strict=False):
        # A pair of fixed trains is exempt, so at least one train of the pair must be free to move.
        free = [stop for stop in at_stop if not stop.train.service.fixed]
        if not free:
            return None
        for early, late in ((free, at_stop), (at_stop, free)):
            first, last = min(early, key=_phase), max(late, key=_phase)
            if (gap := last.phase - first.phase) > tolerance:
                return (
                    f"{_show_stop_event(first)} and {_show_stop_event(last)}: {show_duration(gap)} out of step "
                    f"with an interval of {show_duration(every)}, where the tolerance is {show_duration(tolerance)}"
                )
    return None


def _stop_events(train: TrainRecord, origin: int, every: int) -> list[_StopEvent]:
    place = (train.service.times[0] - origin + every // 2) // every
    events = [event for stop in train.service.stops for event in (2 * stop, 2 * stop + 1)]
    return [_StopEvent(train.times[event] - place * every, train, event) for event in events]


def _phase(stop: _StopEvent) -> int:
    return stop.phase


def _show_stop_event(stop: _StopEvent) -> str:
    train, verb = stop.train, "leaves" if stop.event % 2 else "reaches"
    return f"{train.id} {verb} {train.service.stations[stop.event // 2]} at {show_time(train.times[stop.event])}"


# Charges


def check_prices(
    trains: Sequence[TrainRecord], states: Mapping[str, ServiceState], scenario: Row, payment: str | None = None
) -> Iterator[str]:
    """Rules 4 and 5: each charge follows the payment rule, and covers the cost of its capacity.

    Args:
        payment: The result's payment rule. With None, a train pays its list price, and with `bid` its bid. With `vcg`
            or `custom` (a plug-in sets the charges) it pays at most its bid, and with `clock` also at least the
            tariff. Rebates are taken off each of these. A fixed train always pays its list price.
    """
    market, levels = scenario["market"], scenario["flex_levels"]
    wear = {stock["id"]: stock["wear"] for stock in scenario["stock"]}
    for train in trains:
        charge, bid = train.row["charge"], states[train.id].winning_bid
        # A list price needs a winning bid at a known level. If there is none, rule 6 or rule 1 reports it.
        if bid is not None and 0 <= bid["flex"] < len(levels):
            for fault in _price_faults(train, bid, levels[bid["flex"]], market, wear, payment):
                yield f"rule 4 (price): {train.id} {fault}."
        if train.row.get("approximate") and payment not in ("vcg", "custom"):
            yield f"rule 4 (price): {train.id} has an approximate charge, which only payment by vcg or custom allows."
        cost = market["capacity_cost"] * train.capacity_minutes
        if exceeds(cost, charge) and not (train.service.fixed or train.beyond_flex):
            yield (
                f"rule 5 (utility): {train.id} is granted at a loss: it pays {show_amount(charge)} "
                f"for capacity that costs {show_amount(cost)}."
            )


def _price_faults(
    train: TrainRecord, bid: Row, level: Row, market: Row, wear: Mapping[str, float], payment: str | None
) -> Iterator[str]:
    service, charge, offered = train.service, train.row["charge"], bid["charge"]
    price, by_tariff = offered, market["pricing"] == "tariff"
    if by_tariff:
        price = _tariff_price(service, market["tariff"], wear.get(service.row.get("stock", ""), 1), level["discount"])
        if price is None:
            yield f'is of the kind "{service.row["kind"]}", for which the tariff has no rate'
            return
        if exceeds(price, offered):
            yield f"has a list price of {show_amount(price)}, which prices out its bid of {show_amount(offered)}"
    rebate = _rebates(train, market)
    if train.beyond_flex and rebate > price:
        if differs(charge, 0, scale=price):
            yield f"is charged {show_amount(charge)}, but its charge stops at 0: {_net('list price', price, rebate)}"
    elif payment is None or service.fixed:
        if differs(charge, price - rebate, scale=price):
            yield f"is charged {show_amount(charge)}, but {_net('list price', price, rebate)}"
            return
    elif payment == "bid":
        if differs(charge, offered - rebate, scale=offered):
            yield f"is charged {show_amount(charge)}, but pays as bid, and {_net('bid', offered, rebate)}"
            return
    elif exceeds(charge, offered - rebate, scale=offered):
        yield f"is charged {show_amount(charge)}, but may pay no more than it bid, and {_net('bid', offered, rebate)}"
        return
    elif payment == "clock" and by_tariff and exceeds(price - rebate, charge, scale=price):
        tariff = _net("list price", price, rebate)
        yield f"is charged {show_amount(charge)}, but the clock starts at the tariff: {tariff}"
    if exceeds(charge, service.row["value"]):
        yield f"is charged {show_amount(charge)}, above its value of {show_amount(service.row['value'])}"


def _net(noun: str, amount: float, rebate: float) -> str:
    net = amount - rebate
    return f"its {noun} of {show_amount(amount)} less rebates of {show_amount(rebate)} is {show_amount(net)}"


def _tariff_price(service: ServiceRecord, tariff: Row, wear: float, discount: float) -> float | None:
    """The list price of a wish, with its surcharges. None if the tariff has no rate for the service's kind."""
    rates = tariff["per_km"]
    if (rate := rates.get(service.row["kind"]) if isinstance(rates, Mapping) else rates) is None:
        return None
    per_km, per_minute, times = rate * wear, tariff["per_minute"] * (1 - discount), service.times
    price = per_km * sum([leg.km for leg in service.legs]) + per_minute * capacity_minutes(service.legs, times)
    for surcharge in tariff.get("surcharges", ()):
        for leg, enters, leaves in zip(service.legs, times[1::2], times[2::2], strict=False):
            if "from" in surcharge and not read_time(surcharge["from"]) <= enters < read_time(surcharge["to"]):
                continue
            if "section" in surcharge and set(surcharge["section"]) != {leg.origin, leg.end}:
                continue
            plain = per_km * leg.km + per_minute * (leaves - enters + leg.headway) / 60
            price += surcharge.get("share", 0) * plain + surcharge.get("per_km", 0) * leg.km
    return price


def _rebates(train: TrainRecord, market: Row) -> float:
    row = train.service.row
    shift = _shift_amount(row.get("shift_rebate", market["shift_rebate"]), train.shift / 60)
    return shift + _extension_and_preferences(row.get("extension_rebate", market["extension_rebate"]), train)


def private_costs(train: TrainRecord, operator: Row, market: Row) -> float:
    """What a path's changes cost its operator. The service's rates come first, then the operator's, then rebates."""
    row = train.service.row
    shift = row.get("shift_cost", operator.get("shift_cost", row.get("shift_rebate", market["shift_rebate"])))
    extension = row.get("extension_rebate", market["extension_rebate"])
    extension = row.get("extension_cost", operator.get("extension_cost", extension))
    return _shift_amount(shift, train.shift / 60) + _extension_and_preferences(extension, train)


def _extension_and_preferences(extension_rate: float, train: TrainRecord) -> float:
    """Only a shortened dwell can make the extension negative, and that counts as 0."""
    return extension_rate * max(0, train.extension) / 60 + train.preferences_missed


def _shift_amount(rule: float | Sequence[Sequence[float]], minutes: float) -> float:
    """The rule is a rate for each minute early or late, or the points of a curve that is flat beyond its ends."""
    if isinstance(rule, int | float):
        return rule * abs(minutes)
    after = bisect_right(rule, minutes, key=lambda point: point[0])
    if after in (0, len(rule)):
        return rule[max(0, after - 1)][1]
    (left, low), (right, high) = rule[after - 1], rule[after]
    return low + (high - low) * (minutes - left) / (right - left)
