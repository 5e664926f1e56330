import io
import json
import re
import zipfile
from datetime import datetime, time, timedelta

import pytest
from openpyxl import Workbook
from openpyxl.xml.constants import SHEET_MAIN_NS

from market.errors import InputError
from scenarios.importers.bids import BidsOptions, import_bids
from scenarios.io import parse_document
from scenarios.scenario import load_scenario
from tests.markets import draw

NETWORK = """\
# The header.
network:
  headway: 3   # a guess
  stations:
    - {id: A, name: Zürich HB}
    - {id: B, name: Brook}
    - {id: "007", name: Łódź}
  sections: [{from: A, to: B, km: 20}, {from: B, to: "007", km: 30}]
flex_levels: [{}, {later: 5}]
operators:
  - id: north
    services:
      - id: R
        kind: regional
        start: {uniform: {low: "7:00", high: "7:19"}}
        repeat: {count: 2, every: 30}
        charge: 100
        calls: [{at: A}, {at: B, run: 15}]

  # The second operator.
  - id: south
    services:
    - {id: S, start: "9:00", charge: 1, calls: [{at: B}, {at: A, run: 15}]}
market: {rounds: 2}
"""
LONG = """\
service,operator,kind,station,arrive,depart,charge,flex
X,arrow,fast,A,,7:05,1250.5,1
X,arrow,fast,B,7:20,7:22,1250.5,1
X,arrow,fast,007,7:40,,1250.5,1
"""
CALLS = [{"at": "A"}, {"at": "B", "run": 15, "dwell": 2}, {"at": "007", "run": 18}]
X = {"id": "X", "kind": "fast", "start": "7:05", "charge": 1250.5, "flex": 1, "calls": CALLS}
STOPS = [["A", "7:00"], ["B", "7:10"]]
HIDDEN = b'<cols><col min="2" max="9" hidden="1"/></cols>'
GIVEN = {"operator": "arrow", "charge": 5}


@pytest.fixture
def add(tmp_path):
    """Imports a table, and gives the new services by id."""

    def run(table, network=NETWORK, out="out.yaml", **options):
        (tmp_path / "bids").write_bytes(table.encode() if isinstance(table, str) else table)
        (tmp_path / "line.yaml").write_text(network, encoding="utf-8")
        run.summary = import_bids(tmp_path / "bids", tmp_path / "line.yaml", tmp_path / out, BidsOptions(**options))
        run.notes, run.text = " ".join(run.summary.notes), (tmp_path / out).read_text(encoding="utf-8")
        run.operators = {each["id"]: each for each in load_scenario(tmp_path / out).to_dict()["operators"]}
        services = (each for operator in run.operators.values() for each in operator.get("services", []))
        return {each["id"]: each for each in services if each["id"] in run.summary.services}

    return run


@pytest.mark.parametrize("protocol", [None, "rounds", "coordinated"])
def test_the_network_keeps_its_protocol(tmp_path, protocol):
    network = load_scenario("contested").with_settings({"market.protocol": protocol} if protocol else {})
    (tmp_path / "line.json").write_text(json.dumps(network.to_dict()), encoding="utf-8")
    (tmp_path / "bids").write_text(
        "service,operator,kind,station,depart,charge\nN,o,freight,Ashby,9:00,5\n,,,Brook,9:20,", encoding="utf-8"
    )
    import_bids(tmp_path / "bids", tmp_path / "line.json", tmp_path / "out.yaml", BidsOptions())
    assert load_scenario(tmp_path / "out.yaml").to_dict()["market"].get("protocol") == protocol


def trip(leaves, arrives="23:59", charge="5", delimiter=";"):
    rows = [["service", "operator", "station", "depart", "charge"], ["X", "o", "A", leaves, charge]]
    return "\n".join(map(delimiter.join, [*rows, ["", "", "B", arrives, ""]]))


def workbook(*rows, merges=(), more=None):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merges:
        book.active.merge_cells(cells)
    for row in more or ():
        (book["More"] if "More" in book else book.create_sheet("More")).append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def rewritten(content, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(out := io.BytesIO(), "w", 8) as target:
        for name in source.namelist():
            target.writestr(name, re.sub(old, new, source.read(name)))
    return out.getvalue()


SAVED = {
    "plain": LONG,
    "utf-16": LONG.replace(",", "\t").encode("utf-16"),
    "bom and crlf": LONG.replace("\n", "\r\n").encode("utf-8-sig"),
    "semicolons": "sep=;\n" + LONG.replace(",", ";").replace("1250.5", "1.250,50 €"),
    "titles and margins": "Bids, 2027\n\n" + "".join(f",{line},\n,,\n" for line in LONG.splitlines()),
    "headings": LONG.replace("service,", "Train No.,").replace("arrive,depart,charge", "ARR,Departure,Charge (€)"),
    "first row only": LONG.replace("X,arrow,fast,B", ",,,B").replace("7:22,1250.5,1", "7:22"),
    "names": LONG.replace(",A,", ", zurich hb ,").replace("007", "LODZ"),
    "lost zeros": LONG.replace("007", "7"),
    "cp1252": LONG.replace(",A,", ",Zürich HB,").encode("cp1252"),
    "cp1250": LONG.replace("007", "Łódź").encode("cp1250"),
    "wide in pairs": ",X,\noperator,arrow\nkind,fast\ncharge,1250.5\nflex,1\nStation,arr,dep\nA,,7:05\nB,7:20,7:22\n"
    "007,7:40,\n",
    "wide": "Summer\nTrain,,X\noperator,,arrow\nKind,,fast\nA,dep,7.05\nB,arr,7.20\n,dep,7.22\n007,arr,7.40\n"
    "charge,,1250.5\nflex,,1\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_means_the_same_however_it_is_saved(add, form):
    assert add(SAVED[form]) == {"X": X}


@pytest.mark.parametrize("text", ["7:05", "07:05:00", "7.05", "7,05", "0705", "705", "7:05 AM", "7h05", "0.295138889"])
def test_five_past_seven_has_many_spellings(add, text):
    assert add(trip(text))["X"]["start"] == "7:05"


@pytest.mark.parametrize(
    ("leaves", "arrives", "start", "run"),
    [
        ("12:05 a.m.", "12:05 PM", "0:05", 720),
        ("23:50", "0:10", "23:50", 20),
        ("23:50", "24:10", "23:50", 20),
        ("2350", "8", "23:50", 18),
        ("7.1", "7.35", "7:10", 25),
        ("7.45", "8", "7:45", 15),
        ("2027-03-01 19:00", "2027-03-02T08:00:30", "19:00", 780.5),
    ],
)
def test_a_time_is_read_in_the_light_of_the_others(add, leaves, arrives, start, run):
    service = add(trip(leaves, arrives))["X"]
    assert (service["start"], service["calls"][1]["run"]) == (start, run)


@pytest.mark.parametrize("text", ["1250", "£1,250", "1.250 €", "1 250,00 zł", "CHF 1'250.–", "1,250.00", "1.25E+03"])
def test_an_amount_may_carry_a_currency_and_separators(add, text):
    assert add(trip("7:00", charge=text))["X"]["charge"] == 1250


@pytest.mark.parametrize(
    ("table", "message", "options", "expected"),
    [
        (trip("7:00", charge="1.234"), r'cell E2: "1.234" .*--decimal', {"decimal": "comma"}, "charge: 1234"),
        (trip("7.5"), r'cell D2: "7.5" .*--number-times', {"number_times": "hours"}, '"7:30"'),
        (LONG.replace("arrow", "Стрела").encode("cp1251"), ":2: .*--encoding", {"encoding": "cp1251"}, "Стрела"),
    ],
)
def test_what_is_in_doubt_waits_for_the_option_that_settles_it(add, table, message, options, expected):
    with pytest.raises(InputError, match=message):
        add(table)
    add(table, **options)
    assert expected in add.text


def test_a_western_file_needs_no_option_and_the_guess_is_told(add):
    add(LONG.replace("arrow", "Flèche").encode("cp1252"))
    assert "Flèche" in add.operators
    assert "cp1252" in add.notes


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",B,", ",Broke,", r'bids:3: row 3, cell D3: "Broke" is not a station.*"Brook" \(B\)'),
        ("7:20", "7:00", "E3: service X goes back in time"),
        ("7:20", "7:65", 'E3: "7:65" is not a time'),
        ("charge", "chrage", 'G1: .*Did you mean "charge"'),
        ("7:22,1250.5", "7:22,9", 'G3: service X has charge "9" here'),
        ("1250.5", "1,250", "I2: .*beyond the header"),
        ("1250.5", "5k", "G2: charge must be a number"),
        ("1250.5", "-5", "G2: .*at least 0"),
        ("1250.5", "", "A2: .*--charge"),
        ("arrow", "", "A2: .*--operator"),
        (".5,1", ".5,4", "H2: .*not in flex_levels"),
        ("X,", "R-2,", "A2: duplicate service id"),
        (",007,", ",A,", 'D4: .*visits "A" twice'),
        ("fast,B", '"fast,B', ":3: .*quotation mark"),
        ("7:40", "", "D4: .*no time"),
    ],
)
def test_an_error_names_its_cell_and_nothing_is_written(add, tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        add(LONG.replace(old, new))
    assert not (tmp_path / "out.yaml").exists()


def test_any_key_of_a_service_may_be_a_column(add):
    services = add(
        "service;station;depart;Value;max flex;fixed;repeat.count;repeat.every;strategy;shift_rebate;Driver\n"
        "X;A;7:00;{uniform: {low: 6, high: 9}};1;no;3;0:30;Firm;2,5;Ann\nX;B;7:10\n",
        defaults=GIVEN,
    )
    expected = {"max_flex": 1, "fixed": False, "repeat": {"count": 3, "every": 30}, "shift_rebate": 2.5}
    assert services["X"].items() >= (expected | {"value": {"uniform": {"low": 6, "high": 9}}}).items()
    assert add.operators["arrow"]["strategy"] == "firm"
    assert "Driver" in add.notes


def test_a_printed_timetable_has_trains_both_ways_and_past_midnight(add):
    table = "km,,101,102,103,104\n0,A,705,0010,800,940\n20,B arr,720,2352,|,922\n,B dep,722,2354,|,920\n"
    services = add(table + "50,007,740,2334,830,902\n", defaults=GIVEN)
    assert services["101"]["calls"] == CALLS
    assert services["102"]["start"] == "23:34"
    assert services["102"]["calls"] == [{"at": "007"}, {"at": "B", "run": 18, "dwell": 2}, {"at": "A", "run": 16}]
    assert services["103"]["calls"] == [{"at": "A"}, {"at": "007", "run": 30}]
    assert services["104"]["calls"][1] == {"at": "B", "run": 18, "dwell": 2}


def test_a_page_may_hold_a_table_for_each_direction(add):
    table = "Down\nstation,X\ncharge,7\nA,7:00\nB,7:10\n\nUp\nstation,Y\ncharge,8\nB,8:00\nA,8:10\n"
    assert {name: each["charge"] for name, each in add(table, defaults=GIVEN).items()} == {"X": 7, "Y": 8}


@pytest.mark.parametrize(
    "rows", ["Zurch HB,705\nB,720\n007,740", "A,7:05\nBroke,7:20\n007,7:40", "A,705\nB,720\nLods,740"]
)
@pytest.mark.parametrize("corner", ["train", "", "Summer"])
def test_a_misspelt_station_of_a_printed_timetable_is_never_dropped(add, rows, corner):
    with pytest.raises(InputError, match="is not a station"):
        add(f"{corner},X\n{rows}\n", defaults=GIVEN)


@pytest.mark.parametrize("operator", ["NORTH", "south", "arrow"])
def test_the_scenario_keeps_every_line_and_its_place_in_the_queue(add, tmp_path, operator):
    add(LONG.replace("arrow", operator))
    lines = iter(add.text.splitlines())
    assert all(line in lines for line in NETWORK.splitlines())
    assert add.operators[operator.lower()]["services"][-1]["id"] == "X"
    drawn = draw(load_scenario(tmp_path / "out.yaml"), 0)
    queue = sorted((each["submitted"], each["id"]) for one in drawn["operators"] for each in one["services"])
    assert [name for _, name in queue] == ["R-1", "R-2", "S", "X"]


@pytest.mark.parametrize("tail", ["", "operators: []", "operators:\n- id: arrow", "operators: [{id: arrow}]"])
def test_comments_outlive_any_layout_of_the_operators(add, tail):
    assert add(LONG, NETWORK.partition("operators:")[0] + tail) == {"X": X}
    assert "# a guess" in add.text
    assert ("afresh" in add.notes) == ("{" in tail)


def test_a_workbook_gives_time_cells_merged_cells_and_the_sheet_with_bids(add):
    content = workbook(
        ["Night trains"],
        ["Train", 101, 102],
        ["Operator", "owl"],
        ["A", time(23, 50), 7.1],
        ["B", timedelta(hours=24, minutes=5), 7.25],
        ["007", datetime(1900, 1, 1, 0, 30), 7.45],
        merges=["A1:C1", "B3:C3"],
        more=[["station", "km"], ["A", 0], ["B", 20]],
    )
    services = add(content, defaults=GIVEN)
    assert [call.get("run") for call in services["101"]["calls"]] == [None, 15, 25]
    assert services["102"]["start"] == "7:10"
    assert len(add.operators["owl"]["services"]) == 2


def test_two_sheets_of_bids_need_a_choice(add):
    content = workbook(["train", "X"], ["A", "7:00"], ["B", "7:10"], more=[["train", "Y"], ["A", 800], ["B", 810]])
    with pytest.raises(InputError, match="--sheet"):
        add(content, defaults=GIVEN)
    assert list(add(content, defaults=GIVEN, sheet="more")) == ["Y"]


def test_a_formula_gives_its_saved_value_or_an_error(add):
    content = workbook(["train", "X"], ["charge", "=2*4"], ["A", "7:00"], ["B", "7:10"])
    with pytest.raises(InputError, match="B2: its formula has no saved value"):
        add(content, defaults=GIVEN)
    assert add(rewritten(content, rb"<v ?/>|<v></v>", b"<v>8</v>"), defaults=GIVEN)["X"]["charge"] == 8


def test_the_zero_that_a_program_stores_for_a_formula_it_cannot_calculate_is_no_value(add):
    content = rewritten(workbook(["train", "X"], ["charge", "=2*4"], *STOPS), rb"<v ?/>|<v></v>", b"<v>0</v>")
    with pytest.raises(InputError, match="B2: its formula has no saved value"):
        add(content, defaults=GIVEN)
    assert add(rewritten(content, b'fullCalcOnLoad="1"', b""), defaults=GIVEN)["X"]["charge"] == 0


@pytest.mark.parametrize("failed", ["=B2+1", "#CALC!", "#WERT!", "#N/A"])
def test_a_train_whose_times_all_failed_is_not_left_out(add, failed):
    with pytest.raises(InputError, match="C2: its formula"):
        add(workbook(["train", "X", "Y"], *([*row, failed] for row in STOPS)), defaults=GIVEN)


@pytest.mark.parametrize("epoch", [b"", b'date1904="1"'])
@pytest.mark.parametrize(("days", "run"), [(b"1.25", 1380), (b"61.25", 87_780)])
def test_a_time_past_midnight_is_the_same_from_either_epoch(add, epoch, days, run):
    content = workbook(["train", "X"], ["A", time(7)], ["B", time(12)])
    content = rewritten(rewritten(content, rb"<workbookPr\b", b"<workbookPr " + epoch), rb"<v>0\.5<", b"<v>%b<" % days)
    assert add(content, defaults=GIVEN)["X"]["calls"][1]["run"] == run


@pytest.mark.parametrize(
    ("stored", "name"), [("X_x000D_\n1", "X 1"), ("_x005F_x0041_", "_x0041_"), ("_xD83D__xDE82_", "🚂")]
)
@pytest.mark.parametrize("is_shared", [False, True])
def test_a_workbook_s_escapes_are_read_once(add, stored, name, is_shared):
    content = workbook(["train", stored], *STOPS)
    if is_shared:
        content = rewritten(content, rb'(?s)(r="B1") t="inlineStr">.*?</c>', rb'\1 t="s"><v>0</v></c>')
        kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
        content = rewritten(content, b"</Types>", f'<Override PartName="/s" ContentType="{kind}"/></Types>'.encode())
        with zipfile.ZipFile(file := io.BytesIO(content), "a") as archive:
            archive.writestr("s", f'<sst xmlns="{SHEET_MAIN_NS}"><si><r><t>{stored}</t></r></si></sst>')
        content = file.getvalue()
    assert list(add(content, defaults=GIVEN)) == [name]


def test_features_that_openpyxl_cannot_load_do_not_stop_the_cells_from_being_read(add):
    book = Workbook()
    for row in (["train", "X"], *STOPS):
        book.active.append(row)
    book.create_chartsheet()
    book.save(file := io.BytesIO())
    content = rewritten(file.getvalue(), b'<sheetView workbookViewId="0">', b'<sheetView unknown="1">')
    assert list(add(content, defaults=GIVEN)) == ["X"]


def test_a_workbook_gives_padded_ids_booleans_and_iso_times_even_without_cell_references(add):
    book = Workbook(iso_dates=True)
    for row in (["train", 12], ["fixed", True], ["A", time(7)], ["B", time(7, 10)]):
        book.active.append(row)
    book.active["B1"].number_format = "0000"
    book.save(file := io.BytesIO())
    for content in (file.getvalue(), rewritten(file.getvalue(), rb' r="[A-Z]?\d"', b"")):
        service = add(content, defaults=GIVEN)["0012"]
        assert (service["fixed"], service["start"], service["calls"][1]["run"]) == (True, "7:00", 10)


def test_hidden_cells_are_read_with_a_note_whatever_size_the_sheet_claims(add):
    content = rewritten(workbook(["train", "X"], *STOPS), b'ref="A1:B3"', b'ref="A1:A1"')
    content = rewritten(content, b"</sheetData>", b'<row r="1048576"><c r="XFD1048576"/></row></sheetData>')
    assert (list(add(content, defaults=GIVEN)), add.notes) == (["X"], "")
    for old, new in [(b'<row r="3"', b'<row hidden="1" r="3"'), (b"<sheetData>", HIDDEN + b"<sheetData>")]:
        assert len(add(rewritten(content, old, new), defaults=GIVEN)["X"]["calls"]) == 2
        assert "hidden rows or columns" in add.notes


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"<worksheet", b'<!-- --><!DOCTYPE a [<!ENTITY b "c">]><worksheet', "declares XML entities"),
        (b"<styleSheet", b"<!DOCTYPE a><styleSheet", "declares XML entities"),
        (b"<fonts", b"<a/>" * 500_000 + b"<fonts", "500,000 styles"),
        (b"<sheetData>", b"<sheetData>" + b"<row></row>" * 200_000, "200,000 rows"),
        (b">X<", b">" + b"X" * 32_768 + b"<", "B1: the cell has more than the limit of 32,767"),
        (b"<v>8<", b"<v>1e999<", "B2: its formula failed with #NUM!"),
        (b"<v>8<", b"<v>1e308<", "B2: repeat.every cannot be as large"),
    ],
    ids=lambda value: value[:20],
)
def test_a_workbook_that_no_spreadsheet_would_write_is_refused(add, old, new, message):
    with pytest.raises(InputError, match=message):
        add(rewritten(workbook(["train", "X"], ["every", 8], *STOPS), old, new), defaults=GIVEN)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("a\r" * 200_002, "200,000 rows"),
        (LONG.replace("arrow", "a" * 40_000), "B2: the cell has more than"),
        (LONG.replace("arrow", "a" * 140_000), "row 2: the cell has more than"),
        ("," * 2_000_001, "2,000,000 cells"),
        ("train" + ",1" * 1500 + "\nA,7:00\nB,7:10" * 750, "2,000,000 cells"),
    ],
    ids=["rows", "long cell", "longer cell", "cells", "sparse"],
)
def test_a_table_past_a_limit_is_refused(add, table, message):
    with pytest.raises(InputError, match=message):
        add(table)


@pytest.mark.parametrize("key", ["run", "dwell", "every"])
def test_a_date_is_no_duration(add, key):
    with pytest.raises(InputError, match=r"D3: .* is a date, not a duration"):
        add(f"service,station,depart,{key},repeat\nX,A,7:00,,2\nX,B,7:10,2027-03-01 0:10,\n", defaults=GIVEN)


def test_a_missing_style_is_refused_with_nothing_printed(add, capsys):
    with pytest.raises(InputError, match="damaged"):
        add(rewritten(workbook(["train", "X"], *STOPS), b'name="Normal" xfId="0"', b'name="Normal" xfId="9"'))
    assert capsys.readouterr().out == ""


def test_an_oversized_or_damaged_workbook_is_refused(add, monkeypatch):
    content = workbook(["train", "X"], merges=["B1:C1"])
    with pytest.raises(InputError, match="2,000,000 cells"):
        add(rewritten(content, b"B1:C1", b"B1:XFD1048576"))
    with pytest.raises(InputError, match="damaged"):
        add(content[:-200])
    monkeypatch.setattr("scenarios.io.tables.xlsx_reader.MAX_UNPACKED", 1000)
    with pytest.raises(InputError, match="unpacks to more than"):
        add(content)


def test_an_exported_result_imports_less_its_refusals(add):
    services = add(
        "service,operator,kind,granted,station,arrive,depart,line,platform,flex,charge,round,reason,detail\n"
        "'=1+1,o,fast,True,A,07:00:00,07:01:00,0,,0,812.125,1,,\n'=1+1,o,fast,True,B,07:10:00,07:10:00,0,,0,812.125,1,,\n"
        "'=1+1,o,fast,True,007,07:30:00,07:30:00,,,0,812.125,1,,\nY,o,fast,False,,,,,,,,,conflict,No room.\n"
    )
    assert list(services) == ["=1+1"]
    assert services["=1+1"]["calls"] == [{"at": "A", "dwell": 1}, {"at": "B", "run": 9}, {"at": "007", "run": 20}]
    assert "no calls: Y" in add.notes


def test_a_quoted_merge_key_is_plain_text():
    assert parse_document('a: {"<<": 1}\nb: {<<: {x: 1}}', "a.yaml").data == {"a": {"<<": 1}, "b": {"x": 1}}
