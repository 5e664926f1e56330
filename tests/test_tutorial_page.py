"""The sums of docs/tutorial.md are right on paper, and are what the product gives."""

import re
from pathlib import Path

import pytest

import railmarket

PAGE = (Path(__file__).parent.parent / "docs" / "tutorial.md").read_text(encoding="utf-8")
SUM = re.compile(r"([\d(][\d,()+−× ]*) = ([\d,]*\d)")


def number(text):
    return int(text.replace(",", ""))


def table(heading):
    """The cells of each row of the table with this first heading, by the row's name."""
    rows = re.search(rf"^\| {heading} \|.*\n.*\n((?:\|.*\n)+)", PAGE, re.M)[1].splitlines()
    return {name: cells for name, *cells in (row.strip("| ").split(" | ") for row in rows)}


def times(result):
    return {
        path["service"]: (path["calls"][0]["depart"][1:5], path["calls"][-1]["arrive"][1:5])
        for path in result.timetable
    }


def utility(result, service):
    return result.explain(service)["utility"]


def test_each_sum_is_right_on_paper():
    sums = SUM.findall(PAGE)
    assert len(sums) == PAGE.count(" = ") > 0
    for terms, answer in sums:
        assert eval(terms.translate(str.maketrans("−×", "-*", ","))) == number(answer), terms


def test_table_of_wishes_is_the_example():
    operators = railmarket.run("three-trains", "fcfs").scenario["operators"]
    services = {service["id"]: service for operator in operators for service in operator["services"]}
    assert list(services) == list(table("train"))
    for name, (leaves, arrives, bid, value, cost) in table("train").items():
        service = services[name]
        assert service["start"] == f"0{leaves}:00"
        assert service["calls"][-1]["run"] == int(arrives[2:]) - int(leaves[2:])
        assert (service["charge"], service["value"]) == (number(bid), number(value))
        assert cost == (f"{service['shift_cost']:g}" if service["max_flex"] else "cannot move")


@pytest.mark.parametrize("policy", ["fcfs", "search"])
def test_table_of_money_is_what_the_policy_gives(policy):
    result = railmarket.run("three-trains", policy)
    indices = result.indices
    given = {
        path["service"]: [path["charge"], utility(result, path["service"]), indices["surplus"][path["operator"]]]
        for path in result.timetable
    }
    given["total"] = [indices["revenue"], indices["ipu_total"], sum(indices["surplus"].values())]
    shown = {name: [number(cell.split()[-1]) for cell in cells] for name, cells in table(f"under `{policy}`").items()}
    assert shown == given
    assert f"{given['total'][1]:,.0f} + {given['total'][2]:,.0f} = {indices['welfare']:,.0f}" in PAGE


def test_worked_sums_for_the_express_end_in_its_row_of_the_table():
    worked = dict(re.findall(r"^> ([\w ]+): .* = (.*)", PAGE, re.M))
    assert [worked["Charge"], worked["Utility"], worked["Surplus"]] == table("under `fcfs`")["Express"]


def test_trains_run_when_the_story_and_the_pictures_say():
    assert times(railmarket.run("three-trains", "fcfs")) == {"Freight": ("7:00", "7:30"), "Express": ("7:20", "7:35")}
    assert times(railmarket.run("three-trains", "search")) == {
        "Freight": ("6:50", "7:20"),
        "Express": ("7:10", "7:25"),
        "Local": ("7:20", "7:40"),
    }


def test_local_with_flex_leaves_a_headway_after_the_express():
    """The answer to the page's exercise: it pays 600 - 5 × 5."""
    result = railmarket.run("three-trains", "fcfs", settings={"operators.valley.services.Local.max_flex": 1})
    assert times(result)["Local"] == ("7:25", "7:45")
    assert result.timetable[-1]["charge"] == 575
