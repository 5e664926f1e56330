"""One service's negotiation, told in words."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from railmarket.api.result import Result, run_of
from railmarket.cli.console import count, heading, money, say, short_time, some, table
from railmarket.cli.run_summary import tell_carriage
from railmarket.results.summaries import drawn_services, heads, packages_of, payment_rule, ties_of, train_loads

Row = dict[str, Any]

_MAX_MEETINGS = 8


def tell_explanation(result: Result, explanation: Row) -> None:
    run = run_of(result)
    ties = ties_of(run).get(explanation["service"], {})
    outcome = "got a path" if explanation["granted"] else "was not needed" if "runs_as" in ties else "got no path"
    say(f"{explanation['service']} of {explanation['operator']} {outcome} under {result.policy}", "bold")
    for sentence in _conditions(ties, packages_of(run)):
        say(f"  {sentence}", wrap=True)
    by_round = defaultdict(list)
    for message in explanation["messages"]:
        if message["type"] != "retiming":
            by_round[message["round"]].append(_words(message))
    heading("Rounds")
    table(["", "", ""], [[number or "fixed", bid, "; ".join(rest)] for number, (bid, *rest) in by_round.items()])
    if moves := sum(message["type"] == "retiming" for message in explanation["messages"]):
        say(f"  The provider later moved it within its flex, {count(moves, 'time')}, to fit other trains in.")
    if explanation["granted"]:
        is_bid = result.payment is not None and explanation["round"] > 0
        has_preference = any("prefer" in call for call in drawn_services(run)[explanation["service"]]["calls"])
        _tell_path(explanation, ties, is_bid, result.repaired, has_preference)
        say(f"  {payment_rule(run)}", wrap=True)
        if train := train_loads(run).get(explanation["service"]):
            tell_carriage(train)
    else:
        _tell_remedies(result.scenario, explanation)
        if "package" in ties and not explanation["would_win"]:
            others = [name for name in packages_of(run)[ties["package"]] if name != explanation["service"]]
            if others:
                say(
                    f"  Only its own bid was changed. Ask about the rest of its package too: {some(others)}.", wrap=True
                )


def _conditions(ties: Row, packages: dict[str, list[str]]) -> Iterator[str]:
    if "runs_as" in ties:
        yield f"{ties['runs_as']} runs in its place."
    if "alternative_to" in ties:
        yield f"It is an alternative to {ties['alternative_to']}."
    if "alternatives" in ties:
        yield f"It would take instead: {some(ties['alternatives'])}."
    if "package" in ties:
        yield f"Package {ties['package']} runs whole or not at all: {some(packages[ties['package']])}."
    if turnaround := ties.get("turnaround"):
        yield f"It leaves at least {turnaround['least']:g} minutes after {turnaround['after']} arrives."
    if "next" in ties:
        yield f"It turns round to form {some(ties['next'])}."
    if series := ties.get("series"):
        yield f"Series {series['id']} runs every {series['every']:g} minutes, to within {series['tolerance']:g}."
    if "cross_border" in ties:
        yield "It crosses a border."


def _words(message: Row) -> str:
    match message["type"]:
        case "bid":
            return f"bid {money(message['charge'])} at flex level {message['flex']}"
        case "offer":
            loss = -round(message.get("surplus", 0), 2)
            return f"offered a path for {money(message['charge'])}" + f", {money(loss)} more than it is worth to it" * (
                loss > 0
            )
        case "refusal":
            return f"{'passed over' if message['reason'] == 'alternative' else 'refused'}: {message['detail']}"
    return {"accept": "accepted", "reject": "rejected", "withdrawal": "withdrew"}[message["type"]]


def _tell_path(path: Row, ties: Row, is_bid: bool, is_repaired: bool, has_preference: bool) -> None:
    heading("Path")
    rows = [[c["at"], short_time(c["arrive"]), short_time(c["depart"]), c.get("platform", "")] for c in path["calls"]]
    columns = ["station", ">arrive", ">depart", ">platform"]
    if "boardings" in path:
        columns.append(">load")
        for row, call in zip(rows, path["calls"][:-1], strict=False):
            row.append(heads(call["load"]))
    table(columns, rows)
    if path["shift"] or path["extension"]:
        change = f"{abs(path['extension']):g} min {'less' if path['extension'] < 0 else 'longer'}"
        moves = {"shift": f"is shifted by {path['shift']:+g} min", "extension": f"takes {change}"}
        moved = f"It {' and '.join(words for key, words in moves.items() if path[key])}"
        meetings = path["detail"].split("; ")
        more = len(meetings) - _MAX_MEETINGS
        why = "; ".join(meetings[:_MAX_MEETINGS]) + f"; and {more:,} more" * (more > 0)
        say(f"  {moved}: {why}." if why else f"  {moved}, though its wish is free.")
        if not path["detail"] and ties.keys() & {"series", "turnaround", "next"}:
            say("  Its spacing or turnaround ties it to other trains, so it may have moved with them.")
        elif not path["detail"] and has_preference:
            say("  It may have moved to get a platform or a line that it prefers.")
    else:
        say("  It runs as wished.")
    if is_repaired and (late := path["shift"] + path["extension"]) > 0:
        say(f"  It ends its run {late:g} minute{'s' * (late != 1)} late.")
    if path.get("beyond_flex"):
        say("  The repair pushed it beyond its flex, or into a loss. Rebates cannot take its charge below 0.")
    heading("Price")
    amounts = {
        "bid" if is_bid else "list price": path["list_price"],
        "less rebate for shift": path["shift_rebate"],
        "less rebate for extension": path["extension_rebate"],
        **({"less rebate for platforms and lines": path["preference_rebate"]} if "preference_rebate" in path else {}),
        **({"less saving in the auction": path["saving"]} if "saving" in path else {}),
        "charge (approximate)" if path.get("approximate") else "charge": path["charge"],
        "less capacity cost": path["capacity_cost"],
        "provider's utility": path["utility"],
    }
    table(["", ">"], [[name, money(amount)] for name, amount in amounts.items()])


def _tell_remedies(scenario: Row, refusal: Row) -> None:
    opening = refusal["messages"][0]
    heading("What would have won a path, replaying the market with its opening bid changed")
    for change in refusal["would_win"]:
        parts = []
        if "flex" in change:
            parts.append(f"flex level {change['flex']} ({_window(scenario['flex_levels'][change['flex']])})")
        if "level" in change:
            parts.append(f"more flex than any level of this market gives ({_window(change['level'])})")
        if "charge" in change:
            parts.append(
                f"a bid of {money(change['charge'])}, which is {money(change['charge'] - opening['charge'])} more"
            )
        say(f"  - {', together with '.join(parts)}")
    tried = {key for change in refusal["would_win"] for key in change}
    if not tried:
        say("  Nothing that was tried: neither more flex, nor more money, nor both.")
    elif "charge" not in tried:
        say("  More money alone would not.")
    elif tried == {"charge"}:
        say("  More flex alone would not.")


def _window(level: Row) -> str:
    return f"up to {level['earlier']:g} minutes earlier, {level['later']:g} later and {level['extension']:g} longer"
