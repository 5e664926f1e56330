"""The questions that a player is asked. They are JSON, for the workbench. `decisions.py` checks the answers."""

from collections.abc import Sequence

from agents.messages import Answer, Offer
from agents.operator import MAX_STATED_COST
from agents.protocols import Protocol
from agents.strategies.base import MoveLimits
from market.economics.bids import in_bundles
from market.economics.pricing import cost_per_minute
from market.economics.refusals import Reason
from market.infrastructure.service import Service
from market.instance import BidProfile
from railmarket.results.run import Row, rounded
from railmarket.simulation.decisions import Question
from railmarket.simulation.drafts import write_calls


def opening_question(profile: BidProfile) -> Question:
    bid, limits = profile.opening, MoveLimits.for_opening(profile)
    question = {"service": bid.service.id, "type": "opening", "round": 0, "wish": _wish(bid.service)}
    return question | {"actions": ["bid"]} | _ranges(bid.charge, bid.flex.number, limits)


def reply_questions(answers: Sequence[tuple[Answer, Row]], protocol: Protocol) -> list[Question]:
    """A question for each of one step's answers that needs a decision. An answer comes with its row for the player."""
    is_coordinated = protocol.instance.terms.protocol == "coordinated"
    offers = {answer.service.id: answer for answer, _ in answers if isinstance(answer, Offer)}
    barred: dict[str, str] = {}
    if is_coordinated:
        for bundle in in_bundles(offer.path.bid for offer in offers.values()):
            barred |= _reasons_to_reject([offers[bid.service.id] for bid in bundle], protocol)
    questions = []
    for answer, row in answers:
        if not _needs_decision(answer, protocol):
            continue
        service = answer.service
        question = {"service": service.id, "type": answer.type, "round": answer.round, "answer": row}
        question["wish"] = _wish(service)
        if service.package is not None:
            question["package"] = service.package
        if is_coordinated and isinstance(answer, Offer):
            questions.append(question | _choices_in_a_draft(answer, protocol, barred.get(service.id)))
        else:
            questions.append(question | _choices_of_a_bid(answer, protocol))
    return questions


def _needs_decision(answer: Answer, protocol: Protocol) -> bool:
    rights = protocol.rights(answer)
    if isinstance(answer, Offer):
        return rights.may_reject
    # An alternative bids again only if the offer for its request is rejected.
    return rights.may_bid_again and answer.refusal.reason is not Reason.ALTERNATIVE


def _choices_of_a_bid(answer: Answer, protocol: Protocol) -> Question:
    """After an offer, every action but `accept` rejects it. The offers of a package are accepted all or none."""
    rights = protocol.rights(answer)
    limits = protocol.operators[answer.service.operator].limits(answer.service.id, rights)
    actions = ["accept"] if isinstance(answer, Offer) else []
    if rights.may_bid_again:
        can_concede = limits.least_flex < limits.most_flex or limits.least_charge < limits.most_charge
        actions += ["hold", "relax"] if can_concede else ["hold"]
    return {"actions": [*actions, "withdraw"]} | _ranges(limits.least_charge, limits.least_flex, limits)


def _choices_in_a_draft(offer: Offer, protocol: Protocol, reason_to_reject: str | None) -> Question:
    """A counter-offer may narrow the flex. The `now` of each cost is the true one, which the provider does not know."""
    service, rights = offer.service, protocol.rights(offer)
    operator, valuation = protocol.operators[service.operator], protocol.instance.profiles[service.id].valuation
    limits = operator.limits(service.id, rights)
    actions = ["reject", "counter"] if rights.is_provisional else ["reject"]
    choices: Question = {"actions": ["accept", *actions], "alternatives": operator.alternatives(service)}
    if reason_to_reject:
        choices |= {"actions": actions, "must_reject": reason_to_reject}
    shift_cost = cost_per_minute(valuation.shift_cost, offer.path.shift / 60)
    for key, cost in (("shift_cost", shift_cost), ("extension_cost", valuation.extension_cost)):
        choices[key] = {"now": rounded(cost), "least": 0, "most": MAX_STATED_COST}
    return choices | _ranges(limits.least_charge, limits.least_flex, limits._replace(least_flex=0))


def _reasons_to_reject(offers: Sequence[Offer], protocol: Protocol) -> dict[str, str]:
    """Why the rules forbid accepting these offers of one bundle, by service."""
    barred, reasons = protocol.operators[offers[0].service.operator].must_reject(offers), {}
    for offer in offers:
        name, level = offer.service.id, offer.path.bid.flex.number
        profile = protocol.instance.profiles[name]
        if level > profile.max_flex:
            reasons[name] = f"It needs flex level {level}, and this train can take at most level {profile.max_flex}."
        elif name in barred:
            loss = -profile.valuation.surplus(offer.path, offer.charge)
            package = ", and its package would lose money in all" if len(offers) > 1 else ""
            reasons[name] = f"You would lose {loss:,.2f} on it{package}."
        elif barred and not protocol.rights(offer).is_provisional:
            reasons[name] = f"No draft follows, and you must reject {min(barred)} of the same package."
    return reasons


def _wish(service: Service) -> list[Row]:
    return write_calls(service.route.stations, service.times)


def _ranges(charge: float, flex: int, limits: MoveLimits) -> Question:
    return {
        "charge": {"now": charge, "least": limits.least_charge, "most": limits.most_charge},
        "flex": {"now": flex, "least": limits.least_flex, "most": limits.most_flex},
    }
