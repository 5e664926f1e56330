"""From a scenario's template and random numbers to a `MarketInstance`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from numpy.random import Generator

from market.demand.flows import PERIODS, TURN_UP, TYPES, Choice, Demand, Flow, Rates, in_parts
from market.economics.bids import Bid, FlexLevel
from market.economics.pricing import MarketTerms, Surcharge, Tariff
from market.economics.priorities import GERMAN, MEASURES, Criterion, TrainClass
from market.economics.sales import SalesTerms
from market.infrastructure.network import Route
from market.infrastructure.service import Rebate, Series, Service, Turnaround
from market.infrastructure.station_layout import Access
from market.instance import DEFAULT_SHADE, BidProfile, GivenAmounts, MarketInstance, OperatorConfig, Valuation
from market.operations.primary_delays import Operations, Risk, Risks
from market.times import parse_time, to_seconds
from scenarios.sampling.build_network import Keys, build_access, build_network
from scenarios.sampling.templates import RUNNING_COSTS, DrawnTrain, ScenarioTemplate, ServiceTemplate

_RATES_IN_MINUTES = ("allowance", "transfer", "least_transfer")


class _Routing(NamedTuple):
    route: Route
    access: tuple[Access, ...]
    stops: tuple[int, ...]
    no_pickup: frozenset[int]
    no_drop_off: frozenset[int]


class InstanceBuilder:
    """Draws markets from one template. The network, the terms, the demand and the routes are built only once."""

    def __init__(self, template: ScenarioTemplate) -> None:
        self._template = template
        self._shared = shared = template.shared
        self._stock = {stock["id"]: stock for stock in shared["stock"]}
        self._network = build_network(shared["network"], shared["market"].get("buffer", 0))
        self._terms = _terms(shared["market"], shared["flex_levels"])
        self._demand = _demand(shared["demand"], shared["network"]["sections"]) if "demand" in shared else None
        self._operations = build_operations(shared["operations"]) if "operations" in shared else None
        self._routings: dict[ServiceTemplate, _Routing] = {}

    def draw(self, rng: Generator) -> MarketInstance:
        drawn = [
            (keys, [train for service in services for train in service.draw(rng)])
            for keys, services in self._template.operators
        ]
        trains = {train.id: train for _, own in drawn for train in own}
        series = _series(trains)
        operators = tuple(
            OperatorConfig(
                id=keys["id"],
                strategy=keys["strategy"],
                profiles=tuple(
                    self._profile(train, trains[train.alternative_to or train.id], keys, series) for train in own
                ),
                shade=keys.get("shade", DEFAULT_SHADE),
            )
            for keys, own in drawn
        )
        name, currency = self._shared["name"], self._shared.get("currency")
        sales = {train.id: _sales(train, keys) for keys, own in drawn for train in own if _has_sales(train, keys)}
        unvalued = {
            train.id: _given_amounts(train, keys)
            for keys, own in drawn
            for train in own
            if train.template.has_market_value
        }
        return MarketInstance(
            name,
            self._network,
            self._terms,
            operators,
            self._demand,
            currency,
            sales=sales,
            unvalued=unvalued,
            operations=self._operations,
        )

    def _profile(
        self, train: DrawnTrain, first_choice: DrawnTrain, operator: Keys, series: Mapping[str, Series]
    ) -> BidProfile:
        """An alternative has its first choice's place in the queue, series and ties, unless it has its own."""
        template, market = train.template, self._shared["market"]
        settled = template.settled
        amounts: Keys = train.amounts | template.points
        stock, ties = self._stock.get(settled.get("stock"), {}), self._template.ties.get(first_choice.id, {})
        routing, turnaround = self._routing(template, stock), ties.get("turnaround")
        series_id = _series_id(train, first_choice)
        service = Service(
            id=train.id,
            operator=operator["id"],
            kind=settled["kind"],
            route=routing.route,
            access=routing.access,
            times=train.times,
            stops=routing.stops,
            no_pickup=routing.no_pickup,
            no_drop_off=routing.no_drop_off,
            wear=stock.get("wear", 1.0),
            seats=stock.get("seats", 0),
            length=stock.get("length", 0.0),
            shift_rebate=_rebate(amounts.get("shift_rebate", market["shift_rebate"])),
            extension_rebate=amounts.get("extension_rebate", market["extension_rebate"]),
            submitted=amounts.get("submitted", first_choice.amounts["submitted"]),
            fixed=settled.get("fixed", False),
            late=first_choice.template.settled.get("late", False),
            series=None if series_id is None else series[series_id],
            cross_border=settled.get("cross_border", first_choice.template.settled.get("cross_border", False)),
            package=ties.get("package"),
            turnaround=turnaround and Turnaround(turnaround["after"], to_seconds(turnaround["least"])),
            alternative_to=train.alternative_to,
        )
        # A private cost is the service's own, or else its operator's, or else the rebate.
        valuation = Valuation(
            amounts["value"],
            _rebate(amounts.get("shift_cost", operator.get("shift_cost", service.shift_rebate))),
            amounts.get("extension_cost", operator.get("extension_cost", service.extension_rebate)),
        )
        bid = Bid(service, amounts["charge"], self._terms.flex_levels[settled["flex"]])
        return BidProfile(bid, valuation, settled["max_flex"])

    def _routing(self, template: ServiceTemplate, stock: Keys) -> _Routing:
        if template not in self._routings:
            calls = template.calls
            route = self._network.route(tuple(call.at for call in calls))
            access = build_access(template.settled, [call.terms for call in calls], stock, route)
            stops = tuple(i for i, call in enumerate(calls) if call.has_dwell or i in (0, len(calls) - 1))
            barred = (frozenset(i for i in stops if (key, False) in calls[i].flags) for key in ("pickup", "drop_off"))
            self._routings[template] = _Routing(route, access, stops, *barred)
        return self._routings[template]


def _has_sales(train: DrawnTrain, operator: Keys) -> bool:
    keys = (train.amounts.keys() | train.template.settled.keys()) & {"fare", "quality", *RUNNING_COSTS}
    return bool(keys) or operator.get("fares") == "profit"


def _sales(train: DrawnTrain, operator: Keys) -> SalesTerms:
    amounts, settled = train.amounts, train.template.settled
    return SalesTerms(
        fare=amounts.get("fare"),
        fare_shares={
            frozenset((row["from"], row["to"])): row["fare"] / amounts["fare"] for row in settled.get("fare_table", ())
        },
        quality=settled.get("quality", 0.0),
        cost_per_passenger=amounts.get("per_passenger", 0.0),
        cost_per_km=amounts.get("per_km", 0.0),
        is_free=operator.get("fares") == "profit",
        public_weight=operator.get("public_weight", 0.0),
    )


def _given_amounts(train: DrawnTrain, operator: Keys) -> GivenAmounts:
    given = train.template.amounts.keys() | train.template.points.keys() | operator.keys()
    return GivenAmounts(*(key in given for key in GivenAmounts._fields))


def _series_id(train: DrawnTrain, first_choice: DrawnTrain) -> str | None:
    return train.template.series or first_choice.template.series


def _series(trains: Mapping[str, DrawnTrain]) -> dict[str, Series]:
    members: dict[str, DrawnTrain] = {}  # one train of each series, which gives its interval and its tolerance
    starts: dict[str, int] = {}
    for train in trains.values():
        first_choice = trains[train.alternative_to or train.id]
        if (name := _series_id(train, first_choice)) is not None:
            members.setdefault(name, train if train.template.series else first_choice)
            starts[name] = min(train.times[0], starts.get(name, train.times[0]))
    return {
        name: Series(name, member.every)
        if member.template.tolerance is None
        else Series(name, member.every, to_seconds(member.template.tolerance), starts[name])
        for name, member in members.items()
    }


def _rebate(rule: Any) -> Rebate:
    return tuple((minutes, amount) for minutes, amount in rule) if isinstance(rule, list) else rule


def _terms(market: Keys, flex_levels: Sequence[Keys]) -> MarketTerms:
    tariff = None
    if market["pricing"] == "tariff":
        rates = market["tariff"]
        tariff = Tariff(rates["per_km"], rates["per_minute"], tuple(map(_surcharge, rates.get("surcharges", ()))))
    criteria = market.get("priority", "german")
    return MarketTerms(
        flex_levels=tuple(_flex_level(number, level) for number, level in enumerate(flex_levels)),
        step=to_seconds(market["step"]),
        rounds=market["rounds"],
        capacity_cost=market["capacity_cost"],
        tariff=tariff,
        retime=market["retime"],
        priority=GERMAN if criteria == "german" else tuple(map(_criterion, criteria)),
        objective=market.get("objective", "utility"),
        protocol=market.get("protocol"),
        ties=market.get("ties", "order"),
    )


def _flex_level(number: int, level: Keys) -> FlexLevel:
    earlier, later, extension = (to_seconds(level[key]) for key in ("earlier", "later", "extension"))
    return FlexLevel(number, earlier, later, extension, level["discount"])


def _surcharge(row: Keys) -> Surcharge:
    period = (parse_time(row["from"]), parse_time(row["to"])) if "from" in row else None
    section = frozenset(row["section"]) if "section" in row else None
    return Surcharge(row.get("share", 0), row.get("per_km", 0), period, section)


def _criterion(given: Any) -> Criterion:
    return given if given in MEASURES else tuple(map(_train_class, given if isinstance(given, list) else [given]))


def _train_class(given: str | Mapping[str, str]) -> TrainClass:
    return (given, "") if isinstance(given, str) else next(iter(given.items()))


def build_operations(block: Keys) -> Operations:
    """From an `operations` block whose defaults are filled in."""

    def risks(own: Keys) -> Risks:
        rows = (block[source] | own.get(source, {}) for source in Risks._fields)
        return Risks(*(Risk(row.get("per_hour", row.get("probability")), 60.0 * row["mean"]) for row in rows))

    by_kind = {kind: risks(own) for kind, own in block.get("kinds", {}).items()}
    return Operations(block["supplement"], 60.0 * block["threshold"], block["days"], risks({}), by_kind)


def _demand(demand: Keys, sections: Sequence[Keys]) -> Demand:
    peaks = [(parse_time(peak["from"]), parse_time(peak["to"])) for peak in demand["peaks"]]
    flows: list[Flow] = []
    for row in demand["flows"]:
        profile = demand["profiles"][row["profile"]] if "profile" in row else [1]
        flows += in_parts(_flow(row, demand["scale"]), profile, peaks)
    rates: dict[str, Any] = {
        key: to_seconds(rate) if key in _RATES_IN_MINUTES else rate for key, rate in demand["rates"].items()
    }
    rates["value_of_time"] = _values_of_time(rates["value_of_time"])
    blocks = sum(section["tracks"] * section.get("blocks", 1) for section in sections)
    choice = _choice(demand["choice"]) if "choice" in demand else None
    return Demand(flows, Rates(**rates), frozenset(demand["goods_kinds"]), max(1, blocks), choice)


def _choice(choice: Keys) -> Choice:
    given: tuple[Any, Any] = (choice["price_sensitivity"], choice.get("outside", {}))
    sensitivity, outside = (each if isinstance(each, Mapping) else dict.fromkeys(TYPES, each) for each in given)
    return Choice(choice["nesting"], sensitivity, outside)


def _flow(row: Keys, scale: float) -> Flow:
    start, end = parse_time(row["start"]), parse_time(row.get("end", row["start"]))
    count = scale * (row["count"] if "count" in row else row["rate"] * (end - start) / 3600)
    down = row["direction"] == "down" if "direction" in row else None
    kind, timing = row.get("type", TYPES[0]), row.get("timing", TURN_UP)
    return Flow(row["from"], row.get("to"), start, end, count, kind, timing, down, outside=row.get("outside"))


def _values_of_time(given: Any) -> dict[tuple[str, str], float]:
    """By type of passenger and period. The file may give one number for all types, or for all periods."""
    values: dict[tuple[str, str], float] = {}
    for kind, value in (given if isinstance(given, Mapping) else dict.fromkeys(TYPES, given)).items():
        by_period: Keys = value if isinstance(value, Mapping) else dict.fromkeys(PERIODS, value)
        values |= {(kind, period): each for period, each in by_period.items()}
    return values
