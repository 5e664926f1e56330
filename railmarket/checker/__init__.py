"""Checks a result against the rules of the market, with none of the code that made it."""

from collections.abc import Mapping
from typing import Any

from railmarket.checker.indices import check_costs, check_delays, check_indices
from railmarket.checker.layouts import check_layouts
from railmarket.checker.negotiation import Transcript, check_outcomes
from railmarket.checker.paths import check_flex, check_spacing, check_ties
from railmarket.checker.prices import check_prices
from railmarket.checker.railway import Railway
from railmarket.checker.track import check_lines, check_marketing, check_platforms
from railmarket.checker.trains import read_services, read_trains

__all__ = ["check_result"]


def check_result(result: Mapping[str, Any]) -> list[str]:
    """One sentence for each broken rule. The result must have the right shape, but may say anything."""
    scenario = result["scenario"]
    market, levels = scenario["market"], scenario["flex_levels"]
    railway = Railway(scenario["network"])
    services = read_services(scenario, railway)
    trains, faults = read_trains(result["timetable"], services, railway)
    transcript = Transcript(result["rounds"], services, market["rounds"], market.get("retime", False))
    faults += check_flex(trains, levels, market["step"], result.get("repaired", False))
    faults += check_lines(trains, railway)
    faults += check_platforms(trains, railway)
    faults += check_layouts(trains, railway, scenario["stock"])
    faults += check_marketing(trains, railway)
    faults += check_ties(result["timetable"], trains, services)
    faults += check_spacing(trains, services)
    faults += check_prices(trains, transcript.talks, scenario, result.get("payment"))
    faults += transcript.faults
    faults += check_outcomes(result, trains, transcript.talks)
    faults += check_costs(result)
    # A path that could not be read is already a fault, and would put every index in doubt.
    if len(trains) == len(result["timetable"]):
        faults += check_indices(result["indices"], services, trains, scenario)
        faults += check_delays(result, trains)
    return faults
