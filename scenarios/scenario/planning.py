"""Checks the parts of a validated file against each other, fills in defaults and plans the draw."""

from copy import deepcopy
from itertools import accumulate
from typing import Any

from market.errors import suggest
from scenarios.clock import to_seconds
from scenarios.files.syntax import Place
from scenarios.scenario import distributions
from scenarios.scenario.constants import FORMAT, MAX_CALLS, MAX_FLEX_STEPS, MAX_HOURS, MAX_SERVICES, filled
from scenarios.scenario.distributions import Quantity, Written
from scenarios.scenario.draw import Leg, Plan, ServicePlan
from scenarios.scenario.faults import Fault, by_id
from scenarios.scenario.network import Railway

# Far finer than cents: ties in the queue go by file order, which would favour the first operator.
_QUEUE_DIGITS = 9


def plan(written: dict[str, Any], default_name: str) -> Plan:
    """Raises the first `Fault`."""
    # Draws hand these parts out, so they must not be the scenario's own.
    given = deepcopy({key: value for key, value in written.items() if key != "operators"})
    railway = Railway(given["network"])
    market = _market(given.get("market", {}))
    shared = {"format": FORMAT, "name": default_name} | given
    shared |= {
        "network": railway.as_drawn(),
        "stock": [filled(stock, "Stock") for stock in given.get("stock", [])],
        "flex_levels": _flex_levels(given.get("flex_levels") or [{}], to_seconds(market["step"])),
        "market": market,
    }
    operators = _operators(written.get("operators", []), _Planner(railway, shared))
    railway.check_connected()
    return Plan(shared, operators)


def _market(written: dict[str, Any]) -> dict[str, Any]:
    market = filled(written, "Market")
    if "tariff" in market:
        market["tariff"] = filled(market["tariff"], "Tariff")
    elif market["pricing"] == "tariff":
        raise Fault("pricing is by tariff, but there is none. Add market.tariff with its rates.", "market", "pricing")
    return market


def _flex_levels(written: list[dict[str, Any]], step: int) -> list[dict[str, Any]]:
    levels = [filled(level, "FlexLevel") for level in written]
    for index, level in enumerate(levels):
        steps = sum(to_seconds(level[key]) // step for key in ("earlier", "later", "extension"))
        if steps > MAX_FLEX_STEPS:
            message = f"flex level {index} spans {steps:,} steps, and the limit is {MAX_FLEX_STEPS:,}."
            raise Fault(f"{message} Narrow it, or raise market.step.", "flex_levels", index)
    return levels


def _operators(written: list[dict[str, Any]], planner: "_Planner") -> list[tuple[dict[str, Any], list[ServicePlan]]]:
    by_id(written, "operator", "operators")
    operators = []
    for i, operator in enumerate(written):
        services = operator.get("services", [])
        plans = [planner.add(service, ("operators", i, "services", j)) for j, service in enumerate(services)]
        operators.append((filled({key: operator[key] for key in operator if key != "services"}, "Operator"), plans))
    return operators


class _Planner:
    """Takes the services in file order. Its faults have places within the service, until `add` completes them."""

    def __init__(self, railway: Railway, shared: dict[str, Any]) -> None:
        self.railway = railway
        self.stock = by_id(shared["stock"], "stock", "stock")
        self.levels = len(shared["flex_levels"])
        self.market = shared["market"]
        self.step = to_seconds(self.market["step"])
        self.names: set[str] = set()
        self.written_ids: dict[str, str] = {}
        self.series: dict[str, tuple[str, dict[str, Any]]] = {}
        self.calls = 0
        # A large file repeats a few legs many times, so those without distributions are planned once.
        self.legs: dict[tuple[Any, ...], Leg] = {}

    def add(self, written: dict[str, Any], place: Place) -> ServicePlan:
        service = filled(written, "Service")
        service.setdefault("max_flex", service["flex"])
        try:
            self._check_terms(service)
            planned = self._plan(service)
            self._check_size(planned)
            self._check_series(service, planned)
        except Fault as fault:
            raise Fault(f"service {service['id']} {fault}", *place, *fault.place) from None
        return planned

    def _plan(self, service: dict[str, Any]) -> ServicePlan:
        if "repeat" in service and "series" in service:
            raise Fault('has both "repeat" and "series". Remove "series": repeat makes one.', "series")
        series = service.get("series") or service.get("repeat")
        rebate = service.get("shift_rebate")
        position = len(self.written_ids) + 1
        return ServicePlan(
            ids=self._claim_ids(service),
            position=position,
            settled={key: service[key] for key in ("kind", "stock", "fixed", "flex", "max_flex") if key in service},
            start=distributions.time(service["start"], self.step),
            amounts=_amounts(service),
            points=rebate if isinstance(rebate, list) else None,
            series=series.get("id", service["id"]) if series else None,
            every=distributions.duration(series["every"] if series else 0, self.step),
            step=self.step,
            legs=self._legs(service),
        )

    def _claim_ids(self, service: dict[str, Any]) -> tuple[str, ...]:
        name, count = service["id"], service.get("repeat", {}).get("count", 1)
        if len(self.written_ids) + count > MAX_SERVICES:
            raise Fault(f"takes the scenario past the limit of {MAX_SERVICES:,} services. Use fewer.", "repeat")
        ids = tuple(f"{name}-{number + 1}" for number in range(count)) if "repeat" in service else (name,)
        if name in self.names:
            raise Fault(f'has the duplicate id "{name}". Give each service its own.', "id")
        self.names.add(name)
        for each in ids:
            if each in self.written_ids:
                maker = name if each != name else self.written_ids[each]
                cause = f"which the repeat of {maker} makes"
                raise Fault(f'has the duplicate id "{each}", {cause}. Give each service its own.', "id")
            self.written_ids[each] = name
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
            raise Fault('needs a value for "charge", its opening bid. Add one.')
        charge, value = service.get("charge", 0), service.get("value")
        if isinstance(charge, int | float) and isinstance(value, int | float) and value < charge:
            raise Fault(f"has value {value} below its charge {charge}. Value is the most it pays: raise it.", "value")
        rates = self.market["tariff"]["per_km"] if self.market["pricing"] == "tariff" else None
        if isinstance(rates, dict) and service["kind"] not in rates:
            kind = service["kind"]
            raise Fault(f'is of kind "{kind}", which has no rate in tariff.per_km. {suggest(kind, rates)}', "kind")

    def _legs(self, service: dict[str, Any]) -> tuple[Leg, ...]:
        calls = service["calls"]
        if len(calls) < 2:
            raise Fault("needs at least two calls. Add where it starts and where it ends.", "calls")
        speed = self.stock[service["stock"]].get("speed") if "stock" in service else None
        legs, visited, previous = [], set(), None
        for index, call in enumerate(calls):
            run, dwell = call.get("run"), call.get("dwell")
            if isinstance(run, dict) or isinstance(dwell, dict):
                leg = self._leg(previous, call, speed, index)
            elif (key := (previous, call["at"], run, dwell, speed)) in self.legs:
                leg = self.legs[key]
            else:
                leg = self.legs[key] = self._leg(previous, call, speed, index)
            for station, _ in (*leg.passed, (leg.at, 1)):
                if station in visited:
                    way = f' on its way to "{leg.at}"' if station != leg.at else ""
                    raise Fault(f'visits "{station}" twice{way}. Split it into two services.', "calls", index, "at")
                visited.add(station)
            legs.append(leg)
            previous = leg.at
        return tuple(legs)

    def _leg(self, previous: str | None, call: dict[str, Any], speed: float | None, index: int) -> Leg:
        at = call["at"]
        self.railway.require(at, "calls at", "calls", index, "at")
        dwell = distributions.duration(call["dwell"], self.step) if "dwell" in call else None
        if previous is None:
            if "run" in call:
                message = 'has a "run" on its first call. A run leads up to its call: move it to the next.'
                raise Fault(message, "calls", index, "run")
            return Leg((), at, None, dwell)
        route = self.railway.route(previous, at)
        if route is None:
            message = f'goes from "{previous}" to "{at}", but no sections connect them. Add the missing section.'
            raise Fault(message, "calls", index, "at")
        distances = [0, *accumulate(self.railway.lengths(route))]
        if "run" in call:
            run = distributions.duration(call["run"], self.step)
        elif speed:
            run = Written(round(distances[-1] / speed * 3600))
        else:
            raise Fault(f'has no "run" to "{at}". Add one, or give the service stock with a speed.', "calls", index)
        passed = tuple((route[i], distances[i] / distances[-1]) for i in range(1, len(route) - 1))
        return Leg(passed, at, run, dwell)

    def _check_size(self, planned: ServicePlan) -> None:
        self.calls += len(planned.ids) * sum(len(leg.passed) + 1 for leg in planned.legs)
        if self.calls > MAX_CALLS:
            raise Fault(f"takes the scenario past the limit of {MAX_CALLS:,} calls. Use fewer services.", "calls")
        end = planned.start.most + (len(planned.ids) - 1) * (planned.every.most or self.step)
        end += sum(part.most for leg in planned.legs for part in (leg.run, leg.dwell) if part is not None)
        if end > MAX_HOURS * 3600:
            raise Fault(f"can run past the limit of {MAX_HOURS:,} hours. Check that its durations are in minutes.")

    def _check_series(self, service: dict[str, Any], planned: ServicePlan) -> None:
        if planned.series is None:
            return
        legs = planned.legs
        stops = [legs[0].at, *(leg.at for leg in legs[1:-1] if leg.dwell is not None), legs[-1].at]
        traits = {"every": planned.every, "kind": service["kind"], "stops": stops}
        first, expected = self.series.setdefault(planned.series, (service["id"], traits))
        for trait, value in traits.items():
            if value != expected[trait]:
                message = f'differs in "{trait}" from {first}, which is also in series {planned.series}.'
                raise Fault(f"{message} Make them alike, or use two series.", "series")


def _amounts(service: dict[str, Any]) -> dict[str, Quantity]:
    amounts = {"charge": distributions.amount(service.get("charge", 0))}
    for key in ("value", "shift_rebate", "extension_rebate"):
        if key in service and not isinstance(service[key], list):
            amounts[key] = distributions.amount(service[key])
    if "submitted" in service:
        amounts["submitted"] = distributions.amount(service["submitted"], _QUEUE_DIGITS)
    return amounts
