"""Checks a result against the rules of the market, with none of the code that made it."""

from collections.abc import Mapping
from typing import Any

from scenarios.checker.flex import check_flex
from scenarios.checker.indices import check_indices
from scenarios.checker.lines import check_lines
from scenarios.checker.negotiation import Transcript
from scenarios.checker.outcomes import check_outcomes
from scenarios.checker.platforms import check_platforms
from scenarios.checker.prices import check_prices
from scenarios.checker.railway import Railway
from scenarios.checker.trains import read_requests, read_trains

__all__ = ["check_result"]


def check_result(result: Mapping[str, Any]) -> list[str]:
    """One sentence for each broken rule. The result must have the right shape, but may say anything."""
    scenario = result["scenario"]
    market, levels = scenario["market"], scenario["flex_levels"]
    railway = Railway(scenario["network"])
    requests = read_requests(scenario, railway)
    trains, faults = read_trains(result["timetable"], requests)
    transcript = Transcript(result["rounds"], requests, market["rounds"], market.get("retime", False))
    faults += check_flex(trains, levels, market["step"])
    faults += check_lines(trains, railway)
    faults += check_platforms(trains, railway)
    faults += check_prices(trains, transcript.talks, scenario)
    faults += transcript.faults
    faults += check_outcomes(result, trains, transcript.talks)
    # A path that could not be read is already a fault, and would put every index in doubt.
    if len(trains) == len(result["timetable"]):
        faults += check_indices(result["indices"], requests, trains, market["capacity_cost"])
    return faults
