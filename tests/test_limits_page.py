"""Holds docs/reference/limits.md to the code."""

import re
from pathlib import Path

from market import calibration, valuation
from market.demand.choice import equilibrium, fare_market, itineraries, logit
from market.economics.bids import MAX_FLEX_STEPS
from market.infrastructure import conflicts
from market.operations.spare_paths import MAX_SPARE_PATHS
from railmarket.api.capacity import MAX_PERIOD_HOURS
from railmarket.simulation import regret
from railmarket.studies import experiment, impact, pareto, repeated_market
from railmarket.studies.calibration import MAX_FITS
from railmarket.studies.workers import MAX_JOBS
from railmarket.workbench import editor, security_middleware, wish_view
from railmarket.workbench.routes import running
from scenarios.generators import assumed_demand
from scenarios.importers.gtfs import feed, register, section_table
from scenarios.importers.lintim import dataset as lintim
from scenarios.io import files, syntax, tables, yaml_reader
from scenarios.io.tables import cells, xlsx_reader
from scenarios.schema import limits
from tests.fuzz import __main__ as fuzz

PAGE = (Path(__file__).parents[1] / "docs" / "reference" / "limits.md").read_text(encoding="utf-8")
SCENARIO = {
    "Services, after": "SERVICES",
    "Items in a service's": "ALTERNATIVES",
    "Calls,": "CALLS",
    "What `repeat`": "REPEATED",
    "Any time": "HOURS",
    "Flows": "FLOWS",
    "Parts of one profile": "PROFILE_PARTS",
    "Parts of all flows": "FLOW_PARTS",
    "Rounds": "ROUNDS",
    "Disturbed days": "DAYS",
    "Platforms in": "PLATFORMS",
    "Parts of platforms": "PARTS",
    "Lines at one": "STATION_LINES",
    "Items in one list": "RULES",
    "Any amount": "AMOUNT",
}
# By how each row starts.
LIMITS = {
    **{start: getattr(limits, f"MAX_{name}") for start, name in SCENARIO.items()},
    "Size of a file": files.MAX_BYTES,
    "Nesting": syntax.MAX_DEPTH,
    "What YAML": yaml_reader.MAX_ALIASED,
    "`earlier`": MAX_FLEX_STEPS,
    "Trains that": conflicts.MAX_NAMED,
    "Slices of": logit.MAX_GROUPS,
    "Rides between": itineraries.MAX_RIDES,
    "Changes of train": itineraries.MAX_CHANGES,
    "Itineraries of": itineraries.MAX_ITINERARIES,
    "Itineraries, counted": fare_market.MAX_OPTIONS,
    "Steps of the": equilibrium.MAX_ITERATIONS,
    "Passes of": valuation.MAX_PASSES,
    "The elasticity that": calibration.MAX_ELASTICITY,
    "Its fits": MAX_FITS,
    "Its pairs of stations": assumed_demand.MAX_BUILT_PAIRS,
    "Its guess of": assumed_demand.MAX_ASSUMED_SEATS,
    "A value from": valuation.MAX_VALUE,
    "Pairs of": experiment.MAX_ARMS,
    "Negotiations": experiment.MAX_TRIALS,
    "`--jobs`": MAX_JOBS,
    "`--periods`": repeated_market.MAX_PERIODS,
    "`--runs` of an impact": impact.MAX_RUNS,
    "Hours from": MAX_PERIOD_HOURS,
    "Spare paths": MAX_SPARE_PATHS,
    "`--points`": pareto.MAX_POINTS,
    "Operators": regret.MAX_OPERATORS,
    "Size of a table": tables.MAX_BYTES,
    "A workbook": xlsx_reader.MAX_UNPACKED,
    "Rows below": cells.MAX_ROWS,
    "Cells": cells.MAX_CELLS,
    "One cell": cells.MAX_CELL_LENGTH,
    "Merged": xlsx_reader.MAX_MERGES,
    "Styles": xlsx_reader.MAX_SETTINGS,
    "Files in": files.MAX_MEMBERS,
    "A GTFS zip": feed.MAX_BYTES,
    "Unpacked size": feed.MAX_RATIO,
    "A file in it": feed.MAX_SMALL_BYTES,
    "One line": feed.MAX_LINE_LENGTH,
    "RINF XML": register.MAX_BYTES,
    "Its points": register.MAX_RECORDS,
    "Elements inside": register.MAX_DEPTH,
    "One tag": register.MAX_TAG_BYTES,
    "Different names": register.MAX_NAMES,
    "Rows of a table of sections": section_table.MAX_SECTIONS,
    "Size of each": lintim.MAX_BYTES,
    **{f"Lines of `{name}`": most for name, most in lintim.MAX_LINES.items()},
    "Lines of a pool": lintim.MAX_POOL_LINES,
    "Lines of `Config": lintim.MAX_SETTINGS,
    "An uploaded scenario": security_middleware.MAX_UPLOAD_BYTES["scenario"],
    "An uploaded spreadsheet": security_middleware.MAX_UPLOAD_BYTES["bids"],
    "An uploaded feed": security_middleware.MAX_UPLOAD_BYTES["gtfs"],
    "Any other request": security_middleware.MAX_REQUEST_BYTES,
    "Runs of": running.MAX_RUNS,
    "Values that": running.MAX_SWEEP_VALUES,
    "Steps of undo": editor.MAX_UNDO_STEPS,
    "Conflicts that": wish_view.MAX_CONFLICTS,
}


def test_each_stated_limit_is_that_of_the_code():
    stated = {}
    for row, number, unit in re.findall(r"(?m)^- (.+): ([\d,]+) ?(\w*)$", PAGE):
        start = next((start for start in LIMITS if row.startswith(start)), row)
        stated[start] = int(number.replace(",", "")) * {"MB": 2**20, "GB": 2**30}.get(unit, 1)
    assert stated == LIMITS


def test_no_limit_of_a_scenario_and_no_fuzzer_is_left_out():
    assert {name.removeprefix("MAX_") for name in vars(limits) if "MAX_" in name} == set(SCENARIO.values())
    assert [name for name in fuzz.TARGETS if f"`{name}`" not in fuzz.__doc__] == []
