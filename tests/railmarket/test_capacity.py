"""`capacity`, on cases that are worked on paper."""

import json
import random

import pytest

import railmarket
from market.operations import spare_paths
from tests.markets import corridor, layout_market, random_market, seeds, train

WAITS = [{}, {"extension": 15}]


def spare(scenario, like="F", start="8:00", end="9:00", **options):
    return railmarket.capacity(scenario, "fcfs", like=like, start=start, end=end, **options)


def adds(found):
    return {(row["change"], "".join(row["stations"])): row["adds"] for row in found.improvements}


def with_sections(scenario, *changes):
    for section, change in zip(scenario["network"]["sections"], changes, strict=True):
        section |= change
    return scenario


@pytest.mark.parametrize("max_flex", [0, 1])
def test_an_empty_line_takes_a_train_each_headway_however_long_a_copy_may_wait(max_flex):
    found = spare(corridor(train("F", "12:00", "ABC", max_flex=max_flex), levels=WAITS), end="9:30")
    assert (found.spare, found.proven) == (30, True)
    assert [(row["hour"], row["spare"]) for row in found.by_hour] == [(8, 20), (9, 10)]


@pytest.mark.parametrize(("end", "count"), [("8:03", 1), ("8:03:01", 2)])
def test_a_copy_starts_before_the_end_of_the_period(end, count):
    assert spare(corridor(train("F", "12:00")), end=end).spare == count


def test_a_granted_original_keeps_its_place_and_a_refused_one_is_still_copied():
    granted = spare(corridor(train("F", "8:30")))
    refused = spare(corridor(train("G", "12:00", fixed=True), train("F", "12:00")))
    assert (granted.spare, granted.to_dict()["like_granted"]) == (19, True)
    assert (refused.spare, refused.to_dict()["like_granted"]) == (20, False)


def test_copies_wait_in_the_loop_as_far_as_max_flex_allows():
    """The express runs A 8:14, B 8:19, C 8:24. A copy takes 10 min a section, so it leaves A by 8:06 to be ahead at B.

    Without waiting it must leave by 8:01 to be ahead at C. Waiting until 8:22 at B lets those of 8:03 and 8:06 run too.
    """
    express = train("X", "8:14", "ABC", run=5, fixed=True)
    counts = [
        spare(corridor(express, train("F", "12:00", "ABC", max_flex=level), levels=WAITS), end="8:15").spare
        for level in (0, 1)
    ]
    assert counts == [1, 3]


def test_copies_keep_closures_marketing_headways_and_the_buffer():
    line = corridor(train("F", "12:00"))
    closed = corridor(train("F", "12:00"), closures=[{"section": ["A", "B"], "from": "8:20", "to": "8:50"}])
    assert spare(closed).spare == 4 + 4  # 8:00 to 8:09, and 8:50 to 8:59
    assert spare(line, settings={"market.buffer": 2}).spare == 12
    marketed = spare(with_sections(line, {"tracks": 4, "marketing_headways": {"regional": 10}}, {}))
    assert (marketed.spare, marketed.proven) == (6, True)


def test_copies_drop_the_series_package_and_turnaround():
    scenario = corridor(train("E", "11:00", "BA", package="P"))
    ties = {
        "package": "P",
        "turnaround": {"after": "E", "least": 5},
        "series": {"id": "S", "every": 60, "tolerance": 0},
    }
    scenario["operators"][0]["services"].append(train("F", "12:00", **ties))
    assert spare(scenario).spare == 20


def test_prices_play_no_part():
    assert spare(corridor(train("F", "12:00", charge=1), capacity_cost=50)).spare == 20


def test_four_tracks_take_twice_the_trains_less_the_granted_one():
    found = spare(corridor(train("F", "8:30", "ABC"), tracks=4))
    assert (found.spare, found.proven) == (39, True)


def test_the_section_with_the_long_headway_is_the_bottleneck():
    found = spare(with_sections(corridor(train("F", "12:00", "ABC")), {}, {"headway": 6}))
    assert found.spare == 10
    assert adds(found) == {
        ("tracks", "AB"): 0,
        ("tracks", "BC"): 10,
        ("tracks", "ABC"): 10,
        ("headway", "AB"): 0,
        ("headway", "BC"): 2,
        ("headway", "ABC"): 2,
    }
    assert [row["stations"] for row in found.bottlenecks] == [["B", "C"]]
    assert found.finding[0] == "The bottleneck is B – C: 10 more paths fit with two more tracks there."


def test_a_single_platform_is_the_bottleneck_for_trains_that_stand_there():
    found = spare(corridor(train("F", "12:00", "ABC", dwell=5), platforms=1), settings={"network.clearance": 1})
    assert (found.spare, adds(found)["platform", "B"]) == (10, 10)
    assert found.finding[0].startswith("The bottleneck is B: 10 more paths fit with one more platform or loop there")


def test_a_second_track_frees_the_time_that_an_opposing_train_takes():
    found = spare(corridor(train("U", "8:22", "BA", fixed=True), train("F", "12:00"), tracks=1))
    assert (found.spare, adds(found)["tracks", "AB"]) == (4 + 9, 7)  # 8:00 to 8:09, and 8:35 to 8:59


def test_on_an_even_line_only_the_whole_route_helps():
    found = spare(corridor(train("F", "12:00", "ABC")))
    assert {key: gain for key, gain in adds(found).items() if gain} == {("tracks", "ABC"): 20, ("headway", "ABC"): 10}
    assert found.finding[0].startswith("No single station or section is the bottleneck")


def test_occupancy_is_that_of_the_granted_trains_in_the_direction_of_the_copies():
    """The slow train holds the stretch for 3 + 10 + 10 minutes before the fast one, which holds it for 3."""
    trains = train("S", "8:00", "ABC", run=20), train("X", "8:30", "ABC"), train("U", "8:00", "CBA")
    found = spare(corridor(*trains, train("F", "12:00", "ABC")))
    share = pytest.approx(26 / 60, abs=1e-6)
    assert found.to_dict()["occupancy"] == [{"hour": 8, "from": "A", "to": "C", "trains": 2, "share": share}]
    assert found.by_hour[0]["occupancy"] == share


def test_it_says_when_no_improvement_helps():
    closed = corridor(train("F", "12:00"), closures=[{"section": ["A", "B"], "from": "7:00", "to": "10:00"}])
    found = spare(closed)
    assert (found.spare, found.bottlenecks) == (0, [])
    assert "none of the 2 improvements" in found.finding[0]
    assert "No more trains" in found.to_html()


def test_the_order_of_the_file_changes_nothing_on_four_tracks():
    """Under fcfs, each train takes the first free line, so the lines follow the order."""
    rng, lines, answers = random.Random(1), set(), []
    trains = [train(f"T{n}", f"8:{7 * n + n % 2:02}", "ABC", run=(4, 10)[n % 2]) for n in range(8)]
    for _ in range(6):
        rng.shuffle(trains)
        scenario = corridor(*trains, train("F", "12:00", "ABC", run=7), tracks=4)
        timetable = railmarket.run(scenario, "fcfs").to_dict()["timetable"]
        assert len(timetable) == 9
        lines.add(frozenset((row["service"], row["calls"][0]["line"]) for row in timetable))
        found = spare(scenario).to_dict()
        answers.append([found[key] for key in ("spare", "at_most", "paths", "improvements")])
    assert len(lines) > 1
    assert all(answer == answers[0] for answer in answers)


def starts(timetable):
    return {row["service"]: [(call["arrive"], call["depart"]) for call in row["calls"]] for row in timetable}


@pytest.mark.parametrize("seed", seeds(5, 40))
@pytest.mark.parametrize("market", [random_market, layout_market])
def test_a_run_of_the_exported_scenario_grants_every_path(market, seed, tmp_path):
    scenario = market(seed)
    before = railmarket.run(scenario, "fcfs").to_dict()["timetable"]
    found = spare(scenario, scenario["operators"][0]["services"][0]["id"], "0:00", "0:45")
    found.save(tmp_path / "all.yaml")
    after = railmarket.run(tmp_path / "all.yaml", "fcfs").to_dict()["timetable"]
    assert starts(after) == starts([*before, *found.to_dict()["paths"]])


def test_the_exported_table_imports_as_bids_that_are_all_granted_under_a_tariff(cli, tmp_path):
    express, tariff = train("X", "8:14", "ABC", run=5), {"per_km": 1, "per_minute": 1}
    freight = train("F", "12:00", "ABC", max_flex=1, charge=1)
    railmarket.load(corridor(express, freight, levels=WAITS, pricing="tariff", tariff=tariff)).save(tmp_path / "a.yaml")
    found = spare(tmp_path / "a.yaml")
    found.save(tmp_path / "spare.csv")
    assert any(path["extension"] for path in found.to_dict()["paths"])
    assert (
        cli(
            "import", "bids", tmp_path / "spare.csv", "--network", tmp_path / "a.yaml", "--out", tmp_path / "b.yaml"
        ).code
        == 0
    )
    granted = starts(railmarket.run(tmp_path / "b.yaml").to_dict()["timetable"])
    assert granted.pop("X")[0] == ("08:14:00", "08:14:00")
    assert granted == starts(found.to_dict()["paths"])


def test_the_checker_catches_spare_paths_that_conflict(monkeypatch):
    find = spare_paths.find_spare_paths
    monkeypatch.setattr(spare_paths, "find_spare_paths", lambda problem: (2 * find(problem)[0], 40))
    with pytest.raises(railmarket.RuleError, match="rule 2"):
        spare(corridor(train("F", "12:00")))


def test_ctrl_c_keeps_the_count_and_the_improvements_that_were_tried():
    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    found = spare(corridor(train("F", "12:00", "ABC")), progress=stop)
    assert (found.spare, len(found.improvements), found.to_dict()["interrupted"]) == (20, 2, True)
    assert "not known" in found.finding[0]


def test_the_default_period_is_the_hours_in_which_trains_start():
    found = spare(corridor(train("G", "6:30", "BA"), train("F", "8:30")), start=None, end=None)
    assert ([row["hour"] for row in found.by_hour], found.spare) == ([6, 7, 8], 59)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--like", "Ston"], 'Did you mean "Stone"'),
        (["--like", "Stone", "--from", "nine"], '--from: "nine" is not a time'),
        (["--like", "Stone", "--from", "9:00", "--to", "8:00"], "is empty"),
        (["--like", "Stone", "--from", "0:00", "--to", "200:00"], "limit of 168 hours"),
        (["--like", "Stone", "--from", "9:00:01", "--to", "9:00:02", "--policy", "fcfs"], "none falls in the period"),
        (["--like", "Stone", "--out", "spare.zip"], "the extension picks the format"),
    ],
)
def test_bad_input_is_refused_with_its_cause(cli, options, message):
    outcome = cli("capacity", "single-track", *options)
    assert outcome.code == 2
    assert message in outcome.err


def test_too_many_copies_are_refused(monkeypatch):
    monkeypatch.setattr(spare_paths, "MAX_SPARE_PATHS", 19)
    with pytest.raises(railmarket.InputError, match="more than 19 copies"):
        spare(corridor(train("F", "12:00")))


def test_the_command_leads_with_the_bottleneck_and_prints_what_python_gives(cli, tmp_path):
    words = ["capacity", "single-track", "--like", "Stone", "--policy", "fcfs"]
    found = railmarket.capacity("single-track", "fcfs", like="Stone")
    assert json.loads(cli(*words, "--json").out) == found.to_dict()
    assert " ".join(cli(*words, "--out", tmp_path / "a.svg").out.split()).startswith(found.finding[0])
    assert len(found.to_frame("paths").service.unique()) == found.to_frame().spare.sum() == found.spare


def test_the_command_warns_of_a_guessed_track_before_its_tables(cli, tmp_path):
    def lead(key):
        scenario = corridor(train("F", "8:00")) | {"assumptions": [{"text": "A guess.", "key": key}]}
        (path := tmp_path / "line.json").write_text(json.dumps(scenario))
        return cli("capacity", path, "--like", "F", "--policy", "fcfs").out.partition("By hour")[0]

    assert "guesses about the track" in lead("network.headway")
    assert "guesses about the track" not in lead("operators.*.services.*.charge")


def test_an_improvement_stays_beside_its_place_when_the_names_are_long(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("railmarket.cli.console._PIPED_WIDTH", 80)
    names = {name: f"{name} Street International Station" for name in "ABC"}
    scenario = with_sections(corridor(train("F", "8:00", "ABC")), {}, {"headway": 6})
    for station in scenario["network"]["stations"]:
        station["name"] = names[station["id"]]
    (path := tmp_path / "line.json").write_text(json.dumps(scenario))
    out = cli("capacity", path, "--like", "F", "--policy", "fcfs").out
    _, header, first, second, *_ = out.partition("Improvements at one station or section")[2].splitlines()
    assert header.split() == ["adds", "improvement", "where"]
    assert names["B"] in first
    assert names["C"] in second
    assert max(map(len, out.splitlines())) <= 80


def test_the_page_leads_with_the_bottleneck_and_shows_names_as_text(show):
    scenario = with_sections(corridor(train("<b>F", "12:00", "ABC")), {}, {"headway": 6})
    page = show(spare(scenario | {"assumptions": [{"text": "The headway is a guess."}]}, "<b>F"))
    assert page.locator(".headline").inner_text().startswith("The bottleneck is B – C")
    assert "10 more trains like <b>F" in page.locator(".verdict").inner_text()
    assert "The headway is a guess." in page.locator("#assumptions").inner_text()
