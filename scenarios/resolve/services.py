"""Checks each written service and its alternatives, and plans their draw."""

from dataclasses import replace
from typing import Any

from market.errors import suggest
from market.times import to_seconds
from scenarios.io.syntax import Place
from scenarios.resolve.network import Railway
from scenarios.resolve.platform_access import Access
from scenarios.resolve.routes import Router, scaled
from scenarios.resolve.side_constraints import Entry
from scenarios.sampling import distributions
from scenarios.sampling.distributions import Quantity
from scenarios.sampling.templates import ServicePlan
from scenarios.schema.errors import Fault, MissingCharge, by_id
from scenarios.schema.limits import MAX_ALTERNATIVES, MAX_CALLS, MAX_HOURS, MAX_REPEATED, MAX_SERVICES, filled

# Far finer than cents: ties in the queue go by file order, which would favour the first operator.
_QUEUE_DIGITS = 9
_SETTLED = ("kind", "stock", "fixed", "flex", "max_flex", "cross_border", "needs")
# An alternative takes these from its original once that is drawn, or has no use for them.
_OF_THE_REQUEST = ("submitted", "package", "turnaround", "series", "alternatives")


class Planner:
    """Takes the services in file order. Its faults have places within the service, until `add` completes them."""

    def __init__(self, railway: Railway, shared: dict[str, Any]) -> None:
        self.stock = by_id(shared["stock"], "stock", "stock")
        self.levels = len(shared["flex_levels"])
        self.market = shared["market"]
        self.step = to_seconds(self.market["step"])
        self.router = Router(railway, self.step)
        self.access = Access(railway)
        self.entries: list[Entry] = []
        self.names: set[str] = set()
        self.makers: dict[str, str | None] = {}
        """Each drawn id, and in words what makes it unless it is written."""
        self.series: dict[str, tuple[str, dict[str, Any]]] = {}
        self.queued = self.calls = 0

    def add(self, written: dict[str, Any], place: Place) -> ServicePlan:
        service = filled(written, "Service")
        service.setdefault("max_flex", service["flex"])
        try:
            _check_keys(service)
            planned = self._plan(service, self._claim_ids(service))
            self._check_size(planned)
            self._check_series(service, planned)
            if items := service.get("alternatives"):
                others = tuple(self._alternative(service, planned, index) for index in range(len(items)))
                planned = replace(planned, alternatives=others)
        except Fault as fault:
            raise type(fault)(f"service {service['id']} {fault}", *place, *fault.place) from None
        self.queued += len(planned.ids)
        self.entries.append(Entry(service, planned, place))
        return planned

    def _plan(self, service: dict[str, Any], ids: tuple[str, ...]) -> ServicePlan:
        self._check_terms(service)
        series = service.get("series") or service.get("repeat") or {}
        legs = self.router.legs(service["calls"], self._speed(service))
        ends = self.access.ends(service, legs)
        self.access.check(service | ends, legs, self.stock[service["stock"]] if "stock" in service else {})
        return ServicePlan(
            ids=ids,
            position=None if "alternative_to" in service else self.queued + 1,
            settled={key: service[key] for key in (*_SETTLED, "alternative_to") if key in service} | ends,
            start=distributions.time(service["start"], self.step),
            amounts=_amounts(service),
            points={key: service[key] for key in ("shift_rebate", "shift_cost") if isinstance(service.get(key), list)},
            series=series.get("id", service["id"]) if series else None,
            every=distributions.duration(series.get("every", 0), self.step),
            tolerance=series.get("tolerance"),
            step=self.step,
            legs=legs,
        )

    def _alternative(self, service: dict[str, Any], original: ServicePlan, index: int) -> ServicePlan:
        item = service["alternatives"][index]
        other = {key: value for key, value in service.items() if key not in _OF_THE_REQUEST} | item
        if "max_flex" not in item:
            other["max_flex"] = max(other["max_flex"], other["flex"])
        for key, end in (("enters", 0), ("leaves", -1)):
            if key not in item and item.get("calls") and item["calls"][end]["at"] != service["calls"][end]["at"]:
                other.pop(key, None)
        keeps_margin = "charge" in item and "value" not in item
        if keeps_margin:
            other.pop("value", None)
        try:
            if "id" in item:
                ids = self._claim_ids(other)
            else:
                ids = tuple(f"{each}-alt{index + 1}" for each in original.ids)
                self._claim(ids, f"an alternative of {service['id']}")
            planned = replace(self._plan(other, ids), position=None, series=None, keeps_margin=keeps_margin)
            old, new = self._speed(service), self._speed(other)
            if old and new and old != new and "calls" not in item:
                planned = replace(planned, legs=scaled(planned.legs, other["calls"], old / new))
            self._check_size(planned)
        except Fault as fault:
            raise Fault(f"has an alternative that {fault}", "alternatives", index, *fault.place) from None
        return planned

    def _speed(self, service: dict[str, Any]) -> float | None:
        return self.stock[service["stock"]].get("speed") if "stock" in service else None

    def _claim_ids(self, service: dict[str, Any]) -> tuple[str, ...]:
        name = service["id"]
        if name in self.names:
            raise Fault(f'has the duplicate id "{name}". Give each service its own.', "id")
        self.names.add(name)
        if "repeat" not in service:
            return self._claim((name,), None)
        ids = tuple(f"{name}-{number + 1}" for number in range(service["repeat"]["count"]))
        return self._claim(ids, f"the repeat of {name}")

    def _claim(self, ids: tuple[str, ...], maker: str | None) -> tuple[str, ...]:
        for each in ids:
            if each in self.makers:
                cause = f"which {maker or self.makers[each]} makes"
                raise Fault(f'has the duplicate id "{each}", {cause}. Give each service its own.', "id")
            self.makers[each] = maker
        return ids

    def _check_terms(self, service: dict[str, Any]) -> None:
        if "stock" in service and service["stock"] not in self.stock:
            stock = service["stock"]
            raise Fault(f'uses stock "{stock}", which is not under "stock". {suggest(stock, self.stock)}', "stock")
        for key in ("flex", "max_flex"):
            if service[key] >= self.levels:
                known = f"The levels are 0 to {self.levels - 1}." if self.levels > 1 else "The only level is 0."
                raise Fault(f"has {key} {service[key]}, which is not in flex_levels. {known}", key)
        if service["max_flex"] < service["flex"]:
            raise Fault(f"has max_flex {service['max_flex']} below its flex {service['flex']}. Raise it.", "max_flex")
        if "charge" not in service and (self.market["pricing"] == "tariff" or not service.get("fixed")):
            raise MissingCharge('needs a value for "charge", its opening bid. Add one.')
        charge, value = service.get("charge", 0), service.get("value")
        if isinstance(charge, int | float) and isinstance(value, int | float) and value < charge:
            raise Fault(f"has value {value} below its charge {charge}. Value is the most it pays: raise it.", "value")
        rates = self.market["tariff"]["per_km"] if self.market["pricing"] == "tariff" else None
        if isinstance(rates, dict) and service["kind"] not in rates:
            kind = service["kind"]
            raise Fault(f'is of kind "{kind}", which has no rate in tariff.per_km. {suggest(kind, rates)}', "kind")

    def _check_size(self, planned: ServicePlan) -> None:
        self.calls += len(planned.ids) * sum(len(leg.passed) + 1 for leg in planned.legs)
        if self.calls > MAX_CALLS:
            raise Fault(f"takes the scenario past the limit of {MAX_CALLS:,} calls. Use fewer services.", "calls")
        end = planned.start.most + (len(planned.ids) - 1) * (planned.every.most or self.step)
        end += sum(part.most for leg in planned.legs for part in (leg.run, leg.dwell) if part is not None)
        end += sum(max(0, sum(leg.limits.least) - leg.run.most) for leg in planned.legs if leg.limits and leg.run)
        if end > MAX_HOURS * 3600:
            raise Fault(f"can run past the limit of {MAX_HOURS:,} hours. Check that its durations are in minutes.")

    def _check_series(self, service: dict[str, Any], planned: ServicePlan) -> None:
        if planned.series is None:
            return
        traits = {"every": planned.every, "tolerance": planned.tolerance, "kind": service["kind"]}
        traits["stops"] = planned.stops()
        first, expected = self.series.setdefault(planned.series, (service["id"], traits))
        for trait, value in traits.items():
            if value != expected[trait]:
                message = f'differs in "{trait}" from {first}, which is also in series {planned.series}.'
                raise Fault(f"{message} Make them alike, or use two series.", "series")


def check_count(operators: list[dict[str, Any]]) -> None:
    """Comes before any service is planned, since planning too many would take long."""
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
            raise Fault(message, "operators", i, "services", j, "repeat")


def _check_keys(service: dict[str, Any]) -> None:
    if "repeat" in service and "series" in service:
        raise Fault('has both "repeat" and "series". Remove "series": repeat makes one.', "series")
    if service.get("fixed"):
        for key in ("package", "turnaround", "alternatives", "alternative_to"):
            if service.get(key):
                raise Fault(f'is fixed, so it runs in any case. Remove "{key}" or "fixed".', key)
    if "alternative_to" in service:
        for key in ("repeat", "alternatives"):
            if service.get(key):
                remedy = f'List it under "alternatives" of {service["alternative_to"]}, without either key.'
                raise Fault(f'has both "alternative_to" and "{key}". {remedy}', key)
    if len(service.get("alternatives", ())) > MAX_ALTERNATIVES:
        raise Fault(f"is past the limit of {MAX_ALTERNATIVES} alternatives. Use fewer, with more flex.", "alternatives")


def _amounts(service: dict[str, Any]) -> dict[str, Quantity]:
    amounts = {"charge": distributions.amount(service.get("charge", 0))}
    for key in ("value", "shift_rebate", "extension_rebate", "shift_cost", "extension_cost"):
        if key in service and not isinstance(service[key], list):
            amounts[key] = distributions.amount(service[key])
    if "submitted" in service:
        amounts["submitted"] = distributions.amount(service["submitted"], _QUEUE_DIGITS)
    return amounts
