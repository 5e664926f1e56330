"""What a player may answer to a question (rule 6)."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

Question = dict[str, Any]
Decisions = Mapping[str, Mapping[str, Any]]

NAMING_TERMS = ("bid", "relax")  # the actions that take a charge and a flex level


class Objection(NamedTuple):
    service: str
    key: str
    message: str


def opening_question(service: Mapping[str, Any]) -> Question:
    return {
        "service": service["id"],
        "type": "opening",
        "round": 0,
        "actions": ["bid"],
        "charge": {"now": service["charge"], "least": 0, "most": service["value"]},
        "flex": {"now": service["flex"], "least": 0, "most": service["max_flex"]},
    }


def later_question(
    service: Mapping[str, Any], answer: dict[str, Any], charge: float, flex: int, is_price: bool, is_last: bool
) -> Question:
    """After an offer, every action but `accept` rejects it. The offers of a `package` stand or fall together."""
    most = service["value"] if is_price else charge
    can_relax = flex < service["max_flex"] or charge < most
    going_on = [] if is_last else ["hold", *["relax"] * can_relax]
    return {
        "service": service["id"],
        "type": answer["type"],
        "round": answer["round"],
        "answer": answer,
        **({"package": service["package"]} if "package" in service else {}),
        "actions": [*["accept"] * (answer["type"] == "offer"), *going_on, "withdraw"],
        "charge": {"now": charge, "least": charge, "most": most},
        "flex": {"now": flex, "least": flex, "most": service["max_flex"]},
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
        elif decision["action"] in NAMING_TERMS:
            for key in ("charge", "flex"):
                if message := _out_of_limits(key, decision.get(key, question[key]["now"]), question[key]):
                    yield Objection(service, key, message)
    yield from _split_packages(questions, decisions)


def _split_packages(questions: Sequence[Question], decisions: Decisions) -> Iterator[Objection]:
    packages = {each["service"]: each["package"] for each in questions if each["type"] == "offer" and "package" in each}
    taken = [
        name for name in packages if isinstance(said := decisions.get(name), Mapping) and said.get("action") == "accept"
    ]
    begun = {packages[name] for name in taken}
    for service in sorted(packages.keys() - taken):
        if packages[service] in begun:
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
