"""A scenario's `assumptions` reach every report, as text, until a setting replaces what they are about."""

import openpyxl
import pytest

import railmarket
from railmarket.workbench.editor import ScenarioEditor
from tests.markets import corridor, train

TRACKS = {"text": "Double track is assumed.", "key": "network.sections.*.tracks", "at": [["A", "B"], ["C", "B"]]}
HEADWAY = {"text": "The headway is a guess.", "key": "network.headway"}
PLATFORMS = {"text": "B has two platforms.", "key": "network.stations.*.platforms", "at": ["B", "Removed"]}
CHARGES = {"text": "=Bids are <b>invented</b>.", "key": "operators.*.services.*.charge"}
ASTRAY = {"text": "Its key leads nowhere.", "key": "network.stations.Removed.platforms"}
ALL = [TRACKS, HEADWAY, PLATFORMS, CHARGES, ASTRAY, {"text": "It has no key."}]
ESCAPED = "=Bids are &lt;b&gt;invented&lt;/b&gt;."
QUICK = {"policy.effort": 0.05}


def document():
    trains = train("P", "7:00", "ABC", repeat={"count": 2, "every": 20}), train("Q", "7:10", "ABC")
    demand = {"flows": [{"from": "A", "to": "C", "start": "7:00", "end": "7:30", "count": 60}]}
    return corridor(*trains, platforms=2) | {"assumptions": ALL, "demand": demand}


def without(*dropped):
    return [each for each in ALL if each not in dropped]


@pytest.mark.parametrize(
    ("settings", "left"),
    [
        ({"market.rounds": 2, "network.clearance": 2, "network.stations.A.platforms": 3}, ALL),
        ({"network.headway": 2}, without(HEADWAY)),
        ({"network.sections.*.tracks": 1}, without(TRACKS)),
        ({"network.sections.0.tracks": 1, "network.sections.1.tracks": None}, without(TRACKS)),
        ({"network.sections.1.tracks": 1}, [TRACKS | {"at": [["A", "B"]]}, *without(TRACKS)]),
        ({"network.sections.*.km": 4}, ALL),
        ({"network.stations.B.platforms": 1}, without(PLATFORMS)),
        ({"network": corridor()["network"]}, without(TRACKS, HEADWAY, PLATFORMS)),
        ({"operators.*.services.P.charge": 5}, ALL),
        ({"operators.*.services.P.charge": 5, "operators.1.services.0.charge": 6}, without(CHARGES)),
        ({"network.headway": 2, "assumptions": [HEADWAY]}, [HEADWAY]),
        ({"network.headway": 2, "assumptions.1.text": "Two."}, [TRACKS, HEADWAY | {"text": "Two."}, *ALL[2:]]),
        ({"assumptions": None}, None),
    ],
)
def test_setting_drops_the_assumptions_whose_whole_value_it_replaces(settings, left):
    assert railmarket.load(document()).with_settings(settings).to_dict().get("assumptions") == left


@pytest.mark.parametrize("wrong", [{"key": "network.headway"}, {"text": " "}, {"text": "x", "at": [["A", "B", "C"]]}])
def test_malformed_assumption_is_refused(wrong):
    with pytest.raises(railmarket.InputError, match="assumption"):
        railmarket.load(document() | {"assumptions": [wrong]})


def test_stored_result_lists_them_as_text_on_its_page_and_in_its_workbook(tmp_path):
    railmarket.run(document(), "fcfs", settings={"network.headway": 2}).save(tmp_path / "result.json")
    result = railmarket.load_result(tmp_path / "result.json")
    assert result.to_dict()["scenario"]["assumptions"] == without(HEADWAY)
    for page in (result.to_html(), result._repr_html_()):
        assert all(text in page for text in ("<h2>Assumptions</h2>", ESCAPED, "At A – B; C – B"))
        assert HEADWAY["text"] not in page
    result.save(tmp_path / "result.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "result.xlsx")["assumptions"].iter_rows(min_row=2))
    assert [cell.value for cell in rows[0]] == [TRACKS["text"], TRACKS["key"], "A – B; C – B"]
    assert (rows[2][0].value, rows[2][0].data_type) == (CHARGES["text"], "s")


def test_scenario_without_assumptions_has_no_such_section():
    assert "Assumptions" not in railmarket.run(corridor(train("P", "7:00")), "fcfs").to_html()


def test_stored_study_lists_those_that_it_neither_sets_nor_varies(tmp_path):
    changes = {"settings": {"network.sections.*.tracks": 4}, "vary": {"network.headway": [2, 3]}}
    railmarket.compare(document(), ["fcfs"], runs=1, out=tmp_path / "study", **changes)
    study = railmarket.load_study(tmp_path / "study")
    assert study.to_dict()["assumptions"] == without(TRACKS, HEADWAY)
    page = study.to_html()
    assert ("<h2>Assumptions</h2>" in page, ESCAPED in page, HEADWAY["text"] in page) == (True, True, False)


@pytest.mark.parametrize(
    "find",
    [
        lambda settings: railmarket.periods(document(), "fcfs", periods=1, settings=settings),
        lambda settings: railmarket.pareto(document(), points=2, settings=settings | QUICK),
        lambda settings: railmarket.design(document(), time_limit=0.1, settings=settings),
    ],
    ids=["periods", "pareto", "design"],
)
def test_other_findings_carry_them(find):
    found = find({"network.headway": 2})
    assert found.to_dict()["assumptions"] == without(HEADWAY)
    assert ESCAPED in found._repr_html_()


def test_design_drops_those_about_the_bids_that_it_replaces():
    scenario = document()
    del scenario["operators"][1]
    assert railmarket.design(scenario, time_limit=0.1).to_scenario().to_dict()["assumptions"] == without(CHARGES)


def test_workbench_drops_one_when_its_value_is_edited_but_not_for_a_wrong_edit():
    editor = ScenarioEditor(railmarket.load(document()))
    editor.edit(editor.numbering, ("network", "headway"), "soon")
    assert editor.outline()["assumptions"][:2] == [
        {"text": TRACKS["text"], "at": ["A – B", "C – B"]},
        {"text": HEADWAY["text"], "at": []},
    ]
    editor.edit(editor.numbering, ("network", "headway"), "2")
    assert editor.document["assumptions"] == without(HEADWAY)


@pytest.mark.parametrize("own", [[], [HEADWAY, TRACKS]])
def test_import_of_bids_keeps_them_and_adds_its_own_guesses(tmp_path, own):
    network, table, out = (tmp_path / name for name in ("network.yaml", "bids.csv", "out.yaml"))
    railmarket.load(corridor(train("P", "7:00")) | {"assumptions": own or None}).save(network)
    network.write_text(network.read_text().replace("\nnetwork:", "\n# surveyed\nnetwork:"))
    table.write_text("train,Owl\nA,23:55\nB,0:05\n")
    railmarket.import_bids(table, network, out=out, defaults={"operator": "night", "charge": 100})
    guess = {"text": "From a table of bids: Taken to run past midnight: Owl."}
    assert railmarket.load(out).to_dict()["assumptions"] == [*own, guess]
    assert "\n# surveyed\nnetwork:" in out.read_text()
