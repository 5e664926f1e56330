"""Fixed trains, which are settled at their wished times before anyone bids."""

from collections.abc import Sequence

from market.railway.network import Network
from market.railway.wishes import lay_wishes
from market.trade.bids import Bid, Path
from market.trade.terms import Terms


def hold_fixed(network: Network, terms: Terms, bids: Sequence[Bid]) -> tuple[list[Path], list[str]]:
    """Their paths, and whatever prevents them, which no negotiation could mend."""
    lines, conflicts = lay_wishes(network, [bid.service for bid in bids])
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
    return [Path(bid, (0,) * len(bid.service.times), lines[bid.service.id]) for bid in bids], faults
