"""What `check` finds in a scenario or a result."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from market.errors import InputError
from market.infrastructure.conflicts import MAX_NAMED, Conflict, place_requested_paths
from market.infrastructure.network import Network
from market.infrastructure.service import Service
from market.solvers.fixed_trains import place_fixed_trains
from market.times import format_time
from railmarket.checker import check_result
from railmarket.results.schema import is_result, read_record
from railmarket.results.summaries import IDLE_TARIFF
from railmarket.simulation.config import choose_strategies
from scenarios.io import Document
from scenarios.sampling.seeds import check_seed
from scenarios.scenario import Scenario, Source, draw_instance, has_idle_tariff, load_scenario, scenario_from
from scenarios.schema.size_precheck import read_within_limits


def inspect_source(source: Scenario | Source, seed: int, settings: Mapping[str, Any]) -> dict[str, Any]:
    check_seed(seed)
    document, folder = None, None
    if isinstance(source, Mapping):
        document = Document("result", dict(source))
    elif isinstance(source, str | os.PathLike) and os.path.isfile(source):
        document, folder = read_within_limits(source), Path(source).parent
    if document and is_result(document):
        if settings:
            raise InputError(f"{document.name}: this is a result, and --set changes only a scenario. Leave it out.")
        return {"type": "result", "faults": check_result(read_record(document).record)}
    scenario = scenario_from(document, folder=folder) if document and folder else load_scenario(source)
    scenario = scenario.with_settings(settings)
    instance = draw_instance(scenario, seed)
    choose_strategies(scenario)
    network, terms, bids, services = instance.network, instance.terms, instance.opening_bids, instance.services
    request: dict[str | None, str] = {service.id: service.request for service in services}
    conflicts = [c for c in place_requested_paths(network, services)[1] if request[c.service] != request.get(c.other)]
    return {
        "type": "scenario",
        "seed": int(seed),
        "services": len(set(request.values())),
        "faults": place_fixed_trains(network, terms, [bid for bid in bids if bid.service.fixed])[1],
        "notes": [IDLE_TARIFF] if has_idle_tariff(scenario) else [],
        "conflicts": [*_with_buffer_notes(_pairs(conflicts), network, services), *_short_turnarounds(services)],
    }


def _with_buffer_notes(
    pairs: list[dict[str, Any]], network: Network, services: Sequence[Service]
) -> list[dict[str, Any]]:
    """Mark the pairs of trains that would not conflict without the buffer."""
    if network.buffer and pairs:
        technical = network.without_buffer()
        conflicts = place_requested_paths(technical, [service.on_network(technical) for service in services])[1]
        anyway = {(conflict.service, conflict.other) for conflict in conflicts}
        named = Counter(service for service, _ in anyway)  # a list that was cut short proves nothing
        for row in pairs:
            if (row["service"], row.get("other")) not in anyway and named[row["service"]] < MAX_NAMED:
                row["detail"] += ", only because of the buffer"
    return pairs


def _short_turnarounds(services: Sequence[Service]) -> Iterator[dict[str, Any]]:
    arrivals = {service.id: service.times[-2] for service in services}
    for service in services:
        if (
            (turn := service.turnaround)
            and not service.alternative_to
            and (gap := service.times[1] - arrivals[turn.after]) < turn.least
        ):
            place = service.route.stations[0]
            detail = f"it has {round(gap / 60, 1):g} min to turn round at {place}, and needs {turn.least / 60:g}"
            yield {
                "service": service.id,
                "other": turn.after,
                "place": place,
                "time": format_time(service.times[1]),
                "detail": detail,
            }


def _pairs(conflicts: Sequence[Conflict]) -> list[dict[str, Any]]:
    """Where each two trains first meet, in order of time."""
    first: dict[tuple[str, str | None], dict[str, Any]] = {}
    for conflict in sorted(conflicts, key=lambda conflict: conflict.time):
        other = {} if conflict.other is None else {"other": conflict.other}
        row = {"place": conflict.place, "time": format_time(conflict.time), "detail": conflict.whereabouts}
        first.setdefault((conflict.service, conflict.other), {"service": conflict.service, **other, **row})
    return list(first.values())
