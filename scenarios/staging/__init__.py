"""A scenario as drawn, turned into the objects of the market."""

from scenarios.staging.markets import stage_bids, stage_setting, stage_terms, stage_valuation
from scenarios.staging.networks import Drawn, stage_network

__all__ = ["Drawn", "stage_bids", "stage_network", "stage_setting", "stage_terms", "stage_valuation"]
