"""The passengers of the solvers that route people but know no fares: `search`, repairs and the ideal timetable."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from market.demand.choice.fare_market import FareMarket
from market.demand.flows import ARRIVAL, DEPARTURE, TURN_UP, Demand, Flow
from market.economics.sales import SalesTerms
from market.infrastructure.service import Service

_LEAST_SHARE = 1e-9  # of a group. Fewer travellers than this would only slow the router


def rail_demand(demand: Demand, services: Sequence[Service], sales: Mapping[str, SalesTerms]) -> Demand:
    """Those who would choose the train if every request ran as wished, as a demand in which everyone travels.

    Each group of the choice model becomes a flow at its wished time. Goods stay as they are.
    """
    market = FareMarket(demand, services, sales)
    flows, groups = [flow for flow in demand.flows if flow.type == "goods"], market.groups
    if market.services:
        travellers = market.equilibrium(market.wished_times()).choices.travellers
        kept = travellers > _LEAST_SHARE * groups.people
        for number, wish, people in zip(
            *(each[kept].tolist() for each in (groups.submarket, groups.wish, travellers)), strict=True
        ):
            submarket, (kind, period) = groups.submarkets[number], groups.segments[number]
            timing = ARRIVAL if submarket["by_arrival"] else TURN_UP if submarket["turn_up"] else DEPARTURE
            origin, destination = groups.pairs[submarket["pair"]]
            flows.append(Flow(origin, destination, wish, wish, people, kind, timing, period=period))
    return replace(demand, flows=flows, choice=None)
