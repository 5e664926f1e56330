"""What `railmarket explain` prints: one service's negotiation, and its path or what would have won one."""

import math
from collections import defaultdict
from collections.abc import Iterator

from market.economics.refusals import REASON_LABELS
from railmarket.api.result import Result, run_of
from railmarket.cli.console import heading, keeping_whole, say, table, trim_time
from railmarket.results.formats import count, first_few, format_passengers, money, money_column, money_decimals, trimmed
from railmarket.results.run import Row
from railmarket.results.story import describe_move
from railmarket.results.summaries import (
    drawn_services,
    names_in,
    packages_of,
    payment_rule,
    settlement,
    ties_of,
    train_loads,
)
from railmarket.results.tables import UNBID

_MAX_CONFLICTS = 8
_REMEDIES = {
    "flex": "flex level {}",
    "level": "more flex than the market allows",
    "charge": "a bid of {}",
    "value": "a value of {}",
}


def print_explanation(result: Result, explanation: Row) -> None:
    with keeping_whole(names_in(run_of(result))):
        _print_explanation(result, explanation)


def _finding(explanation: Row, policy: str, constraints: Row) -> str:
    who = f"{explanation['service']} of {explanation['operator']}"
    if explanation["granted"]:
        return f"{who} got {describe_move(explanation)} under {policy}. It pays {money(explanation['charge'])}."
    if "runs_as" in constraints:
        return f"{who} was not needed under {policy}."
    remedies = [
        " and ".join(
            _REMEDIES[key].format(change[key] if key in ("flex", "level") else money(_at_least(change[key])))
            for key in _REMEDIES
            if key in change
        )
        for change in explanation["would_win"]
    ]
    remedy = f"It would have won one with {', or with '.join(remedies)}."
    reason = REASON_LABELS.get(explanation["reason"], explanation["reason"])
    return f"{who} got no path under {policy}: {reason}. {remedy if remedies else 'No bid that was tried wins one.'}"


def _at_least(amount: float) -> float:
    """A winning amount that is written without cents is rounded up, so that it still wins."""
    return amount if money_decimals([amount]) else math.ceil(amount)


def _raised(amount: float, before: float) -> str:
    shown, more = money_column([_at_least(amount), _at_least(amount) - before])
    return f"{shown}, which is {more} more"


def _print_explanation(result: Result, explanation: Row) -> None:
    run = run_of(result)
    if explanation.get("reason") == UNBID:
        _print_unbid(explanation, settlement(run))
        return
    constraints = ties_of(run).get(explanation["service"], {})
    say(_finding(explanation, result.policy, constraints), "bold")
    for sentence in _describe_constraints(constraints, packages_of(run)):
        say(f"  {sentence}")
    heading("Rounds")
    if "story" in explanation:
        _print_story(explanation)
    else:
        _print_messages(explanation["messages"])
    if explanation["granted"]:
        is_bid = result.payment is not None and explanation["round"] > 0
        has_preference = any("prefer" in call for call in drawn_services(run)[explanation["service"]]["calls"])
        _print_path(explanation, constraints, result.repaired, has_preference)
        _print_price(explanation, is_bid)
        say(f"  {payment_rule(run)}")
        if train := train_loads(run).get(explanation["service"]):
            _print_load(train)
    else:
        _print_remedies(result.scenario, explanation)
        if "package" in constraints and not explanation["would_win"]:
            others = [name for name in packages_of(run)[constraints["package"]] if name != explanation["service"]]
            if others:
                say(f"  Only its own bid was changed. Ask about the rest of its package too: {first_few(others)}.")
    if "contribution" in explanation:
        _print_contribution(explanation, settlement(run), "package" in constraints)


def _print_unbid(unbid: Row, settled: str | None) -> None:
    say(f"{unbid['operator']} did not bid for {unbid['service']}", "bold")
    say(f"  {unbid['detail'][0].upper()}{unbid['detail'][1:]}.")
    say("  A path is worth its fares, less its costs and what the operator's other trains lose to it.")
    if (gap := unbid["least_charge"] - unbid["value"]) >= 0:
        say(f"  It would be bid for if its costs and its charge together fell by more than {money(gap)}.")
    say(f"  {settled}")


def _print_contribution(explanation: Row, settled: str | None, is_in_package: bool) -> None:
    heading("What the path adds to its operator's profit, as wished and before the charge")
    parts = explanation["contribution"]
    amounts = {
        "its fares": parts["fare_revenue"],
        "less its costs": parts["cost"],
        "less what the operator's other trains lose": parts["lost_on_other_trains"],
        "added profit": parts["total"],
        "value in the negotiation": explanation["value"],
    }
    table(["", ">"], zip(amounts, money_column(amounts.values()), strict=True))
    note = "This is beside the other granted trains, and the rivals keep their fares."
    if settled:
        note += " A typed value need not match. `value: market` is worked out likewise, from the expected timetable."
        note += f" {settled}"
        if is_in_package:
            note += " The trains of a package share what they add together."
    say(f"  {note}")


def _print_story(explanation: Row) -> None:
    story = explanation["story"]
    table(["", "~"], [[step["name"], " ".join(step["sentences"])] for step in story])
    if not explanation["granted"] and explanation["blocked_by"]:
        say(f"  In the end, {_first_conflicts(explanation['detail'])}.")
    if story[0]["name"] == "late":
        say("  A late request gets only the room that is left, and moves no other train.")


def _print_messages(messages: list[Row]) -> None:
    by_round = defaultdict(list)
    for message in messages:
        if message["type"] != "retiming":
            by_round[message["round"]].append(_describe_message(message))
    table(["", "", "~"], [[number or "fixed", bid, "; ".join(rest)] for number, (bid, *rest) in by_round.items()])
    if moves := sum(message["type"] == "retiming" for message in messages):
        say(f"  The provider later moved it within its flex, {count(moves, 'time')}, to fit other trains in.")


def _first_conflicts(detail: str) -> str:
    conflicts = detail.split("; ")
    more = f"; and {len(conflicts) - _MAX_CONFLICTS:,} more" if len(conflicts) > _MAX_CONFLICTS else ""
    return "; ".join(conflicts[:_MAX_CONFLICTS]) + more


def _describe_constraints(constraints: Row, packages: dict[str, list[str]]) -> Iterator[str]:
    if "runs_as" in constraints:
        yield f"{constraints['runs_as']} runs in its place."
    if "alternative_to" in constraints:
        yield f"It is an alternative to {constraints['alternative_to']}."
    if "alternatives" in constraints:
        yield f"It would take instead: {first_few(constraints['alternatives'])}."
    if package := constraints.get("package"):
        yield f"Package {package} runs whole or not at all: {first_few(packages[package])}."
    if turnaround := constraints.get("turnaround"):
        yield f"It leaves at least {turnaround['least']:g} minutes after {turnaround['after']} arrives."
    if "next" in constraints:
        yield f"It turns round to form {first_few(constraints['next'])}."
    if series := constraints.get("series"):
        yield f"Series {series['id']} runs every {series['every']:g} minutes, to within {series['tolerance']:g}."
    if "cross_border" in constraints:
        yield "It crosses a border."


def _describe_message(message: Row) -> str:
    match message["type"]:
        case "bid":
            return f"bid {money(message['charge'])} at flex level {message['flex']}"
        case "offer":
            offer, loss = f"offered a path for {money(message['charge'])}", -round(message.get("surplus", 0), 2)
            return f"{offer}, {money(loss)} more than it is worth to it" if loss > 0 else offer
        case "refusal":
            return f"{'passed over' if message['reason'] == 'alternative' else 'refused'}: {message['detail']}"
    return {"accept": "accepted", "reject": "rejected", "withdrawal": "withdrew"}[message["type"]]


def _print_path(path: Row, constraints: Row, is_repaired: bool, has_preference: bool) -> None:
    heading("Path")
    rows = [[c["at"], trim_time(c["arrive"]), trim_time(c["depart"]), c.get("platform", "")] for c in path["calls"]]
    columns = ["station", ">arrive", ">depart", ">platform"]
    if "boardings" in path:
        columns.append(">load")
        for row, call in zip(rows, path["calls"][:-1], strict=False):
            row.append(format_passengers(call["load"]))
    table(columns, rows)
    if path["shift"] or path["extension"]:
        change = f"{trimmed(abs(path['extension']))} min {'less' if path['extension'] < 0 else 'longer'}"
        moves = {"shift": f"is shifted by {round(path['shift'], 2):+g} min", "extension": f"takes {change}"}
        moved = f"It {' and '.join(words for key, words in moves.items() if path[key])}"
        why = _first_conflicts(path["detail"])
        say(f"  {moved}: {why}." if why else f"  {moved}, though its wish is free.")
        if not path["detail"] and constraints.keys() & {"series", "turnaround", "next"}:
            say("  Its spacing or turnaround ties it to other trains, so it may have moved with them.")
        elif not path["detail"] and has_preference:
            say("  It may have moved to get a platform or a line that it prefers.")
    else:
        say("  It runs as wished.")
    if is_repaired and (late := round(path["shift"] + path["extension"], 2)) > 0:
        say(f"  It ends its run {trimmed(late)} minute{'' if late == 1 else 's'} late.")
    if path.get("beyond_flex"):
        say("  The repair pushed it beyond its flex, or into a loss. Rebates cannot take its charge below 0.")


def _print_price(path: Row, is_bid: bool) -> None:
    heading("Price")
    amounts = {
        "bid" if is_bid else "list price": path["list_price"],
        "less rebate for shift": path["shift_rebate"],
        "less rebate for extension": path["extension_rebate"],
        **({"less rebate for platforms and lines": path["preference_rebate"]} if "preference_rebate" in path else {}),
        **({"less saving in the auction": path["saving"]} if "saving" in path else {}),
        "charge (approximate)" if path.get("approximate") else "charge": path["charge"],
        "less capacity cost": path["capacity_cost"],
        "provider's utility (IPU)": path["utility"],
    }
    table(["", ">"], zip(amounts, money_column(amounts.values()), strict=True))


def _print_load(train: Row) -> None:
    heading("Passengers")
    seats = f", for {train['seats']:,} seats ({train['peak'] / train['seats']:.0%})" if "seats" in train else ""
    say(f"  {format_passengers(train['boardings'])} board. Its peak load is {format_passengers(train['peak'])}{seats}.")
    if "fare" in train:
        sales = f"Its fare is {money(train['fare'])}, and it takes {money(train['fare_revenue'])}."
        say(f"  {sales} After its costs and its charge, its profit is {money(train['profit'])}.")
    if (cost := train.get("marginal_cost")) is not None:
        change = f"{money(abs(cost))} {'higher' if cost < 0 else 'lower'}" if round(cost, 2) else "the same"
        say(f"  Its marginal cost is {money(cost)}: without it, the social cost would be {change}.")


def _print_remedies(scenario: Row, refusal: Row) -> None:
    opening = refusal["messages"][0]
    services = (row for operator in scenario["operators"] for row in operator["services"])
    service = next(row for row in services if row["id"] == refusal["service"])
    heading("What would have won a path, replaying the market with its opening bid changed")
    for change in refusal["would_win"]:
        parts = []
        if "flex" in change:
            parts.append(f"flex level {change['flex']} ({_describe_flex(scenario['flex_levels'][change['flex']])})")
        if "level" in change:
            parts.append(f"more flex than any level of this market gives ({_describe_flex(change['level'])})")
        if "charge" in change:
            parts.append(f"a bid of {_raised(change['charge'], opening['charge'])}")
        if "value" in change:
            parts.append(f"a value of {_raised(change['value'], service['value'])}")
        say(f"  - {', together with '.join(parts)}")
        if "value" in change:
            say("    Its strategy bids from `value`, and ignores `charge`.")
        if change.get("charge", 0) > service["value"]:
            say(f"    That is more than its value of {money(service['value'])}. Raise `value` to match.")
        if "level" in change or change.get("flex", 0) > service["max_flex"]:
            say(f"    That is beyond its max_flex of {service['max_flex']}. Raise `max_flex` to match.")
    tried = {"charge" if key == "value" else key for change in refusal["would_win"] for key in change}
    if not tried:
        say("  Nothing that was tried: neither more flex, nor more money, nor both.")
    elif "charge" not in tried:
        say("  More money alone would not.")
    elif tried == {"charge"}:
        say("  More flex alone would not.")


def _describe_flex(level: Row) -> str:
    return f"up to {level['earlier']:g} minutes earlier, {level['later']:g} later and {level['extension']:g} longer"
