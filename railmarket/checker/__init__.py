"""Checks a written result against the rules of the market, which docs/concepts/market.md numbers.

The checker shares no code with `market` or `agents`, so that one mistake cannot be in both. What it repeats from
them is repeated on purpose. Each check yields *faults*: sentences that begin with the name of the broken rule.

    records        reads the result into the checker's own objects
    paths          flex, side constraints and charges
    track          lines, pools of platforms and closures
    layouts        berths and throats
    negotiation    the messages, and whether the timetable agrees with them
    consent        the messages of a coordinated negotiation
    late_requests  their place in the transcript, under either protocol
    indices        the reported figures. The check of a new index goes here
    fares          where passengers choose: tickets, seats, fares and profits

It ignores an index that it does not know, so a test fails if a real result has one. It cannot confirm these things:

- The lines and platforms of a draft, which the transcript does not show. So it looks for conflicts only in the final
  timetable, and the `welfare` of an earlier round may be wrong by the rebates for preferred lines and platforms.
- Whether bids decide the allocation. It allows a higher charge after any refusal with the reason `outbid`.
- Under `rounds`, the order of messages in different rounds.
- What needs a solver: passengers' routes and choices, fares, regret, the conflicts between wishes, and attainable
  welfare. It checks only that such figures agree with each other.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from railmarket.checker.consent import ConsentReader
from railmarket.checker.fares import check_fares, check_valuation
from railmarket.checker.indices import (
    check_coordination_indices,
    check_costs,
    check_delays,
    check_efficiency,
    check_indices,
    check_robustness,
)
from railmarket.checker.late_requests import check_late_requests
from railmarket.checker.layouts import check_layouts
from railmarket.checker.negotiation import RoundsReader, TranscriptReader, check_outcomes, check_protocol
from railmarket.checker.paths import check_flex, check_prices, check_side_constraints, check_spacing
from railmarket.checker.records import NetworkRecord, TrainRecord, read_services, read_trains
from railmarket.checker.track import check_lines, check_marketing, check_platforms

__all__ = ["check_result", "check_timetable"]


def check_result(result: Mapping[str, Any]) -> list[str]:
    """Check a result against every rule.

    Args:
        result: The content of a result file. It must fit the result's schema, but its values may be anything.

    Returns:
        One sentence for each fault. The list is empty if the result keeps all the rules.
    """
    scenario = result["scenario"]
    market = scenario["market"]
    network = NetworkRecord(scenario["network"], market.get("buffer", 0))
    services = read_services(scenario, network)
    trains, faults = read_trains(result["timetable"], services, network)
    transcript: TranscriptReader
    if result.get("protocol") == "coordinated":
        transcript = ConsentReader(result["rounds"], services, scenario, trains)
    else:
        transcript = RoundsReader(result["rounds"], services, market)
    faults += check_protocol(result)
    faults += _check_paths(trains, network, scenario, result.get("repaired", False))
    faults += check_side_constraints(result["timetable"], trains, services)
    faults += check_spacing(trains, services)
    faults += check_prices(trains, transcript.states, scenario, result.get("payment"))
    faults += transcript.faults
    faults += check_late_requests(result, services)
    faults += check_outcomes(result, trains, transcript.states)
    faults += check_costs(result)
    faults += check_valuation(result)
    faults += check_coordination_indices(result, services)
    faults += check_efficiency(result["indices"])
    faults += check_robustness(result)
    # A path that could not be read is already a fault. Without it, every index would seem wrong too.
    if len(trains) == len(result["timetable"]):
        faults += check_indices(result["indices"], services, trains, scenario)
        faults += check_fares(result, trains)
        faults += check_delays(result, trains)
    return faults


def check_timetable(scenario: Mapping[str, Any], timetable: Sequence[Mapping[str, Any]], repaired: bool) -> list[str]:
    """Check paths that were not negotiated against the rules of flex, lines, platforms and layouts.

    Args:
        scenario: As in a result.
        timetable: As in a result, but an entry needs only `service`, `flex` and `calls`.
        repaired: Whether entries may be marked `beyond_flex`.

    Returns:
        One sentence for each fault.
    """
    market = scenario["market"]
    network = NetworkRecord(scenario["network"], market.get("buffer", 0))
    trains, faults = read_trains(timetable, read_services(scenario, network), network)
    return [*faults, *_check_paths(trains, network, scenario, repaired)]


def _check_paths(
    trains: Sequence[TrainRecord], network: NetworkRecord, scenario: Mapping[str, Any], repaired: bool
) -> Iterator[str]:
    yield from check_flex(trains, scenario["flex_levels"], scenario["market"]["step"], repaired)
    yield from check_lines(trains, network)
    yield from check_platforms(trains, network)
    yield from check_layouts(trains, network, scenario["stock"])
    yield from check_marketing(trains, network)
