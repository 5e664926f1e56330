"""Checks a result against the rules of the market, with none of the code that made it."""

from collections.abc import Mapping
from typing import Any

from scenarios.checker.layouts.visits import check_layouts
from scenarios.checker.paths.flex import check_flex
from scenarios.checker.paths.lines import check_lines
from scenarios.checker.paths.marketing import check_marketing
from scenarios.checker.paths.platforms import check_platforms
from scenarios.checker.paths.spacing import check_spacing
from scenarios.checker.paths.ties import check_ties
from scenarios.checker.railway import Railway
from scenarios.checker.trade.costs import check_costs
from scenarios.checker.trade.delays import check_delays
from scenarios.checker.trade.indices import check_indices
from scenarios.checker.trade.negotiation import Transcript
from scenarios.checker.trade.outcomes import check_outcomes
from scenarios.checker.trade.prices import check_prices
from scenarios.checker.trains import read_services, read_trains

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
