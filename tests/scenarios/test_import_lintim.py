"""A made-up data set in the shape of a Y: A - B - C, and B - D. Its times are half minutes and its lengths metres."""

import pytest

import railmarket
from tests.markets import draw

FILES = {
    "basis/Stop.giv": "# stop-id; short-name; long-name; x; y\n1; A; Alder; 0; 0\n2; B; Birch, low level; 1; 0\n"
    "3; C; Cedar; 2; 0\n4; D; Damson; 1; 1\n",
    "basis/Edge.giv": "# edge-id; left; right; length; lower; upper\n"
    "1; 2; 1; 4000; 8; 12\n2; 2; 3; 2500.5; 11; 14\n3; 2; 4; 1000; 4; 6\n",
    "basis/Headway.giv": "1; 4\n2; 4\n3; 6\n",
    "basis/Pool.giv": "# line-id; edge-order; edge-id\n1; 2; 2\n1; 1; 1\n2; 1; 1\n2; 2; 3\n3; 1; 3\n4; 1; 1\n5; 1; 2\n",
    "basis/OD.giv": "# left; right; customers\n1; 1; 5\n1; 3; 120\n3; 1; 0\n4; 3; 30.5\n",
    "basis/Config.cnf": 'setting-name; setting-value\ninclude; "../../Global-Config.cnf"\nptn_name; "Wood"\n'
    "period_length; 120\ntime_units_per_minute; 2\ngen_conversion_length; 0.001\ngen_passengers_per_vehicle; 200\n"
    "ean_default_minimal_waiting_time; 1 # half a minute\nean_default_minimal_change_time; 4\n"
    'include_if_exists; "Private-Config.cnf"\n',
}


@pytest.fixture
def imported(tmp_path):
    def run(changes=None, **options):
        for name, text in (FILES | (changes or {})).items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text, encoding="utf-8")
        summary = railmarket.import_lintim(tmp_path, out=tmp_path / "out.yaml", **options)
        return railmarket.load(tmp_path / "out.yaml").to_dict(), summary

    return run


def services(scenario):
    return {service["id"]: service for operator in scenario["operators"] for service in operator["services"]}


def test_the_market_is_coordinated(imported):
    assert imported()[0]["market"]["protocol"] == "coordinated"


def test_units_become_km_and_minutes(imported):
    scenario, _ = imported({"basis/Private-Config.cnf": "gen_passengers_per_vehicle; 250"}, lines=[1, 3])
    assert scenario["network"]["headway"] == 2
    assert scenario["network"]["sections"][::2] == [
        {"from": "B", "to": "A", "km": 4},
        {"from": "B", "to": "D", "km": 1, "headway": 3},
    ]
    calls = [{"at": "A"}, {"at": "B", "run": 4, "dwell": 0.5}, {"at": "C", "run": 5.5}]
    assert services(scenario)["L1-out"]["calls"] == calls
    assert [call["at"] for call in services(scenario)["L1-back"]["calls"]] == ["C", "B", "A"]
    assert scenario["stock"][0]["seats"] == 250
    assert scenario["demand"]["rates"] == {"least_transfer": 2}


def test_the_default_lines_are_the_fewest_that_cover_each_link_once(imported):
    _, summary = imported()
    assert [line["id"] for line in summary["lines"]] in (["1", "3"], ["2", "5"])
    assert f"lines {', '.join(line['id'] for line in summary['lines'])} run" in summary["assumptions"][0]


def test_the_matrix_becomes_wished_arrivals_over_the_period(imported):
    demand = imported(start="16:00", end="18:00", profile=[1, 2])[0]["demand"]
    period = {"timing": "arrival", "start": "16:00", "end": "18:00", "profile": "peak"}
    assert demand["flows"] == [
        {"from": "A", "to": "C", "count": 120} | period,
        {"from": "D", "to": "C", "count": 30.5} | period,
    ]
    assert demand["profiles"] == {"peak": [1, 2]}


def test_trains_are_centred_on_the_period_and_their_own_journey(imported):
    # Line 1 takes 10 minutes, so departures from 6:50 to 10:00 are under way in the period.
    train = services(imported(lines=[1])[0])["L1-out"]
    assert (train["start"], train["repeat"]) == ("06:55", {"count": 19, "every": 10})
    train = services(imported(lines=[1], trains=5)[0])["L1-out"]
    assert (train["start"], train["repeat"]) == ("07:09", {"count": 5, "every": 38})


def test_passengers_off_the_chosen_lines_are_left_out_and_counted(imported):
    _, summary = imported({"basis/OD.giv": "1; 3; 120\n4; 3; 31\n"}, lines=["1"])
    assert summary["passengers"] == 120
    assert any("(31) are left out" in note for note in summary["assumptions"])


def test_a_line_concept_gives_the_lines_and_their_intervals(imported):
    scenario, _ = imported({"line-planning/Line-Concept.lin": "1; 1; 1; 4\n1; 2; 2; 4\n2; 1; 1; 0\n3; 1; 3; 3\n"})
    intervals = {name: service["repeat"]["every"] for name, service in services(scenario).items()}
    assert intervals == {"L1-out": 15, "L1-back": 15, "L3-out": 20, "L3-back": 20}


def test_a_ring_is_cut_where_it_comes_to_a_stop_again(imported):
    ring = {"basis/Edge.giv": FILES["basis/Edge.giv"] + "4; 3; 4; 900; 3; 4\n", "basis/Pool.giv": "1;1;2\n1;2;4\n1;3;3"}
    found = services(imported(ring)[0])
    assert ["".join(call["at"] for call in each["calls"]) for each in found.values()] == ["BCD", "DB", "BDC", "CB"]


def test_stops_that_share_a_short_name_get_their_numbers(imported):
    scenario, _ = imported({"basis/Stop.giv": FILES["basis/Stop.giv"].replace("; D;", "; A;")})
    drawn = draw(railmarket.load(scenario), 0)
    assert [station["id"] for station in drawn["network"]["stations"]] == ["A-1", "B", "C", "A-4"]


@pytest.mark.parametrize(
    "changes",
    [
        {"basis/Pool.giv": "link_index; link_order;# line_index\n2; 2; 1\n1; 1; 1\n"},
        {"basis/OD.giv": "Note;Right stop id;Left stop id;Customers\nx;3;1;120\n;3;4;30.5"},
        {"basis/Config.cnf": FILES["basis/Config.cnf"].replace(' "Wood"', '" ""Wood"""')},
    ],
)
def test_a_file_means_the_same_after_a_spreadsheet_has_moved_added_or_quoted_a_column(imported, changes):
    assert imported(lines=[1]) == imported(changes, lines=[1])


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"basis/OD.giv": "1; 9; 4"}, {}, r"OD.giv:1: stop 9 is not in Stop.giv"),
        ({"basis/OD.giv": "1; 2; 4\n1; 3; many"}, {}, r'OD.giv:2: customers must be a number .* "many"'),
        ({"basis/OD.giv": "1; 2; 1,250"}, {}, r"OD.giv:1: the comma in .* could mark decimals or thousands"),
        ({"basis/Edge.giv": "1; 2; 1; 4000; 8"}, {}, r"Edge.giv:1: the row needs 6 fields, not 5"),
        ({"basis/Pool.giv": "1; 1; 1\n1; 2; 2\n1; 3; 3"}, {}, r"Pool.giv:3: edge 3 does not lead on from C"),
        ({}, {"lines": ["12"]}, "--line 12: the data set has no such line"),
        ({}, {"every": 5, "trains": 3}, "Give only one"),
        ({}, {"trains": 50_001, "lines": [1]}, "100,002 trains, and the limit is 100,000"),
        ({"basis/OD.giv": "1;2;10\n" * 200_001}, {}, "more pairs have passengers than the limit"),
        ({"basis/Stop.giv": "1\n" * 10_001}, {}, "Stop.giv: .* limit of 10,000 lines"),
        ({"basis/Private-Config.cnf": "include; a\n" * 200, "basis/a": "b; 1\n" * 200}, {}, "the includes come to"),
        ({}, {"end": "6:00"}, "must be after --from"),
        ({}, {"profile": [0]}, "--profile"),
    ],
)
def test_bad_input_is_named(imported, changes, options, message):
    with pytest.raises(railmarket.InputError, match=message):
        imported(changes, **options)


def test_the_scenario_keeps_each_assumption_until_its_value_is_set(imported):
    scenario, summary = imported({"basis/Config.cnf": "", "basis/Headway.giv": ""})
    assert scenario["network"]["max_added_time"] == 3
    assert len(scenario["assumptions"]) == len(summary["assumptions"])
    assert {"text": "Platforms are unlimited.", "key": "network.stations.*.platforms"} in scenario["assumptions"]
    values = {"demand.flows": [], "flex_levels": [{}, {}]}
    for assumption in (each for each in scenario["assumptions"] if "key" in each):
        changed = railmarket.load(scenario).with_settings({assumption["key"]: values.get(assumption["key"], 2)})
        assert changed.to_dict()["assumptions"] == [each for each in scenario["assumptions"] if each != assumption]


@pytest.mark.parametrize("matrix", ["1; 3; 0\n3; 1; 0\n", "# left; right; customers\n", "1; 1; 5\n", None])
def test_a_data_set_without_passengers_gives_a_scenario_without_demand(imported, monkeypatch, matrix):
    monkeypatch.delitem(FILES, "basis/OD.giv")
    scenario, summary = imported(None if matrix is None else {"basis/OD.giv": matrix})
    assert ("demand" in scenario, summary["flows"], summary["passengers"]) == (False, 0, 0)
    assert any("has no demand" in note for note in summary["assumptions"])


@pytest.mark.parametrize("pool", [{}, {"basis/Pool.giv": "# empty\n"}])
def test_a_data_set_without_lines_is_told_to_get_a_pool(imported, monkeypatch, pool):
    monkeypatch.delitem(FILES, "basis/Pool.giv")
    with pytest.raises(railmarket.InputError, match=r"has no line pool.*write Pool.giv"):
        imported(pool)
