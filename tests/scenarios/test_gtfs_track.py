"""The track that the GTFS importer guesses. Each timetable is drawn for a known track, with stations 11 km apart."""

import shlex

import pytest

import railmarket
from market.times import short_time
from scenarios.importers.gtfs import GtfsOptions, KnownValues, import_gtfs
from tests.feeds import DATE, STOPS, tables, write_zip

OUT = "t1 A 7:00 B 7:10/7:11 C 7:20"


@pytest.fixture
def imported(tmp_path):
    def read(*trips, ends="AC", **keys):
        return import_gtfs(write_zip(tmp_path / "feed.zip", tables(*trips)), GtfsOptions(ends, DATE, **keys))

    return read


def tracks(found):
    return [section["tracks"] for section in found.document["network"]["sections"]]


def granted(found):
    """The times of each train under fcfs, by the first letter of each station."""
    return {
        path["service"]: {call["at"][0]: (call["arrive"], call["depart"]) for call in path["calls"]}
        for path in railmarket.run(found.document, "fcfs").timetable
    }


def trip(name, stations, start, dwell=0):
    """A train that takes 10 minutes for each section, and stands `dwell` minutes at each station."""
    times = [(start + step * (10 + dwell)) * 60 for step in range(len(stations))]
    calls = (
        f"{at} {short_time(time)}/{short_time(time + dwell * 60)}" for at, time in zip(stations, times, strict=True)
    )
    return f"{name} {' '.join(calls)}"


def opposing_pairs(offset):
    """Twelve pairs of trains at uneven intervals. With an offset of 0, both trains of a pair stand at C together."""
    starts = [300 + 83 * number for number in range(12)]
    return [
        each
        for number, start in enumerate(starts)
        for each in (trip(f"d{number}", "ABCDE", start, 3), trip(f"u{number}", "EDCBA", start + offset(number), 3))
    ]


@pytest.mark.parametrize("second", ["t2 C 8:00 B 8:10 A 8:20", "t2 C 7:05 B 7:15 A 7:25", "t2 A 7:05 B 7:15 C 7:25"])
def test_line_is_double_track_when_nothing_shows_otherwise(imported, second):
    found = imported(OUT, second)
    assert (tracks(found), found.summary.tracks, found.summary.conflicting) == ([2, 2], {"2": 22.2}, 0)


def test_line_is_single_track_when_opposing_trains_always_meet_at_stations(imported):
    found = imported(*opposing_pairs(lambda number: 26 * (number % 3 - 1)), ends="AE")
    assert (tracks(found), found.summary.conflicting) == ([1, 1, 1, 1], 0)
    assert "single track all the way, because opposing trains meet only at stations" in found.summary.guesses[0]


def test_same_trains_show_double_track_when_they_meet_between_stations(imported):
    assert tracks(imported(*opposing_pairs(lambda number: 26 * (number % 4) - 39), ends="AE")) == [2, 2, 2, 2]


def test_published_overtaking_between_two_stations_needs_four_tracks_there_only(imported):
    found = imported(OUT, "t2 A 7:03 B 7:07 C 7:11")
    assert (tracks(found), found.summary.conflicting) == ([4, 2], 0)
    [guess] = [each for each in found.document["assumptions"] if "four tracks" in each["text"]]
    assert (guess["key"], guess["at"]) == ("network.sections.*.tracks", [["Aston", "Bréda Nord"]])


def test_estimated_passing_time_moves_to_the_station_where_the_other_train_waits(imported):
    """By distance the express passes B at 7:19, before the local, which stands there from 7:20 to 7:26."""
    found = imported("local A 7:00 B 7:20/7:26 C 7:46", "express A 7:05 C 7:33")
    times = granted(found)
    assert (tracks(found), found.summary.conflicting) == ([2, 2], 0)
    assert "07:20:00" < times["express"]["B"][0] < "07:26:00"
    assert (times["express"]["A"][1], times["express"]["C"][0]) == ("07:05:00", "07:33:00")
    assert times["local"]["B"] == ("07:20:00", "07:26:00")


def test_two_trains_that_pass_a_loop_cross_there_on_a_known_single_track(imported):
    found = imported("t1 A 7:00 C 7:24", "t2 C 7:02 A 7:26", "t3 A 9:00 B 9:09 C 9:18", known=KnownValues(tracks=1))
    times = granted(found)
    assert (tracks(found), found.summary.conflicting) == ([1, 1], 0)
    assert (times["t1"]["C"][0], times["t2"]["A"][0]) == ("07:24:00", "07:26:00")
    assert times["t1"]["B"][0] < times["t2"]["B"][1]
    assert times["t2"]["B"][0] < times["t1"]["B"][1]


@pytest.mark.parametrize(("gap", "headway"), [(5, 3), (2, 2), (1, 1)])
def test_headway_is_the_longest_that_the_published_times_allow(imported, gap, headway):
    found = imported(trip("t1", "ABC", 420), trip("t2:fast", "ABC", 420 + gap))
    assert (tracks(found), found.document["network"]["headway"]) == ([2, 2], headway)


def test_imported_train_cannot_wait_on_the_open_line_without_limit(imported):
    network = imported("t1 A 7:00 B 7:10 C 7:50").document["network"]
    assert [network["max_added_time"], *(each.get("max_added_time") for each in network["sections"])] == [3, None, 8]


def test_table_of_sections_replaces_the_guesses_that_it_covers(cli, tmp_path):
    write_zip(tmp_path / "feed.zip", tables(OUT, "t2 C 8:00 B 8:10 A 8:20"))
    (tmp_path / "track.csv").write_text("from,to,km,tracks\nAston,Moor Loop,5,1\nMoor Loop,Bréda Nord,8,1\n", "utf-8")
    words = f"import gtfs feed.zip --from A --to C --date {DATE} --infrastructure track.csv --out line.json --json"
    summary = cli(*words.split()).json
    assert summary["stations"] == ["Aston", "Moor Loop", "Bréda Nord", "Cray"]
    assert summary["tracks"] == {"1": 13, "2": 11.1}
    assert any("not used from Bréda Nord to Cray" in guess for guess in summary["guesses"])
    assert railmarket.run(tmp_path / "line.json", "fcfs").indices["granted"] == 2


def test_options_replace_guesses_but_not_what_the_table_gives(imported, tmp_path):
    (tmp_path / "track.csv").write_text("from,to,tracks,headway,platforms\nA,B,1,2.5,3\n", "utf-8")
    known = KnownValues(tracks=4, headway=5, platforms=6)
    network = imported(OUT, infrastructure=tmp_path / "track.csv", known=known).document["network"]
    sections = [(each["tracks"], each.get("headway", network["headway"])) for each in network["sections"]]
    assert (sections, [each["platforms"] for each in network["stations"]]) == ([(1, 2.5), (4, 5)], [6, 3, 6])


def test_setting_for_the_network_leaves_the_assumption_about_sections_that_differ(imported):
    found = imported("t1 A 7:00 B 7:10 C 7:50 D 8:00 E 8:10 F 8:20", "t2:fast A 7:01 B 7:11", ends="AF")
    settings = {"network.headway": 1, "network.max_added_time": 0}
    keys = {each["key"] for each in railmarket.load(found.document).with_settings(settings).to_dict()["assumptions"]}
    assert keys >= {"network.sections.*.headway", "network.sections.*.max_added_time"}
    assert keys.isdisjoint(settings)


def test_suggested_command_leaves_out_the_trains_of_another_line(cli, tmp_path):
    """The regional train takes 70 minutes by the old line, where the expresses take 20 for 78 km."""
    trips = ["x:fast A 7:00 F 7:14 H 7:20", "y:fast A 7:30 F 7:44 H 7:50", "r A 6:50 X 7:25 F 8:00"]
    write_zip(tmp_path / "my feed.zip", tables(*trips, stops=STOPS + "X,West,50.25,4.6,\n"))
    first = cli(
        "import", "gtfs", "my feed.zip", "--from", "A", "--to", "H", "--date", DATE, "--out", "a.yaml", "--json"
    )
    assert first.json["other_line_routes"] == ["Local"]
    second = cli(*shlex.split(first.json["suggested_command"])[1:], "--json").json
    assert (second["kinds"], list(second["tracks"]), second["other_line_routes"]) == ({"high-speed": 2}, ["2"], [])
