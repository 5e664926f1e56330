"""Tables as people make them: units, five languages, columns that are no trains, time bands, xls and ods.

The line is A - B - C, of 20 and 30 km.
"""

import io
import json
import zipfile
from datetime import time

import pytest
import xlwt
from openpyxl import Workbook

import railmarket
from market.errors import InputError

NETWORK = {
    "headway": 3,
    "stations": [{"id": "Alder"}, {"id": "Birch"}, {"id": "Zug"}],
    "sections": [{"from": "Alder", "to": "Birch", "km": 20}, {"from": "Birch", "to": "Zug", "km": 30}],
}
CALLS = [{"at": "Alder"}, {"at": "Birch", "run": 15, "dwell": 2}, {"at": "Zug", "run": 23}]
N1 = {"id": "N1", "start": "7:30", "charge": 900, "calls": CALLS}
ROWS = "\nN1;Alder;;7:30;{}\nN1;Birch;7:45;7:47\nN1;Zug;8:10\n"


def encoded(table):
    return table.encode() if isinstance(table, str) else table


@pytest.fixture
def add(tmp_path):
    def run(table, headings=None, sheet=None, **scenario):
        (tmp_path / "t").write_bytes(encoded(table))
        options = {"defaults": {"operator": "nova", "charge": 900}, "headings": headings, "sheet": sheet}
        out = tmp_path / "o.json"
        run.summary = railmarket.import_bids(tmp_path / "t", {"network": NETWORK, **scenario}, out=out, **options)
        return json.loads(out.read_text(encoding="utf-8"))["operators"][-1]["services"]

    return run


@pytest.fixture
def flows(tmp_path):
    def run(table, name="f.csv", **demand):
        (tmp_path / name).write_bytes(encoded(table))
        (tmp_path / "s.json").write_text(json.dumps({"network": NETWORK, "demand": {"flows": name, **demand}}))
        return railmarket.load(tmp_path / "s.json").to_dict()["demand"]["flows"]

    return run


@pytest.mark.parametrize(
    ("heading", "text", "charge"),
    [
        ("charge (k€)", "1,1", 1100),
        ("Preis in Tsd. EUR", "1,1", 1100),
        ("charge", "1,1 k€", 1100),
        ("charge (€/km)", "12", 600),
        ("Trassenpreis je Zug-km", "12", 600),
        ("price per mile", "16,09344", 500),
        ("prix (€ par heure)", "300", 200),
    ],
)
def test_a_charge_is_converted_in_both_forms(add, heading, text, charge):
    assert add(f"service;station;arrive;depart;{heading}" + ROWS.format(text)) == [N1 | {"charge": charge}]
    assert add(f"train;N1\n{heading};{text}\nAlder;7:30\nZug;8:10")[0]["charge"] == charge


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("run (s);dwell (s)", "900;120", "1380"),
        ("run (mm:ss);dwell (mm:ss)", "15:00;02:00", "23:00"),
        ("Fahrzeit [h];Halt in Sekunden", "0,25;120", "0:23:00"),
        ("run;dwell\n;;hh:mm;s;min", "900;2", "1380"),
        ("run (s);Halt (s)\n;;-;s;s", "900;120", "1380\nTotal;;;2280;120"),
        ("run;dwell", "0h15;120 s", "0:23"),
    ],
)
def test_durations_become_minutes(add, header, first, second):
    assert add(f"service;station;start;{header}\nN1;Alder;7:30\n;Birch;;{first}\n;Zug;;{second}") == [N1]


def test_the_summary_names_headings_conversions_and_what_was_ignored(add):
    service = add("Zug;Bahnhof;an;ab;Takt (h);Anzahl;Lokführer" + ROWS.format("2;3;Eva"))[0]
    assert service["repeat"] == {"count": 3, "every": 120}
    takt = {"heading": "Takt (h)", "key": "repeat.every", "conversion": "multiplied by 60 to give min"}
    assert takt in add.summary["headings"]
    assert (add.summary["form"], add.summary["ignored"]) == ("long", ["Lokführer"])


@pytest.mark.parametrize(
    ("heading", "text"),
    [
        ("Halt (s) (min)", "2"),
        ("charge (€/seat)", "2"),
        ("flex (min)", "1"),
        ("value (k€)", "{uniform: {low: 1, high: 2}}"),
        ("dwell", "2 CHF"),
    ],
)
def test_a_unit_is_never_dropped(add, heading, text):
    with pytest.raises(InputError, match=r"cell E[12]: .*unit"):
        add(f"service;station;arrive;depart;{heading}" + ROWS.format(text))


def test_decimal_hours_are_not_read_as_a_clock(add):
    with pytest.raises(InputError, match="--number-times"):
        add("service;station;depart (h)\nN1;Alder;7,50\nN1;Birch;8,10")


@pytest.mark.parametrize(
    ("header", "yes"),
    [
        ("Zugnummer;Bahnhof;Ankunft;Abfahrt;Fest", "ja"),
        ("N° de train;Gare;Heure d’arrivée;Départ;Fixe", "Oui"),
        ("Nº Tren;Estación;Llegada;Salida;Fijo", "Sí"),
        ("TRENO;STAZIONE;ARRIVO;PARTENZA;FISSO", "sì"),
    ],
)
def test_the_long_form_is_read_in_four_more_languages(add, header, yes):
    assert add(header + ROWS.format(yes)) == [N1 | {"fixed": True}]


@pytest.mark.parametrize(
    ("train", "arrive", "depart", "passes"),
    [("Zug", "an", "ab", "Durchfahrt"), ("Tren", "Ll.", "S.", "paso"), ("Treno", "arrivo", "partenza", "transito")],
)
def test_the_wide_form_is_read_in_other_languages(add, train, arrive, depart, passes):
    rows = f"{train};;N1;205\nAlder;{depart};7:30;9:00\nBirch;{arrive};7:45;{passes}\n;{depart};7:47;9:10\n"
    first, second = add(rows + f"Zug;{arrive};8:10;9:30")
    assert (first, second["calls"][1]) == (N1, {"at": "Birch", "run": 10})


@pytest.mark.parametrize("rows", [ROWS, ROWS.replace("\nN1;B", "\n;B").replace("\nN1;Z", "\n;Z")])
@pytest.mark.parametrize("train", ["Pociąg", "Train"])
def test_unknown_headings_are_refused_until_they_are_mapped(add, rows, train):
    table = f"{train};Stacja;Przyjazd;Odjazd;Cena (k€)" + rows.format("")
    with pytest.raises(InputError, match=r"form of the table is unclear.*--heading"):
        add(table.replace(";;7:30", ";7:28;7:30"))
    mapping = {"Pociąg": "service", "stacja": "station", "Przyjazd": "arrive", "Odjazd": "depart", "Cena": "charge"}
    assert add(table.replace("7:30;", "7:30;1,5"), mapping) == [N1 | {"charge": 1500}]


def beside(heading, values, times="7:30 7:45 8:10"):
    rows = zip(("Alder", "Birch", "Zug"), values.split(), times.split(), strict=True)
    return f"Station;{heading};N1\n" + "\n".join(map(";".join, rows))


@pytest.mark.parametrize("times", ["7:30 7:45 8:10", "7.30 7.45 8.10", "0730 0745 0810"])
@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Mileage", "0.00 12.40 31.05"),
        ("PK", "0,0 20,15 50,30"),
        ("km ab Alder", "10.10 11.20 12.30"),
        ("Platform no", "1 2 4"),
        ("Binario", "1a 2a 4"),
        ("Fahrzeit", "0:00 0:15 0:25"),
        ("Remarks", "- 7:50 -"),
        ("Odległość", "0.00 12.40 31.05"),
        ("Peron", "1a 2 4"),
    ],
)
def test_distances_platforms_and_notes_are_no_trains(add, heading, values, times):
    (train,) = add(beside(heading, values, times))
    assert (train["id"], train["start"], add.summary["ignored"]) == ("N1", "7:30", [heading])


def test_a_column_of_train_numbers_is_no_train(add):
    with pytest.raises(InputError, match="form of the table is unclear"):
        add("Pociąg;Stacja;Godzina\n101;Alder;7:30\n101;Birch;7:45")


@pytest.mark.parametrize("values", ["10.10 11.20 12.30", "100 120 150"])
def test_a_column_that_could_be_either_waits_for_the_user(add, values):
    table = beside("Pos", values)
    with pytest.raises(InputError, match=r'B1: .*"Pos=train".*"Pos=ignore"'):
        add(table)
    assert [each["id"] for each in add(table, {"Pos": "ignore"})] == ["N1"]
    assert [each["id"] for each in add(table, {"Pos": "train"})] == ["Pos", "N1"]


def test_trains_may_have_names(add):
    assert len(add("Station;Flyer;Stopper;VIA 61\nAlder;7:00;8:00;900\nBirch;7:10;8:15;915\nZug;7:30;8:40;940")) == 3


def test_a_clash_is_traced_to_its_own_train_and_not_to_a_word_of_the_message(add):
    old = {"start": "6:00", "charge": 1, "calls": CALLS}
    operators = [{"id": "nova"}, {"id": "old", "services": [{"id": "R-2", **old}]}]
    table = "train;the;R;Z\nrepeat;;2\nevery;;30\nAlder;7:00;8:00;9:00\nBirch;7:20;8:20;9:20"
    with pytest.raises(InputError, match=r"cell C1: .*duplicate id"):
        add(table, operators=operators)


MORNING = {"from": "Alder", "to": "Birch", "start": "07:00:00", "end": "10:00:00"}


@pytest.mark.parametrize(
    ("table", "amount"),
    [
        ("from;to;start;end;Passengers (per hour)\nAlder;Birch;7:00;10:00;300", {"rate": 300}),
        ("from;to;start;end;count\n;;;;per minute\nAlder;Birch;7:00;10:00;5", {"rate": 300}),
        ("Von;Nach;Von;Bis;Fahrgäste (Tsd.)\nAlder;Birch;7:00;10:00;0,9\nSumme;;;;0,9", {"count": 900}),
        ("Start;Ziel;Zeitraum;Reisende/h;Bemerkung\nAlder;Birch;7-10 Uhr;300;x", {"rate": 300}),
        ("De;À;Tranche horaire;Voyageurs;Motif\nAlder;Birch;de 7h à 10h;9;Loisirs", {"count": 9, "type": "leisure"}),
        ("Desde;Hasta;Franja;Viajeros por hora\nAlder;Birch;7:00 a 10:00;300", {"rate": 300}),
        ("Da;A;Dalle;Alle;Passeggeri all'ora\nAlder;Birch;7.00;10.00;300", {"rate": 300}),
    ],
)
def test_flows_are_read_with_their_units_in_five_languages(flows, table, amount):
    assert flows(table) == [MORNING | amount]


@pytest.mark.parametrize(
    ("band", "start", "end"),
    [
        ("07:00 - 07:30", "07:00", "07:30"),
        ("0700–0730", "07:00", "07:30"),
        ("7.00 bis 7.30", "07:00", "07:30"),
        ("4-6 pm", "16:00", "18:00"),
        ("11-1 pm", "11:00", "13:00"),
        ("23:30 - 00:00", "23:30", "24:00"),
        ("6:00-0:00", "06:00", "24:00"),
        ("23:30-0:30", "23:30", "24:30"),
    ],
)
def test_a_band_is_a_start_and_an_end(flows, band, start, end):
    expected = [{"from": "Alder", "start": f"{start}:00", "end": f"{end}:00", "count": 5}]
    assert flows(f"from;time;count\nAlder;{band};5") == expected


def test_an_end_of_midnight_is_24(flows):
    assert flows("from;start;end;count\nAlder;23:30;00:00;5")[0]["end"] == "24:00:00"


def test_a_flow_table_s_headings_are_mapped_in_the_scenario(flows):
    table = "Skąd;Dokąd;Godziny;Podróżni (/h);Uwagi\nAlder;Birch;7-10;300;x"
    with pytest.raises(InputError, match=r"demand\.headings"):
        flows(table)
    headings = {"Skąd": "from", "Dokąd": "to", "Godziny": "start", "Podróżni": "count", "Uwagi": "ignore"}
    assert flows(table, headings=headings) == [MORNING | {"rate": 300}]
    with pytest.raises(InputError, match="cannot be converted"):
        flows(table.replace("/h", "/week"), headings=headings)


def xls(*rows, change=lambda sheet: None):
    book = xlwt.Workbook()
    book.add_sheet("Read me").write(0, 0, "Nothing here")
    sheet = book.add_sheet("Bids", cell_overwrite_ok=True)
    for row, values in enumerate(rows):
        for column, value in enumerate(values):
            sheet.write(
                row, column, value, xlwt.easyxf(num_format_str="h:mm" if isinstance(value, time) else "General")
            )
    change(sheet)
    book.save(file := io.BytesIO())
    return file.getvalue()


def xlsx(*rows):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    for cell in (cell for row in book.active for cell in row if isinstance(cell.value, time)):
        cell.number_format = "h:mm"
    book.save(file := io.BytesIO())
    return file.getvalue()


def ods_cell(value):
    if isinstance(value, bytes):
        return value.decode()
    if value is None:
        return "<table:table-cell/>"
    if isinstance(value, time):
        kind, text = f'"time" office:time-value="PT{value:%HH%MM%SS}"', f"{value:%H:%M}"
    else:
        kind, text = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"', value
    return f"<table:table-cell office:value-type={kind}><text:p>{text}</text:p></table:table-cell>"


def ods(*rows):
    """With the repeated empty cells and rows that LibreOffice adds up to the edge of the sheet."""
    edge = '<table:table-cell table:number-columns-repeated="16000"/></table:table-row>'
    body = "".join(f"<table:table-row>{''.join(map(ods_cell, row))}{edge}" for row in rows)
    body += f'<table:table-row table:number-rows-repeated="1048000">{edge}'
    spaces = ("office", "table", "text", "calcext")
    names = " ".join(f'xmlns:{each}="urn:oasis:names:tc:opendocument:xmlns:{each}:1.0"' for each in spaces)
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {names}><office:body><office:spreadsheet><table:table table:name="Bids">{body}'
            "</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return file.getvalue()


@pytest.mark.parametrize("save", [xls, ods, xlsx])
def test_every_kind_of_workbook_gives_the_same(add, flows, save):
    header = ["Zug", "Bahnhof", "Start", "Fahrzeit", "Halt (mm:ss)", "Preis"]
    # A spreadsheet stores a typed 2:00 as two hours, whatever the heading says.
    rows = [["N1", "Alder", time(7, 30), None, None, 900], [None, "Birch", None, 15, time(2)], [None, "Zug", None, 23]]
    assert add(save(["Sommer"], [], header, *rows)) == [N1]
    table = save(["from", "to", "start", "end", "count"], ["Alder", "Birch", time(7), time(10), 1.25])
    assert flows(table, f"f.{save.__name__}") == [MORNING | {"count": 1.25}]


def test_a_failed_formula_is_no_empty_cell_in_xls_or_ods(add):
    failed = b'<table:table-cell office:value-type="string" office:string-value="" calcext:value-type="error">'
    rows = [["train", "N1"], ["Alder", "7:30"], ["Birch"], ["Zug", "8:10"]]
    old = xls(*rows, change=lambda sheet: sheet.row(2).set_cell_error(1, "#DIV/0!"))
    rows[2].append(failed + b"<text:p>#DIV/0!</text:p></table:table-cell>")
    for content in (old, ods(*rows)):
        with pytest.raises(InputError, match="B3: its formula failed with #DIV/0!"):
            add(content)


def test_a_merged_cell_and_a_time_past_midnight_are_read_in_xls_and_ods(add):
    merged = ods_cell(7).replace("office:", 'table:number-columns-spanned="2" office:', 1).encode()
    late = ods_cell(time(0, 10)).replace("PT00", "PT24").encode()
    head, stop = ["train", 1, 2], ["Alder", time(7), time(23)]
    new = ods(head, ["charge", merged, b"<table:covered-table-cell/>"], stop, ["Zug", time(8), late])
    old = xls(head, ["charge", 7], stop, ["Zug", time(8), time(0, 10)], change=lambda sheet: sheet.merge(1, 1, 1, 2))
    for content in (old, new):
        assert [(each["charge"], each["calls"][1]["run"]) for each in add(content)] == [(7, 60), (7, 70)]


def test_a_small_ods_or_xls_that_stands_for_a_huge_sheet_is_refused(add):
    wide = ods_cell(1).replace("office:", 'table:number-columns-repeated="900000000" office:', 1).encode()
    for content in (ods([wide]), xls(["a"], change=lambda sheet: sheet.merged_ranges.append((0, 60000, 0, 255)))):
        with pytest.raises(InputError, match="2,000,000 cells"):
            add(content)


def test_a_damaged_xls_or_ods_is_refused(add):
    for content in (xls(["a"])[:2000], ods([b"<a>"])):
        with pytest.raises(InputError, match="damaged"):
            add(content)
