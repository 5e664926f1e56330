"""What the terminal, the pages and the spreadsheets all say of a run: its terms, its ties and its passengers."""

from collections import defaultdict

from railmarket.results.formats import count, format_passengers, money, money_column, trimmed, with_currency
from railmarket.results.labels import PARTS
from railmarket.results.run import DECIMALS, Row, Run
from scenarios.scenario import has_idle_tariff

IDLE_TARIFF = "The tariff sets no price, since market.pricing is bid."

_PAYMENTS = {
    "tariff": "Each path pays the tariff, less rebates.",
    "bid": "Each path pays its bid, less rebates.",
    "vcg": "Each operator pays the harm that it does to the others and the provider (VCG).",
    "clock": "Each path pays the price that the ascending auction reached.",
    "custom": "Each path pays the charge that the policy set.",
}


def run_finding(run: Run) -> list[str]:
    """Two sentences: who got a path, and the figure that matters most in such a market."""
    indices, instance = run.record["indices"], run.outcome.instance
    granted, as_wished = indices["granted"], sum(not any(path.offsets) for path in run.outcome.paths)
    paths = f"In {instance.name}, {run.record['policy']} grants {granted:,} of {count(indices['requested'], 'request')}"
    if granted:
        how_many = {0: "none ", granted: "all " if granted > 1 else ""}.get(as_wished, f"{as_wished:,} of them ")
        paths += f", {how_many}as wished"

    def amount(key: str) -> str:
        return with_currency(money(indices[key], totals(indices)), instance.currency)

    if instance.terms.repairs:
        figure = f"Together the trains end {trimmed(indices['minutes_late'], 1)} min late"
    elif "social_welfare" in indices:
        people = format_passengers(indices["passengers"])
        figure = f"Trains carry {people} passengers, and social welfare is {amount('social_welfare')}"
    elif has_demand(run):
        figure = f"The social cost is {amount('social_cost')}"
    else:
        figure = f"The provider's utility is {amount('ipu_total')}"
    return [f"{paths}.", f"{figure}."]


def totals(indices: Row) -> list[float]:
    """The amounts for the whole market, which are all written with the same decimals."""
    keys = (
        "ipu_total",
        "revenue",
        "welfare",
        "attainable_welfare",
        "social_cost",
        "social_welfare",
        "consumer_surplus",
    )
    return [indices[key] for key in keys if key in indices]


def names_in(run: Run) -> list[str]:
    """The ids and names of the stations, operators and services."""
    scenario, services = run.record["scenario"], drawn_services(run).values()
    named = (*scenario["network"]["stations"], *scenario["operators"], *services)
    return [row[key] for row in named for key in ("id", "name") if key in row]


def payment_rule(run: Run) -> str:
    terms, grants = run.outcome.instance.terms, run.outcome.grants.values()
    words = _PAYMENTS[terms.payment or ("tariff" if terms.tariff else "bid")]
    if has_idle_tariff(run.scenario) and not terms.payment:
        words += f" {IDLE_TARIFF}"
    if approximate := sum(grant.approximate for grant in grants):
        words += f" {approximate:,} of {len(grants):,} charges are approximate."
    return words


def protocol_fallback(run: Run) -> str | None:
    """A note, if the scenario asks for the coordinated protocol and the run did not use it."""
    if run.record["scenario"]["market"].get("protocol") in (None, run.outcome.instance.terms.protocol):
        return None
    return (
        "This run used the protocol rounds, not coordinated: a repair places every train, whatever its operator says."
    )


def coordination_measures(run: Run) -> list[str]:
    """A sentence each on proposals, conflicts and efficiency, as far as the result has them."""
    indices, sentences = run.record["indices"], []
    if run.outcome.instance.terms.protocol == "coordinated":
        sentences.append(f"Proposals: {indices['proposals_made']:,} made, {indices['proposals_accepted']:,} accepted.")
    if "conflicts_by_consent" in indices:
        consent, decision = indices["conflicts_by_consent"], indices["conflicts_by_decision"]
        settled = f"{consent:,} settled by consent, {decision:,} by decision" if consent or decision else "none"
        sentences.append(f"Conflicts between wishes: {settled}.")
    if "attainable_welfare" in indices:
        share = f"Efficiency: {indices['efficiency']:.1%} of the" if "efficiency" in indices else "There is an"
        sentences.append(f"{share} attainable welfare of {money(indices['attainable_welfare'], totals(indices))}.")
    return sentences


def drawn_services(run: Run) -> dict[str, Row]:
    """Each service as the result's scenario has it."""
    return {row["id"]: row for operator in run.record["scenario"]["operators"] for row in operator["services"]}


def replacements(run: Run) -> dict[str, str]:
    """For each service that was not needed, the other service of its request that runs."""
    running = {path.service.request: path.service.id for path in run.outcome.paths}
    services = run.outcome.instance.services
    return {each.id: running[each.request] for each in services if running.get(each.request, each.id) != each.id}


def unmet_requests(run: Run) -> list[Row]:
    """The refusal of the first choice, for each request that got no path at all."""
    granted = {path.service.request for path in run.outcome.paths}
    unmet = {service.request for service in run.outcome.instance.services} - granted
    return [row for row in run.record["refused"] if row["service"] in unmet]


def ties_of(run: Run) -> dict[str, Row]:
    """What binds each service that is bound to others. A package's members are listed under `packages_of`."""
    replaced = replacements(run)
    ties: dict[str, Row] = defaultdict(dict)
    for name, row in drawn_services(run).items():
        for key in ("package", "turnaround", "alternative_to", "cross_border"):
            if row.get(key):
                ties[name][key] = row[key]
        if "tolerance" in row.get("series", {}):
            ties[name]["series"] = row["series"]
        if "alternative_to" in row:
            ties[row["alternative_to"]].setdefault("alternatives", []).append(name)
        elif "turnaround" in row:
            ties[row["turnaround"]["after"]].setdefault("next", []).append(name)
        if name in replaced:
            ties[name]["runs_as"] = replaced[name]
    return dict(ties)


def packages_of(run: Run) -> dict[str, list[str]]:
    """The requests in each package."""
    packages = defaultdict(list)
    for service in run.outcome.instance.services:
        if service.package is not None and service.alternative_to is None:
            packages[service.package].append(service.id)
    return dict(packages)


PASSENGER_PARTS = tuple(PARTS)[:-2]
COST_COLUMNS = ("type", "period", "passengers", "unserved_passengers", *PASSENGER_PARTS, "total")


def has_demand(run: Run) -> bool:
    return "social_cost" in run.record["indices"]


def part_rows(indices: Row) -> list[Row]:
    """The parts of the social cost that are not 0, the largest first."""
    parts = sorted(((key, cost) for key, cost in indices["cost"].items() if cost), key=lambda part: -part[1])
    return [{"name": PARTS[key], "cost": cost, "share": cost / indices["social_cost"]} for key, cost in parts]


def cost_rows(run: Run) -> list[Row]:
    """For each type of passenger and period, with the `total` of its parts."""
    return [row | {"total": round(sum(row[key] for key in PASSENGER_PARTS), DECIMALS)} for row in run.record["costs"]]


def travellers(indices: Row) -> str:
    if "consumer_surplus" in indices and not indices["unserved_passengers"]:  # with choice, only goods can be unserved
        return f"{format_passengers(indices['passengers'])} in all."
    unserved = format_passengers(indices["unserved_passengers"]) if indices["unserved_passengers"] else "none"
    return f"{format_passengers(indices['passengers'])} in all, {unserved} of them unserved."


def choices(indices: Row) -> str:
    """A sentence on who goes by train, in a market with choice."""
    if "mean_fare" not in indices:
        return "Nobody goes by train."
    seats = f" They take {indices['load_factor']:.0%} of the seat-km." if "load_factor" in indices else ""
    share, fare = indices["rail_share"], indices["mean_fare"]
    return f"{share:.1%} of the market goes by train, at a mean fare of {money(fare)}.{seats}"


def welfare_parts(indices: Row) -> dict[str, float]:
    """The three amounts that add up to the social welfare."""
    return {
        "consumer surplus": indices["consumer_surplus"],
        "operators' profits": sum(indices.get("profit", {}).values()),
        "provider's utility": indices["ipu_total"],
    }


def settlement(run: Run) -> str | None:
    """A sentence on whether the values from the market settled, if there are any."""
    if (valuation := run.record.get("valuation")) is None:
        return None
    passes = f"{valuation['passes']:,} pass{'' if valuation['passes'] == 1 else 'es'} of valuing and negotiating"
    return (
        "The values from the market "
        + {
            "settled": f"settled after {passes}.",
            "cycles": f"did not settle: an earlier timetable came back after {passes}.",
            "unsettled": f"did not settle in {passes}.",
        }[valuation["status"]]
    )


def competition(indices: Row) -> str:
    gap, granted, wished = (indices[key] for key in ("competition_cost", "journey_cost", "journey_cost_wished"))
    if not round(gap, 2):
        return f"Competition for track cost them nothing: journeys cost {money(granted)}, as they would as wished."
    share = f" ({abs(gap) / wished:.1%})" if wished else ""
    lead = "Competition for track cost them" if gap > 0 else "Departing from the wishes saved them"
    amounts = money_column([abs(gap), granted, wished])
    return f"{lead} {amounts[0]}{share}: journeys cost {amounts[1]} as granted, {amounts[2]} as wished."


def train_loads(run: Run) -> dict[str, Row]:
    """Each granted train's `boardings`, `loads` and `peak` load, and what is known of its seats, costs and sales."""
    if not has_demand(run):
        return {}
    trains = {}
    for path in run.record["timetable"]:
        loads = [call["load"] for call in path["calls"][:-1]]
        own = {
            key: path[key] for key in ("boardings", "marginal_cost", "fare", "fare_revenue", "profit") if key in path
        }
        if seats := run.outcome.instance.profiles[path["service"]].service.seats:
            own["seats"] = seats
        trains[path["service"]] = own | {"loads": loads, "peak": max(loads, default=0)}
    return trains
