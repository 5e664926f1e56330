"""Fixed trains, which get their wished times before anyone bids."""

from collections.abc import Sequence

import numpy as np

from market.economics.bids import Bid, Path
from market.economics.pricing import MarketTerms
from market.infrastructure.conflicts import Conflict, Traffic, place_requested_paths
from market.infrastructure.network import Network


def place_fixed_trains(network: Network, terms: MarketTerms, bids: Sequence[Bid]) -> tuple[list[Path], list[str]]:
    """Choose lines and berths for fixed trains.

    Returns:
        Their paths, and an error message for each conflict and for each charge below its list price.
        Negotiation cannot mend these errors, so the paths are valid only if there are none.
    """
    paths, conflicts = _place(network, terms.step, bids)
    remedy = 'Change their times, or take away "fixed" to let it bid.'
    if conflicts and network.buffer:
        technical = network.without_buffer()
        if not _place(technical, terms.step, [bid.on_network(technical) for bid in bids])[1]:
            remedy = (
                f"The fixed trains fit without the buffer of {network.buffer / 60:g} min, but it holds for them too. "
                'Lower market.buffer, change their times, or take away "fixed" to let it bid.'
            )
    errors = [
        f"fixed service {conflict.service} conflicts with "
        f"{'a closure' if conflict.other is None else f'fixed service {conflict.other}'} {conflict.whereabouts}. "
        f"{remedy}"
        for conflict in conflicts
    ]
    errors += [
        f"fixed service {bid.service.id} has a charge of {bid.charge:,.2f}, below its list price of "
        f"{terms.list_price(bid):,.2f}. Raise the charge, or give its kind a lower rate in the tariff."
        for bid in bids
        if terms.is_priced_out(bid)
    ]
    return paths, errors


def _place(network: Network, step: int, bids: Sequence[Bid]) -> tuple[list[Path], list[Conflict]]:
    if any(bid.service.route.has_layout for bid in bids):
        from market.solvers.lns.min_delay import place_on_time  # compiled only for markets that need it

        # Berths and lines must be chosen together, since the first that are free may shut out a later train.
        paths = place_on_time(network, step, bids, np.random.default_rng(0))
        conflicts = [] if len(paths) == len(bids) else _conflicts_of_unplaced(network, bids, paths)
    else:
        lines, conflicts = place_requested_paths(network, [bid.service for bid in bids])
        paths = [Path(bid, (0,) * len(bid.service.times), lines[bid.service.id]) for bid in bids]
    return paths, conflicts


def _conflicts_of_unplaced(network: Network, bids: Sequence[Bid], paths: Sequence[Path]) -> list[Conflict]:
    placed = {path.service.id for path in paths}
    traffic = Traffic(network)
    for path in paths:
        traffic.add(path.service, path.times, path.lines, path.berths)
    conflicts = []
    for service in (bid.service for bid in bids if bid.service.id not in placed):
        # Every section and station may have room, although no choice of lines connects the free berths.
        # Then report the conflicts on the first lines, so that there is always something to say.
        first_lines = [access.lines[0] for access in service.access[:-1]]
        conflicts += (
            traffic.conflicts(service)
            or traffic.conflicts(service, first_lines)
            or [Conflict(service.id, None, service.route.stations[:1], service.times[0])]
        )
    return conflicts
