"""The `demand` block as a file writes it, inline or as a table."""

import json
from collections import Counter

import pytest

import railmarket
from market.errors import InputError
from railmarket.simulation.check import inspect_source
from railmarket.workbench import jobs
from tests.markets import draw
from tests.scenarios.small_market import YAML, small

FLOW = {"from": "Aston", "to": "Crewe", "start": "8:00", "end": "9:00", "count": 10}
TABLE = (
    "from,to,type,timing,start,end,count,rate\nAston,Crewe,business,arrival,8:05,,1200.5,\nCrewe,,,,7:10,13:30,,90\n"
)
FLOWS = [
    {"from": "Aston", "to": "Crewe", "type": "business", "timing": "arrival", "start": "08:05:00", "count": 1200.5},
    {"from": "Crewe", "start": "07:10:00", "end": "13:30:00", "rate": 90},
]


@pytest.fixture
def beside(tmp_path):
    def write(table=TABLE, name="flows.csv", encoding="utf-8"):
        folder = tmp_path / "case"
        folder.mkdir(exist_ok=True)
        (folder / "flows.csv").write_bytes(table.encode(encoding))
        (folder / "market.yaml").write_text(f"{YAML}demand:\n  flows: {json.dumps(name)}\n", encoding="utf-8")
        return folder / "market.yaml"

    return write


def test_a_draw_fills_the_rates_but_not_the_flows_and_draws_to_itself():
    scenario = small({"demand.flows": [FLOW], "demand.rates.waiting": 2, "demand.peaks.1.to": "20:00"})
    drawn = draw(scenario, 0)
    demand = drawn["demand"]
    assert demand["flows"] == [FLOW]
    assert (demand["rates"]["waiting"], demand["rates"]["value_of_time"]) == (2, 5.76)
    assert "unserved" not in demand["rates"]
    assert [peak["to"] for peak in demand["peaks"]] == ["10:00:00", "20:00:00"]
    assert draw(railmarket.load(drawn), 1) == drawn


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"flows.0.to": "Crew"}, 'Did you mean "Crewe"'),
        ({"flows.0.to": "Aston"}, "goes to the same station"),
        ({"flows.0.rate": 5}, "Give exactly one"),
        ({"flows.0.end": "7:00"}, "ends before it starts"),
        ({"flows.0.direction": "up"}, 'both "to" and "direction"'),
        ({"flows.0.to": None, "flows.0.timing": "arrival"}, "nowhere to arrive"),
        ({"flows.0.end": None, "flows.0.count": None, "flows.0.rate": 5}, "needs a period"),
        ({"flows.0.profile": "peek", "profiles.peak": [1]}, 'Did you mean "peak"'),
        ({"profiles.peak": [0, 0]}, "only weights of 0"),
        ({"profiles.peak": [1] * 1441}, "the limit is 1,440"),
        ({"flows": [FLOW] * 200_001}, "the limit is 200,000"),
        ({"flows": [FLOW | {"profile": "p"}] * 1400, "profiles.p": [1] * 1440}, "the limit is 2,000,000"),
        ({"rates.value_of_time": {"comuter": 3}}, 'Did you mean "commuter"'),
    ],
)
def test_bad_demand_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        small({"demand.flows": [FLOW]} | {f"demand.{key}": value for key, value in settings.items()})


def test_social_cost_needs_demand():
    with pytest.raises(InputError, match="nobody travels"):
        small({"market.objective": "social-cost"})


@pytest.mark.parametrize(
    ("table", "encoding"),
    [
        (TABLE, "utf-8"),
        (TABLE.upper().replace(",", "\t"), "utf-16"),
        (
            "Zählung März\r\n\r\nOrigin;Destination;Type;Timing;Start;End;Passengers;Rate (an hour);Notes\r\n"
            "aston;Crewe;Business;Arrival;8.05;;1.200,5;;x\r\n;;;;\r\nCrewe;-;;;0710;1:30 PM;;90\r\nTotal;;;;;;1200,5",
            "cp1252",
        ),
    ],
)
def test_a_table_gives_the_same_flows_however_it_was_saved(beside, table, encoding):
    assert railmarket.load(beside(table, encoding=encoding)).to_dict()["demand"]["flows"] == FLOWS


def test_a_loaded_scenario_needs_its_table_no_more(beside):
    path = beside()
    assert inspect_source(str(path), 0, {})["services"] == 2
    scenario = railmarket.load(path)
    path.with_name("flows.csv").rename(path.with_name("other.csv"))
    assert scenario.with_settings({"demand.flows.1.rate": 7}).to_dict()["demand"]["flows"][1]["rate"] == 7
    assert scenario.with_settings({"demand.flows": "other.csv"}).to_dict()["demand"]["flows"] == FLOWS


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\nCrewe", "\n\nCrwe", r'flows.csv:4: row 4, cell A4: "Crwe" is not a station.*"Crewe"'),
        ("13:30", "6:30", r"flows.csv:3: row 3, cell F3: the flow from Crewe ends before it starts"),
        ("business", "school", r'flows.csv:2: row 2, cell C2: the flow type must be commuter, .* not "school"'),
        (",to,", ",too,", r'flows.csv:1: .* "too" is not a known heading. Did you mean "to"'),
        ("8:05", "8", r'cell E2: "8" is not clearly a time. Write it like 7:05.$'),
    ],
)
def test_an_error_names_the_cell_of_the_table(beside, old, new, message):
    with pytest.raises(InputError, match=message):
        railmarket.load(beside(TABLE.replace(old, new)))


def test_a_path_may_not_leave_the_folder(beside, tmp_path):
    outside = tmp_path / "outside.csv"
    outside.write_text(TABLE)
    beside().with_name("link.csv").symlink_to(outside)
    for name in ("../outside.csv", str(outside), "link.csv"):
        with pytest.raises(InputError, match=r"market.yaml:\d+: .* not a path within the scenario's folder"):
            railmarket.load(beside(name=name))


def test_a_mapping_a_result_or_an_upload_cannot_name_a_file(beside, monkeypatch):
    path = beside()
    monkeypatch.chdir(path.parent)
    result = railmarket.run(small(), "fcfs").to_dict()
    result["scenario"]["demand"] = {"flows": "flows.csv"}
    path.with_name("result.json").write_text(json.dumps(result))
    for attempt in (
        lambda: railmarket.load(result["scenario"]),
        lambda: small({"demand.flows": "flows.csv"}),
        lambda: railmarket.load_result("result.json"),
        lambda: jobs.read_scenario(path.parent, path.name),
    ):
        with pytest.raises(InputError, match="only a scenario opened from its own folder may name a file"):
            attempt()


def test_brighton_has_22_trains_up_and_18_down_from_eight_to_ten_without_conflict():
    drawn = draw(railmarket.load("brighton"), 0)
    trains = [service for operator in drawn["operators"] for service in operator["services"]]
    assert Counter(train["calls"][0]["at"] for train in trains) == {"BTN": 22, "GTW": 18}
    assert all("08:00:00" <= train["start"] < "10:00:00" for train in trains)
    assert inspect_source("brighton", 0, {})["conflicts"] == []
