import json

import pytest
from playwright.sync_api import expect

import railmarket
from tests import feeds
from tests.railmarket.served import LONG, TABLE, download, duel, go, press

MARKUP = "<script>console.error(1)</script><img src=x>"


@pytest.fixture
def workbench(page, server):
    page.allowed.append(server.url)
    return server.reset()


def test_a_spreadsheet_adds_bids_and_a_feed_makes_a_scenario(page, workbench, tmp_path):
    (tmp_path / "bids.csv").write_text(TABLE)
    page.goto(f"{workbench.url}#open")
    form = page.locator("#upload-bids")
    form.get_by_label("spreadsheet").set_input_files(tmp_path / "bids.csv")
    press(page, "Add the bids")
    expect(form.get_by_text("the field “Operator”")).to_be_visible(**LONG)
    form.get_by_label("Operator").fill("nova")
    form.get_by_label("Kind").fill("intercity")
    form.get_by_label("Opening bid").fill("950")
    press(page, "Add the bids")
    expect(page.get_by_text("Services added for nova: 2")).to_be_visible(**LONG)

    feed = feeds.write_zip(tmp_path / "feed.zip", feeds.tables("t1 A 7:00 B 7:10 C 7:20", "t2 C 8:00 A 8:20"))
    page.on("dialog", lambda asking: asking.accept())  # whether to lose the added bids
    page.get_by_label("GTFS zip").set_input_files(feed)
    page.get_by_label("From station").fill("Aston")
    page.get_by_label("To station").fill("Cray")
    press(page, "Import the corridor")
    expect(page.get_by_label("Date")).to_be_focused()
    page.get_by_label("Date").fill(feeds.DATE)
    press(page, "Import the corridor")
    expect(page.get_by_role("heading", name=f"Aston to Cray, {feeds.DATE}")).to_be_visible(**LONG)


def test_a_heading_is_mapped_in_the_field_that_the_error_names(page, workbench, tmp_path):
    rows = "service,operator,kind,Stacja,depart,Cena", "N1,nova,intercity,Ashby,9:00,950", "N1,,,Dunmore,9:25,"
    (tmp_path / "bids.csv").write_text("\n".join(rows))
    page.goto(f"{workbench.url}#open")
    form = page.locator("#upload-bids")
    form.get_by_label("spreadsheet").set_input_files(tmp_path / "bids.csv")
    press(page, "Add the bids")
    expect(form.get_by_text('"HEADING=station" in the field “Headings”')).to_be_visible(**LONG)
    form.get_by_label("Headings").fill("Stacja")
    press(page, "Add the bids")
    expect(form.get_by_text('Stacja: write the heading, "=" and its key')).to_be_visible()
    form.get_by_label("Headings").fill('"Stacja=station"\n\nCena = charge\n')
    page.reload()
    form.get_by_label("spreadsheet").set_input_files(tmp_path / "bids.csv")
    press(page, "Add the bids")
    expect(page.get_by_text('Read "Cena" as charge')).to_be_visible(**LONG)
    [service] = workbench.get("/files/scenario.json")["operators"][-1]["services"]
    assert (service["id"], service["charge"]) == ("N1", 950)


def test_two_policies_run_side_by_side_and_markup_in_a_name_stays_text(page, workbench, tmp_path):
    (tmp_path / "odd.json").write_text(json.dumps(duel(MARKUP, MARKUP) | {"name": MARKUP}))
    page.goto(f"{workbench.url}#open")
    page.get_by_label("YAML or JSON file").set_input_files(tmp_path / "odd.json")
    press(page, "Open the scenario")
    expect(page.get_by_role("heading", name=MARKUP)).to_be_visible(**LONG)
    go(page, "Market")
    page.locator("#contents").get_by_role("button", name=MARKUP).click()
    expect(page.get_by_label("Strategy")).to_be_visible()
    expect(page.locator("#conflicts")).to_contain_text(f"between {MARKUP} and B")
    go(page, "Track")
    expect(page.get_by_role("button", name=f"Station {MARKUP}")).to_be_visible()
    go(page, "Negotiate")
    page.locator("#runs-form").get_by_text("More settings").click()
    page.get_by_label("First policy").select_option("fcfs")
    page.get_by_label("Second policy").select_option("fuzzy")
    page.get_by_label("Find regret").first.check()
    wear = page.get_by_role("group", name="Second side").get_by_label("wear (fuzzy)")
    wear.fill("much")
    press(page, "Run both")
    expect(wear).to_have_attribute("aria-invalid", "true")
    wear.fill("0.3")
    press(page, "Run both")
    expect(page.get_by_role("row", name="Paths granted 2 2")).to_be_visible(**LONG)
    expect(page.get_by_role("row", name="Regret: me")).to_be_visible()
    page.reload()
    page.locator("#runs-form").get_by_text("More settings").click()
    expect(wear).to_have_value("0.3")
    for policy in ("fcfs", "fuzzy, wear 0.3"):
        expect(page.frame_locator(f"[title='Report of {policy}']").locator("body")).to_contain_text(MARKUP, **LONG)
    result = download(page, page.get_by_role("link", name="JSON", exact=True).last, tmp_path)
    assert railmarket.load_result(result).to_dict()["options"] == {"wear": 0.3}
    assert page.locator("img, body script").count() == 0


@pytest.mark.slow
def test_a_study_shows_progress_can_be_cancelled_and_ends_in_a_report(page, workbench, tmp_path):
    page.goto(f"{workbench.url}#study")
    page.get_by_role("checkbox", name="search Tries").uncheck()
    page.get_by_role("checkbox", name="hwtp").check()
    runs = page.get_by_role("textbox", name="Runs")
    runs.fill("100000")
    press(page, "Start the study")
    expect(page.get_by_text("of 200,000 negotiations")).to_be_visible(**LONG)
    page.reload()
    press(page, "Cancel")
    expect(page.get_by_text("Cancelled.")).to_be_visible()
    expect(page.get_by_role("button", name="Go on with the study")).to_be_visible()
    runs.fill("3")
    page.get_by_label("Setting to vary").select_option("network.headway")
    values = page.get_by_label("Its values")
    values.fill("2, -4")
    press(page, "Start the study")
    expect(values).to_have_attribute("aria-invalid", "true")
    values.fill("2")
    page.locator("#study-form").get_by_text("More settings").click()
    page.locator("#study-form").get_by_label("Find efficiency").check()
    press(page, "Start the study")
    expect(page.get_by_role("heading", name="contested: 3 runs")).to_be_visible(**LONG)
    expect(page.frame_locator("[title='Report of the study']").locator("body")).to_contain_text("hwtp")
    rows = download(page, page.get_by_role("link", name="runs.csv"), tmp_path).read_text().splitlines()
    assert len(rows) == 1 + 3 * 2
    assert "efficiency" in rows[0].split(",")


def test_a_game_is_played_on_a_phone_through_a_reload_to_its_result(page, workbench):
    workbench.open(duel(MARKUP))
    page.set_viewport_size({"width": 390, "height": 844})
    page.goto(f"{workbench.url}#play")
    page.get_by_label("Play as").select_option("me")
    page.get_by_label("provider’s policy").select_option("fcfs")
    press(page, "Start the game")
    bid = page.get_by_label("Bid, up to 150")
    bid.fill("151", **LONG)
    bid.press("Enter")
    expect(bid).to_have_attribute("aria-invalid", "true")
    bid.fill("120")
    bid.press("Enter")
    page.get_by_role("radio", name="Relax").check(**LONG)
    page.get_by_label("Flex level").select_option("1")
    go_on = page.get_by_role("button", name="Send decisions")
    page.reload()
    expect(page.get_by_label("Flex level")).to_have_value("1")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    go_on.press("Enter")
    expect(page.get_by_text("3 min late, for 114")).to_be_visible()
    expect(page.locator(".drafts canvas")).to_have_attribute("data-paths", "2")
    go_on.press("Enter")
    expect(page.get_by_role("heading", name="As me you won 1 of 1 path, and gained 30.00")).to_be_focused()
    expect(page.frame_locator("[title='Report of the game']").locator("body")).to_contain_text("rival", **LONG)


def pixels_of(page, colour):
    """How many pixels of the game's diagram have this colour. A thin line's are partly transparent."""
    script = """async (colour) => {
      await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
      const canvas = document.querySelector(".drafts canvas");
      const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
      const isColour = (i) => data[i + 3] > 128 && colour.every((c, n) => Math.abs(data[i + n] - c) < 3);
      return data.filter((_, i) => i % 4 === 0 && isColour(i)).length;
    }"""
    return page.evaluate(script, colour)


@pytest.mark.slow
def test_a_player_counters_accepts_and_raises_by_clicks_alone_and_sees_every_draft(page, workbench):
    """The rival's T cannot move. M is proposed a path behind it, and N needs 200 to outbid U."""
    market, rivals_colour, own_colour = duel(rival=MARKUP), [0, 0x72, 0xB2], [0xD5, 0x5E, 0]
    market["market"]["protocol"] = "coordinated"
    (theirs,), (mine,) = (operator["services"] for operator in market["operators"])
    market["operators"][0]["services"] = [
        theirs | {"shift_rebate": 50},
        theirs | {"id": "U", "start": "7:30", "charge": 199, "value": 199, "shift_rebate": 500},
    ]
    market["operators"][1]["services"] = [
        mine | {"shift_cost": 5},
        mine | {"id": "N", "start": "7:30", "value": 300, "max_flex": 0},
    ]
    workbench.open(market)
    page.goto(f"{workbench.url}#play")
    page.get_by_label("Play as").select_option("me")
    press(page, "Start the game")
    page.get_by_role("button", name="Send opening bids").click(**LONG)

    expect(page.get_by_role("heading", name="round 1 of 4")).to_be_visible(**LONG)
    m, n = (page.get_by_role("group", name=f"Service {name}") for name in "MN")
    expect(m.locator(".sum dd")).to_have_text(["150.00", "-94.00", "-15.00", "41.00"])
    expect(n).to_contain_text("You cannot accept this. It needs flex level 1")
    expect(n.get_by_role("radio", name="Accept")).to_have_count(0)
    expect(n.get_by_role("radio", name="Counter")).to_be_checked()
    expect(page.locator(".drafts canvas")).to_have_attribute("data-proposals", "2")
    assert pixels_of(page, own_colour) > 500  # the player is the scenario's second operator
    assert pixels_of(page, rivals_colour) > 0
    press(page, "Your wishes")
    expect(page.locator(".drafts canvas")).to_have_attribute("data-proposals", "0")
    assert pixels_of(page, rivals_colour) == 0
    m.get_by_label("State what a move costs you").check()
    press(page, "Send decisions")

    expect(page.get_by_text("Round 2: 3 paths. Left out: N.")).to_be_visible(**LONG)
    expect(page.get_by_role("row", name="You accepted, and stated: a minute of shift costs 5")).to_be_visible()
    expect(page.get_by_role("row", name="You countered: flex level 0")).to_be_visible()
    n.get_by_role("radio", name="Relax").check()
    press(page, "Halfway to your value")
    expect(n.get_by_label("Bid, up to 300")).to_have_value("200")
    press(page, "Send decisions")

    expect(page.get_by_text("New: N. Left out: U.")).to_be_visible(**LONG)
    press(page, "Send decisions")
    expect(page.get_by_role("heading", name="you won 2 of 2 paths, and gained 141.00")).to_be_visible(**LONG)
    press(page, "Round 2")
    expect(page.get_by_text("Left out: N.")).to_be_visible()
    expect(page.locator(".legend")).to_contain_text(MARKUP)


@pytest.mark.slow
def test_protocol_and_late_are_edited_and_two_protocols_are_compared_for_efficiency(page, workbench):
    market = duel()
    market["operators"][1]["strategy"] = "firm"
    workbench.open(market)
    page.goto(f"{workbench.url}#rules")
    page.get_by_label("Protocol of the negotiation").select_option("coordinated")
    go(page, "Market")
    page.locator("#contents").get_by_role("button", name="M 7:00").click()
    page.locator("#panel > details > summary").click()
    page.get_by_label("A late request").select_option("yes")
    go(page, "Negotiate")
    page.locator("#runs-form").get_by_text("More settings").click()
    page.get_by_role("group", name="First side").get_by_label("Protocol").select_option("rounds")
    page.locator("#runs-form").get_by_label("Find efficiency").check()
    press(page, "Run both")
    expect(page.get_by_role("row", name="Proposals made 0 1 +1")).to_be_visible(**LONG)
    expect(page.get_by_role("row", name="Efficiency 98.4% 98.4%")).to_be_visible()  # 8,882 of 8,882 + 150 - 3 x 2
    saved = workbench.get("/files/scenario.json")
    assert (saved["market"]["protocol"], saved["operators"][1]["services"][0]["late"]) == ("coordinated", True)
