"""The checks on a player's decisions, and their reading. The workbench's server uses it, so it must not load Mesa."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from agents.messages import CounterOffer
from agents.strategies.human import Decision

Question = dict[str, Any]
Decisions = Mapping[str, Mapping[str, Any]]

_ACTIONS_WITH_A_BID = ("bid", "relax")  # they take a charge and a flex level
_COSTS = ("shift_cost", "extension_cost")
_COUNTER_KEYS = ("flex", "alternative", *_COSTS)


class Objection(NamedTuple):
    """What is wrong with one key of one decision."""

    service: str
    key: str
    message: str


def read_decisions(questions: Sequence[Question], decisions: Decisions) -> dict[str, Decision]:
    """Call this only if `objections` finds none."""
    return {each["service"]: _read_decision(each, decisions[each["service"]]) for each in questions}


def _read_decision(question: Question, given: Mapping[str, Any]) -> Decision:
    action, stated = given["action"], _stated(question, given)
    if "flex" in stated:
        stated["flex"] = int(stated["flex"])
    if action in _ACTIONS_WITH_A_BID:
        return Decision(action, **stated)
    if action == "counter" and not stated:
        stated = {"flex": question["flex"]["now"]}  # it keeps to the flex that it bid
    return Decision(action, counter=CounterOffer(**stated) if stated else None)


def _stated(question: Question, given: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a decision that its action takes. Any other is ignored."""
    keys: Sequence[str] = ()
    if given["action"] in _ACTIONS_WITH_A_BID:
        keys = ("charge", "flex")
    elif given["action"] == "counter":
        keys = _COUNTER_KEYS
    elif given["action"] == "accept" and _is_about_a_draft(question):
        keys = _COSTS
    return {key: given[key] for key in keys if key in given}


def _is_about_a_draft(question: Question) -> bool:
    return "reject" in question["actions"]


def objections(questions: Sequence[Question], decisions: Decisions) -> Iterator[Objection]:
    asked = {question["service"] for question in questions}
    for service in decisions:
        if service not in asked:
            yield Objection(service, "action", "There is nothing to decide for this service now.")
    for question in questions:
        service, decision = question["service"], decisions.get(question["service"], {})
        if not isinstance(decision, Mapping) or decision.get("action") not in question["actions"]:
            wants_to_accept = isinstance(decision, Mapping) and decision.get("action") == "accept"
            why = f"{question['must_reject']} " if wants_to_accept and "must_reject" in question else ""
            yield Objection(service, "action", f"{why}Choose an action from: {', '.join(question['actions'])}.")
            continue
        for key, given in _stated(question, decision).items():
            if message := _out_of_limits(key, given, question):
                yield Objection(service, key, message)
    yield from _split_packages([each for each in questions if not _is_about_a_draft(each)], decisions)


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


def _out_of_limits(key: str, given: Any, question: Question) -> str | None:
    if key == "alternative":
        if given in (names := question["alternatives"]):
            return None
        return f"The alternative must be one of: {', '.join(names)}." if names else "This service has no alternative."
    least, most = question[key]["least"], question[key]["most"]
    is_number = isinstance(given, int | float) and not isinstance(given, bool)
    if is_number and least <= given <= most and (key != "flex" or not given % 1):
        return None
    if key == "flex":
        return f"The flex level must be a whole number from {least} to {most}."
    if key in _COSTS:
        return f"The cost of a minute must be a number from 0 to {most:,.0f}."
    if least == most:
        return (
            f"The charge stays at {least:,.2f}: it may rise only after a refusal for price, "
            "or when you are outbid in a draft that bids decide, and up to your value."
        )
    return f"The charge must be a number from {least:,.2f} to your value of {most:,.2f}."
