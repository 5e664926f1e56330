"""Fixed trains, which are settled at their wished times before anyone bids."""

from collections.abc import Sequence

import numpy as np

from market.economics.bids import Bid, Path
from market.economics.pricing import MarketTerms
from market.infrastructure.conflicts import Conflict, Traffic
from market.infrastructure.network import Network
from market.infrastructure.requested_paths import place_requested_paths


def place_fixed_trains(network: Network, terms: MarketTerms, bids: Sequence[Bid]) -> tuple[list[Path], list[str]]:
    """Their paths, and whatever prevents them, which no negotiation could mend."""
    if any(bid.service.route.has_layout for bid in bids):
        from market.solvers.lns.min_delay import place_on_time  # compiled only for markets that need it

        # Berths and lines must be chosen together, and the first that are free may shut out a later train.
        paths = place_on_time(network, terms.step, bids, np.random.default_rng(0))
        conflicts = [] if len(paths) == len(bids) else _left_out(network, bids, paths)
    else:
        lines, conflicts = place_requested_paths(network, [bid.service for bid in bids])
        paths = [Path(bid, (0,) * len(bid.service.times), lines[bid.service.id]) for bid in bids]
    faults = [
        f"fixed service {conflict.service} conflicts with "
        f"{'a closure' if conflict.other is None else f'fixed service {conflict.other}'} {conflict.whereabouts}. "
        'Change their times, or take away "fixed" to let it bid.'
        for conflict in conflicts
    ]
    faults += [
        f"fixed service {bid.service.id} has a charge of {bid.charge:,.2f}, below its list price of "
        f"{terms.list_price(bid):,.2f}. Raise the charge, or give its kind a lower rate in the tariff."
        for bid in bids
        if terms.is_priced_out(bid)
    ]
    return paths, faults


def _left_out(network: Network, bids: Sequence[Bid], paths: Sequence[Path]) -> list[Conflict]:
    traffic, placed = Traffic(network), {path.service.id for path in paths}
    for path in paths:
        traffic.add(path.service, path.times, path.lines, path.berths)
    conflicts = []
    for service in (bid.service for bid in bids if bid.service.id not in placed):
        # Each place may have a way that is free, and yet no choice of lines may join them all.
        first_lines = [access.lines[0] for access in service.access[:-1]]
        conflicts += (
            traffic.conflicts(service)
            or traffic.conflicts(service, first_lines)
            or [Conflict(service.id, None, service.route.stations[:1], service.times[0])]
        )
    return conflicts
