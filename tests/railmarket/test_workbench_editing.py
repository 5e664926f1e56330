"""Building and editing a market in Chromium."""

import pytest
from playwright.sync_api import expect

import railmarket
from scenarios.scenario import example_paths
from tests.railmarket.served import LONG, download, duel, go, press, serving


@pytest.fixture
def workbench(page, server):
    page.allowed.append(server.url)
    return server.reset()


def field(page, label):
    return page.locator("#panel").get_by_role("textbox", name=label, exact=True)


def choice(page, label):
    return page.locator("#panel").get_by_role("combobox", name=label, exact=True)


def enter(control, text):
    control.fill(text)
    control.press("Enter")


def pick(page, name):
    page.locator("#contents").get_by_role("button", name=name).click()


def unfold(page, title):
    page.locator("#panel > details > summary", has_text=title).click()


def group(page, name):
    return page.locator("#panel").get_by_role("group", name=name, exact=True)


def saved(page, workbench):
    """The scenario on the server, once it has had every request that the page has made."""
    page.evaluate("import('/page/server.js').then((server) => server.refresh())")
    return workbench.get("/files/scenario.json")


def start_of_m(page, workbench):
    return saved(page, workbench)["operators"][1]["services"][0]["start"]


def add(page, noun, **entries):
    for label, text in entries.items():
        page.locator("#panel").get_by_role("textbox", name=label.replace("_", " ")).fill(text)
    press(page, f"Add the {noun}")
    expect(page.locator("#announcement")).to_have_text(f"Added the {noun} {entries.get('Name', '')}")


def test_newcomer_builds_a_market_from_an_empty_page_negotiates_and_finds_it_all_after_a_restart(page, tmp_path):
    with serving(tmp_path) as first:
        page.allowed.append(first.url)
        page.goto(first.url)
        press(page, "Start an empty market")
        press(page, "Add a station")
        add(page, "station", Name="Ashby")
        add(page, "station", Name="Brook", Length="10")
        add(page, "station", Name="Cole", Length="25")
        press(page, "+ Train")
        expect(page.get_by_text("A train needs an operator.")).to_be_visible()
        press(page, "Add the operator first")
        add(page, "operator", Name="north")
        add(page, "operator", Name="south")
        press(page, "+ Train")
        add(page, "train", Name="S1", Start="7:00", Opening_bid="900")
        expect(page.locator("#conflict-count")).to_contain_text("No conflicts")
        press(page, "+ Train")
        choice(page, "Operator").select_option("north")
        add(page, "train", Name="N1", Start="7:01")
        expect(page.locator("#conflicts")).to_have_text(
            "S1 meets N1 between Ashby and Brook (they enter at 7:00 and 7:01)"
        )
        for part in ("#wishes", "#panel", "#conflicts"):
            expect(page.locator(part)).to_be_in_viewport(ratio=1)
        assert page.locator("#wishes").bounding_box()["height"] > 500
        go(page, "Negotiate")
        page.get_by_label("First policy").select_option("fcfs")
        page.get_by_label("Second policy").select_option("hwtp")
        press(page, "Run both")
        granted = page.get_by_role("row", name="granted 2 2")
        expect(granted).to_be_attached(**LONG)
        # One train moves 2 minutes to clear the headway of 3, at a rebate of 5 a minute.
        assert first.get("/files/runs/result-1.json")["indices"]["ipu_total"] == 1000 + 900 - 2 * 5
        built = saved(page, first)
        page.goto("about:blank")
    calls = [{"at": "Ashby"}, {"at": "Brook", "run": 6, "dwell": 1}, {"at": "Cole", "run": 15}]  # at 100 km/h
    assert [operator["services"][0]["calls"] for operator in built["operators"]] == [calls, calls]

    with serving(tmp_path) as second:
        page.allowed.append(second.url)
        page.goto(second.url)
        expect(page.locator("#conflict-count")).to_have_text("1 conflict in the whole market.")
        assert saved(page, second) == built
        go(page, "Negotiate")
        expect(granted).to_be_attached()
        page.goto("about:blank")


def test_dragged_train_shows_its_conflicts_before_it_is_dropped_and_the_move_is_undone(page, workbench):
    market = duel()
    market["operators"][1]["services"][0]["start"] = "7:20"
    workbench.open(market)
    page.goto(f"{workbench.url}#market")
    canvas, status = page.locator("#wishes"), page.locator("#conflict-count")
    expect(canvas).to_have_attribute("data-trains", "2")
    box = canvas.bounding_box()
    y, minute = box["y"] + box["height"] / 2, box["width"] / 100

    def x_of(train):
        for x in range(int(box["x"] + box["width"] / 3), int(box["x"] + box["width"]), 10):
            page.mouse.move(x, y)
            if canvas.get_attribute("title") == train:
                return x
        raise AssertionError(f"{train} is not under the pointer anywhere")

    rival, mine = x_of("T"), x_of("M")
    page.mouse.down()
    page.mouse.move(rival, y, steps=5)
    expect(status).to_contain_text(": 1 conflict.")
    assert start_of_m(page, workbench) == "7:20"
    page.mouse.move(mine + 12 * minute, y)
    expect(status).to_contain_text("no conflict.")
    page.mouse.move(rival, y)
    page.mouse.up()
    expect(field(page, "Start")).not_to_have_value("7:20")
    assert start_of_m(page, workbench) in ("6:58", "6:59", "7:00", "7:01", "7:02")
    expect(status).to_contain_text(": 1 conflict. 1 conflict in the whole market.")
    press(page, "Undo")
    expect(field(page, "Start")).to_have_value("7:20")
    expect(page.get_by_role("button", name="Undo")).to_be_disabled()
    press(page, "Redo")
    expect(status).to_contain_text(": 1 conflict.")


def test_keyboard_selects_moves_edits_removes_and_undoes(page, workbench):
    workbench.open(duel())
    page.goto(f"{workbench.url}#market")
    status, keys = page.locator("#conflict-count"), page.keyboard
    expect(page.locator("#wishes")).to_have_attribute("data-trains", "2")
    page.get_by_role("searchbox").focus()
    for key in ("Tab", "Tab", "ArrowDown", "ArrowDown", "ArrowRight", "ArrowRight"):
        keys.press(key)
    expect(status).to_contain_text("M, at 7:02: 1 conflict.")
    keys.press("ArrowRight")
    expect(status).to_contain_text("M, at 7:03: no conflict.")  # the headway is 3 minutes
    expect(field(page, "Start")).to_have_value("7:03")
    keys.press("Shift+ArrowLeft")
    keys.press("Enter")
    expect(field(page, "Name")).to_be_focused()
    expect(field(page, "Start")).to_have_value("6:58")
    keys.press("End")
    keys.type("2")
    keys.press("Escape")
    expect(status).to_contain_text("M2, at 6:58")
    keys.press("Delete")
    expect(page.locator("#wishes")).to_have_attribute("data-trains", "1")
    for _ in range(3):
        keys.press("Control+z")
    assert saved(page, workbench)["operators"][1]["services"] == [
        duel()["operators"][1]["services"][0] | {"start": "7:03"}
    ]


def test_guessed_track_is_marked_until_it_is_corrected_or_confirmed(page, workbench):
    market = duel()
    market["assumptions"] = [
        {"text": "Double track.", "key": "network.sections.*.tracks", "at": [["A", "B"]]},
        {"text": "Any number of platforms.", "key": "network.stations.*.platforms", "at": ["B"]},
    ]
    workbench.open(market)
    page.goto(f"{workbench.url}#track")
    press(page, "Section A – B: 2 tracks, a guess")
    expect(page.locator("#panel")).to_contain_text("A guess. Double track.")
    choice(page, "Tracks").select_option("4")
    expect(page.get_by_role("button", name="Section A – B: 4 tracks", exact=True).locator("i")).to_have_count(4)
    press(page, "Station B: no limit, a guess")
    press(page, "Platforms is right")
    press(page, "Station A: no limit")
    enter(field(page, "Platforms"), "3")
    expect(page.get_by_role("button", name="Station A: 3 platforms")).to_be_visible()
    expect(page.locator(".guessed")).to_have_count(0)
    assert "assumptions" not in saved(page, workbench)
    go(page, "Market")
    expect(page.locator("#conflict-count")).to_contain_text("No conflicts")


def test_edits_that_are_still_waiting_to_be_sent_outlast_a_reload(page, workbench):
    page.goto(f"{workbench.url}#rules")
    field(page, "Headway, minutes").wait_for()
    page.evaluate("() => { window.fetch = () => new Promise(() => {}) }")  # no answer ever comes
    field(page, "Platform clearance, minutes").fill("2")
    field(page, "Headway, minutes").fill("7")
    page.reload()
    expect(field(page, "Headway, minutes")).to_have_value("7")
    network = saved(page, workbench)["network"]
    assert (network.get("clearance"), network["headway"]) == (2, 7)


def test_lists_and_distributions_are_edited_without_yaml_and_faults_outlast_a_reload(page, workbench, tmp_path):
    page.goto(f"{workbench.url}#open")
    press(page, "Open ho2012")
    pick(page, "IC")
    value = field(page, "Most it would pay")
    enter(value, "plenty")
    expect(value).to_have_attribute("aria-invalid", "true")
    page.reload()
    expect(value).to_have_value("plenty")
    expect(value).to_have_accessible_description('service IC: value must be a number or the word market, not "plenty".')
    enter(value, "1800")
    expect(page.locator("#faulty")).to_be_hidden()
    choice(page, "Form of: Most it would pay").select_option("random: uniform")
    enter(group(page, "Most it would pay").get_by_label("High"), "1900")
    unfold(page, "More")
    enter(field(page, "Package (all or none)"), "007")
    enter(field(page, "Private cost of shift"), "2")
    press(page, "Add an alternative")
    enter(group(page, "Alternative 1").get_by_role("textbox", name="Start"), "9:00")
    pick(page, "intercity")
    unfold(page, "More")
    enter(field(page, "Share of value held back"), "0.2")

    go(page, "Rules")
    enter(field(page, "Headway, minutes"), "4")
    unfold(page, "Prices")
    press(page, "Add a surcharge")
    expect(group(page, "Surcharge 1")).to_contain_text('a surcharge needs "share" or "per_km"')
    for label, text in ("From", "7:00"), ("To", "9:00"), ("Share added", "0.5"):
        enter(group(page, "Surcharge 1").get_by_role("textbox", name=label, exact=True), text)
    expect(page.locator("#faulty")).to_be_hidden()
    unfold(page, "How the provider decides")
    choice(page, "Form of: Order for the priority policy").select_option("several criteria")
    choice(page, "Criterion 1").select_option("cross-border")
    press(page, "Add a criterion")
    choice(page, "Criterion 2").select_option("bid")
    unfold(page, "Flex levels")
    press(page, "Add a level")
    expect(group(page, "Level 5")).to_be_visible()

    go(page, "Open")
    edited = railmarket.load(download(page, page.get_by_role("link", name="Download YAML"), tmp_path)).to_dict()
    own = {"value": {"uniform": {"low": 1800, "high": 1900}}, "package": "007", "shift_cost": 2}
    own["alternatives"] = [{"start": "9:00"}]
    settings = {f"operators.0.services.IC.{key}": each for key, each in own.items()}
    settings |= {"network.headway": 4, "market.priority": ["cross-border", "bid"], "operators.0.shade": 0.2}
    settings["market.tariff.surcharges"] = [{"from": "7:00", "to": "9:00", "share": 0.5}]
    assert edited["flex_levels"].pop() == edited["flex_levels"][-1]
    assert edited == railmarket.load("ho2012").with_settings(settings).to_dict()


def test_faulty_entry_is_discarded_from_any_view(page, workbench):
    page.goto(f"{workbench.url}#rules")
    headway = field(page, "Headway, minutes")
    before = headway.input_value()
    enter(headway, "soon")
    go(page, "Track")
    press(page, "Discard this entry")
    expect(page.locator("#faulty")).to_be_hidden()
    go(page, "Rules")
    expect(headway).to_have_value(before)


def test_large_market_is_listed_in_part_and_searched(page, workbench):
    market = duel()
    [mine] = market["operators"][1]["services"]
    market["operators"][1]["services"] = [
        mine | {"id": f"M{n}", "start": f"{n // 15}:{n % 15 * 4:02}"} for n in range(999)
    ]
    workbench.open(market)
    page.goto(f"{workbench.url}#market")
    expect(page.get_by_text("939 more. Search for them.")).to_be_visible()
    page.get_by_role("searchbox").fill("m998")
    expect(page.locator("#contents button:not(.operator)")).to_have_count(1)
    pick(page, "M998")
    press(page, "Copy")
    expect(page.get_by_role("heading", name="M998 (2)")).to_be_visible()


@pytest.mark.slow
@pytest.mark.parametrize("name", example_paths())
def test_every_form_of_an_example_opens_and_shows_only_single_values(page, workbench, name):
    workbench.post("/api/example", name=name)

    def unfolded_values():
        while (folded := page.locator("#panel details:not([open]) > summary")).count():
            folded.evaluate_all("(all) => all.forEach((summary) => summary.click())")
            expect(page.locator("#panel details:not(:has(.inside))[open]")).to_have_count(0)
        return page.locator("#panel :is(input, select)").evaluate_all("(all) => all.map((each) => each.value)")

    values = []
    for view, things in ("rules", None), ("market", "#contents button"), ("track", "#schematic button"):
        page.goto(f"{workbench.url}#{view}")
        page.locator(things or "#panel input").first.wait_for()
        buttons = page.locator(things).all() if things else []
        for button in [*buttons[:2], *buttons[2:][-1:]]:
            button.click()
            expect(button).to_have_attribute("aria-pressed", "true")
            values += unfolded_values()
        values += unfolded_values()
    assert len(values) > 80
    assert [value for value in values if value.startswith(("[", "{"))] == []


def open_duel(page, workbench, view, document=None):
    workbench.open(document or duel())
    page.goto(f"{workbench.url}#{view}")


def test_click_on_an_add_button_puts_the_cursor_in_the_first_field(page, workbench):
    open_duel(page, workbench, "market")
    page.get_by_role("button", name="+ Station").click(delay=50)
    expect(field(page, "Name")).to_be_focused()


def test_closure_starts_valid_and_its_section_is_removed_and_chosen_again(page, workbench):
    open_duel(page, workbench, "rules")
    unfold(page, "Closures")
    press(page, "Add a closure")
    expect(page.locator("#conflicts")).to_contain_text("M meets a closure")
    press(page, "Remove: Section")
    press(page, "Add: Section")
    choice(page, "Between").select_option("B")
    choice(page, "And").select_option("A")
    expect(page.locator("#faulty")).to_be_hidden()
    assert saved(page, workbench)["network"]["closures"] == [{"section": ["B", "A"], "from": "7:00", "to": "8:00"}]


def test_new_layout_call_and_repeat_start_valid(page, workbench):
    document = duel()
    document["network"]["stations"] = [{"id": "A", "platforms": 3}, {"id": "Branch"}, {"id": "B"}, {"id": "C"}]
    document["network"]["sections"] += [{"from": "A", "to": "Branch", "km": 5}, {"from": "B", "to": "C", "km": 5}]
    open_duel(page, workbench, "track", document)
    page.get_by_role("button", name="Station A:").first.click()
    choice(page, "Form of: Platforms").select_option("named, with a layout")
    press(page, "Remove platform 2")
    expect(field(page, "Platform 2")).to_have_value("3")
    press(page, "Add a platform")
    expect(field(page, "Platform 3")).to_have_attribute("placeholder", "")
    go(page, "Market")
    pick(page, "M 7:00")
    press(page, "Add a call")
    press(page, "Add: Repeat")
    edited = saved(page, workbench)
    expect(page.locator("#faulty")).to_be_hidden()
    assert edited["network"]["stations"][0]["platforms"] == ["1", "3", "2"]
    train = edited["operators"][1]["services"][0]
    assert (train["calls"][-1]["at"], train["repeat"]) == ("C", {"count": 2, "every": 60})


def test_choice_starts_valid_and_the_last_flow_takes_its_heading_away(page, workbench):
    document = duel() | {"demand": {"flows": [{"from": "A", "to": "B", "start": "6:50", "count": 100}]}}
    for operator in document["operators"]:
        operator["services"][0]["fare"] = 20
    open_duel(page, workbench, "rules", document)
    unfold(page, "Passengers")
    press(page, "Add: Choice by fare and time")
    assert saved(page, workbench)["demand"]["choice"] == {"price_sensitivity": 0.03, "outside": -3}
    go(page, "Market")
    pick(page, "A → B")
    press(page, "Remove")
    expect(page.locator("#contents")).not_to_contain_text("Passenger flows")


def test_refused_removal_says_that_nothing_was_removed(page, workbench):
    open_duel(page, workbench, "track")
    page.get_by_role("button", name="Section A – B").click()
    press(page, "Remove")
    expect(page.locator("#notice")).to_contain_text("It was not removed, because the rest needs it. Without it, ")


def test_examples_are_described_without_markdown(page, workbench):
    page.goto(f"{workbench.url}#open")
    expect(page.locator("#examples")).to_contain_text("junction")
    expect(page.locator("#examples")).not_to_contain_text("`")
