import csv
import io
import zipfile
from datetime import date, timedelta
from pathlib import Path

import openpyxl
import partridge
import pytest
from openpyxl.utils.escape import unescape

import railmarket
from railmarket.api.result import run_of
from railmarket.results.gtfs import to_gtfs
from railmarket.results.spreadsheets import to_csv, to_xlsx
from tests.feeds import DATE, tables, write_zip
from tests.markets import corridor, train
from tests.railmarket.test_cli import write

CLASH = corridor(train("=1+1", "24:55", kind="#N/A"), train("Q", "24:56"))
CORRIDOR = ["--from", "Aston", "--to", "Cray", "--date", DATE]


def test_workbook_has_four_sheets_in_which_text_stays_text_and_times_pass_midnight(cli):
    cli("run", write(CLASH), "--policy", "fcfs", "--out", "r.json")
    assert cli("export", "r.json", "--out", "r.xlsx").code == 0
    book = openpyxl.load_workbook("r.xlsx")
    assert book.sheetnames == ["timetable", "refusals", "indices", "operators"]
    service, _, kind, _, arrive, *_ = book["timetable"][3]
    assert (service.value, service.data_type, kind.data_type) == ("=1+1", "s", "s")
    assert arrive.value == timedelta(hours=25, minutes=5)
    assert [cell.value for cell in book["refusals"][2]][::5] == ["Q", "=1+1"]
    assert dict(book["indices"].values)["ipu_total"] == 100


def placed(*trains, **keys):
    """A run on stations that have coordinates."""
    scenario = corridor(*trains) | keys
    for number, station in enumerate(scenario["network"]["stations"]):
        station |= {"lat": 50, "lon": number}
    return run_of(railmarket.run(scenario, "fcfs"))


def test_workbook_keeps_odd_characters_as_escapes_and_no_cell_is_longer_than_excel_allows():
    odd = "-a\rb\x07_x0041_"
    sheet = openpyxl.load_workbook(io.BytesIO(to_xlsx(placed(train(odd, "7:00", kind="🚂" * 20_000))))).active
    assert (unescape(sheet["A2"].value), sheet["A2"].quotePrefix) == (odd, True)
    assert sheet["C2"].value == "🚂" * 16_383 + "…"


def test_gtfs_values_have_no_breaks_or_outer_spaces_and_its_ids_still_differ():
    run = placed(train("a\nb", "7:00", kind="long-distance\tnight"), train(" a b", "9:00", kind="local"))
    feed = zipfile.ZipFile(io.BytesIO(to_gtfs(run)))
    trips, routes = (list(csv.DictReader(io.TextIOWrapper(feed.open(name)))) for name in ("trips.txt", "routes.txt"))
    assert [trip["trip_id"] for trip in trips] == ["a b (1)", "a b (2)"]
    names = [(route["route_short_name"], route["route_long_name"]) for route in routes]
    assert names == [("", "long-distance night"), ("local", "")]


def test_gtfs_needs_a_trip_and_a_time_zone_that_exists():
    run = placed(train("P", "7:00"), timezone="Europe/Madird")
    with pytest.raises(railmarket.InputError, match='Did you mean "Europe/Madrid"'):
        to_gtfs(run)
    with pytest.raises(railmarket.InputError, match="needs a trip"):
        to_gtfs(placed())


def test_exports_keep_who_may_board_or_alight_and_which_times_are_estimates():
    trains = [
        train(name, f"{7 + n}:00", "ABC", dwell=dwell)
        for n, (name, dwell) in enumerate(zip("WXYZ", [2, 2, None, None], strict=True))
    ]
    trains[0]["calls"][1] |= {"pickup": False}
    trains[1]["calls"][1] |= {"drop_off": False, "estimated": True}
    trains[2]["calls"][1] |= {"estimated": False}
    run = placed(*trains)
    rows = csv.DictReader(io.StringIO(zipfile.ZipFile(io.BytesIO(to_gtfs(run))).read("stop_times.txt").decode()))
    at_b = [row["pickup_type"] + row["drop_off_type"] + row["timepoint"] for row in rows if row["stop_id"] == "B"]
    assert at_b == ["101", "010", "111", "110"]
    rows = [row for row in csv.DictReader(io.StringIO(to_csv(run))) if row["station"] == "B"]
    assert [row["pickup"].lower() for row in rows] == ["false", "true", "false", "false"]
    assert "pickup" not in to_csv(placed(train("X", "7:00")))


def test_gtfs_leaves_out_a_wait_in_a_loop_that_has_no_coordinates():
    scenario = corridor(train("X", "7:00", "ABC", dwell=4))
    scenario["operators"][0]["services"][0]["calls"][1] |= {"pickup": False, "drop_off": False, "estimated": True}
    for number in (0, 2):
        scenario["network"]["stations"][number] |= {"lat": 50, "lon": number}
    feed = zipfile.ZipFile(io.BytesIO(to_gtfs(run_of(railmarket.run(scenario, "fcfs")))))
    assert feed.read("stop_times.txt").decode().split()[1:] == [
        "X,07:00:00,07:00:00,A,1,0,0,1",
        "X,07:24:00,07:24:00,C,3,0,0,1",
    ]


def test_refusals_and_indices_have_a_csv_each(cli):
    cli("run", write(CLASH), "--policy", "fcfs", "--out", "r.refusals.csv", "--out", "indices.csv")
    (refusal,) = csv.DictReader(Path("r.refusals.csv").read_text().splitlines())
    assert (refusal["service"], refusal["blocked_by"]) == ("Q", "'=1+1")
    assert dict(csv.reader(Path("indices.csv").read_text().splitlines()))["granted"] == "1"


def test_gtfs_needs_coordinates_and_is_refused_before_the_run(cli):
    told = cli("run", write(CLASH), "--policy", "fcfs", "--out", "r.zip", "--out", "r.json")
    assert told.code == 2
    assert 'r.zip: GTFS needs coordinates, and station "A" has none' in told.err
    assert (Path("r.zip").exists(), Path("r.json").exists()) == (False, False)


def test_gtfs_imports_again_to_the_same_trains_and_another_library_reads_it(cli):
    write_zip("in.zip", tables("t1 A 23:50 B 24:00/24:01 C 24:10", "x:fast C 8:00 A 8:13"))
    told = cli("import", "gtfs", "in.zip", *CORRIDOR, "--out", "first.yaml")
    assert told.out.startswith("Aston to Cray, 2026-03-18: 2 trains, 1 out and 1 back")
    assert Path("first.yaml").read_text().count("# GUESS") == 8
    assert len(railmarket.load("first.yaml").to_dict()["assumptions"]) == told.out.count("\n  -  ") == 11
    first = cli("run", "first.yaml", "--policy", "fcfs", "--out", "out.zip", "--json").json
    cli("import", "gtfs", "out.zip", *CORRIDOR, "--out", "second.yaml")
    second = cli("run", "second.yaml", "--policy", "fcfs", "--json").json
    assert (second["timetable"], second["scenario"]["operators"]) == (
        first["timetable"],
        first["scenario"]["operators"],
    )

    assert list(partridge.read_service_ids_by_date("out.zip")) == [date(2026, 3, 18)]
    times = partridge.load_feed("out.zip").stop_times.query("trip_id == 't1'")
    assert list(zip(times["stop_id"], times["departure_time"], strict=True)) == [
        ("A", 85800),
        ("B", 86460),
        ("C", 87000),
    ]
