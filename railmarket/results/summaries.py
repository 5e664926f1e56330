"""What the terminal, the pages and the spreadsheets all say of a run: who got what, and on which terms.

What the terminal, the pages and the spreadsheets all say of passengers. Only a result with demand has any.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

from railmarket.results.tables import DECIMALS, Row, service_rows

REASONS = {
    "price": "bid below the list price",
    "loss": "a loss to the provider",
    "conflict": "no room within its flex",
    "outbid": "the room went to others",
    "missed": "a free path was missed",
    "package": "its package cannot run whole",
    "alternative": "an alternative had the offer",
    "quota": "its operator is at its cap",
    "rejected": "it turned its offer down",
}
OPERATOR_COLUMNS = ("operator", "requested", "granted", "unmoved", "served", "share", "charges", "surplus", "regret")
IDLE_TARIFF = "The tariff sets no price, since market.pricing is bid."

_SUMS = (("charges", "charge"), ("surplus", "surplus"))
_PAYMENTS = {
    "tariff": "Each path pays the tariff, less rebates.",
    "bid": "Each path pays its bid, less rebates.",
    "vcg": "Each operator pays the harm that it does to the others and the provider (VCG).",
    "clock": "Each path pays the price that the ascending auction reached.",
}


def has_idle_tariff(drawn: Mapping[str, Any]) -> bool:
    return "tariff" in drawn["market"] and drawn["market"]["pricing"] == "bid"


def payment_rule(record: Row) -> str:
    words = _PAYMENTS[record.get("payment", record["scenario"]["market"]["pricing"])]
    if has_idle_tariff(record["scenario"]) and "payment" not in record:
        words += f" {IDLE_TARIFF}"
    if rough := sum(path.get("approximate", False) for path in record["timetable"]):
        words += f" {rough:,} of {len(record['timetable']):,} charges are approximate."
    return words


def drawn_services(record: Row) -> dict[str, Row]:
    return {row["id"]: row for operator in record["scenario"]["operators"] for row in operator["services"]}


def stand_ins(record: Row) -> dict[str, str]:
    """For each service that was not needed, the one of its request that runs."""
    requests = {name: row.get("alternative_to", name) for name, row in drawn_services(record).items()}
    running = {requests[path["service"]]: path["service"] for path in record["timetable"]}
    return {name: running[request] for name, request in requests.items() if running.get(request, name) != name}


def unmet_requests(record: Row) -> list[Row]:
    """The refusal of the first choice, for each request that got no path at all."""
    services, spare = drawn_services(record), stand_ins(record)
    firsts = (row for row in record["refused"] if "alternative_to" not in services[row["service"]])
    return [row for row in firsts if row["service"] not in spare]


def operator_rows(record: Row) -> list[Row]:
    """In the scenario's order. `regret` is there only if it was asked for."""
    held: dict[str, list[Row]] = defaultdict(list)
    services, requested = drawn_services(record), Counter[str]()
    for row in service_rows(record):
        requested[row["operator"]] += "alternative_to" not in services[row["service"]]
        held[row["operator"]] += [row] * row["granted"]
    rows = []
    for name, paths in held.items():
        row = {"operator": name, "requested": requested[name], "granted": len(paths)}
        row["unmoved"] = sum(not (path["shift"] or path["extension"]) for path in paths)
        row["served"] = round(len(paths) / requested[name], DECIMALS)
        row["share"] = round(len(paths) / max(1, len(record["timetable"])), DECIMALS)
        row |= {total: round(sum(path[key] for path in paths), DECIMALS) for total, key in _SUMS}
        regret = record["indices"].get("regret", {})
        rows.append(row | ({"regret": regret[name]} if name in regret else {}))
    return rows


def ties_of(record: Row) -> dict[str, Row]:
    """What binds each service that is bound to others. A package's members are listed under `packages_of`."""
    services, spare = drawn_services(record), stand_ins(record)
    ties: dict[str, Row] = defaultdict(dict)
    for name, row in services.items():
        for key in ("package", "turnaround", "alternative_to", "cross_border"):
            if row.get(key):
                ties[name][key] = row[key]
        if "tolerance" in row.get("series", {}):
            ties[name]["series"] = row["series"]
        if "alternative_to" in row:
            ties[row["alternative_to"]].setdefault("alternatives", []).append(name)
        elif "turnaround" in row:
            ties[row["turnaround"]["after"]].setdefault("next", []).append(name)
        if name in spare:
            ties[name]["runs_as"] = spare[name]
    return dict(ties)


def packages_of(record: Row) -> dict[str, list[str]]:
    """The requests in each package."""
    packages = defaultdict(list)
    for name, row in drawn_services(record).items():
        if "package" in row and "alternative_to" not in row:
            packages[row["package"]].append(name)
    return dict(packages)


PARTS = {
    "running": "time on board",
    "waiting": "waiting",
    "transfers": "changes",
    "schedule_delay": "arriving early or late",
    "unserved": "the unserved",
    "punctuality": "late trains",
    "crowding": "crowding",
    "unused_seats": "unused seats",
    "unused_track": "unused track",
}
PASSENGER_PARTS = tuple(PARTS)[:-2]
COST_COLUMNS = ("type", "period", "passengers", "unserved_passengers", *PASSENGER_PARTS, "total")


def has_demand(record: Row) -> bool:
    return "social_cost" in record["indices"]


def heads(number: float) -> str:
    """Flows are continuous, so a count may be a fraction. One that is not 0 never shows as 0."""
    return f"{number:.1g}" if 0 < number < 1 else f"{number:,.0f}"


def part_rows(indices: Row) -> list[Row]:
    """The parts of the social cost that are not 0, the largest first."""
    parts = sorted(((key, cost) for key, cost in indices["cost"].items() if cost), key=lambda part: -part[1])
    return [{"name": PARTS[key], "cost": cost, "share": cost / indices["social_cost"]} for key, cost in parts]


def cost_rows(record: Row) -> list[Row]:
    """For each type of passenger and period, with the `total` of its parts."""
    return [row | {"total": round(sum(row[key] for key in PASSENGER_PARTS), DECIMALS)} for row in record["costs"]]


def travellers(indices: Row) -> str:
    unserved = heads(indices["unserved_passengers"]) if indices["unserved_passengers"] else "none"
    return f"{heads(indices['passengers'])} in all, {unserved} of them unserved."


def competition(indices: Row) -> str:
    gap, granted, wished = (indices[key] for key in ("competition_cost", "journey_cost", "journey_cost_wished"))
    if not round(gap, 2):
        return f"Competition for track cost them nothing: journeys cost {granted:,.2f}, as they would as wished."
    share = f" ({abs(gap) / wished:.1%})" if wished else ""
    lead = "Competition for track cost them" if gap > 0 else "Departing from the wishes saved them"
    return f"{lead} {abs(gap):,.2f}{share}: journeys cost {granted:,.2f} as granted, {wished:,.2f} as wished."


def carriage_of(record: Row) -> dict[str, Row]:
    """Each granted train's `boardings`, `loads` and `peak` load, and its `seats` and `marginal_cost` if known."""
    if not has_demand(record):
        return {}
    seats = {row["id"]: row.get("seats") for row in record["scenario"].get("stock", ())}
    services, carriage = drawn_services(record), {}
    for path in record["timetable"]:
        loads = [call["load"] for call in path["calls"][:-1]]
        own = {key: path[key] for key in ("boardings", "marginal_cost") if key in path}
        if room := seats.get(services[path["service"]].get("stock")):
            own["seats"] = room
        carriage[path["service"]] = own | {"loads": loads, "peak": max(loads, default=0)}
    return carriage
