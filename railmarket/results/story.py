"""One service's way through a coordinated negotiation, in sentences. `explain` and the report both tell it."""

from collections.abc import Iterator
from itertools import groupby

from market.instance import BidProfile
from market.policies import POLICIES
from market.policies.base import weighs_bids
from railmarket.results.drafts import Exchange, exchanges_of, round_names
from railmarket.results.formats import listed, money, trimmed
from railmarket.results.run import Row, Run

_MAX_BLOCKERS = 4
_WEIGH_MORE_THAN_MONEY = ("priority", "fair", "fuzzy")


def stories_of(run: Run) -> dict[str, list[Row]]:
    """For each service, the rounds in which it has a message: `round`, its `name`, and the `sentences`."""
    names, profiles, is_outbidding = round_names(run), run.outcome.instance.profiles, _is_decided_by_bids(run)

    def sentences(exchanges: Iterator[Exchange], profile: BidProfile) -> list[str]:
        return [sentence for exchange in exchanges for sentence in _tell(exchange, profile, is_outbidding)]

    return {
        service: [
            {"round": number, "name": names[number], "sentences": sentences(own, profiles[service])}
            for number, own in groupby(exchanges, key=lambda exchange: exchange.round)
        ]
        for service, exchanges in exchanges_of(run).items()
    }


def _is_decided_by_bids(run: Run) -> bool:
    """Whether the reason `outbid` means that others bid more. A plug-in may not be loaded, so it is not asked."""
    policy, terms = run.record["policy"], run.outcome.instance.terms
    if policy not in POLICIES or policy in _WEIGH_MORE_THAN_MONEY:
        return terms.payment is not None
    return weighs_bids(POLICIES[policy].capabilities, terms)


def _tell(exchange: Exchange, profile: BidProfile, is_outbidding: bool) -> Iterator[str]:
    message, offer = exchange.message, exchange.offer
    match message["type"]:
        case "bid":
            yield _bid(exchange, profile)
        case "offer" | "proposal":
            yield _offer(message, offer)
        case "refusal":
            yield _refusal(message, offer is not None, is_outbidding)
        case "accept":
            has_widened = exchange.next_flex != exchange.flex
            yield f"It accepted, which took its flex to level {exchange.next_flex}." if has_widened else "It accepted."
        case "reject":
            yield f"It rejected that{_why_rejected(offer, profile) if offer else ''}."
        case "withdrawal":
            yield "It withdrew."
    if counter := message.get("counter"):
        yield from _counter(counter)


def _bid(exchange: Exchange, profile: BidProfile) -> str:
    charge, flex = exchange.message["charge"], exchange.message["flex"]
    if exchange.charge is None:
        return f"It bid {money(charge)} at flex level {flex}{', after the close' if profile.service.late else ''}."
    changes = []
    if exchange.is_raise:
        changes.append(f"raised its bid from {money(exchange.charge, [charge])} to {money(charge)}")
    if exchange.is_widening:
        changes.append(f"widened its flex to level {flex}")
    return f"It {' and '.join(changes) or 'kept its bid as it was'}."


def _offer(offer: Row, held: Row | None) -> str:
    path, charge = describe_move(offer), money(offer["charge"])
    if offer["type"] == "proposal":
        return f"The provider proposed {path}{' instead' if held else ''}, for {charge}."
    if held and held.get("offsets") == offer.get("offsets"):
        return f"The provider offered the same times again, for {charge}."
    return f"The provider offered {path}{' instead' if held else ''}, for {charge}."


def describe_move(offer: Row) -> str:
    """Such as "a path 2 minutes later", for anything with a `shift` and an `extension`."""
    shift, extension, moves = offer["shift"], offer["extension"], []
    if shift:
        moves.append(f"{_minutes(shift)} {'later' if shift > 0 else 'earlier'}")
    if extension:
        moves.append(f"{_minutes(extension)} {'longer' if extension > 0 else 'shorter'}")
    return f"a path {' and '.join(moves)}" if moves else "its wished times"


def _minutes(number: float) -> str:
    return f"{trimmed(abs(number))} minute{'' if abs(number) == 1 else 's'}"


def _refusal(refusal: Row, was_holder: bool, is_outbidding: bool) -> str:
    lead = "The draft took its path away" if was_holder else "The draft left it out"
    reason, detail, blockers = refusal["reason"], refusal["detail"], refusal["blocked_by"]
    if reason == "outbid" and blockers:
        return (
            f"{lead}: {'it was outbid by' if is_outbidding else 'the room went to'} {listed(blockers, _MAX_BLOCKERS)}."
        )
    if reason in ("conflict", "loss") and blockers:  # the rest of the detail lists every conflict
        return f"{lead}: {detail.partition(': ')[0]}, with {listed(blockers, _MAX_BLOCKERS)} in its way."
    return f"{lead}: {detail}."


def _why_rejected(offer: Row, profile: BidProfile) -> str:
    """A rejection gives no reason, so this is read from the operator's private limits."""
    if offer.get("flex", 0) > profile.max_flex:
        return f", since the path needs flex level {offer['flex']} and it goes only to level {profile.max_flex}"
    # An offer names no platform, so the cost of missing a preferred one is not counted.
    loss = -round(profile.valuation.surplus_at(offer["shift"], offer["extension"], 0, offer["charge"]), 2)
    if loss > 0:
        return f", since the charge is {money(loss)} more than the path is worth to it"
    return ", though the path is within its max_flex" if offer["type"] == "proposal" else ""


def _counter(counter: Row) -> Iterator[str]:
    terms = [f"flex level {counter['flex']}"] if "flex" in counter else []
    if "alternative" in counter:
        terms.append(f"its alternative {counter['alternative']}")
    if terms:
        yield f"It countered with {' and '.join(terms)}."
    costs = [f"{money(counter[key])} for a minute of {key.removesuffix('_cost')}" for key in counter if "_cost" in key]
    if costs:
        yield f"It stated its cost: {' and '.join(costs)}."
