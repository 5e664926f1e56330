"""Targets that import feeds, tables and data sets. Whatever is written has to load."""

import io
import json
import re
import warnings
import zipfile
from datetime import datetime, time, timedelta

from openpyxl import Workbook

import railmarket
from scenarios.io.tables.cells import Cell, CellError, clean_text
from scenarios.io.tables.values import NUMBER_TIMES, NumberParser, TimeParser
from tests.feeds import DATE, STOPS, tables, write_zip
from tests.fuzz.mutation import NUMBERS, TIMES, mutate_bytes, mutate_text
from tests.scenarios.test_import_bids import GIVEN, NETWORK, SAVED
from tests.scenarios.test_import_lintim import FILES

VALUES = [*map(str, NUMBERS), *TIMES, "", " ", "\0", "é🚂", "²", "٣", "=1+1", "#N/A", "1e999", "1,250"]
VALUES += ["9" * 5000, "(" * 9000, "- " * 4000, "pass", "|", "arr", "dep", "(7:05)", "2027-02-30 7:00", "9999:00:00"]
VALUES += ["{uniform: {low: 9, high: 1}}", "{normal: {mean: 1, sd: .nan}}", "[[1, 2]]", "{a: [", "{count: 2}", "yes"]
VALUES += ["1.250", "A", "B"]
VALUES += ["service", "station", "start", "run", "dwell", "repeat", "every", "series", "fixed", "submitted", "stock"]
TOKENS = [*",;\t|\"'\n\r #:.-0", "\r\n", "\ufeff", "\x85", "\u2028", "sep=", '""', *VALUES]
XML = [b'"', b"<c/>", b"<row>", b"</row>", b"<f/>", b"<v/>", b"&#0;", b"<!--", b"_x0000_", b"_xD800_"]
XML_VALUES = [*VALUES, *"sbedn", "str", "inlineStr", "A0", "XFD1048576", "B9:A1", "A1:C9", "PT5H", "2027-03-01"]
TABLES = [table for table in SAVED.values() if isinstance(table, str)]
LONG = [table for table in TABLES if "depart" in table.lower()] + [
    "service;station;arrive;depart;run;dwell;start;value;fixed;repeat;every;series;series.every;submitted;strategy\n"
    "X;A;;;;1;7:00;9;no;3;0:30;;;4;firm\nX;B;;;10;2\nX;007;7:30\nY;B;;23:55;;;;;;;;s;20\nY;A;0:10\n"
]
WIDE = [table for table in TABLES if table not in LONG] + [
    "km,,101,102,103\n0,A,705,0010,800\n20,B arr,720,2352,|\n,B dep,722,2354,|\n50,007,740,2334,830\n",
    "Down\nstation,X\ncharge,7\nA,7:00\nB,7:10\n\nUp\nstation,Y\nevery,8\nrepeat,2\nB,8:00\nA,8:10\n",
]
FLOWS = (
    "from,to,direction,type,timing,start,end,count,rate,profile\nA,B,,business,arrival,7:00,8:00,120,,peak\n"
    "B,007,,,,7.30,9.15,,40.5,\nB,,down,leisure,turn-up,7:00,7:30,5,,\nTotal,,,,,,,125,,\n"
)


def _damaged(rng, text):
    """Most changes keep the table's shape, so that they reach past the first check."""
    move = rng.random()
    if move < 0.25:
        return mutate_text(rng, text, TOKENS)
    if move < 0.4:
        lines = text.splitlines(keepends=True)
        return "".join(rng.choice([lines[:1], [], rng.choices(lines, k=len(lines)), lines[:1] + lines[:0:-1]]))
    parts = re.split(r"([,;\n])", text)
    for _ in range(rng.choice([1, 1, 2, 4])):
        parts[rng.randrange(0, len(parts), 2)] = rng.choice(rng.choice([VALUES, parts[::2]]))
    return "".join(parts)


def _written(folder, importer, *sources, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        json.dumps(importer(*sources, out=folder / "out.yaml", **options), allow_nan=False)
    try:
        railmarket.load(folder / "out.yaml")
    except railmarket.InputError as error:
        raise AssertionError(f"what was written is refused: {error}") from None


def _feed():
    files = tables(
        "t1:::44 A 7:00 B 7:10/7:11 C 7:20",
        "t2:fast D 23:50 B - A 24:20",
        "t3:::44 C 7:22 D 7:30 C 7:40",
        "t4:metro A 9:00 B1 9:10 D 9:30",
        stops=STOPS + "B1,Platform 1,,,B\n",
        calendar_dates="service_id,date,exception_type\nsun,20260318,1\n",
        frequencies="trip_id,start_time,end_time,headway_secs,exact_times\nt2,9:00:00,10:00:00,1200,1\n",
    )
    header, *rows = files["stop_times"].splitlines()
    rows = [f"{row},{12 * number},0,1" for number, row in enumerate(rows)]
    return files | {"stop_times": "\n".join([f"{header},shape_dist_traveled,pickup_type,drop_off_type", *rows])}


def _import_feed(rng, folder):
    options = rng.choice([{}, {}, {"via": ["B"]}, {"through_only": True}, {"tracks": 1, "headway": 9}])
    _written(folder, railmarket.import_gtfs, folder / "feed.zip", "A", rng.choice("CD"), DATE, **options)


def gtfs(rng, folder):
    files = _feed()
    for name in rng.choices([*files, "stop_times", "stop_times", "stops"], k=rng.choice([1, 1, 2])):
        files[name] = _damaged(rng, files[name] or "\n")
    write_zip(folder / "feed.zip", files, encoding=rng.choice(["utf-8"] * 5 + ["utf-16"]))
    _import_feed(rng, folder)


def gtfs_zip(rng, folder):
    path = write_zip(folder / "feed.zip", _feed(), rng.choice(["", "é/"]))
    path.write_bytes(mutate_bytes(rng, path.read_bytes()))
    _import_feed(rng, folder)


def _encoded(rng, text):
    content = text.encode(rng.choice(["utf-8"] * 5 + ["utf-16", "cp1250", "cp932"]), "replace")
    return mutate_bytes(rng, content) if rng.random() < 0.1 else content


def _typed(rng, text):
    """As a spreadsheet would take what was typed."""
    if clock := re.fullmatch(r"([01]?[0-9]):([0-5][0-9])", text):
        hour, minute = map(int, clock.groups())
        span = timedelta(hours=hour, minutes=minute)
        return rng.choice([time(hour, minute)] * 9 + [span, -span, datetime(2027, 3, 1) + span, text])
    return float(text) if re.fullmatch(r"-?[0-9.]{0,20}[0-9]", text) and text.count(".") < 2 else text or None


def _workbook(rng, text):
    """The cells are damaged, or the XML, or the zip."""
    move, book = rng.random(), Workbook()
    for line in (_damaged(rng, text) if move < 0.4 else text).splitlines():
        cells = re.split(";" if ";" in text else ",", re.sub(r"[\0-\x08\x0b-\x1f]", "", line))
        book.active.append([_typed(rng, cell) for cell in cells])
    book.active.merge_cells(rng.choice(["H9:I9"] * 5 + ["A2:A3", "B1:C1", "B2:C3"]))
    book.save(saved := io.BytesIO())
    if not 0.4 <= move < 0.9:
        return saved.getvalue() if move < 0.4 else mutate_bytes(rng, saved.getvalue())
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(content := io.BytesIO(), "w") as target:
        picked = rng.choice(source.namelist() + ["xl/worksheets/sheet1.xml"] * 8)
        for name in source.namelist():
            target.writestr(name, _damaged_xml(rng, source.read(name)) if name == picked else source.read(name))
    return content.getvalue()


def _damaged_xml(rng, xml):
    if rng.random() < 0.2:
        return mutate_text(rng, xml, XML)
    start, end = rng.choice([found.span() for found in re.finditer(rb'(?<==")[^"]*|(?<=>)[^<]+', xml)])
    return xml[:start] + rng.choice(XML_VALUES).encode() + xml[end:]


def _import_table(rng, folder, content):
    (folder / "bids").write_bytes(content)
    (folder / "line.yaml").write_text(NETWORK, encoding="utf-8")
    options = rng.choice([{}] * 4 + [{"decimal": "comma"}, {"number_times": rng.choice(NUMBER_TIMES)}])
    _written(folder, railmarket.import_bids, folder / "bids", folder / "line.yaml", defaults=GIVEN, **options)


def long_csv(rng, folder):
    _import_table(rng, folder, _encoded(rng, _damaged(rng, rng.choice(LONG))))


def wide_csv(rng, folder):
    _import_table(rng, folder, _encoded(rng, _damaged(rng, rng.choice(WIDE))))


def long_xlsx(rng, folder):
    _import_table(rng, folder, _workbook(rng, rng.choice(LONG)))


def wide_xlsx(rng, folder):
    _import_table(rng, folder, _workbook(rng, rng.choice(WIDE)))


def cells(rng, folder):
    seeds = ["7:05", "0705", "7.5", "0.2951", "7:05:30,5 p.m. (+1)", "2027-03-01T07:05Z", "(7h05)"]
    seeds += ["CHF 1'250.–", "1,2E+03"]
    tokens = [*"0123456789:.,'/-+ eEhap()€٣²７", "9" * 400, "nan", "inf"]
    found = [Cell(clean_text(mutate_text(rng, seed, tokens)), 1, 1) for seed in rng.choices(seeds, k=3)]
    try:
        if rng.random() < 0.5:
            assert isinstance(TimeParser(found, rng.choice([None, *NUMBER_TIMES])).seconds(found[0]), int)
        else:
            amounts = NumberParser(found, rng.choice([None, "point", "comma"]), rng.choice(",;"), [])
            assert abs(amounts.number(found[0], "charge")) < float("inf")
    except CellError as error:
        raise railmarket.InputError(str(error)) from None


def flows(rng, folder):
    is_workbook = rng.random() < 0.25
    name = "flows.xlsx" if is_workbook else "flows.csv"
    (folder / name).write_bytes(_workbook(rng, FLOWS) if is_workbook else _encoded(rng, _damaged(rng, FLOWS)))
    text = f"{NETWORK}demand: {{flows: {name}, profiles: {{peak: [1, 2]}}}}\n"
    (folder / "line.yaml").write_text(text, encoding="utf-8")
    json.dumps(railmarket.load(folder / "line.yaml").to_dict(), allow_nan=False)


def _data_set():
    concept = "# line-id; edge-order; edge-id; frequency\n1; 1; 1; 4\n1; 2; 2; 4\n2; 1; 1; 0\n3; 1; 3; 3\n"
    files = {name.removeprefix("basis/"): text for name, text in FILES.items()}
    return files | {"Line-Concept.lin": concept, "Private-Config.cnf": "ptn_is_undirected; true\n"}


def lintim(rng, folder):
    files = _data_set()
    if rng.random() < 0.4:
        del files["Line-Concept.lin"]
    for name in rng.choices(list(files), k=rng.choice([1, 1, 2])):
        files[name] = rng.choice([_damaged(rng, files[name] or "\n")] * 9 + [files[name].replace("true", "false")])
    for name, text in files.items():
        (folder / name).write_bytes(_encoded(rng, text))
    options = rng.choice([{}, {}, {"lines": [1, 3]}, {"trains": 3}, {"every": 0.5}, {"start": "0:00", "end": "0:01"}])
    _written(folder, railmarket.import_lintim, folder, **options)
