"""The product's checker, applied to a timetable that no negotiation made."""

from collections.abc import Sequence
from math import isclose
from typing import Any

from market.errors import RuleError
from railmarket.checker.layouts import check_layouts
from railmarket.checker.negotiation import RoundsReader
from railmarket.checker.paths import check_flex, check_prices
from railmarket.checker.records import NetworkRecord, read_services, read_trains
from railmarket.checker.track import check_lines, check_marketing, check_platforms


def verified_utility(drawn: dict[str, Any], timetable: Sequence[dict[str, Any]], claimed: float) -> float:
    """The utility of paths for opening bids. Raises `RuleError` for a breach of rules 1 to 5, or a false claim."""
    network, market = NetworkRecord(drawn["network"], drawn["market"].get("buffer", 0)), drawn["market"]
    services = read_services(drawn, network)
    trains, faults = read_trains(timetable, services, network)
    # The checker reads list prices from the winning bids, so each path gets the messages that would have won it.
    messages = []
    for train in trains:
        bid, about = train.service.row, {"service": train.id, "operator": train.service.operator}
        offer = {"charge": train.row["charge"], "shift": train.shift / 60, "extension": train.extension / 60}
        messages += [
            {"type": "bid", **about, "charge": bid["charge"], "flex": bid["flex"]},
            {"type": "offer", **about, **offer},
            {"type": "accept", **about},
        ]
        if train.row["flex"] != bid["flex"]:
            faults.append(f"{train.id} has flex level {train.row['flex']}, but bid at level {bid['flex']}.")
    states = RoundsReader([{"number": 1, "messages": messages}], services, {"rounds": 1}).states
    faults += check_flex(trains, drawn["flex_levels"], market["step"], repaired=False)
    faults += check_lines(trains, network)
    faults += check_platforms(trains, network)
    faults += check_layouts(trains, network, drawn["stock"])
    faults += check_marketing(trains, network)
    faults += check_prices(trains, states, drawn)
    utility = sum(train.utility(market["capacity_cost"]) for train in trains)
    if not isclose(utility, claimed):
        faults.append(f"its utility is {utility}, and not {claimed}.")
    if faults:
        raise RuleError(f"the timetable breaks the rules: {faults[0]}")
    return utility
