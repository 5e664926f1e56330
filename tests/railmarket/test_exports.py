import csv
from datetime import date, timedelta
from pathlib import Path

import openpyxl
import partridge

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


def test_refusals_and_indices_have_a_csv_each(cli):
    cli("run", write(CLASH), "--policy", "fcfs", "--out", "r.refusals.csv", "--out", "indices.csv")
    (refusal,) = csv.DictReader(Path("r.refusals.csv").read_text().splitlines())
    assert (refusal["service"], refusal["blocked_by"]) == ("Q", "'=1+1")
    assert dict(csv.reader(Path("indices.csv").read_text().splitlines()))["granted"] == "1"


def test_gtfs_needs_coordinates_and_the_other_files_are_still_written(cli):
    told = cli("run", write(CLASH), "--policy", "fcfs", "--out", "r.zip", "--out", "r.json")
    assert told.code == 2
    assert 'r.zip: GTFS needs coordinates, and station "A" has none' in told.err
    assert (Path("r.zip").exists(), Path("r.json").exists()) == (False, True)


def test_gtfs_imports_again_to_the_same_trains_and_another_library_reads_it(cli):
    write_zip("in.zip", tables("t1 A 23:50 B 24:00/24:01 C 24:10", "x:fast C 8:00 A 8:13"))
    told = cli("import", "gtfs", "in.zip", *CORRIDOR, "--out", "first.yaml")
    assert told.out.startswith("Aston to Cray, 2026-03-18: 2 trains, 1 out and 1 back")
    assert Path("first.yaml").read_text().count("# GUESS: ") == told.out.count("\n  -  ") == 8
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
