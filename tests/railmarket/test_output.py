"""Labels, number formats and the layout of the terminal's text."""

import re

import pytest

import railmarket
from market.evaluation import INDICES
from railmarket.cli import console
from railmarket.report.charts import IndexFormatter
from railmarket.results import formats
from railmarket.results.labels import LABELS, estimate_decimals, format_index, index_label
from tests.railmarket.test_cli import corridor, train, write


@pytest.fixture
def narrow(monkeypatch):
    monkeypatch.setattr(console, "_PIPED_WIDTH", 80)


def test_every_index_has_a_label_in_words():
    assert LABELS.keys() == INDICES.keys()
    assert index_label("ipu_total", "EUR") == "Provider's utility (IPU), EUR"
    assert index_label("ejt.S.1") == "Added journey time (EJT), min: S.1"
    assert index_label("cost.schedule_delay") == "Cost: arriving early or late"


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (formats.money(2_580_688.42), "2,580,688"),
        (formats.money(9999.996), "10,000"),
        (formats.money(-0.004), "0.00"),
        (formats.money_column([12.5, 20_000]), ["12", "20,000"]),
        (formats.figure(5.55e-17), "0"),
        (formats.figure(-5.55e-17), "0"),
        (formats.figure(0.012345), "0.0123"),
        (formats.figure(99.96), "100"),
        (formats.fixed(0.04, 1, signed=True), "0.0"),
        (formats.trimmed(1200), "1,200"),
        (formats.format_passengers(3e-7), "under 0.001"),
        (formats.with_currency("-5", "GBP"), "-£5"),
        (formats.with_currency("-5", "RON"), "-5 RON"),
        (format_index("served.A", 2 / 3), "66.7%"),
        (estimate_decimals("granted", [362.6], [0.3]), 1),
    ],
)
def test_numbers_are_rounded_for_a_reader(written, expected):
    assert written == expected


def test_ticks_have_no_rounding_error():
    assert IndexFormatter("jain").format_ticks([-0.25, 5.55e-17, 0.25]) == ["-0.25", "0.00", "0.25"]
    assert IndexFormatter("on_time").format_ticks([0.9, 0.95]) == ["90%", "95%"]


def test_a_wide_table_goes_on_below_with_every_cell_whole(narrow, capsys):
    name, cells = "Bucureşti Nord Gr.A – Ploieşti Vest", [f"{n},234,567 ± 890" for n in range(1, 8)]
    console.table(["station", *(f">column {n}" for n in range(7))], [[name, *cells]])
    lines = capsys.readouterr().out.splitlines()
    rows = [re.split(r" {2,}", line.strip()) for line in lines if "±" in line]
    assert max(map(len, lines)) <= 80
    assert {row[0] for row in rows} == {name}
    assert [cell for row in rows for cell in row[1:]] == cells


@pytest.mark.parametrize("name", ["Camp de Tarragona", "IC-1-late-alternative"])
def test_a_name_in_a_sentence_is_never_broken(narrow, capsys, name):
    for length in range(55, 80):
        with console.keeping_whole([name]):
            console.say(f"{'x' * length} {name} ends.")
            console.table(["", "~"], [["a", f"{'x' * (length - 5)} {name} ends."]])
    printed = capsys.readouterr().out
    assert printed.count(name) == 50
    assert max(map(len, printed.splitlines())) <= 80


def test_compare_leads_with_the_finding_and_prints_the_rest_on_request(cli, narrow):
    """The two trains clash. fcfs takes the first bid, and hwtp the higher one."""
    market = write(corridor(train("P", "7:00", charge=1_000_000.25), train("Q", "7:00", charge=3_000_000.25)))
    words = ("compare", market, "--policy", "fcfs,hwtp", "--runs", 1, "--out", "study")
    printed = cli(*words).out
    text = " ".join(printed.split())
    assert text.startswith(
        "The provider's utility is highest under hwtp (3,000,000), and lowest under fcfs (1,000,000)."
    )
    assert text.count("too few to compare") == 1
    assert "hwtp +2,000,000" in text
    assert not re.search(r"ipu_total|EJT|000\.25", text)
    assert all(len(line) <= 80 for line in printed.splitlines() if "railmarket run" not in line)
    assert set(railmarket.load_study("study").summary["index"]) <= set(cli(*words, "--all").out.split())


def test_a_winning_bid_without_cents_is_rounded_up(cli):
    market = write(corridor(train("P", "7:00", charge=20_000), train("Q", "7:00", charge=15_000)))
    cli("run", market, "--policy", "hwtp", "--out", "r.json")
    text = " ".join(cli("explain", "r.json", "Q").out.split())
    assert text.startswith("Q of op-Q got no path under hwtp")
    assert "a bid of 20,001, which is 5,001 more" in text


@pytest.mark.parametrize(
    ("example", "policy"), [("contested", "fcfs"), ("rush-hour", "fcfs"), ("coordination", "hwtp")]
)
def test_the_finding_and_the_whole_diagram_fit_a_laptop(show, example, policy):
    page = show(railmarket.run(example, policy))
    finding, diagram, legend = (page.locator(name).bounding_box() for name in ("#finding", "#diagram", "#legend"))
    assert finding["y"] < diagram["y"]
    assert diagram["height"] > 400
    assert legend["y"] + legend["height"] <= 768
