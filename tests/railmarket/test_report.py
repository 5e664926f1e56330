import csv
import json
import shlex
from pathlib import Path
from xml.etree import ElementTree
from zipfile import ZipFile

import pytest

import railmarket
from railmarket.api.result import run_of
from railmarket.report.view import find_routes, view_of
from tests.markets import corridor, random_market, train
from tests.railmarket.test_costs import CROWDED

NASTY = "</script><img src=x onerror=alert(1)>$\\bad{$"


@pytest.fixture(scope="module")
def sweep():
    return railmarket.compare(
        "ho2012", ["fcfs", "hwtp"], runs=6, vary={"network.headway": [3, 6]}, settings={"market.rounds": 4}
    )


def busy_station():
    """L fills two parts of platform 1, its only choice, and Q turns round there once it has gone."""
    long = train("L", "7:00", "ABC", dwell=4, stock="long")
    local = train("Q", "7:12", enters="from C", leaves="to C", stock="long")
    local["calls"] = [{"at": "B", "dwell": 5, "prefer": {"platforms": ["2"], "rebate": 7}}]
    platforms = [{"id": 1, "length": 200, "parts": 2}, {"id": 2, "length": 100}]
    closure = {"station": "B", "platform": "2", "from": "7:00", "to": "7:30"}
    return corridor(long, local, platforms=platforms, closures=[closure]) | {"stock": [{"id": "long", "length": 150}]}


def view(scenario):
    return view_of(run_of(railmarket.run(scenario, "fcfs")))


def listed(page):
    return page.locator("#trains tbody td:first-child").all_inner_texts()


def window(page):
    return [int(page.get_attribute("#diagram", f"data-{end}")) for end in ("from", "until")]


def test_occupation_counts_the_headway_the_speed_gap_and_the_opposing_train():
    # The slow train needs 3 + (20 - 10) minutes before the fast one may enter, and the last needs 3.
    slow, fast = train("S", "7:00", run=20), train("F", "7:30")
    assert view(corridor(slow, fast))["occupation"] == [
        {"at": [0, 1], "hours": {7: round(16 / 60, 3)}, "stretches": {7: [0, 1]}}
    ]
    # On single track it needs its whole run and a headway: 10 minutes in one hour, and 13 in the next.
    opposed = view(corridor(train("S", "7:50", run=20), train("U", "8:30", "BA"), tracks=1))
    assert opposed["occupation"][0]["hours"] == {7: round(10 / 60, 3), 8: round(16 / 60, 3)}


def test_conflict_is_marked_where_the_wishes_cross():
    # 7:00 to 7:20 and 7:05 to 7:15 meet halfway, at 7:10.
    (mark,) = view(corridor(train("S", "7:00", run=20), train("F", "7:05")))["conflicts"]
    assert mark == {"at": [0, 1], "share": 0.5, "time": 7 * 3600 + 600}


def test_a_closure_of_a_pool_is_charted_on_a_platform_that_no_train_holds():
    closure = {"station": "B", "from": "7:12", "to": "7:30"}
    shown = view(corridor(train("P", "7:00", "ABC", dwell=5), platforms=2, closures=[closure]))
    assert shown["trains"][0]["berths"][1] == [0, 1]
    assert shown["stations"][1]["closed"] == [[1, 7 * 3600 + 720, 7 * 3600 + 1800]]


def test_a_repair_shows_in_the_summary_the_explanation_and_the_exports(cli):
    places = {f"network.stations.{name}.{key}": n for n, name in enumerate("ABC") for key in ("lat", "lon")}
    Path("b.json").write_text(json.dumps(railmarket.load(busy_station()).with_settings(places).to_dict()))
    files = [word for end in ("json", "csv", "delays.csv", "xlsx", "svg", "zip") for word in ("--out", f"r.{end}")]
    # L leaves for C at 7:14, so Q may come in over its route a headway later: 5 minutes late.
    summary = " ".join(cli("run", "b.json", "--policy", "m0", *files).out.split())
    assert "Q op-Q B 7:17 B 7:22 B 1a +5 min beyond 93.00" in summary
    assert "ends of runs: 5 " in summary
    assert "not preferred come to 7.00: Q." in summary
    why = " ".join(cli("explain", "r.json", "Q").out.split())
    assert all(words in why for words in ("5 minutes late", "beyond its flex", "platforms and lines 7.00"))
    assert Path("r.delays.csv").read_text().splitlines()[2].startswith("B,2,1,5.0,5.0,0,,,1,5.0")
    assert [row["beyond_flex"] for row in csv.DictReader(Path("r.csv").read_text().splitlines())] == [
        "",
        "",
        "",
        "True",
    ]
    assert ZipFile("r.zip").read("trips.txt").decode().split()[1:] == ["1,day,L,L"]


def test_routes_of_a_branched_network_run_end_to_end_at_true_distances_the_busiest_first():
    sections = [
        {"from": a, "to": b, "km": km} for a, b, km in [("A", "B", 5), ("B", "C", 7), ("B", "D", 2), ("D", "E", 1)]
    ]
    routes = find_routes(sections, [tuple("CBA"), tuple("ABD"), tuple("ABD")])
    assert routes == [[("A", 0), ("B", 5), ("D", 7), ("E", 8)], [("A", 0), ("B", 5), ("C", 12)]]


@pytest.mark.parametrize("scenario", [corridor(), corridor(train(NASTY, "7:00")), CROWDED, random_market(4, trains=12)])
def test_figures_need_no_browser_and_repeat(scenario, tmp_path):
    result = railmarket.run(scenario, "fcfs")
    for name in ("a.png", "a.pdf", "a.svg", "b.svg"):
        result.save(tmp_path / name)
    assert [(tmp_path / name).read_bytes()[:4] for name in ("a.png", "a.pdf")] == [b"\x89PNG", b"%PDF"]
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.svg").read_bytes()
    assert "services granted" in "".join(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())


def test_run_opens_on_its_answer_and_the_slider_replays_the_rounds(show):
    page = show(railmarket.run("contested"))
    assert "7 of 8" in page.inner_text(".figures")
    page.wait_for_selector('#diagram[data-granted="7"]')
    page.focus("#round")
    page.keyboard.press("Home")
    page.wait_for_selector('#diagram[data-granted="0"]')
    page.keyboard.press("ArrowRight")
    page.wait_for_selector('#diagram[data-granted="3"]')
    assert page.inner_text("#stage") == "After round 1 of 4: 3 granted, 5 refused"
    assert page.inner_text("#bottleneck").startswith("The fullest is")
    assert page.locator("#passengers, #show-loads, #progress").count() == 0


def test_report_with_demand_shows_costs_loads_and_each_rounds_progress_on_a_phone(show, page):
    result = railmarket.run(CROWDED, "fcfs")
    result.rounds[0]["solver"] = {"progress": [{"generation": n, "best": 9 - n, "mean": 12} for n in range(3)]}
    page.set_viewport_size({"width": 390, "height": 844})
    show(result)
    assert page.inner_text("#parts tbody tr").split()[:4] == ["time", "on", "board", "2,000.00"]
    assert page.inner_text("#costs tbody tr").split()[:6] == ["commuter", "peak", "150", "0", "2,750.00", "18.33"]
    assert page.locator("#progress img[alt^='Round 1']").evaluate("image => image.naturalWidth") > 0
    page.wait_for_selector('#diagram[data-loaded="1"]')
    page.uncheck("#show-loads")
    page.wait_for_selector('#diagram[data-loaded="0"]')
    page.locator("#trains").get_by_role("button", name="X").click()
    assert page.inner_text("#profile").split() == ["from", "A", "150", "from", "B", "50"]
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_platform_chart_shows_a_long_train_over_its_parts_and_a_repair_its_delays_on_a_phone(show, page):
    page.set_viewport_size({"width": 390, "height": 844})
    show(railmarket.run(busy_station(), "m0"))
    page.wait_for_selector('#platforms[data-stays="2"]')
    assert "Minutes late 5 Beyond flex 1" in " ".join(page.inner_text(".figures").split())
    x, y = page.evaluate("[platforms.x(7 * 3600 + 20 * 60), platforms.y(1.5)]")  # on the second part
    page.click("#platforms", position={"x": x, "y": y})
    page.wait_for_selector("#stay button")
    assert page.inner_text("#stay") == "Q holds 1a–1b, 7:17–7:22. It arrives 5 min late and leaves 5 min late."
    assert "platforms and lines 7.00" in " ".join(page.inner_text("#train").split())
    page.keyboard.press("ArrowUp")
    page.locator("#berths").get_by_role("button", name="C").click()
    page.wait_for_selector('#platforms[data-stays="1"]')
    assert page.input_value("#station") == "C"
    page.select_option("#outcome", "beyond flex")
    assert listed(page) == ["Q"]
    assert page.locator("#delays img").evaluate_all("images => images.map(image => image.naturalWidth > 0)") == [1, 1]
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_picking_a_train_in_the_table_zooms_to_it_and_shows_its_negotiation(show):
    page = show(railmarket.run("single-track", "fcfs"))
    before = window(page)
    page.locator("#trains").get_by_role("button", name="Up-3").press("Enter")
    assert before[0] < window(page)[0] < 9 * 3600 < window(page)[1]
    assert "Up to 10 minutes earlier, 10 later and 12 longer" in page.inner_text("#train")
    assert page.inner_text("#train").count("Refused: ") == 4
    page.locator("#train").get_by_role("button", name="Down-3").click()
    assert "Charge 400.00" in " ".join(page.inner_text("#train").split())
    page.keyboard.press("Enter")
    assert page.is_hidden("#train")
    assert page.evaluate("document.activeElement.textContent") == "Up-3"


def test_panel_links_a_train_to_its_alternative_and_its_package(show):
    choice = train("Q", "7:01", package="pair", alternatives=[{"start": "8:00"}])
    page = show(railmarket.run(corridor(train("P", "7:00"), choice), "fcfs"))
    assert page.inner_text("#stage").endswith("2 granted, 0 refused")
    assert page.locator("#operators tbody tr").last.inner_text().split()[:7] == [
        "op-Q",
        "1",
        "of",
        "1",
        "100%",
        "50%",
        "100.00",
    ]
    page.locator("#trains").get_by_role("button", name="Q", exact=True).click()
    assert "not needed, since Q-alt1 runs" in page.inner_text("#train")
    page.locator("#train").get_by_role("button", name="Q-alt1").first.click()
    assert "Package pair runs whole or not at all" in page.inner_text("#train")


def test_diagram_is_picked_panned_and_zoomed_by_mouse_and_by_keys(show):
    page = show(railmarket.run(corridor(train("P", "7:00", "ABC")), "fcfs"))
    page.wait_for_selector('#diagram[data-granted="1"]')
    x, y = page.evaluate("[diagram.x(7 * 3600 + 300), diagram.y(5)]")
    page.click("#diagram", position={"x": x, "y": y})
    assert page.inner_text("#train h2").startswith("P")
    page.keyboard.press("Escape")
    assert page.is_hidden("#train")
    start, end = window(page)
    page.keyboard.press("+")
    assert window(page)[1] - window(page)[0] == pytest.approx(0.7 * (end - start), abs=2)
    start = window(page)[0]
    page.drag_and_drop("#diagram", "#diagram", source_position={"x": 500, "y": 50}, target_position={"x": 400, "y": 50})
    assert window(page)[0] > start
    page.keyboard.press("0")
    page.keyboard.press("ArrowDown")
    assert page.is_visible("#train")


def test_table_sorts_and_filters(show):
    page = show(railmarket.run("contested"))
    for _ in range(2):
        page.locator("#trains").get_by_role("button", name="charge").click()
    assert listed(page) == ["IC-1", "IC-2", "X-2", "X-1", "R-3", "R-2", "R-1", "F"]
    page.fill("#find", "VALLEY")
    page.select_option("#outcome", "moved")
    assert listed(page) == ["R-2", "R-1"]


def test_branched_network_offers_its_routes(show):
    page = show(railmarket.run(random_market(4, trains=12), "fcfs"))
    names = page.locator("#route option").all_inner_texts()
    sections = []
    for name in names:
        page.select_option("#route", name)
        sections.append(tuple(page.locator("#occupation tbody th").all_inner_texts()))
    assert dict(zip(names, sections, strict=True)) == {"A – C": ("A – B", "B – C"), "A – D": ("A – B", "B – D")}


@pytest.mark.parametrize("scenario", [corridor(), corridor(train(NASTY, "7:00", kind=NASTY), train("Q", "7:00"))])
def test_names_are_only_text_and_the_page_fits_a_phone(show, page, scenario):
    scenario = scenario | {"name": NASTY}
    page.set_viewport_size({"width": 390, "height": 844})
    show(railmarket.run(scenario, "fcfs", settings={"network.stations.A.name": NASTY}))
    for button in page.locator("#trains tbody button").all():
        button.click()
        assert NASTY in page.inner_text("#train")
    assert page.inner_text("h1").startswith(NASTY)
    assert (page.locator("img").count(), page.evaluate("document.documentElement.scrollWidth")) == (0, 390)


@pytest.mark.slow
def test_study_report_has_its_charts_and_the_command_that_reproduces_it(show, sweep, cli):
    page = show(sweep)
    charts = page.get_by_alt_text("Provider's utility (IPU):")
    assert charts.count() == 4
    assert charts.evaluate_all("images => images.every(image => image.naturalWidth > 0)")
    again = cli(*shlex.split(page.inner_text("pre"))[1:], "--json", "--out", "s", "--out", "s.pdf")
    assert again.json == sweep.to_dict()
    assert cli("export", "s", "--out", "s.html").code == 0
    assert Path("s.pdf").read_bytes()[:4] == b"%PDF"
    assert Path("s.html").read_text(encoding="utf-8") == sweep.to_html()
