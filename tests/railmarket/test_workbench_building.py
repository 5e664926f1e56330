"""The editor and the functions that build a market, without a browser."""

import pytest

import railmarket
from railmarket.workbench import building
from railmarket.workbench.editor import Edit, ScenarioEditor
from railmarket.workbench.forms import FormError, FormReader
from railmarket.workbench.wish_view import WishView
from scenarios.scenario import example_paths
from tests.markets import random_market
from tests.railmarket.served import duel

M = ("operators", 1, "services", 0)


def add(editor, kind, **form):
    reader = FormReader(form)
    document, place = building.ADDITIONS[kind](editor.document, reader)
    reader.check()
    editor.replace(document)
    return place


def set_value(editor, place, value):
    editor.change(editor.numbering, place, Edit(value))


def test_empty_market_cannot_run_but_is_edited_saved_and_drawn():
    editor = ScenarioEditor(building.empty_market())
    with pytest.raises(railmarket.InputError, match="no stations yet"):
        _ = editor.scenario
    add(editor, "operator", name="north")
    set_value(editor, ("network", "headway"), -1)
    restored = ScenarioEditor.restore(editor.snapshot())
    assert (restored.draft()["network"]["headway"], restored.document["network"]["headway"]) == (-1, 3)
    assert WishView(restored).to_dict()["operators"][0]["name"] == "north"


@pytest.mark.parametrize(
    ("kind", "form", "faults"),
    [
        ("station", {"name": "A", "from": "B", "km": "far", "tracks": 2}, {"name", "km"}),
        ("station-between", {"name": "C", "section": 0, "km": 10}, {"km"}),
        ("section", {"from": "A", "to": "A", "km": 3, "tracks": 2}, {"to"}),
        (
            "train",
            {"name": "T", "operator": "nobody", "from": "A", "to": "B", "start": "7h"},
            {"name", "operator", "start", "charge"},
        ),
        ("flow", {"from": "A", "to": "X", "start": "7:00", "end": "8:00", "count": -5}, {"to", "count"}),
    ],
)
def test_form_names_each_wrong_field_and_adds_nothing(kind, form, faults):
    editor = ScenarioEditor(duel())
    with pytest.raises(FormError) as error:
        add(editor, kind, **form)
    assert set(error.value.faults) == faults
    assert not editor.is_edited


def test_new_train_takes_the_shorter_way_at_the_lower_of_two_speeds():
    editor = ScenarioEditor(duel())
    add(editor, "station", name="C", km=4, tracks=2, **{"from": "A"})
    set_value(editor, (*add(editor, "section", km=5, tracks=1, to="B", **{"from": "C"}), "speed"), 60)
    add(editor, "stock", name="railcar", speed=120)
    add(editor, "train", name="N", operator="me", stock="railcar", start="8:00", charge=50, to="B", **{"from": "A"})
    calls = editor.document["operators"][1]["services"][1]["calls"]
    assert calls == [{"at": "A"}, {"at": "C", "run": 2}, {"at": "B", "run": 5}]


def test_station_put_into_a_section_is_passed_by_its_trains_and_removing_it_joins_the_section_again():
    editor = ScenarioEditor(duel())
    place = add(editor, "station-between", name="C", section=0, km=4)
    assert [(row["from"], row["to"], row["km"]) for row in editor.document["network"]["sections"]] == [
        ("A", "C", 4),
        ("C", "B", 6),
    ]
    assert WishView(editor).to_dict()["trains"][0]["wish"][2] == 7 * 3600 + 4 * 60
    editor.replace(building.remove(editor.document, place))
    assert editor.document == duel()
    with pytest.raises(railmarket.InputError, match="A is still in the calls of T, M"):
        building.remove(editor.document, ("network", "stations", 0))


@pytest.mark.parametrize("name", example_paths())
def test_renaming_any_station_stock_operator_or_train_of_an_example_leaves_it_valid(name):
    original = document = railmarket.load(name).to_dict()
    lists = [("network", "stations"), ("stock",), ("operators",)]
    lists += [("operators", number, "services") for number in range(len(document["operators"]))]
    for place in lists:
        for number, item in enumerate((building.value_at(original, place) or [])[:12]):
            document = building.rename(document, (*place, number), f"new {item['id']}")
    railmarket.load(document)
    assert str(document).replace("'new ", "'") == str(original).replace("'new ", "'") != str(document)


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ("23:58:30", "24:03:30"),
        ({"normal": {"mean": "7:00", "sd": 3}}, {"normal": {"mean": "7:05", "sd": 3}}),
        ({"choice": ["7:00", "8:00"]}, {"choice": ["7:05", "8:05"]}),
        ({"poisson": {"rate": 400}}, {"poisson": {"shift": "0:05", "rate": 400}}),
    ],
)
def test_moving_a_train_moves_every_time_of_its_start(start, expected):
    assert building.shifted_start(start, 300) == expected


def test_fault_inside_a_new_list_is_placed_and_mended_field_by_field():
    editor, closures = ScenarioEditor(duel()), ("network", "closures")
    set_value(editor, closures, [{"section": ["A", "B"], "from": "7:00"}])
    assert [invalid.at for invalid in editor.faulty.values()] == [(*closures, 0, "to")]
    set_value(editor, (*M, "charge"), 120)
    set_value(editor, (*closures, 0, "to"), "7:30")
    assert not editor.faulty
    assert editor.document["network"]["closures"] == [{"section": ["A", "B"], "from": "7:00", "to": "7:30"}]
    assert {row["other"] for row in WishView(editor).to_dict()["conflicts"]} == {None, "T"}


def test_undo_goes_back_through_faults_to_the_opened_scenario_and_a_new_edit_ends_redo():
    editor = ScenarioEditor(duel())
    revision, drafts = editor.revision, [editor.draft()]
    for value in (120, "much", 130):
        set_value(editor, (*M, "charge"), value)
        drafts.append(editor.draft())
    set_value(editor, (*M, "charge"), 130)  # no change, and so no step
    for draft in reversed(drafts[:-1]):
        editor.undo()
        assert editor.draft() == draft
    assert (editor.revision, editor.is_edited, editor.outline()["can_undo"]) == (revision, False, False)
    editor.redo()
    assert editor.draft() == drafts[1]
    set_value(editor, (*M, "start"), "8:00")
    assert not editor.outline()["can_redo"]


@pytest.mark.parametrize("seed", range(8))
def test_conflicts_while_dragging_are_those_that_check_finds_after_the_move(seed):
    market = random_market(seed, trains=40, span=400)
    for section in market["network"]["sections"]:
        section["tracks"] = min(2, section["tracks"])  # so that the choice of lines cannot differ
    editor, found = ScenarioEditor(market), 0
    view = WishView(editor)
    for train in view.to_dict()["trains"][::4]:
        start = building.value_at(editor.document, (*train["place"], "start"))
        moved = building.with_value(editor.document, (*train["place"], "start"), building.shifted_start(start, 1500))
        pairs = {(row["service"], row.get("other")) for row in railmarket.check(moved)["conflicts"]}
        shown = {(row["service"], row["other"]) for row in view.conflicts_if_moved(train["place"], 1500)}
        assert shown == {pair for pair in pairs if train["id"] in pair}
        found += len(shown)
    assert found


def test_renamed_station_stays_the_same_neighbour_in_a_layout():
    def market(name):
        document = duel(first=name)
        document["network"]["stations"][1] |= {
            "ends": {"up": ["Branch", f"from {name}", f"to {name}"]},
            "platforms": [{"id": "1", "lines": [name]}, "2"],
            "crossings": [{"routes": [{"lines": [f"to {name}"]}, {"lines": ["Branch"]}], "cross": False}],
        }
        return document

    editor = ScenarioEditor(market("A"))
    editor.replace(building.rename(editor.document, ("network", "stations", 0), "Z"))
    assert editor.document == ScenarioEditor(market("Z")).document


@pytest.mark.parametrize("km", ["", "12,5", "0"])
def test_fault_of_a_required_number_does_not_offer_to_leave_it_empty(km):
    with pytest.raises(FormError) as error:
        add(ScenarioEditor(duel()), "station", name="C", km=km, tracks=2, **{"from": "A"})
    assert error.value.faults == {"km": "Give a number above 0, such as 2.5."}


def test_stock_in_use_is_not_removed_and_its_trains_are_named():
    editor = ScenarioEditor(duel())
    place = add(editor, "stock", name="railcar", speed=120)
    set_value(editor, (*M, "stock"), "railcar")
    with pytest.raises(railmarket.InputError, match="railcar is still the rolling stock of M"):
        building.remove(editor.document, place)
