"""Holds docs/limits.md to the code."""

import re
from pathlib import Path

from market.economics.bids import MAX_FLEX_STEPS
from market.infrastructure import conflicts
from railmarket.simulation import regret as deviations
from railmarket.studies import experiment
from railmarket.studies import pareto as frontier
from railmarket.studies import repeated_market as periods
from railmarket.studies.workers import MAX_JOBS
from railmarket.workbench import security_middleware as guard
from railmarket.workbench.routes import run as running
from scenarios.importers.gtfs import feed
from scenarios.importers.lintim import dataset as lintim
from scenarios.io import files, syntax, tables, yaml_reader
from scenarios.io.tables import cells as table
from scenarios.io.tables import xlsx_reader as parts
from scenarios.schema import limits as constants
from tests.fuzz.__main__ import TARGETS

PAGE = (Path(__file__).parents[1] / "docs" / "limits.md").read_text(encoding="utf-8")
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
    "Platforms in": "PLATFORMS",
    "Parts of platforms": "PARTS",
    "Lines at one": "STATION_LINES",
    "Items in one list": "RULES",
    "Any amount": "AMOUNT",
}
# By how each row starts.
LIMITS = {
    **{start: getattr(constants, f"MAX_{name}") for start, name in SCENARIO.items()},
    "Size of a file": files.MAX_BYTES,
    "Nesting": syntax.MAX_DEPTH,
    "What YAML": yaml_reader.MAX_ALIASED,
    "`earlier`": MAX_FLEX_STEPS,
    "Trains that": conflicts.MAX_NAMED,
    "Pairs of": experiment.MAX_ARMS,
    "Negotiations": experiment.MAX_TRIALS,
    "`--jobs`": MAX_JOBS,
    "`--periods`": periods.MAX_PERIODS,
    "`--points`": frontier.MAX_POINTS,
    "Operators": deviations.MAX_OPERATORS,
    "Size of a table": tables.MAX_BYTES,
    "A workbook": parts.MAX_UNPACKED,
    "Rows": table.MAX_ROWS,
    "Cells": table.MAX_CELLS,
    "One cell": table.MAX_CELL_LENGTH,
    "Merged": parts.MAX_MERGES,
    "Styles": parts.MAX_SETTINGS,
    "Files in": files.MAX_MEMBERS,
    "A GTFS zip": feed.MAX_BYTES,
    "Unpacked size": feed.MAX_RATIO,
    "A file in it": feed.MAX_SMALL_BYTES,
    "One line": feed.MAX_LINE_LENGTH,
    "Size of each": lintim.MAX_BYTES,
    **{f"Lines of `{name}`": most for name, most in lintim.MAX_LINES.items()},
    "Lines of a pool": lintim.MAX_POOL_LINES,
    "Lines of `Config": lintim.MAX_SETTINGS,
    "An uploaded scenario": guard.UPLOAD_LIMITS["scenario"],
    "An uploaded spreadsheet": guard.UPLOAD_LIMITS["bids"],
    "An uploaded feed": guard.UPLOAD_LIMITS["gtfs"],
    "Any other request": guard.OTHER_LIMIT,
    "Runs of": running.MAX_RUNS,
    "Values that": running.MAX_VALUES,
}


def test_each_stated_limit_is_that_of_the_code():
    stated = {}
    for row, number, unit in re.findall(r"(?m)^\| ([^|]+) \| ([\d,]+) ?(\w*) \|$", PAGE):
        start = next((start for start in LIMITS if row.startswith(start)), row)
        stated[start] = int(number.replace(",", "")) * {"MB": 2**20, "GB": 2**30}.get(unit, 1)
    assert stated == LIMITS


def test_no_limit_of_a_scenario_and_no_fuzzer_is_left_out():
    assert {name.removeprefix("MAX_") for name in vars(constants) if "MAX_" in name} == set(SCENARIO.values())
    assert [name for name in TARGETS if f"`{name}`" not in PAGE] == []
