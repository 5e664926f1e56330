"""What a player is told before the first bid: the published terms, its own services, and their prices."""

from contextlib import suppress
from dataclasses import replace

from market.economics.bids import Bid
from market.economics.pricing import MarketTerms, Tariff
from market.errors import InputError
from market.instance import BidProfile, MarketInstance
from market.policies.base import capabilities_of, terms_under, weighs_bids
from railmarket.results.run import Row, rounded
from railmarket.simulation.config import RunConfig
from scenarios.scenario import write_instance

_PUBLISHED = ("name", "currency", "network", "flex_levels", "market")


def write_briefing(config: RunConfig, instance: MarketInstance, place: int) -> Row:
    """`place` is that of the player among the operators."""
    written, terms = write_instance(config.scenario, instance), instance.terms
    capabilities = capabilities_of(config.policy.policy_class)
    with suppress(InputError):  # a policy that cannot serve this market says so when the negotiation starts
        terms = terms_under(config.policy.name, capabilities, terms, instance.services)
    return {key: written[key] for key in _PUBLISHED if key in written} | {
        "protocol": terms.protocol or "rounds",
        "may_raise_when_outbid": terms.protocol == "coordinated" and weighs_bids(capabilities, terms),
        "services": written["operators"][place]["services"],
        "prices": [_price(profile, terms) for profile in instance.operators[place].profiles],
    }


def _price(profile: BidProfile, terms: MarketTerms) -> Row:
    service = profile.service
    minutes = service.capacity_seconds / 60
    cost = terms.capacity_cost * minutes
    row = {"service": service.id, "km": rounded(service.route.km), "capacity_minutes": rounded(minutes)}
    row["capacity_cost"] = rounded(cost)
    if terms.tariff is None:
        note = "There is no tariff: your bid is the list price."
        if cost:
            note += f" The capacity costs the provider {cost:,.2f}, and it refuses a bid that does not cover that."
        return row | {"levels": [], "note": note}
    bids = (replace(profile.opening, flex=level) for level in terms.flex_levels[: profile.max_flex + 1])
    levels = [_itemised(terms.tariff, bid) for bid in bids]
    return row | {"levels": levels, "note": "A bid below the list price of its flex level is refused."}


def _itemised(tariff: Tariff, bid: Bid) -> Row:
    """Each item is the price under a part of the tariff, so the formula stays in one place."""
    for_capacity = Tariff(per_minute=tariff.per_minute)
    undiscounted = for_capacity.price(replace(bid, flex=replace(bid.flex, discount=0.0)))
    items = {
        "distance": Tariff(per_km=tariff.per_km).price(bid),
        "capacity": undiscounted,
        "discount": for_capacity.price(bid) - undiscounted,
        "surcharges": tariff.price(bid) - replace(tariff, surcharges=()).price(bid),
        "list_price": tariff.price(bid),
    }
    return {"flex": bid.flex.number} | {name: rounded(amount) for name, amount in items.items()}
