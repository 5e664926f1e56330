"""Laying a corridor over RINF or over a typed table. The places are invented, and lie on the equator."""

import re
import zipfile
from dataclasses import replace
from datetime import date
from itertools import pairwise
from pathlib import Path

import openpyxl
import pytest

from market.errors import InputError
from scenarios.importers.gtfs import register
from scenarios.importers.gtfs.line import FileGap, Line, LinePoint, LineSection
from scenarios.importers.gtfs.overlay import lay_over
from scenarios.importers.gtfs.register import read_register

DAY = date(2026, 3, 18)
STATION, HALT, JUNCTION = 10, 70, 80


def at(east, north=0):
    """The coordinates of a place that is so many km from 0° N, 10° E."""
    return north / 111.195, 10 + east / 111.195


def corridor(**km):
    points = [LinePoint(name.replace("_", " "), f"0{n}", at(x), n) for n, (name, x) in enumerate(km.items())]
    return Line(tuple(points), tuple(LineSection(b - a, True) for a, b in pairwise(km.values())))


def point(name, east, north=0, kind=STATION, tracks=0, code=None, platforms=0):
    lat, lon = at(east, north)
    listed = "".join(
        f'<OPTrack><OPTrackIdentification Value="{n}"/>{"<OPTrackPlatform/>" * (n < platforms)}</OPTrack>'
        for n in range(tracks)
    )
    return (
        f'<OperationalPoint><OPName Value="{name}"/><UniqueOPID Value="{code or name}"/><OPType Value="{kind}"/>'
        f'<OPGeographicLocation Longitude="+{lon:.6f}" Latitude="{lat:.6f}"/>{listed}</OperationalPoint>\n'
    )


def section(start, end, km, tracks=2, speed=120, line="1", gauge=30, valid=""):
    listed = "".join(
        f'<SOLTrack {valid}><SOLTrackIdentification Value="{n}"/><SOLTrackParameter ID="IPP_MaxSpeed" Value="{speed}"/>'
        f'<SOLTrackParameter ID="ITP_NomGauge" Value="{gauge}"/></SOLTrack>'
        for n in range(tracks)
    )
    return (
        f'<SectionOfLine><SOLLineIdentification Value="{line}"/><SOLOPStart Value="{start}"/><SOLOPEnd Value="{end}"/>'
        f'<SOLLength Value="{km}"/>{listed}</SectionOfLine>\n'
    )


def rinf(*parts):
    return f"<RINFData>\n{''.join(parts)}</RINFData>"


@pytest.fixture
def lay(tmp_path):
    def lay(content, line, minutes=None):
        path = tmp_path / "track"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return lay_over(line, read_register(path, DAY), {ends: 60 * m for ends, m in (minutes or {}).items()})

    return lay


def names(line):
    return [point.name for point in line.points]


def track(line):
    return [(section.km, section.tracks, section.speed) for section in line.sections]


TWO = corridor(Alder=0, Birch=20)
ENDS = point("Alder", 0) + point("Birch", 20)
MAIN = rinf(
    point("Alder", 0, tracks=4),
    point("Fork", 4, kind=JUNCTION, tracks=5),
    point("Mill", 8, kind=JUNCTION),
    point("Loop", 12, tracks=2),
    point("Lane", 16, kind=HALT, tracks=1),
    point("Birch", 20, tracks=1),
    section("Alder", "Fork", 4.5, speed=90),
    section("Mill", "Fork", 4.5, speed=180),
    section("Mill", "Loop", 4, tracks=1),
    section("Loop", "Lane", 4, tracks=1),
    section("Lane", "Birch", 4.25, tracks=1),
)


def test_a_register_keeps_loops_and_changes_of_track_and_the_running_time_over_other_points(lay):
    line = lay(MAIN, TWO, {(0, 1): 15})
    places = [(point.name, point.position, point.platforms) for point in line.points]
    assert places == [("Alder", 0, 4), ("Mill", None, None), ("Loop", None, 2), ("Birch", 1, None)]
    assert track(line) == [(9, 2, 120), (4, 1, 120), (8.25, 1, 120)]  # 3 + 1.5 minutes for 9 km
    assert not line.gaps + line.notes
    assert not any(section.km_is_guess for section in line.sections)


def zipped(text, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/RINF.XML", text)
        archive.writestr("__MACOSX/export/._RINF.XML", "\0")
    return (tmp_path / "a.zip").read_bytes()


@pytest.mark.parametrize(
    "respell",
    [
        zipped,
        lambda text, _: text.encode("utf-16"),
        lambda text, _: '\n<?xml version="1.0" encoding="ISO-8859-2"?>' + text,
        lambda text, _: re.sub(r"(?<=\d)\.(?=\d)", ",", text),
        lambda text, _: re.sub(r"<(/?)", r"<\1r:", text).replace("Data>", 'Data xmlns:r="urn:rinf">', 1),
        lambda text, _: re.sub(r"</?\w+| \w+=", lambda match: match[0].upper(), text),
        lambda text, _: re.sub(r'<(\w+)( ID="\w+")? Value="([^"]*)"/>', r"<\1\2> \3 </\1>", text),
        lambda text, _: re.sub(r'(?<=Length Value=")[\d.]+', lambda km: f"{float(km[0]) * 1000:.0f}", text),
        lambda text, _: text.replace("<SOLTrack ", '<SOLTrack ValidityDateStart="2027-01-01T00:00:00"'),
    ],
    ids=["zip", "utf-16", "blank line", "commas", "namespace", "capitals", "text", "metres", "exported later"],
)
def test_other_spellings_of_a_register_give_the_same_line(lay, tmp_path, respell):
    assert replace(lay(respell(MAIN, tmp_path), TWO), notes=()) == lay(MAIN, TWO)


TWO_LINES = rinf(
    point("Alder", 0),
    point("Old Town", 50, 1),
    point("Fast Loop", 50, -9),
    point("Birch", 100),
    *(section(end, "Old Town", 51, speed=140) for end in ("Alder", "Birch")),
    *(section(end, "Fast Loop", 55, speed=300) for end in ("Alder", "Birch")),
)


@pytest.mark.parametrize(("minutes", "via"), [(28, "Fast Loop"), (40, "Fast Loop"), (70, "Old Town")])
def test_only_a_quick_train_takes_the_high_speed_line(lay, minutes, via):
    """The old line needs 44 minutes."""
    assert names(lay(TWO_LINES, corridor(Alder=0, Birch=100), {(0, 1): minutes})) == ["Alder", via, "Birch"]


def test_of_two_stations_side_by_side_the_one_on_the_route_is_taken(lay):
    text = rinf(
        ENDS,
        point("Cedar", 10, tracks=3),
        point("Cedar AV", 10, 0.3, tracks=6),
        point("Far", 10, 30),
        section("Cedar", "Far", 30),
        section("Alder", "Cedar AV", 10.5),
        section("Cedar AV", "Birch", 11),
    )
    line = lay(text, corridor(Alder=0, Cedar=10, Birch=20))
    assert (track(line), line.points[1].platforms) == ([(10.5, 2, 120), (11, 2, 120)], 6)


def test_a_route_keeps_to_one_gauge(lay):
    text = rinf(
        ENDS + point("Cedar", 10),
        section("Alder", "Cedar", 10, gauge=70),
        section("Cedar", "Birch", 10, tracks=1, gauge=70),
        section("Cedar", "Birch", 10, gauge=30),
    )
    assert track(lay(text, corridor(Alder=0, Cedar=10, Birch=20))) == [(10, 2, 120), (10, 1, 120)]


def test_a_station_on_a_spur_is_entered_and_left_by_it(lay):
    text = rinf(
        ENDS + point("Fork", 10, 2, JUNCTION) + point("Cedar", 10),
        section("Alder", "Fork", 11) + section("Fork", "Birch", 12) + section("Fork", "Cedar", 2),
    )
    assert track(lay(text, corridor(Alder=0, Cedar=10, Birch=20))) == [(13, 2, 120), (14, 2, 120)]


def test_a_code_finds_a_station_of_another_name_but_not_one_that_is_far_away(lay):
    text = rinf(
        point("Erle", 0, 2, code="XX81234") + point("Birch", 20) + point("Far", 200, code="XX1"),
        section("XX81234", "Birch", 21) + section("Birch", "XX1", 180),
    )
    line = replace(TWO, points=(replace(TWO.points[0], code="StopPoint:7181234"), TWO.points[1]))
    assert track(lay(text, line)) == [(21, 2, 120)]


@pytest.mark.parametrize("has_coordinates", [True, False])
def test_a_new_halt_is_placed_on_the_section_that_passes_it(lay, has_coordinates):
    line = corridor(Alder=0, New=5, Birch=20)
    if not has_coordinates:
        line = replace(line, points=tuple(replace(point, coordinates=None) for point in line.points))
    line = lay(rinf(ENDS, section("Alder", "Birch", 24)), line)
    assert (track(line), line.gaps) == ([(6, 2, 120), (18, 2, 120)], ())


def test_a_halt_with_poor_coordinates_does_not_make_trains_turn_back_on_the_open_line(lay):
    line = corridor(Alder=0, Cedar=10, New=11, Birch=20)
    line = replace(line, points=(*line.points[:2], replace(line.points[2], coordinates=at(9)), line.points[3]))
    line = lay(rinf(ENDS, point("Cedar", 10), section("Alder", "Cedar", 10), section("Cedar", "Birch", 10)), line)
    assert names(line) == ["Alder", "Cedar", "New", "Birch"]
    assert sum(section.km for section in line.sections) == pytest.approx(20)


def test_a_corridor_may_start_and_end_at_new_halts_on_one_section(lay):
    assert track(lay(rinf(ENDS, section("Alder", "Birch", 24)), corridor(New=5, Newer=15))) == [(12, 2, 120)]


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ("", "the register has no Cedar"),
        (point("Cedar", 40) + point("X", 50) + section("Cedar", "X", 10), "the register has no line between them"),
        (point("Cedar", 40) + section("Birch", "Cedar", 70), "is 70 km long, but the stations are about 20 km apart"),
        (point("Cedar", 40) + section("Birch", "Cedar", 2), "is 2 km long"),
        (point("Cedar", 40) + section("Birch", "Cedar", 20, speed=40), "needs 30 minutes at its speed limits, but a"),
    ],
)
def test_a_stretch_that_the_register_lacks_or_cannot_fit_keeps_its_guess(lay, more, reason):
    text = rinf(ENDS, section("Alder", "Birch", 21), more)
    line = lay(text, corridor(Alder=0, Birch=20, Cedar=40), {(0, 1): 15, (1, 2): 10})
    assert line.sections == (LineSection(21, False, 2, 120), LineSection(20, True))
    assert [(gap.first, gap.last) for gap in line.gaps] == [(1, 2)]
    assert reason in line.gaps[0].reason


def test_a_train_that_does_not_stop_rules_out_the_slow_part_of_its_run(lay):
    text = rinf(ENDS, point("Cedar", 40), section("Alder", "Birch", 20), section("Birch", "Cedar", 20, speed=60))
    line = lay(text, corridor(Alder=0, Birch=20, Cedar=40), {(0, 2): 20})
    assert [section.km_is_guess for section in line.sections] == [False, True]


def test_a_limit_that_is_a_little_too_low_is_raised_and_named(lay):
    line = lay(rinf(ENDS, section("Alder", "Birch", 20, speed=110)), TWO, {(0, 1): 10})
    assert 120 <= line.sections[0].speed <= 121
    assert "Alder to Birch" in line.notes[0]


OLD, NEW = 'ValidityDateEnd="2025-12-31"', 'ValidityDateStart="2026-01-01" ValidityDateEnd="2100-01-01"'


@pytest.mark.parametrize(
    ("listed", "expected"),
    [
        ([{"tracks": 3}], (20, 2, 120)),
        ([{"tracks": 5}], (20, 4, 120)),
        ([{"tracks": 8}], (20, 6, 120)),
        ([{"tracks": 0}], (20, None, None)),
        ([{"tracks": 1}], (20, None, 120)),  # one track everywhere
        ([{"speed": "linie închisă"}], (20, 2, None)),
        ([{"speed": "080"}], (20, 2, 80)),
        ([{"km": "?"}], (20, 2, 120)),
        ([{}, {}], (20, 2, 120)),  # listed twice
        ([{}, {"line": "2"}], (20, 4, 120)),
        ([{}, {"line": "2", "speed": 40}], (20, 2, 120)),
        ([{}, {"line": "2", "km": 26}], (20, 2, 120)),
        ([{"tracks": 4, "valid": OLD}, {"km": 21, "valid": NEW}], (21, 2, 120)),
    ],
)
def test_what_a_section_of_a_register_becomes(lay, listed, expected):
    text = rinf(ENDS, *(section("Alder", "Birch", **{"km": 20, **each}) for each in listed))
    line = lay(text, TWO)
    assert track(line) == [expected]
    assert any("one track" in note for note in line.notes) == (listed == [{"tracks": 1}])


def test_a_large_station_counts_only_its_tracks_with_a_platform(lay):
    text = rinf(point("Alder", 0, tracks=30, platforms=7), point("Birch", 20, tracks=30), section("Alder", "Birch", 20))
    assert [point.platforms for point in lay(text, TWO).points] == [7, None]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "track:1: its DOCTYPE has definitions"),
        (MAIN[:-200], "track:12: not valid XML"),
        ("<html></html>", "has no SectionOfLine"),
        ("<a>" * 60, "limit of 50 levels"),
        ('<a b="' + "c" * 2**21, "limit of 1 MB"),
        ("<a>" + "".join(f"<b{n}/>" for n in range(10_001)), "limit of 10,000 different names"),
        ('<?xml version="1.0" encoding="nothing"?><a/>', "encoding cannot be read"),
        (b"PK\x03\x04 cut short", "cannot be read"),
        ("a,b\n1,2", 'no row has the headings "from" and "to"'),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_that_is_no_register_is_refused(lay, content, message):
    with pytest.raises(InputError, match=message):
        lay(content, TWO)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_RECORDS"])
def test_a_register_past_a_limit_is_refused(lay, tmp_path, monkeypatch, limit):
    monkeypatch.setattr(register, limit, 10)
    with pytest.raises(InputError, match="the limit of"):
        lay(zipped(MAIN, tmp_path), TWO)


FOUR = corridor(Alder_Central=0, Birch=10, Cedar=20, Damşon=50)
TABLE = """from,to,km,tracks,speed,headway,platforms
Damson,Moor Loop,15,single,80,,2
alder,CEDAR,24,2,120,2.5,3
Moor Loop,Cedar,18.5,1,,,
Alder Central,,,,,,5
"""


def test_rows_come_in_any_order_and_direction_and_may_span_stations(lay):
    line = lay(TABLE, FOUR)
    assert names(line) == ["Alder Central", "Birch", "Cedar", "Moor Loop", "Damşon"]
    assert [point.platforms for point in line.points] == [5, None, 3, 2, None]
    double = LineSection(12, False, 2, 120, 150)
    assert line.sections == (double, double, LineSection(18.5, False, 1), LineSection(15, False, 1, 80))
    assert (line.gaps, line.notes) == ((), ("not stations of the corridor, and taken for passing places: Moor Loop",))


def test_the_table_in_the_docs_is_read_as_the_page_says(lay):
    page = (Path(__file__).parents[2] / "docs" / "how-to" / "own-timetable.md").read_text(encoding="utf-8")
    [table] = re.findall(r"^```csv\n(.*?)^```", page, re.M | re.S)
    line = lay(table, corridor(Alder=0, Cedar=20, Damson=50))
    places = [(point.name, point.platforms) for point in line.points]
    assert places == [("Alder", 5), ("Cedar", 3), ("Moor Loop", 2), ("Damson", None)]
    assert track(line) == [(24, 2, 120), (18.5, 1, 80), (15, 1, None)]


def test_a_workbook_and_a_european_csv_give_the_same_line(lay, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Track")
    for row in ["Our line", "", *TABLE.splitlines()]:
        sheet.append([float(text) if text[:1].isdigit() else text or None for text in row.split(",")])
    book.save(tmp_path / "track.xlsx")
    european = TABLE.replace(",", ";").replace(".", ",").replace("from;to;km;tracks", "Von;Nach;Länge;Gleise")
    expected = lay(TABLE, FOUR)
    assert lay((tmp_path / "track.xlsx").read_bytes(), FOUR) == expected
    assert replace(lay(european.replace("Damson", "Damşon").encode("cp1250"), FOUR), notes=expected.notes) == expected


@pytest.mark.parametrize(
    ("headings", "cells", "expected"),
    [
        ("miles,speed (mph),headway (s)", "10,50,90", LineSection(16.093, False, None, 80.5, 90)),
        ("length (m),headway (mm:ss)", "2500,2:30", LineSection(2.5, False, headway=150)),
        ("km,speed", "12.500,90 km/h", LineSection(12.5, False, speed=90)),
        ("km,tracks", ",3", LineSection(20, True, 2)),
    ],
)
def test_units_are_converted_and_empty_cells_stay_guesses(lay, headings, cells, expected):
    assert lay(f"from,to,{headings}\nAlder,Birch,{cells}", TWO).sections == (expected,)


def test_a_long_row_gives_only_what_the_rows_within_it_leave_out(lay):
    line = lay("from,to,km,tracks,speed\nAlder,Damson,92,2,100\nBirch,Cedar,12,4,", FOUR)
    assert track(line) == [(20, 2, 100), (12, 4, 100), (60, 2, 100)]


def test_a_table_may_cover_less_and_more_than_the_corridor(lay):
    line = lay("from,to,tracks\nCedar,03,1\n3,Elm,1\nElm,Fir,2", FOUR)
    assert track(line) == [(10, None, None), (10, None, None), (30, 1, None)]
    assert line.gaps == (FileGap(0, 2, "the table has no row for it"),)
    assert "left out with their rows" in line.notes[0]


def test_typed_km_and_tracks_hold_whatever_the_running_times(lay):
    line = lay("from,to,km,tracks\nAlder,Birch,90,1", TWO, {(0, 1): 5})
    assert (track(line), line.gaps) == ([(90, 1, None)], ())


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Alder,Brich,1,2\nBrich,Cedar,1,2", 'cell B2: "Brich" is not a station of the corridor. Did you mean "Birch"'),
        ("Alder,Birch,1,2\nBrich,Cedar,1,2", 'cell A3: "Brich" is not a station'),
        ("Aldr,Birch,1,2", 'Did you mean "Alder Central"'),
        ("Alder,Cedar,1,2\nBirch,Damson,1,2", "row 3, cell A3: this section overlaps that of row 2"),
        ("Alder,Birch,1,2\nBirch,Alder,1,1", "row 2 has other values"),
        ("Alder,Cedar,5,2\nAlder,Birch,9,2", "has 5 km, but the rows within it have 9"),
        ("Alder,X,1,2\nX,Birch,1,2\nX,Cedar,1,2", 'forks at "X"'),
        ("Alder,Birch,1,2.5", "tracks must be a whole number from 1 to 6"),
        ("Alder,Birch,12500,2", "give its unit in the heading"),
        ("Alder,Birch,12,5,2", "decimal comma"),
        ("Alder,,12,2", "only one place"),
        ("Oak,Pine,12,2", "no rows join two stations of the corridor"),
    ],
)
def test_a_table_that_is_unclear_is_refused(lay, rows, message):
    with pytest.raises(InputError, match=message):
        lay(f"from,to,km,tracks\n{rows}", FOUR)


@pytest.mark.parametrize(("heading", "message"), [("length (furlongs)", "cannot be converted"), ("trakcs", "tracks")])
def test_an_unknown_unit_or_a_misspelt_heading_is_refused(lay, heading, message):
    with pytest.raises(InputError, match=f"cell C1: .*{message}"):
        lay(f"from,to,{heading}\nAlder,Birch,2", TWO)
