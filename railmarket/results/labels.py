"""What each index is called in the terminal, on pages and in charts, and how its value is written.

A key such as `ejt.Freight` has a family before the dot. After it comes a kind, an operator or a part of the cost.
"""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from railmarket.results.formats import figure_decimals, fixed, money_decimals

Unit = Literal["money", "count", "share", "minutes", "number"]


class Label(NamedTuple):
    words: str
    unit: Unit  # a share is stored from 0 to 1, and shown as a percentage
    abbreviation: str = ""  # as in the literature. IPU, EJT and DFR are those of Ho et al. (2012)


LABELS = {
    "ipu_total": Label("Provider's utility", "money", "IPU"),
    "ipu_average": Label("Provider's utility per path", "money", "IPU"),
    "revenue": Label("Track charges", "money"),
    "welfare": Label("Welfare", "money"),
    "social_welfare": Label("Social welfare", "money"),
    "consumer_surplus": Label("Consumer surplus", "money"),
    "fare_revenue": Label("Fare revenue", "money"),
    "mean_fare": Label("Mean fare", "money"),
    "rail_share": Label("Share who go by train", "share"),
    "load_factor": Label("Share of seat-km taken", "share"),
    "requested": Label("Paths requested", "count"),
    "granted": Label("Paths granted", "count"),
    "rounds_to_agreement": Label("Rounds to agreement", "number"),
    "attainable_welfare": Label("Attainable welfare", "money"),
    "efficiency": Label("Efficiency", "share"),
    "proposals_made": Label("Proposals made", "count"),
    "proposals_accepted": Label("Proposals accepted", "count"),
    "conflicts_by_consent": Label("Conflicts settled by consent", "count"),
    "conflicts_by_decision": Label("Conflicts settled by decision", "count"),
    "on_time": Label("Trains on time", "share"),
    "mean_delay": Label("Mean delay", "minutes"),
    "knock_on": Label("Knock-on delay", "minutes"),
    "social_cost": Label("Social cost", "money"),
    "passenger_cost": Label("Passengers' cost", "money"),
    "journey_cost": Label("Journey cost", "money"),
    "journey_cost_wished": Label("Journey cost as wished", "money"),
    "competition_cost": Label("Cost of competition for track", "money"),
    "cost": Label("Cost", "money"),
    "passengers": Label("Passengers", "count"),
    "unserved_passengers": Label("Passengers unserved", "count"),
    "jain": Label("Fairness", "number", "Jain"),
    "gini": Label("Inequality", "number", "Gini"),
    "hhi": Label("Concentration", "number", "HHI"),
    "success": Label("Share granted", "share"),
    "ejt": Label("Added journey time", "minutes", "EJT"),
    "dfr": Label("Uneven spacing", "minutes", "DFR"),
    "surplus": Label("Surplus", "money"),
    "profit": Label("Profit", "money"),
    "operator_passengers": Label("Passengers", "count"),
    "operator_fare_revenue": Label("Fare revenue", "money"),
    "served": Label("Requests granted", "share"),
    "share": Label("Share of paths", "share"),
    "regret": Label("Regret", "money"),
    "beyond_flex": Label("Paths beyond their flex", "count"),
    "minutes_late": Label("Total lateness", "minutes"),
}

# For a brief that people who are not economists will read.
_PLAIN = {
    "requested": "Trains requested",
    "granted": "Trains with a path",
    "load_factor": "Seats taken",
    "unserved_passengers": "Passengers with no train",
    "passenger_cost": "Cost of passengers' time",
    "revenue": "Provider's income from track charges",
    "ipu_total": "Provider's income, less its costs (IPU)",
    "welfare": "Operators' and provider's gain (welfare)",
    "consumer_surplus": "Passengers' benefit (consumer surplus)",
    "social_welfare": "Benefit to society (social welfare)",
}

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


def index_unit(key: str) -> Unit:
    label = LABELS.get(key.partition(".")[0])
    return label.unit if label else "number"


def index_label(key: str, currency: str | None = None) -> str:
    """Such as "Provider's utility (IPU), EUR" or "Added journey time (EJT), min: Freight". An unknown key stays."""
    family, _, member = key.partition(".")
    if (label := LABELS.get(family)) is None:
        return key
    words = f"{label.words} ({label.abbreviation})" if label.abbreviation else label.words
    if unit := {"minutes": "min", "money": currency}.get(label.unit):
        words += f", {unit}"
    return f"{words}: {PARTS.get(member, member) if family == 'cost' else member}" if member else words


def plain_label(key: str) -> str:
    """A longer label that needs no knowledge of economics."""
    return _PLAIN.get(key) or index_label(key)


def index_decimals(key: str, values: Iterable[float]) -> int:
    """The decimals for values of one index that are shown together. Those of a share are of its percentage."""
    column = list(values)
    match index_unit(key):
        case "money":
            return money_decimals(column)
        case "share":
            return 1
        case "count":
            return 0 if all(value == round(value, 0) for value in column) else min(2, figure_decimals(column))
    return min(2, figure_decimals(column)) if any(abs(value) >= 10 for value in column) else 2


def estimate_decimals(key: str, means: Sequence[float], half_widths: Sequence[float]) -> int:
    """The decimals for means that are shown together: three significant digits, and one of the widest interval."""
    unit = index_unit(key)
    if unit == "share" or (unit == "count" and not any(half_widths)):
        return index_decimals(key, means)
    decimals = max(figure_decimals([*means, *half_widths]), figure_decimals(half_widths) - 2)
    return min(decimals, 3 if unit == "number" else 2)


def format_index(key: str, value: float, decimals: int | None = None, signed: bool = False) -> str:
    """Such as 12,346 or 85.0%. `decimals` is from `index_decimals`, for a value that stands among others."""
    if decimals is None:
        decimals = index_decimals(key, [value])
    if index_unit(key) == "share":
        return f"{fixed(100 * value, decimals, signed)}%"
    return fixed(value, decimals, signed)
