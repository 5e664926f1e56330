import random
import zipfile

import pytest

import railmarket
from scenarios.importers.gtfs import GtfsOptions, KnownValues, import_gtfs
from scenarios.importers.gtfs import feed as feeds
from scenarios.importers.gtfs.to_scenario import find_series
from tests.feeds import CALENDAR, DATE, STOPS, tables, write_zip

FREQUENCIES = "trip_id,start_time,end_time,headway_secs,exact_times\n"
CALLS = "trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type,drop_off_type,location_id\n"
OUT, BACK = "t1 A 7:00 B 7:10/7:11 C 7:20", "t2 C 8:00 B 8:10 A 8:20"


@pytest.fixture
def imported(tmp_path):
    def read(files, *waypoints, date=DATE, folder="", written_in="utf-8", **keys):
        path = write_zip(tmp_path / "feed.zip", files, folder, written_in)
        return import_gtfs(path, GtfsOptions(waypoints or "AC", date, **keys))

    return read


def services(found):
    return {row["id"]: row for operator in found.document["operators"] for row in operator["services"]}


def times(found):
    """Each train as fcfs runs it, in the notation of the feeds."""
    codes = {station["id"]: station["code"] for station in found.document["network"]["stations"]}
    result = railmarket.run(found.document, "fcfs")

    def written(call):
        events = dict.fromkeys(call[key].removesuffix(":00").lstrip("0") for key in ("arrive", "depart"))
        return f"{codes[call['at']]} {'/'.join(events)}"

    return {path["service"]: " ".join(map(written, path["calls"])) for path in result.timetable}


def order(found):
    return "".join(station["code"] for station in found.document["network"]["stations"])


def test_trips_in_both_directions_are_cut_to_the_corridor_and_keep_their_times(imported):
    found = imported(
        tables("t1 A 7:00 B 7:10/7:11 C 7:20/7:22 D 7:30", "t2:fast D 8:00 C 8:10 B 8:15", "t3 C 9:00 D 9:10")
    )
    assert times(found) == {"t1": "A 7:00 B 7:10/7:11 C 7:20/7:22", "t2": "C 8:10 B 8:15"}
    assert (found.summary.operators, found.summary.kinds) == (
        {"Entrant": 1, "North Rail": 1},
        {"Local": 1, "high-speed": 1},
    )
    assert found.summary.left_out == {"at fewer than two of the corridor's stations": 1}
    assert [section["km"] for section in found.document["network"]["sections"]] == [11.12, 11.12]


def test_imported_market_proposes_that_a_published_train_makes_room(imported):
    """The entrant wants t1's very path and cannot move. A headway of 5 is beyond t1's flex of 3, but within its 10."""
    document = imported(tables(OUT), known=KnownValues(headway=5)).document
    [published] = document["operators"][0]["services"]
    document["operators"].append({"id": "new", "services": [published | {"id": "N", "flex": 0, "max_flex": 0}]})
    indices = railmarket.run(document, "search").indices
    assert (indices["granted"], indices["proposals_accepted"]) == (2, 1)


def test_through_only_takes_the_trains_that_call_at_both_ends(imported):
    found = imported(tables(OUT, "t2 B 9:00 C 9:10"), through_only=True)
    assert (list(services(found)), found.summary.left_out) == (["t1"], {"not at both ends": 1})


@pytest.mark.parametrize(
    ("calendar", "exceptions", "running"),
    [
        ({}, None, ["t1"]),
        ({"calendar": None}, "sun,20260318,1\nweek,20260319,1", ["t2"]),
        ({}, "sun,20260318,1\nweek,20260318,2", ["t2"]),
        (
            {"calendar": CALENDAR + "week,1,1,1,1,1,1,1,20260318,20260318\nsun,1,1,1,1,1,1,1,20260319,20261231"},
            None,
            ["t1"],
        ),
        ({"calendar": ""}, "week,20260318,1", ["t1"]),
    ],
)
def test_date_is_read_from_either_calendar_or_both(imported, calendar, exceptions, running):
    dates = {"calendar_dates": exceptions and f"service_id,date,exception_type\n{exceptions}"}
    assert list(services(imported(tables(OUT, "t2::sun C 8:00 A 8:20", **calendar, **dates)))) == running


def test_frequencies_make_a_series_that_stops_short_of_the_end_time(imported):
    found = imported(tables(OUT, frequencies="trip_id,start_time,end_time,headway_secs\nt1,9:00:00,10:00:00,1200\n"))
    assert times(found) == {
        f"t1-{n + 1}": f"A 9:{2 * n}0 B 9:{2 * n + 1}0/9:{2 * n + 1}1 C {end}"
        for n, end in enumerate(["9:20", "9:40", "10:00"])
    }
    assert railmarket.run(found.document, "fcfs").indices["dfr"] == {"Local": 0}


@pytest.mark.parametrize(
    ("window", "starts"),
    [("9:00:00,9:00:00", ["9:00"]), ("23:40:00,0:20:00", ["23:40", "24:00"]), ("9:00:00,9:20:01", ["9:00", "9:20"])],
)
def test_frequency_starts_at_its_start_time_and_its_pattern_never_runs(imported, window, starts):
    found = imported(tables(OUT, frequencies=f"{FREQUENCIES}t1,{window},1200,1\n"))
    assert [row["start"] for row in services(found).values()] == starts


@pytest.mark.parametrize(("exact", "is_guess"), [("1", False), ("0", True), ("", True)])
def test_frequency_without_exact_times_is_called_a_guess(imported, exact, is_guess):
    found = imported(tables(OUT, frequencies=f"{FREQUENCIES}t1,9:00:00,10:00:00,1200,{exact}\n"))
    assert any("only an interval (3)" in guess for guess in found.summary.guesses) == is_guess


def test_zone_of_flexible_service_is_no_call_and_a_stop_that_nobody_may_use_is_passed(imported):
    rows = "t1,7:00:00,7:00:00,A,1\nt1,,,,2,2,2,zone\nt1,7:10:00,7:10:00,B,3,1.0,1.0\nt1,7:20:00,7:20:00,C,10,1,0\n"
    calls = services(imported(tables(OUT, stop_times=CALLS + rows)))["t1"]["calls"]
    assert [(call["at"], "dwell" in call) for call in calls] == [("Aston", True), ("Bréda Nord", False), ("Cray", True)]


def test_neighbours_that_the_feed_calls_two_stations_stay_two(imported):
    stops = STOPS + "B1,1,50.1,5,B\nX,Exchange,50.1,5.001,\nX1,1,50.1,5.001,X\nY,Yard,50.1,5.2,\n"
    found = imported(tables(OUT.replace("B", "B1"), "t2 Y 8:00 X1 8:10 C 8:20", stops=stops), "X", "C")
    assert (found.summary.stations, list(services(found))) == (["Exchange", "Cray"], ["t2"])


def test_quoted_value_may_hold_commas_quotes_and_a_line_break(imported):
    stops = STOPS.replace("Cray", '"Cray, ""Low""\nLevel"')
    assert imported(tables(OUT, stops=stops)).summary.stations[-1] == 'Cray, "Low" Level'


def shuffled(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *random.Random(1).sample(rows, len(rows))])


@pytest.mark.parametrize(
    ("change", "keys"),
    [
        (str, {"folder": "export/gtfs/"}),
        (str, {"written_in": "utf-8-sig"}),
        (str, {"written_in": "utf-16"}),
        (str, {"written_in": "cp1252", "encoding": "cp1252"}),
        (str, {"date": "20260318"}),
        (lambda text: text.replace(",", " , ").replace("\n", "    \r\n"), {}),
        (lambda text: text.replace(",", ";"), {}),
        (lambda text: "Exported timetable\n\n" + text.replace("\n", "\n\n"), {}),
        (lambda text: text.partition("\n")[0].upper() + "\n" + text.partition("\n")[2], {}),
        (lambda text: text.replace("\n", ",\n").replace(",\n", "\n", 1), {}),
        (lambda text: text.replace("1,0,0,20260101", "1.0,0,0,20260101.0").replace("1,1,1,", "1,1,1.0,"), {}),
        (shuffled, {}),
    ],
)
def test_feed_as_it_is_really_saved_gives_the_same_scenario(imported, change, keys):
    clean = tables(OUT, BACK)
    assert imported({name: change(text) for name, text in clean.items()}, **keys).document == imported(clean).document


def test_folder_reads_as_its_zip_does(imported, tmp_path):
    zipped = imported(tables(OUT, BACK))
    zipfile.ZipFile(tmp_path / "feed.zip").extractall(tmp_path / "unpacked")
    assert import_gtfs(tmp_path / "unpacked", GtfsOptions("AC", DATE)).summary == zipped.summary


def test_ids_keep_their_leading_zeros(imported):
    stops = STOPS + "007,Seven,50.05,5,\n7,Other,50.15,5,\n"
    assert order(imported(tables("t1 A 7:00 007 7:05 B 7:10 7 7:15", stops=stops), "A", "007")) == "A007"


@pytest.mark.parametrize(
    ("trip", "expected"),
    [
        ("A 23:50 B 24:05 C 49:10", "A 23:50 B 24:05 C 49:10"),
        ("A 23:50 B 0:05 C 0:10", "A 23:50 B 24:05 C 24:10"),
        ("A -/7:00 B - C - D 7:30/-", "A 7:00 B 7:10 C 7:20 D 7:30"),
        ("A 7:00 B - D 7:30", "A 7:00 B 7:10 D 7:30"),
        ("A 7:00 B 7:00 C 7:05", "A 7:00 B 7:00 C 7:05"),
    ],
)
def test_times_may_pass_midnight_be_blank_or_be_equal(imported, trip, expected):
    assert times(imported(tables(f"t1 {trip}"), "A", trip.split()[-2])) == {"t1": expected}


def test_trip_whose_times_all_run_backwards_is_left_out_and_counted(imported):
    found = imported(tables(OUT, "t2 C 8:00 B 7:50 A 7:40"))
    assert found.summary.left_out == {"with times that are missing or run backwards": 1}


@pytest.mark.parametrize(
    "stops",
    [
        "B1,Platform 1,,,B\nB2,Platform 2,50.1,5,B\n",
        "B1,Bréda Nord,50.1,5.001,\nB2,BREDA NORD,50.103,5,\n",
        "B1,Bréda Nord (Northbound),50.1,5.002,\nB2,Bréda Nord - Platform 2,50.1,5.004,\n",
        "B1,Bréda Nord,50.1,5,\nB2,Bréda towards Aston,50.1,5.0003,\n",
    ],
)
def test_stops_for_each_platform_or_direction_are_one_station(imported, stops):
    found = imported(tables(OUT.replace("B", "B1"), BACK.replace("B", "B2"), stops=STOPS + stops))
    assert found.summary.stations == ["Aston", "Bréda Nord", "Cray"]
    assert [len(row["calls"]) for row in services(found).values()] == [3, 3]


def test_distant_stations_of_one_name_stay_apart(imported):
    files = tables("t1 A 7:00 B 7:10 C 7:20 D 7:30", stops=STOPS.replace("Dunmore", "Aston"))
    assert imported(files, "A", "D").summary.stations == ["Aston (A)", "Bréda Nord", "Cray", "Aston (D)"]
    with pytest.raises(railmarket.InputError, match=r"could be any of: Aston \(A\), Aston \(D\)"):
        imported(files, "aston", "C")


@pytest.mark.parametrize("name", ["B", "Bréda Nord", "BREDA-NORD", "breda"])
def test_station_is_found_by_id_or_by_name_in_any_case_or_accents(imported, name):
    assert order(imported(tables(OUT), "aston", name)) == "AB"


def test_buses_and_metros_are_left_out_unless_only_a_metro_serves_the_stations(imported):
    files = tables(OUT, "b:bus A 9:00 C 9:40", "r:replacement A 10:00 C 10:40", "m:metro A 11:00 C 11:20 D 11:30")
    assert imported(files).summary.left_out == {"not rail": 2, "metro or tram": 1}
    assert list(services(imported(files, "A", "D"))) == ["t1", "m"]


@pytest.mark.parametrize(
    "trips",
    [
        [OUT, OUT.replace("t1", "t9")],
        [OUT, "t9 A 7:00 C 7:20"],
        [OUT, "t9 B 7:11 C 7:20"],
        ["t1:::44 A 7:00 B 7:10", "t9:::44 B 7:11 C 7:20"],
    ],
)
def test_one_train_under_several_trips_is_one_service(imported, trips):
    found = imported(tables(*trips), through_only=True)
    assert list(times(found).values()) == ["A 7:00 B 7:10/7:11 C 7:20"]
    assert found.summary.left_out == {"the same train as another trip": 1}


def test_trains_that_only_leave_together_are_two_and_one_that_turns_round_is_two(imported):
    assert len(services(imported(tables(OUT, "t2 A 7:00 C 7:15")))) == 2
    assert list(times(imported(tables("t1 A 7:00 C 7:20/7:30 A 7:50"))).values()) == ["A 7:00 C 7:20", "C 7:30 A 7:50"]


@pytest.mark.parametrize(
    "trips",
    [
        ["x A 7:00 E 7:20", "p A 8:00 B 8:10 D 8:25 E 8:35", "q E 9:00 C 9:15 A 9:30"],
        ["x A 7:00 E 7:20", "p A 8:00 B 8:07 C 8:15", "q E 9:00 D 9:07 C 9:15"],
        ["x A 7:00 C 7:10 E 7:20", "p H 8:00 E 8:20 D 8:27 C 8:34", "q A 9:00 B 9:07 C 9:14"],
    ],
)
def test_corridor_is_ordered_from_all_patterns_and_passing_times_go_by_distance(imported, trips):
    found = imported(tables(*trips), "A", "E")
    assert (order(found), times(found)["x"]) == ("ABCDE", "A 7:00 B 7:05 C 7:10 D 7:15 E 7:20")


def test_corridor_needs_neither_a_through_train_nor_coordinates(imported):
    stops = "stop_id,stop_name\n" + "".join(f"{key},{key}ton\n" for key in "ABCD")
    assert order(imported(tables("p A 7:00 B 7:06 C 7:12", "q D 8:00 C 8:10", stops=stops), "A", "D")) == "ABCD"


def test_busier_route_is_taken_unless_via_says_otherwise(imported):
    trips = [f"t{n} A {n}:00 B {n}:10 C {n}:20 D {n}:30" for n in (7, 8)] + ["w A 9:00 X 9:15 Y 9:25 D 9:40"]
    files = tables(*trips, stops=STOPS + "X,West,50.1,4.8,\nY,Wold,50.2,4.8,\n")
    assert order(imported(files, "A", "D")) == "ABCD"
    west = imported(files, "A", "West", "D")
    assert (order(west), list(services(west)), west.summary.left_out) == ("AXYD", ["w"], {"by another route": 2})


def test_slow_line_beside_a_high_speed_one_is_not_woven_in(imported):
    assert order(imported(tables("x:fast A 7:00 F 7:14 H 7:20", "s A 8:00 C 8:12 F 8:30"), "A", "H")) == "AFH"


def test_shape_distances_give_the_km_in_any_unit(imported):
    times = "trip_id,arrival_time,departure_time,stop_id,stop_sequence,shape_dist_traveled\n"
    times += "t1,7:00:00,7:00:00,A,1,0\nt1,7:10:00,7:10:00,B,2,12500\nt1,7:20:00,7:20:00,C,3,24000\n"
    sections = imported(tables(OUT, stop_times=times)).document["network"]["sections"]
    assert [section["km"] for section in sections] == [12.5, 11.5]


def test_what_the_user_gives_is_taken_and_not_called_a_guess(imported):
    found = imported(tables(OUT, BACK), known=KnownValues(tracks=4, platforms=3, headway=5, charge_per_km=2))
    network = found.document["network"]
    assert (network["headway"], network["sections"][0]["tracks"], network["stations"][0]["platforms"]) == (5, 4, 3)
    assert services(found)["t1"]["charge"] == 44.48
    keys = {assumption["key"].split(".")[-1] for assumption in found.document["assumptions"]}
    assert "km" in keys
    assert not keys & {"tracks", "platforms", "charge", "headway"}


def test_series_are_found_among_extra_trains_and_share_none():
    starts = [minutes * 60 for minutes in (0, 30, 41, 60, 90, 120, 140, 160, 180, 500)]
    assert list(find_series(starts)) == [(1800, [0, 1, 3, 4, 5]), (1200, [6, 7, 8])]


@pytest.mark.parametrize(
    ("files", "keys", "message"),
    [
        (tables(OUT), {"date": "2027-01-06"}, "no train runs on 2027-01-06.*covers 2026-01-01 to 2026-12-31"),
        (tables(OUT), {"date": "03/04/2026"}, "year first"),
        (tables("t1 A 7:00 B 7:10"), {}, "no train calls at Cray on that date.*covers 2026-01-01"),
        (tables("t1 A 7:00 B 7:10", "t2 C 7:00 D 7:10"), {}, "no trains link Aston and Cray"),
        (tables(OUT, stop_times=None), {}, "no stop_times.txt"),
        (tables(OUT, routes=None), {}, "no routes.txt"),
        (tables(OUT, calendar=None), {}, "neither calendar.txt nor"),
        (tables(OUT, trips="trip,route_id,service_id\n"), {}, r'trips.txt:1: there is no column "trip_id"'),
        (tables("t1 A 7:00 C 7:61"), {}, r'stop_times.txt:3: "7:61:00" is not a time'),
        (tables("t1 A 7:00 Z 7:10 C 7:20"), {}, 'stop_times.txt:3: trip t1 calls at stop "Z"'),
        (tables('t1:::"7 A 7:00 C 7:20', BACK), {}, "trips.txt:2: a quotation mark opens a value"),
        (tables(OUT, stops=STOPS + "," * 100_001), {}, "stops.txt:10: the line is longer than the limit"),
        (tables(OUT, frequencies=FREQUENCIES + "t1,9:00:00,8:00:00,60"), {}, "frequencies.txt:2: end_time 8:00:00 is"),
        (
            tables("t1 A 7:00 C 7:20 A 7:40", frequencies=FREQUENCIES + "t1,0:00:00,14:00:00,1"),
            {},
            "the corridor has 100,800 trains",
        ),
        (tables(OUT), {"written_in": "cp1252"}, "stops.txt:3: the text is not in UTF-8.*--encoding"),
        (
            tables(OUT, frequencies="trip_id,start_time,end_time,headway_secs\nt1,0:00:00,99:00:00,1"),
            {},
            "limit of 100,000",
        ),
    ],
)
def test_feed_that_cannot_do_says_where_and_why(imported, files, keys, message):
    with pytest.raises(railmarket.InputError, match=message):
        imported(files, **keys)


def test_mistyped_station_lists_near_matches(imported):
    with pytest.raises(railmarket.InputError, match=r'no station "Bredda". Near matches: Bréda Nord \(B\)'):
        imported(tables(OUT), "A", "Bredda")


@pytest.mark.parametrize(
    ("limit", "message"), [("MAX_BYTES", "it unpacks to"), ("MAX_SMALL_BYTES", "times its packed size")]
)
def test_zip_that_unpacks_past_a_limit_is_refused_unread(imported, monkeypatch, limit, message):
    monkeypatch.setattr(feeds, limit, 10**6)
    with pytest.raises(railmarket.InputError, match=message):
        imported(tables(OUT, shapes="\n" * 2 * 10**6))


@pytest.mark.parametrize("value", [-1, float("nan"), float("inf")])
@pytest.mark.parametrize("option", ["headway", "platforms", "charge_per_km"])
def test_a_known_figure_out_of_range_is_refused(imported, option, value):
    with pytest.raises(railmarket.InputError, match=f"--{option.replace('_', '-')} {value}: it must be from"):
        imported(tables(OUT), known=KnownValues(**{option: value}))


def test_trains_that_a_known_headway_leaves_no_room_for_are_counted(imported):
    """Published times may move by a minute, so t1 and t2 can be 4 minutes apart, but not 6."""
    feed = tables("t1 A 7:00 C 7:20", "t2 A 7:03 C 7:23", "t3 A 8:00 C 8:20")
    counts = [
        imported(feed, known=KnownValues(tracks=2, headway=minutes)).summary.conflicting for minutes in (3, 4, 6, 90)
    ]
    assert counts == [0, 0, 1, 2]
