"""The questions that a player is asked, and the checks on the answers. Both are JSON, for the workbench."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from agents.strategies.base import MoveLimits
from agents.strategies.human import Decision
from market.infrastructure.service import Service
from market.instance import BidProfile

Question = dict[str, Any]
Decisions = Mapping[str, Mapping[str, Any]]

_ACTIONS_WITH_A_BID = ("bid", "relax")  # they take a charge and a flex level


class Objection(NamedTuple):
    """What is wrong with one key of one decision."""

    service: str
    key: str
    message: str


def opening_question(profile: BidProfile) -> Question:
    bid, limits = profile.opening, MoveLimits.for_opening(profile)
    question = {"service": bid.service.id, "type": "opening", "round": 0, "actions": ["bid"]}
    return question | _ranges(bid.charge, bid.flex.number, limits)


def reply_question(service: Service, answer: dict[str, Any], may_bid_again: bool, limits: MoveLimits) -> Question:
    """After an offer, every action but `accept` rejects it. The offers of a package are accepted all or none."""
    actions = ["accept"] if answer["type"] == "offer" else []
    if may_bid_again:
        can_concede = limits.least_flex < limits.most_flex or limits.least_charge < limits.most_charge
        actions += ["hold", "relax"] if can_concede else ["hold"]
    question = {"service": service.id, "type": answer["type"], "round": answer["round"], "answer": answer}
    if service.package is not None:
        question["package"] = service.package
    return question | {"actions": [*actions, "withdraw"]} | _ranges(limits.least_charge, limits.least_flex, limits)


def read_decisions(decisions: Decisions) -> dict[str, Decision]:
    """Call this only if `objections` finds none."""
    read = {}
    for service, given in decisions.items():
        read[service] = Decision(given["action"])
        if given["action"] in _ACTIONS_WITH_A_BID:
            read[service] = Decision(
                given["action"], int(given["flex"]) if "flex" in given else None, given.get("charge")
            )
    return read


def _ranges(charge: float, flex: int, limits: MoveLimits) -> Question:
    return {
        "charge": {"now": charge, "least": limits.least_charge, "most": limits.most_charge},
        "flex": {"now": flex, "least": limits.least_flex, "most": limits.most_flex},
    }


def objections(questions: Sequence[Question], decisions: Decisions) -> Iterator[Objection]:
    asked = {question["service"] for question in questions}
    for service in decisions:
        if service not in asked:
            yield Objection(service, "action", "There is nothing to decide for this service now.")
    for question in questions:
        service, decision = question["service"], decisions.get(question["service"], {})
        if not isinstance(decision, Mapping) or decision.get("action") not in question["actions"]:
            yield Objection(service, "action", f"Choose an action from: {', '.join(question['actions'])}.")
        elif decision["action"] in _ACTIONS_WITH_A_BID:
            for key in ("charge", "flex"):
                if message := _out_of_limits(key, decision.get(key, question[key]["now"]), question[key]):
                    yield Objection(service, key, message)
    yield from _split_packages(questions, decisions)


def _split_packages(questions: Sequence[Question], decisions: Decisions) -> Iterator[Objection]:
    packages = {each["service"]: each["package"] for each in questions if each["type"] == "offer" and "package" in each}
    accepted = [
        name
        for name in packages
        if isinstance(given := decisions.get(name), Mapping) and given.get("action") == "accept"
    ]
    partly_accepted = {packages[name] for name in accepted}
    for service in sorted(packages.keys() - accepted):
        if packages[service] in partly_accepted:
            yield Objection(service, "action", f'Accept all the offers of package "{packages[service]}", or none.')


def _out_of_limits(key: str, given: Any, limits: Mapping[str, float]) -> str | None:
    least, most = limits["least"], limits["most"]
    is_number = isinstance(given, int | float) and not isinstance(given, bool)
    if is_number and least <= given <= most and (key == "charge" or not given % 1):
        return None
    if key == "flex":
        return f"The flex level must be a whole number from {least} to {most}."
    if least == most:
        return f"The charge stays at {least:,.2f}: it may rise only after a refusal for price, and up to your value."
    return f"The charge must be a number from {least:,.2f} to your value of {most:,.2f}."
