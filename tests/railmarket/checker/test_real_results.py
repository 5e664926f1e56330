"""The checker can fail. Each rule is broken in turn, in good results of markets that mix all the features."""

from copy import deepcopy

import pytest

import railmarket
from market.times import format_time, parse_time
from railmarket.checker import check_result
from tests.test_together import MARKETS


@pytest.fixture(scope="module")
def good():
    records = [railmarket.run(market, "fcfs").to_dict() for market in MARKETS]
    assert not any(map(check_result, records))
    return [record for record in records if len(record["timetable"]) > 1]


def services(result):
    return {row["id"]: row for operator in result["scenario"]["operators"] for row in operator["services"]}


def granted(result, has=lambda service, path: True):
    """The first granted service of that sort, with its path. A result with none is passed over."""
    rows = services(result)
    return next((rows[path["service"]], path) for path in result["timetable"] if has(rows[path["service"]], path))


def delay(path, minutes):
    for call in path["calls"]:
        call |= {event: format_time(parse_time(call[event]) + 60 * minutes) for event in ("arrive", "depart")}


def twin(result, has, **changes):
    """A second train in the very place of one that runs."""
    service, path = granted(result, has)
    operator = next(row for row in result["scenario"]["operators"] if row["id"] == path["operator"])
    operator["services"].append(deepcopy(service) | {"id": "twin"} | changes)
    result["timetable"].append(deepcopy(path) | {"service": "twin"})


def stations(result, sort):
    return {row["id"] for row in result["scenario"]["network"]["stations"] if isinstance(row.get("platforms"), sort)}


def calls_at(places):
    return lambda _, path: any(call["at"] in places for call in path["calls"])


def moves(_, path):
    return len(path["calls"]) > 1


def overshoot_flex(result):
    delay(granted(result)[1], 60)


def share_a_line(result):
    twin(result, moves)


def share_a_platform(result):
    twin(result, calls_at(stations(result, int | dict)))


def share_a_berth(result):
    twin(result, calls_at(stations(result, list)))


def overcharge(result):
    granted(result)[1]["charge"] += 1


def sell_at_a_loss(result):
    granted(result, lambda service, path: moves(service, path) and not service.get("fixed"))
    result["scenario"]["market"]["capacity_cost"] = 1000


def bid_past_the_value(result):
    service, _ = granted(result)
    for message in (m for stage in result["rounds"] for m in stage["messages"] if m["service"] == service["id"]):
        if message["type"] == "bid":
            message["charge"] = service["value"] + 1


def run_through_a_closure(result):
    first, second, *_ = granted(result, moves)[1]["calls"]
    closure = {"section": [first["at"], second["at"]], "from": "0:00:00", "to": "9:00:00"}
    result["scenario"]["network"]["closures"] = [closure]


def split_a_package(result):
    rows = services(result)
    service, _ = granted(result, lambda service, _: "alternative_to" not in service)
    spare = {row.get("alternative_to") for row in rows.values()}
    lost = (rows[row["service"]] for row in result["refused"] if row["service"] not in spare)
    service["package"] = next(row for row in lost if "alternative_to" not in row)["package"] = "split"


def grant_two_alternatives(result):
    service, _ = granted(result, lambda service, _: "alternative_to" not in service)
    twin(result, lambda each, _: each is service, alternative_to=service["id"])


def turn_round_too_soon(result):
    granted(result, lambda service, _: "turnaround" in service)[0]["turnaround"]["least"] = 600


def space_unevenly(result):
    running = {path["service"] for path in result["timetable"]}

    def is_second(service, _):
        return "tolerance" in service.get("series", {}) and service["id"].removesuffix("2") + "1" in running

    delay(granted(result, is_second)[1], 10)


def overstate_an_index(result):
    result["indices"]["ipu_total"] += 1


@pytest.mark.parametrize(
    ("breach", "rule"),
    [
        (overshoot_flex, "rule 1"),
        (share_a_line, "rule 2"),
        (share_a_platform, "rule 3"),
        (overcharge, "rule 4"),
        (sell_at_a_loss, "rule 5"),
        (bid_past_the_value, "rule 6"),
        (share_a_berth, "berths"),
        (run_through_a_closure, "closures"),
        (split_a_package, "packages"),
        (grant_two_alternatives, "alternatives"),
        (turn_round_too_soon, "turnarounds"),
        (space_unevenly, "spacing"),
        (overstate_an_index, "indices"),
    ],
)
def test_checker_names_the_rule_that_is_broken(good, breach, rule):
    tried = 0
    for result in deepcopy(good):
        try:
            breach(result)
        except StopIteration:
            continue
        tried += 1
        assert any(fault.startswith(rule) for fault in check_result(result)), result["scenario"]["name"]
    assert tried


def test_checker_knows_every_index_of_a_real_result(good):
    """If this fails for a new index, add it to `_expected_indices` in railmarket/checker/indices.py."""
    examples = {name: result for result in good for name in result["indices"]}
    for name, result in examples.items():
        figure = result["indices"][name]
        wrong = {key: each + 1000 for key, each in figure.items()} if isinstance(figure, dict) else figure + 1000
        assert check_result(result | {"indices": result["indices"] | {name: wrong}}), f"{name} is not checked"


def test_an_unknown_index_is_ignored(good):
    assert check_result(good[0] | {"indices": good[0]["indices"] | {"from_a_later_release": 1}}) == []
