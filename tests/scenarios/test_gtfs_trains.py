"""How a feed's trips become trains, and its stops stations. Each right answer is worked out from the trips by hand."""

from contextlib import closing
from datetime import date

import pytest

import railmarket
from market.times import short_time
from scenarios.importers.gtfs.corridor import find_corridor
from scenarios.importers.gtfs.feed import Feed
from scenarios.importers.gtfs.service_day import ServiceDay
from scenarios.importers.gtfs.trains import find_trains
from tests.feeds import CALENDAR, DATE, STOPS, tables, write_zip

MAIN = "t1 A 8:00 B 8:10/8:11 C 8:20/8:21 D 8:30"
BRANCH = STOPS + "X,Branch,50.25,5.4,\nY,Yonder,49.9,5.4,\n"
DAYS = CALENDAR + "".join(
    f"{name},{','.join(flags)},20260101,20261231\n"
    for name, flags in {"week": "1111100", "mon": "1000000", "tue": "0100000", "wed": "0010000"}.items()
)
TRANSFERS = "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\n"
ROUTES = "route_id,agency_id,route_short_name,route_long_name,route_type\n"


class Found:
    """The trains from A to D in the notation of `tables`, and what was said of each trip."""

    def __init__(self, path, ends, routes):
        with closing(Feed(path)) as feed:
            day = ServiceDay(feed, date.fromisoformat(DATE), **routes)
            corridor = find_corridor(day.stations, day.stopping_patterns(), list(map(day.stations.find, ends)))
            trains, self.assumptions = find_trains(feed, day, corridor, keep_detours=True, through_only=False)
        stops = [day.stations[station] for station in corridor]
        self.names, self.ids = [stop.name for stop in stops], "".join(stop.id for stop in stops)
        self.calls = {train.trip.id: train.calls for train in trains}
        self.trains = [" ".join([each.trip.id, *(self._call(call, stops) for call in each.calls)]) for each in trains]
        self.actions = sorted((note.trip, note.action) for note in day.log.notes())
        self.reasons = {note.trip: note.reason for note in day.log.notes()}

    @staticmethod
    def _call(call, stops):
        return f"{stops[call.position].id} {'/'.join(dict.fromkeys(map(short_time, (call.arrive, call.depart))))}"


@pytest.fixture
def read(tmp_path):
    def read(*listed, ends="AD", only=(), without=(), edit=str, **files):
        files = tables(*listed, stops=BRANCH, calendar=DAYS) | files
        files["stop_times"] = edit(files["stop_times"])
        return Found(write_zip(tmp_path / "feed.zip", files), ends, {"routes": only, "exclude_routes": without})

    return read


def numbered(trip, head):
    return f"{head} {trip.partition(' ')[2]}"


LATER = "A 8:01 B 8:11/8:12 C 8:21/8:22 D 8:31"


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("t1:::7", f"t2:::7 {LATER}"),
        ("t1:::7", "t2:::7 A 8:02 B 8:12/8:13 C 8:22/8:23 D 8:32"),
        ("t1", f"t2 {LATER}"),
        ("t1:::7", f"t2::wed:8 {LATER}"),
        ("t1:::7", "t2:::8 A 8:00 B 8:10/8:11 C 8:21/8:22 D 8:30"),
        ("t1:::7", "t2:::8 A 8:00 B - C 8:20/8:21 D 8:30"),
        ("t1:::7", numbered(MAIN, "t2:fast::8")),  # a codeshare
    ],
)
def test_copy_is_merged_and_named(read, first, second):
    found = read(numbered(MAIN, first), second)
    assert (found.trains, found.actions) == ([MAIN], [("t2", "merged")])
    assert found.reasons["t2"].startswith("a copy of trip t1")


def test_long_copy_is_merged_although_each_trip_has_a_stop_that_the_other_lacks(read):
    whole = "t1 A 8:00 B 8:10 C 8:20 D 8:30 E 8:40 F 8:50 G 9:00 H 9:10"
    found = read(whole.replace(" C 8:20", ""), numbered(whole.replace(" F 8:50", ""), "t2"), ends="AH")
    assert (found.trains, found.actions) == ([whole], [("t2", "merged")])


def test_copy_that_differs_by_seconds_says_by_how_many(read):
    found = read(MAIN, numbered(MAIN, "t2"), edit=lambda text: text.replace("t2,8:10:00", "t2,8:10:30"))
    assert (found.trains, found.reasons) == ([MAIN], {"t2": "a copy of trip t1, up to 30 seconds apart"})


@pytest.mark.parametrize(
    ("first", "others"),
    [
        ("t1:::7", [f"t2:::8 {LATER}"]),
        ("t1", ["t2 A 8:02 B 8:12/8:13 C 8:22/8:23 D 8:32"]),
        ("t1", [f"t2:fast {LATER}"]),
        ("t1:metro", [f"t2:metro {LATER}"]),
        ("t1", ["t2:fast A 8:00 B 8:10/8:11 X 8:40"]),
        ("t1", ["t2:fast A 8:00 B 8:10/8:11 C 8:20/8:21 X 8:40"]),
        ("t1", ["t2:fast A 8:00 D 8:30"]),
        ("t1", ["t2 A 8:00 B 8:10/8:11 X 8:40"]),  # no train divides in a minute
        ("t1:::S1", ["t2:::S1 A 8:02 B 8:12/8:13 C 8:22/8:23 D 8:32", "t3:::S1 A 9:00 D 9:30"]),
    ],
)
def test_different_trains_stay_apart_however_close_they_run(read, first, others):
    found = read(numbered(MAIN, first), *others)
    assert (len(found.trains), found.actions) == (1 + len(others), [])


@pytest.mark.parametrize(
    ("trips", "trains"),
    [
        (["p A 8:00 C 8:20/8:24 D 8:34", "q A 8:00 C 8:20/8:32 X 8:50"], ["p A 8:00 C 8:20/8:24 D 8:34"]),
        (["p A 8:00 C 8:20/8:24 D 8:34", "a A 8:00 B 8:10 C 8:20/8:32 X 8:50"], ["p A 8:00 B 8:10 C 8:20/8:24 D 8:34"]),
        (["p D 8:00 C 8:10/8:14 A 8:34", "q X 7:40 C 8:02/8:14 A 8:34"], ["p D 8:00 C 8:10/8:14 A 8:34"]),
        (
            ["p A 8:00 C 8:20/8:24 D 8:34", "q A 8:00 C 8:20/8:32 D 8:45"],
            ["p A 8:00 C 8:20/8:24 D 8:34", "q C 8:32 D 8:45"],
        ),
        (
            ["p A 8:00 B 8:10/8:25 D 8:45", "q A 8:09 B 8:19/8:25 D 8:45"],
            ["p A 8:00 B 8:10/8:25 D 8:45", "q A 8:09 B 8:19"],
        ),
    ],
)
def test_portions_are_one_train_while_together_and_each_keeps_its_own_times(read, trips, trains):
    found = read(*trips)
    assert found.trains == trains
    assert [reason.startswith("a portion of trip p") for reason in found.reasons.values()] == [True]


PARTS, THROUGH = ("A 8:00 B 8:10", "B 8:16 D 8:35"), "s1 A 8:00 B 8:10/8:16 D 8:35"


@pytest.mark.parametrize(
    ("heads", "block", "transfer", "is_through"),
    [
        (("s1", "s2"), "", "", False),
        (("s1", "s2"), "", "B,B,s1,s2,4", True),
        (("s1", "s2"), "", ",,s2,s1,4", False),
        (("s1", "s2"), "", "B,B,s1,s2,1", False),
        (("s1", "s2:fast"), "", ",,s1,s2,4.0", True),
        (("s1", "s2"), "", ",,s1,s2,4.00", True),
        (("s1", "s2"), "", ",,s1,s2,4e0", True),
        (("s1", "s2"), "", ",,s1,s2,４", True),
        (("s1", "s2"), "", ",,s1,s2,4.5", False),
        (("s1", "s2"), "", ",,s1,s2,inf", False),
        (("s1", "s2"), "b", ",,s1,s2,5e0", False),
        (("s1", "s2"), "b", "", True),
        (("s1", "s2"), "b", "B,B,s1,s2,5", False),
        (("s1:::7", "s2:::7"), "", "", True),
        (("s1:::7", "s2:::7"), "", "B,B,s1,s2,5", False),
        (("s1:::7", "s2:fast::7"), "", "", False),
    ],
)
def test_trip_runs_on_by_transfer_block_or_number_unless_type_5_forbids_it(read, heads, block, transfer, is_through):
    trips = [f"{head} {calls}" for head, calls in zip(heads, PARTS, strict=True)]
    listed = tables(*trips)["trips"].replace("\n", f",{block}\n").replace(f"name,{block}", "name,block_id")
    found = read(*trips, trips=listed, transfers=TRANSFERS + transfer)
    assert found.trains == ([THROUGH] if is_through else [f"s1 {PARTS[0]}", f"s2 {PARTS[1]}"])


def test_block_that_makes_another_trip_between_two_does_not_run_through(read):
    trips = "s1 A 8:00 B 8:10", "s2 B 8:12 X 8:20 B 8:30", "s3 B 8:40 D 9:00"
    listed = tables(*trips)["trips"].replace("\n", ",b\n").replace("name,b", "name,block_id")
    assert len(read(*trips, trips=listed).trains) == 2


def test_through_working_that_is_also_listed_whole_is_one_train(read):
    found = read(f"s1:::7 {PARTS[0]}", f"s2:::7 {PARTS[1]}", "whole A 8:00 D 8:35")
    assert (found.trains, found.actions) == ([THROUGH], [("s2", "merged"), ("whole", "merged")])


def test_transfers_that_cannot_be_read_are_reported_and_refuse_nothing(read):
    found = read(MAIN, transfers="from,to\nA,B\n")
    assert (found.trains, "transfers.txt:1" in found.assumptions[0]) == ([MAIN], True)


@pytest.mark.parametrize(
    ("trip", "trains", "actions"),
    [
        ("n::tue A 31:00 D 31:30", ["n A 7:00 D 7:30"], ["added"]),
        ("n::mon A 55:00 D 55:30", ["n A 7:00 D 7:30"], ["added"]),
        ("n::tue Y 22:00 A 7:00 D 7:30", ["n A 7:00 D 7:30"], ["added"]),
        ("n::tue A 28:00 D 28:30", ["n A 4:00 D 4:30"], ["added"]),
        ("n::tue A 27:59 D 28:30", [], ["left out"]),
        ("n::tue A 9:00 D 9:30", [], []),
        ("n::tue A 55:00 D 55:30", [], []),
        ("n::wed A 2:00 D 2:30", ["n A 2:00 D 2:30"], []),
        ("n::wed A 27:59 D 28:30", ["n A 27:59 D 28:30"], []),
        ("n::wed A 28:00 D 28:30", [], ["left out"]),
        ("n A 31:00 D 31:30", ["n A 7:00 D 7:30"], ["added", "left out"]),
        ("n A 25:00 D 25:30", ["n A 25:00 D 25:30"], []),
        ("n::tue A 32:00 D 32:30", [], ["merged"]),  # listed under both dates
    ],
)
def test_day_runs_from_4_to_28_whichever_date_a_trip_is_listed_under(read, trip, trains, actions):
    found = read(MAIN, trip)
    assert sorted(found.trains) == [*trains, MAIN]
    assert found.actions == [("n", action) for action in actions]


def test_train_that_was_cancelled_the_day_before_is_not_added(read):
    found = read(MAIN, "n::tue A 31:00 D 31:30", calendar_dates="service_id,date,exception_type\ntue,20260317,2\n")
    assert found.trains == [MAIN]


def test_frequency_of_the_day_before_adds_its_trains_from_4(read):
    rows = "trip_id,start_time,end_time,headway_secs\nn,27:00:00,29:30:00,3600\n"
    assert read(MAIN, "n::tue A 0:00 D 0:30", frequencies=rows).trains == ["n A 4:00 D 4:30", "n A 5:00 D 5:30", MAIN]


def test_stop_that_was_served_only_the_day_before_is_no_station(read):
    assert read("t1 A 8:00 D 8:30", "n::tue A 20:00 B 20:10 D 20:30 H 31:00").ids == "AD"


@pytest.mark.parametrize(
    ("route", "own_type", "is_train"),
    [
        ("RE,,2", "3", False),
        ("RE,,2", "714", False),
        ("RE,,714", "", False),
        ("SEV,,2", "", False),
        ("Bus RE1,,2", "", False),
        ("RE,Rail Replacement Service,2", "", False),
        ("RE,,3", "2", True),
        ("RE,,2", "106", True),
        ("Busan Line,Sevilla,2", "", True),
    ],
)
def test_replacement_bus_is_named_and_is_no_train(read, route, own_type, is_train):
    trips = f"trip_id,route_id,service_id,trip_route_type\nt1,rail,week,\nb,other,week,{own_type}\n"
    found = read(MAIN, "b A 9:00 D 9:55", trips=trips, routes=f"{ROUTES}rail,1,L,,2\nother,1,{route}\n")
    assert (len(found.trains), found.reasons) == ((2, {}) if is_train else (1, {"b": "it is a replacement bus"}))


@pytest.mark.parametrize(
    ("calls", "mended", "named"),
    [
        ("A 9:00 B 9:22 C 9:20 D 9:30", "A 9:00 B 9:10 C 9:20 D 9:30", "9:22 at Bréda Nord"),
        ("A 9:00 B 9:10 C 9:08 D 9:30", "A 9:00 B 9:10 C 9:20 D 9:30", "9:08 at Cray"),
        ("A 9:00 B 9:10/9:01 C 9:20 D 9:30", "A 9:00 B 9:10 C 9:20 D 9:30", "9:10/9:01 at Bréda Nord"),
        ("A 9:50 B 9:10 C 9:20 D 9:30", "A 9:00 B 9:10 C 9:20 D 9:30", "9:50 at Aston"),
        ("A 9:00 B 9:10 C 9:20 D -", "A 9:00 B 9:10 C 9:20 D 9:30", "no time at Dunmore"),
        ("A 15:00 B 0:00 C 15:20 D 15:30", "A 15:00 B 15:10 C 15:20 D 15:30", "0:00 at Bréda Nord"),
        ("A 9:00 B 23:10 C 9:20 D 9:30", "A 9:00 B 9:10 C 9:20 D 9:30", "23:10 at Bréda Nord"),
        ("A 9:00 B 9:70 C 9:20 D 9:30", "A 9:00 B 9:10 C 9:20 D 9:30", '"9:70:00" is not a time'),
        ("A 9:00 Z 9:10 C 9:20 D 9:30", "A 9:00 C 9:20 D 9:30", 'stop "Z"'),
        ("A 9:00 D 9:30 E 10:30 F 9:55", "A 9:00 D 9:30", "off the corridor"),
        ("A 9:00 C 9:20 D 9:30 E 9:25", "A 9:00 C 9:20 D 9:30", "9:25 at Elm"),
        ("A 9:00 D 9:30 E 8:40 F 8:50 G 9:00 H 9:10", "A 9:00 D 9:30", "8:40 at Elm"),  # another time zone
    ],
)
def test_bad_time_is_mended_and_named_and_the_train_is_kept(read, calls, mended, named):
    found = read(MAIN, f"t2 {calls}")
    assert (found.trains, found.actions) == ([MAIN, f"t2 {mended}"], [("t2", "mended")])
    assert named in found.reasons["t2"]


def test_blank_mended_and_approximate_times_are_estimates(read):
    def edit(text):
        return text.replace("sequence", "sequence,timepoint").replace("E,20", "E,20,0")

    found = read("t1 A 9:00 B - C 8:00 D 9:30 E 9:40 F 9:50", ends="AF", edit=edit)
    assert [call.estimated for call in found.calls["t1"]] == [False, True, True, False, True, False]


def test_row_that_is_listed_twice_changes_nothing(read):
    found = read(MAIN, edit=lambda text: text + "t1,8:10:00,8:11:00,B,5\n")
    assert (found.trains, found.actions) == ([MAIN], [])


FAULTS = [
    {"routes": f"{ROUTES}rail,1,L,,2\nfast,2,F,,train\n"},
    {"calendar": DAYS + "odd,1,1,1,1,1,1,1,01/02/2026,20261231\n"},
    {"calendar": DAYS + "odd,1,1,yes,1,1,1,1,20260101,20261231\n"},
    {"calendar_dates": "service_id,date,exception_type\nodd,20260318,3\n"},
]
ODD = DAYS + "odd,1,1,1,1,1,1,1,20260101,20261231\n"


@pytest.mark.parametrize(
    ("calls", "files"),
    [("G 9:00 Z 9:10", {}), ("G 9:00 H 9:99", {}), *(("G 9:00 H 9:10", files) for files in FAULTS)],
)
def test_fault_in_a_trip_elsewhere_is_named_with_its_line_and_refuses_nothing(read, calls, files):
    found = read(MAIN, f"far:fast:odd {calls}", **{"calendar": ODD} | files)
    assert (found.trains, found.actions) == ([MAIN], [("far", "left out")])
    assert ".txt:" in found.reasons["far"]


@pytest.mark.parametrize("files", FAULTS)
def test_trip_on_the_corridor_whose_dates_or_mode_cannot_be_read_is_refused(read, files):
    with pytest.raises(railmarket.InputError, match=r"\.txt:\d+: "):
        read(MAIN, "near:fast:odd A 9:00 D 9:30", **{"calendar": ODD} | files)


def test_bad_coordinates_matter_only_on_the_corridor(read):
    assert read(MAIN, "far G 9:00 H 9:10", stops=STOPS.replace("50.7", "5070")).trains == [MAIN]
    with pytest.raises(railmarket.InputError, match=r"stops\.txt:3: stop B is at 5010"):
        read(MAIN, stops=STOPS.replace("50.1", "5010"))


@pytest.mark.parametrize(
    "name", ["La Plata", "El Toro", "Palazzetto dello Sport", "Moncton, NB", "Werk Tor 2", "Bad Gleise"]
)
def test_name_that_only_looks_like_a_platform_stays_whole(read, name):
    assert read(MAIN, stops=STOPS.replace("Cray", f'"{name}"')).names[2] == name


def test_short_platform_words_are_cut_where_two_stops_differ_only_by_them(read):
    stops = STOPS.replace("Cray", "Cray NB") + "C2,Cray SB,50.203,5,\n"
    found = read(MAIN, "t2 D 9:00 C2 9:10 A 9:30", stops=stops)
    assert (found.names[2], found.trains[1]) == ("Cray", "t2 D 9:00 C 9:10 A 9:30")


@pytest.mark.parametrize(
    ("latitude", "trips", "stations"),
    [
        (50.107, ["t1 A 8:00 p 8:10 q 8:13 D 8:30"], 4),
        (50.102, ["t1 A 8:00 p 8:10 q 8:13 D 8:30"], 4),
        (50.107, ["t1 A 8:00 p 8:10 D 8:30", "t2 A 9:00 q 9:10 D 9:30"], 4),
        (50.101, ["t1 A 8:00 p 8:10 D 8:30", "t2 A 9:00 q 9:10 D 9:30"], 3),  # one station, from two sources
        (50.107, ["t1 A 8:00 p 8:10 q 8:13 D 8:30", "t2 A 9:00 o 9:10 D 9:30"], 4),
    ],
)
def test_parents_of_one_name_are_two_stations_unless_they_are_in_one_place(read, latitude, trips, stations):
    stops = STOPS + f"P,Main,50.1,5,\nQ,Main,{latitude},5,\np,Main,,,P\nq,Main,,,Q\no,Main,50.103,5,\n"
    assert len(read(*trips, stops=stops).names) == stations


@pytest.mark.parametrize(
    "choice", [{"only": ["FAST"]}, {"only": ["côte express", "x9"]}, {"without": ["local"]}, {"without": ["rail"]}]
)
def test_routes_are_chosen_by_id_or_name_before_the_stations_are_found(read, choice):
    routes = f"{ROUTES}rail,1,Local,,2\nfast,2,X9,Côte Express,101\n"
    found = read(MAIN, "x:fast A 9:00 D 9:25", routes=routes, **choice)
    assert (found.ids, found.trains, found.actions) == ("AD", ["x A 9:00 D 9:25"], [("t1", "left out")])


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"only": ["Locla"]}, '--route "Locla": no route has this id or name. Did you mean "Local"'),
        ({"without": ["Local"]}, "no train of the chosen routes runs on 2026-03-18"),
    ],
)
def test_route_that_is_mistyped_or_leaves_no_train_is_refused(read, choice, message):
    with pytest.raises(railmarket.InputError, match=message):
        read(MAIN, **choice)


def test_summary_names_every_merged_trip_and_calls_keep_their_restrictions(tmp_path):
    files = tables(*(numbered(MAIN, f"t{n}") for n in range(1, 10)))
    text = files["stop_times"].replace("sequence", "sequence,pickup_type,drop_off_type")
    files["stop_times"] = text.replace("B,5", "B,5,1,1").replace("C,10", "C,10,1,0")
    out = tmp_path / "line.json"
    summary = railmarket.import_gtfs(write_zip(tmp_path / "feed.zip", files), "A", "D", DATE, out=out, routes="local")
    assert summary["trips"] == [
        {"trip": f"t{n}", "number": "", "action": "merged", "reason": "a copy of trip t1"} for n in range(2, 10)
    ]
    [service] = railmarket.run(out, "fcfs").to_dict()["scenario"]["operators"][0]["services"]
    uses = [(call.get("pickup", True), call.get("drop_off", True)) for call in service["calls"]]
    assert uses == [(True, True), (False, False), (False, True), (True, True)]
