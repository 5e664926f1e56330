"""The views that answer a question, in Chromium. The figures are worked out by hand for `duel`."""

import json

import pytest
from playwright.sync_api import expect

from tests.railmarket.served import LONG, duel, press

MARKUP = "<img src=x>, {a: 1}"


@pytest.fixture
def visit(page, server):
    """Open a scenario, and go to a view. Gives the view's section."""
    page.allowed.append(server.url)
    server.reset()

    def opened(view, scenario):
        server.open(scenario)
        page.goto("about:blank")
        page.goto(f"{server.url}#{view}")
        return page.locator(f"#view-{view}")

    return opened


def test_an_entrant_is_ticked_from_the_operators_and_the_view_says_that_flows_are_missing(visit, server):
    view = visit("impact", duel(rival=MARKUP))
    expect(view.get_by_text("This scenario has no passenger flows.")).to_be_visible()
    entrant = view.get_by_role("checkbox", name="me", exact=True)
    entrant.uncheck()
    press(view, "Show the impact")
    expect(view.get_by_text("Tick at least one operator")).to_be_visible()
    expect(view.get_by_role("checkbox", name=MARKUP)).to_be_visible()
    entrant.check()
    view.get_by_label("Policy").select_option("fcfs")
    press(view, "Show the impact")
    expect(view.locator(".finding")).to_contain_text("With me", **LONG)
    expect(view.frame_locator("iframe").get_by_text("The whole market")).to_be_visible()
    found = server.get(view.get_by_role("link", name="JSON").get_attribute("href"))
    assert (found["before"]["granted"], found["after"]["granted"]) == (1, 2)
    assert found["change"]["revenue"] == 100 - 3 * 2  # its bid, less the rebate for following by a headway
    for link in view.locator(".links a").all():
        assert server.request("GET", link.get_attribute("href")).status == 200


def test_a_view_says_what_the_scenario_lacks_in_place_of_its_form(visit):
    market = duel()
    del market["operators"][1]
    view = visit("impact", market)
    expect(view.get_by_text("Only one operator has trains")).to_be_visible()
    expect(view.locator("form")).to_be_hidden()
    for name in ("impact", "capacity", "robustness"):
        view = visit(name, market | {"operators": []})
        expect(view.get_by_text("This scenario has no trains yet.")).to_be_visible()
        expect(view.locator("form")).to_be_hidden()


def test_an_hour_with_two_trains_and_a_headway_of_three_minutes_has_room_for_eighteen_more(visit, page):
    view = visit("capacity", duel())
    view.get_by_label("More trains like").select_option(label="M: A → B at 7:00")
    view.get_by_label("Policy").select_option("fcfs")
    view.get_by_label("From", exact=True).fill("7:00")
    until = view.get_by_label("Until")
    for text, fault in (("soon", "Give a time such as 6:30"), ("6:00", "Give a time after 7:00")):
        until.fill(text)
        press(view, "Count the room")
        expect(view.get_by_text(fault)).to_be_visible()
    until.fill("8:00")
    press(view, "Count the room")
    expect(view.locator(".finding")).to_contain_text("18 more trains like M could start between 7:00 and 8:00", **LONG)
    expect(view.frame_locator("iframe").get_by_text("bottleneck").first).to_be_visible()
    page.reload()
    expect(view.get_by_label("More trains like")).to_have_value("M")
    expect(view.locator(".finding")).to_contain_text("18 more trains")


def test_a_late_train_delays_the_one_behind_it_and_a_long_test_can_be_cancelled(visit, server):
    view = visit("robustness", duel() | {"operations": {"supplement": 0, "days": 7}})
    expect(view.get_by_label("Days")).to_have_attribute("placeholder", "7")
    view.get_by_label("Policy").select_option("fcfs")
    view.get_by_label("Days").fill("100000")
    press(view, "Test the timetable")
    press(view, "Cancel")
    expect(view.get_by_text("Cancelled.")).to_be_visible()
    view.get_by_label("Which train is late?").select_option("T")
    expect(view.get_by_label("Days")).to_be_hidden()
    view.get_by_label("Minutes late").fill("8")
    press(view, "Test the timetable")
    expect(view.locator(".finding")).to_be_visible(**LONG)
    found = server.get("/files/robustness/robustness.json")
    assert {row["service"]: row["delay"] for row in found["services"]} == {"T": 8, "M": 8}  # M has no slack behind T
    expect(view.locator(".finding")).to_have_text(found["finding"][0])


def test_negotiate_leads_with_the_finding_and_shows_both_diagrams_on_the_first_screen(visit):
    market = duel()
    market["operators"][1]["strategy"] = "firm"
    market["operators"][1]["services"][0] |= {"charge": 9000, "value": 9000}
    view = visit("runs", market)
    view.get_by_label("Second policy").select_option("hwtp")
    press(view, "Run both")
    finding = "Under both fcfs and hwtp, 1 of 2 trains gets a path; welfare is 118.00 higher under hwtp."  # 9000 - 8882
    expect(view.locator(".finding")).to_have_text(finding, **LONG)
    for policy in ("fcfs", "hwtp"):
        diagram = view.frame_locator(f"[title='Report of {policy}']").locator("#diagram")
        expect(diagram).to_be_visible(**LONG)
        box = diagram.bounding_box()
        assert 0 < box["y"] <= 768 - box["height"]
    expect(view.get_by_role("row", name="Provider's utility (IPU) 7,771.00 9,000.00 +1,229.00")).to_be_visible()


def test_options_that_are_mappings_or_lists_have_a_field_for_each_part(visit, server):
    market = duel(rival=MARKUP)
    market["operators"][1]["services"][0]["kind"] = "freight"
    view = visit("runs", market)
    view.get_by_label("First policy").select_option("fair")
    view.get_by_label("Second policy").select_option("m0")
    view.get_by_text("More settings").click()
    caps = view.get_by_role("group", name="caps (fair)")
    caps.get_by_label(MARKUP).fill("half")
    view.get_by_label("order (m0)").select_option("priority")
    view.get_by_label("Rank 1").select_option("freight")
    assert "{incumbent" not in view.inner_text()
    press(view, "Run both")
    expect(caps).to_have_attribute("aria-invalid", "true")
    caps.get_by_label(MARKUP).fill("0.5")
    press(view, "Run both")
    expect(view.get_by_role("heading", name="m0, order priority")).to_be_visible(**LONG)
    options = [server.get(f"/files/runs/result-{side}.json")["options"] for side in (1, 2)]
    assert options == [{"caps": {MARKUP: 0.5}}, {"order": "priority", "priority": ["freight"]}]


def test_every_list_has_the_policies_in_their_groups_with_a_sentence_each(visit, page, server):
    view, sentences = visit("study", duel()), server.get("/api/catalogue")["policies"]
    expect(view.get_by_role("group", name="Auctions.").get_by_role("checkbox")).to_have_count(3)
    for name, sentence in sentences.items():
        expect(view.get_by_role("checkbox", name=f"{name} {sentence}", exact=True)).to_be_visible()
    lists = page.locator("select[data-about]").all()
    assert len(lists) == 6
    for policies in lists:
        labels = policies.locator("optgroup").evaluate_all("groups => groups.map(each => each.label.split('.')[0])")
        assert labels == ["Queues", "Rules", "Optimisers", "Auctions", "Repair"]
        expect(policies.locator("option")).to_have_count(len(sentences))
        expect(policies.locator("[value=vcg]")).to_have_text(f"vcg – {sentences['vcg']}")


def test_the_values_of_a_sweep_are_ticked_or_are_plain_numbers(visit, page):
    view, sent = visit("study", duel()), []

    def record(route):
        sent.append(json.loads(route.request.post_data))
        route.fulfill(json={})

    page.route("**/api/study", record)
    view.get_by_label("Setting to vary").select_option("market.protocol")
    expect(view.get_by_role("checkbox", name="coordinated")).to_be_checked()
    with page.expect_response("**/api/study"):
        press(view, "Start the study")
    view.get_by_label("Setting to vary").select_option(label="Headway, minutes")
    view.get_by_label("Its values").fill("2,3.5, ")
    with page.expect_response("**/api/study"):
        press(view, "Start the study")
    sweeps = [(form["key"], json.loads(f"[{form['values']}]")) for form in sent]
    assert sweeps == [("market.protocol", ["rounds", "coordinated"]), ("network.headway", [2, 3.5])]


def test_the_routes_still_take_options_as_yaml(server):
    server.open(duel())
    form = {"left": "fair", "left.caps": "{me: 0.5}", "right": "fcfs", "seed": "0"}
    assert "faults" not in server.post("/api/runs", **form)
    server.finished("runs")
    assert server.get("/files/runs/result-1.json")["options"] == {"caps": {"me": 0.5}}
