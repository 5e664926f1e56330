"""Checks each service and its alternatives, finds its route, and makes the template from which it is drawn."""

from dataclasses import replace
from itertools import accumulate
from typing import Any

from market.errors import suggest
from market.times import to_minutes, to_seconds
from scenarios.io.syntax import Place
from scenarios.resolve.demand import check_sales
from scenarios.resolve.layouts import PlatformChecker
from scenarios.resolve.network import ResolvedNetwork, by_id
from scenarios.resolve.side_constraints import ResolvedService
from scenarios.sampling import distributions
from scenarios.sampling.distributions import Constant, Quantity, Scaled
from scenarios.sampling.running_times import Limits
from scenarios.sampling.templates import CALL_FLAGS, LegTemplate, ServiceTemplate
from scenarios.schema.errors import MissingChargeError, ScenarioError
from scenarios.schema.field_types import with_defaults
from scenarios.schema.limits import MARKET_VALUE, MAX_ALTERNATIVES, MAX_CALLS, MAX_HOURS, MAX_REPEATED, MAX_SERVICES
from scenarios.schema.market import Service

# Decimals of a drawn `submitted`. With few, ties would be common, and ties favour the first operator in the file.
_QUEUE_DIGITS = 9
_ACCESS_KEYS = ("platforms", "lines", "prefer")
# Their values are the same in every draw.
_CONSTANT_KEYS = (
    "kind",
    "stock",
    "fixed",
    "late",
    "flex",
    "max_flex",
    "cross_border",
    "needs",
    "quality",
    "fare_table",
)
# An alternative takes these from its original once that is drawn, or has no use for them.
_REQUEST_KEYS = ("submitted", "package", "turnaround", "series", "alternatives")


class ServiceResolver:
    """Resolves the services one by one, in file order, and checks each against those before it."""

    def __init__(self, network: ResolvedNetwork, shared: dict[str, Any]) -> None:
        self.stock = by_id(shared["stock"], "stock", "stock")
        self.levels = len(shared["flex_levels"])
        self.market = shared["market"]
        self.demand = shared.get("demand", {})
        self.sets_fares = False  # of the operator whose service is being resolved
        self.step = to_seconds(self.market["step"])
        self.leg_resolver = LegResolver(network, self.step)
        self.platform_checker = PlatformChecker(network.layouts, network.neighbours)
        self.resolved: list[ResolvedService] = []
        self.names: set[str] = set()
        self.made_by: dict[str, str | None] = {}
        """For each train's id, what makes it, such as "the repeat of R". None for an id that the file writes."""
        self.series: dict[str, tuple[str, dict[str, Any]]] = {}
        self.queued = self.calls = 0

    def add(self, written: dict[str, Any], operator: dict[str, Any], place: Place) -> ServiceTemplate:
        """The template of the service at `place`. Errors from the methods below get their subject and place here."""
        self.sets_fares = operator.get("fares") == "profit"
        service = with_defaults(written, Service)
        service.setdefault("max_flex", service["flex"])
        try:
            _check_keys(service)
            template = self._template(service, self._register_ids(service))
            self._check_size(template)
            self._check_series(service, template)
            if items := service.get("alternatives"):
                others = tuple(self._alternative(service, template, index) for index in range(len(items)))
                template = replace(template, alternatives=others)
        except ScenarioError as error:
            raise error.within(*place, subject=f"service {service['id']}") from None
        self.queued += len(template.ids)
        self.resolved.append(ResolvedService(service, template, place))
        return template

    def _template(self, service: dict[str, Any], ids: tuple[str, ...]) -> ServiceTemplate:
        self._check_bid(service)
        series = service.get("series") or service.get("repeat") or {}
        legs = self.leg_resolver.legs(service["calls"], self._speed(service))
        ends = self.platform_checker.ends(service, legs)
        self.platform_checker.check(service | ends, legs, self.stock[service["stock"]] if "stock" in service else {})
        template = ServiceTemplate(
            ids=ids,
            position=None if "alternative_to" in service else self.queued + 1,
            settled={key: service[key] for key in (*_CONSTANT_KEYS, "alternative_to") if key in service} | ends,
            start=distributions.time(service["start"], self.step),
            amounts=_amounts(service),
            points={key: service[key] for key in ("shift_rebate", "shift_cost") if isinstance(service.get(key), list)},
            series=series.get("id", service["id"]) if series else None,
            every=distributions.duration(series.get("every", 0), self.step),
            tolerance=series.get("tolerance"),
            step=self.step,
            legs=legs,
            has_market_value=service.get("value") == MARKET_VALUE,
        )
        if "choice" in self.demand or template.has_market_value or "fare_table" in service:
            check_sales(service, list(dict.fromkeys(template.stops())), self.sets_fares, self.demand)
        return template

    def _alternative(self, service: dict[str, Any], original: ServiceTemplate, index: int) -> ServiceTemplate:
        item = service["alternatives"][index]
        other = {key: value for key, value in service.items() if key not in _REQUEST_KEYS} | item
        if "max_flex" not in item:
            other["max_flex"] = max(other["max_flex"], other["flex"])
        for key, end in (("enters", 0), ("leaves", -1)):
            if key not in item and item.get("calls") and item["calls"][end]["at"] != service["calls"][end]["at"]:
                other.pop(key, None)
        if "calls" in item and "fare_table" not in item:
            other.pop("fare_table", None)
        keeps_margin = "charge" in item and "value" not in item and other.get("value") != MARKET_VALUE
        if keeps_margin:
            other.pop("value", None)
        try:
            if "id" in item:
                ids = self._register_ids(other)
            else:
                ids = tuple(f"{each}-alt{index + 1}" for each in original.ids)
                self._register(ids, f"an alternative of {service['id']}")
            template = replace(self._template(other, ids), position=None, series=None, keeps_margin=keeps_margin)
            old, new = self._speed(service), self._speed(other)
            if old and new and old != new and "calls" not in item:
                template = replace(template, legs=_scale_runs(template.legs, other["calls"], old / new))
            self._check_size(template)
        except ScenarioError as error:
            raise error.within("alternatives", index, subject="has an alternative that") from None
        return template

    def _speed(self, service: dict[str, Any]) -> float | None:
        return self.stock[service["stock"]].get("speed") if "stock" in service else None

    def _register_ids(self, service: dict[str, Any]) -> tuple[str, ...]:
        name = service["id"]
        if name in self.names:
            raise ScenarioError(f'has the duplicate id "{name}". Give each service its own.', "id")
        self.names.add(name)
        if "repeat" not in service:
            return self._register((name,), None)
        ids = tuple(f"{name}-{number + 1}" for number in range(service["repeat"]["count"]))
        return self._register(ids, f"the repeat of {name}")

    def _register(self, ids: tuple[str, ...], source: str | None) -> tuple[str, ...]:
        for each in ids:
            if each in self.made_by:
                cause = f"which {source or self.made_by[each]} makes"
                raise ScenarioError(f'has the duplicate id "{each}", {cause}. Give each service its own.', "id")
            self.made_by[each] = source
        return ids

    def _check_bid(self, service: dict[str, Any]) -> None:
        if "stock" in service and service["stock"] not in self.stock:
            stock = service["stock"]
            message = f'uses stock "{stock}", which is not under "stock". {suggest(stock, self.stock)}'
            raise ScenarioError(message, "stock")
        for key in ("flex", "max_flex"):
            if service[key] >= self.levels:
                known = f"The levels are 0 to {self.levels - 1}." if self.levels > 1 else "The only level is 0."
                raise ScenarioError(f"has {key} {service[key]}, which is not in flex_levels. {known}", key)
        if service["max_flex"] < service["flex"]:
            message = f"has max_flex {service['max_flex']} below its flex {service['flex']}. Raise it."
            raise ScenarioError(message, "max_flex")
        needs_charge = self.market["pricing"] == "tariff" or not service.get("fixed")
        if "charge" not in service and needs_charge and service.get("value") != MARKET_VALUE:
            raise MissingChargeError('needs a value for "charge", its opening bid. Add one.')
        charge, value = service.get("charge", 0), service.get("value")
        if isinstance(charge, int | float) and isinstance(value, int | float) and value < charge:
            message = f"has value {value} below its charge {charge}. Value is the most it pays: raise it."
            raise ScenarioError(message, "value")
        rates = self.market["tariff"]["per_km"] if self.market["pricing"] == "tariff" else None
        if isinstance(rates, dict) and service["kind"] not in rates:
            kind = service["kind"]
            message = f'is of kind "{kind}", which has no rate in tariff.per_km. {suggest(kind, rates)}'
            raise ScenarioError(message, "kind")

    def _check_size(self, template: ServiceTemplate) -> None:
        self.calls += len(template.ids) * sum(len(leg.passed) + 1 for leg in template.legs)
        if self.calls > MAX_CALLS:
            message = f"takes the scenario past the limit of {MAX_CALLS:,} calls. Use fewer services."
            raise ScenarioError(message, "calls")
        end = template.start.most + (len(template.ids) - 1) * (template.every.most or self.step)
        end += sum(part.most for leg in template.legs for part in (leg.run, leg.dwell) if part is not None)
        end += sum(max(0, sum(leg.limits.least) - leg.run.most) for leg in template.legs if leg.limits and leg.run)
        if end > MAX_HOURS * 3600:
            message = f"can run past the limit of {MAX_HOURS:,} hours. Check that its durations are in minutes."
            raise ScenarioError(message)

    def _check_series(self, service: dict[str, Any], template: ServiceTemplate) -> None:
        if template.series is None:
            return
        attributes = {"every": template.every, "tolerance": template.tolerance, "kind": service["kind"]}
        attributes["stops"] = template.stops()
        first, expected = self.series.setdefault(template.series, (service["id"], attributes))
        for attribute, value in attributes.items():
            if value != expected[attribute]:
                message = f'differs in "{attribute}" from {first}, which is also in series {template.series}.'
                raise ScenarioError(f"{message} Make them alike, or use two series.", "series")


def check_service_count(operators: list[dict[str, Any]]) -> None:
    """Check the limits on services before any is resolved, because resolving too many would take long."""
    services = characters = 0
    for i, operator in enumerate(operators):
        for j, service in enumerate(operator.get("services", ())):
            count, copies = service.get("repeat", {}).get("count", 1), 1 + len(service.get("alternatives", ()))
            services += count * copies
            if count * copies > 1:
                inherited, own = repr(service | {"alternatives": ()}), repr(service.get("alternatives"))
                characters += count * (copies * len(inherited) + len(own))
            if services > MAX_SERVICES:
                limit = f"{MAX_SERVICES:,} services. Use fewer."
            elif characters > MAX_REPEATED:
                limit = f"{MAX_REPEATED:,} repeated characters. Use fewer trains, or shorter ones."
            else:
                continue
            message = f"service {service['id'][:60]} takes the scenario past the limit of {limit}"
            raise ScenarioError(message, "operators", i, "services", j, "repeat")


def _check_keys(service: dict[str, Any]) -> None:
    if "repeat" in service and "series" in service:
        raise ScenarioError('has both "repeat" and "series". Remove "series": repeat makes one.', "series")
    if service.get("fixed"):
        for key in ("package", "turnaround", "alternatives", "alternative_to", "late"):
            if service.get(key):
                raise ScenarioError(f'is fixed, so it runs in any case. Remove "{key}" or "fixed".', key)
    if "alternative_to" in service:
        for key in ("repeat", "alternatives"):
            if service.get(key):
                remedy = f'List it under "alternatives" of {service["alternative_to"]}, without either key.'
                raise ScenarioError(f'has both "alternative_to" and "{key}". {remedy}', key)
    if len(service.get("alternatives", ())) > MAX_ALTERNATIVES:
        message = f"is past the limit of {MAX_ALTERNATIVES} alternatives. Use fewer, with more flex."
        raise ScenarioError(message, "alternatives")


def _amounts(service: dict[str, Any]) -> dict[str, Quantity]:
    amounts: dict[str, Quantity] = {}
    for key in ("charge", "value", "shift_rebate", "extension_rebate", "shift_cost", "extension_cost", "fare"):
        if key in service and not isinstance(service[key], list | str):
            amounts[key] = distributions.amount(service[key])
    amounts |= {key: distributions.amount(cost) for key, cost in service.get("cost", {}).items()}
    if "submitted" in service:
        amounts["submitted"] = distributions.amount(service["submitted"], _QUEUE_DIGITS)
    return amounts


class LegResolver:
    """Turns a service's calls into legs. A leg leads to one call, and includes the stations that the file skips."""

    def __init__(self, network: ResolvedNetwork, step: int) -> None:
        self.network, self.step = network, step
        # A large file repeats a few legs many times, so those without distributions are resolved once.
        self.known: dict[tuple[Any, ...], LegTemplate] = {}

    def legs(self, calls: list[dict[str, Any]], speed: float | None) -> tuple[LegTemplate, ...]:
        """One leg for each call. `speed` is that of the service's stock, if known."""
        if len(calls) < 2 and not (calls and calls[0]["at"] in self.network.layouts):
            remedy = "Add where it starts and where it ends."
            message = f"needs at least two calls, or one at a station that lists its platforms. {remedy}"
            raise ScenarioError(message, "calls")
        legs, visited, previous = [], set(), None
        for index, call in enumerate(calls):
            run, dwell = call.get("run"), call.get("dwell")
            if isinstance(run, dict) or isinstance(dwell, dict):
                leg = self._leg(previous, call, speed, index)
            elif (key := (previous, call["at"], run, dwell, speed)) in self.known:
                leg = self.known[key]
            else:
                leg = self.known[key] = self._leg(previous, call, speed, index)
            for station, _ in (*leg.passed, (leg.at, 1)):
                if station in visited:
                    way = f' on its way to "{leg.at}"' if station != leg.at else ""
                    message = f'visits "{station}" twice{way}. Split it into two services.'
                    raise ScenarioError(message, "calls", index, "at")
                visited.add(station)
            if not call.keys().isdisjoint(_ACCESS_KEYS):
                leg = leg._replace(terms={key: call[key] for key in _ACCESS_KEYS if key in call})
            if not call.keys().isdisjoint(CALL_FLAGS):
                leg = leg._replace(flags=tuple((key, call[key]) for key in CALL_FLAGS if key in call))
            legs.append(leg)
            previous = leg.at
        return tuple(legs)

    def _leg(self, previous: str | None, call: dict[str, Any], speed: float | None, index: int) -> LegTemplate:
        at = call["at"]
        self.network.require(at, "calls at", "calls", index, "at")
        dwell = distributions.duration(call["dwell"], self.step) if "dwell" in call else None
        if previous is None:
            if "run" in call:
                message = 'has a "run" on its first call. A run leads up to its call: move it to the next.'
                raise ScenarioError(message, "calls", index, "run")
            return LegTemplate((), at, None, dwell)
        route = self.network.route(previous, at)
        if route is None:
            message = f'goes from "{previous}" to "{at}", but no sections connect them. Add the missing section.'
            raise ScenarioError(message, "calls", index, "at")
        sections = self.network.along(route)
        distances = [0, *accumulate(section["km"] for section in sections)]
        limits = Limits.of(sections, speed)
        if "run" in call:
            run = distributions.duration(call["run"], self.step)
            if limits and not isinstance(call["run"], dict) and run.most < sum(limits.least):
                cause = f'runs from "{previous}" to "{at}" in {call["run"]} minutes, which beats the speed limit.'
                raise ScenarioError(f"{cause} Give it at least {to_minutes(sum(limits.least))}.", "calls", index, "run")
        elif speed:
            run = Constant(round(sum(limits.weights) if limits else distances[-1] / speed * 3600))
        else:
            message = f'has no "run" to "{at}". Add one, or give the service stock with a speed.'
            raise ScenarioError(message, "calls", index)
        passed = tuple((route[i], distances[i] / distances[-1]) for i in range(1, len(route) - 1))
        return LegTemplate(passed, at, run, dwell, limits)


def _scale_runs(legs: tuple[LegTemplate, ...], calls: list[dict[str, Any]], factor: float) -> tuple[LegTemplate, ...]:
    """The legs with each written run multiplied. The other runs were already computed from the new speed."""
    return tuple(
        leg._replace(run=Scaled(leg.run, factor)) if leg.run is not None and "run" in call else leg
        for leg, call in zip(legs, calls, strict=True)
    )
