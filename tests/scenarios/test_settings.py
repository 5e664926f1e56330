import re

import numpy as np
import pytest

from market.errors import InputError
from scenarios.overrides import parse_value
from scenarios.scenario import error_at
from tests.scenarios.small_market import R, S, services, small


def test_a_setting_makes_a_new_scenario_and_leaves_the_old():
    scenario = small()
    changed = scenario.with_settings({"network.headway": np.int64(5)})
    assert [repr(each.to_dict()["network"]["headway"]) for each in (scenario, changed)] == ["3", "5"]


@pytest.mark.parametrize(("item", "charges"), [("R", [1, 500]), ("1", [800, 1]), ("*", [1, 1])])
def test_an_item_is_named_by_id_by_index_or_by_star(item, charges):
    drawn = services(small({f"operators.*.services.{item}.charge": 1}))
    assert [service["charge"] for service in drawn.values()] == charges


@pytest.mark.parametrize("name", ["R.1", "0"])
def test_an_id_wins_over_a_shorter_id_and_over_an_index(name):
    drawn = services(small({f"{S}.id": name, f"operators.north.services.{name}.charge": 1}))
    assert (drawn["R"]["charge"], drawn[name]["charge"]) == (800, 1)


def test_a_star_passes_over_items_that_lack_the_rest_of_the_path():
    drawn = services(small({"operators.*.services.*.calls.Brighton.dwell": 4}))
    assert [service["calls"][1].get("dwell") for service in drawn.values()] == [4, None]


def test_a_setting_may_add_what_the_file_leaves_out():
    written = small({"market.tariff.per_km.a.b": 2, "flex_levels": None, "flex_levels.0.later": 5, f"{R}.flex": 0})
    assert written.to_dict()["market"] == {"tariff": {"per_km": {"a.b": 2}}}
    assert written.to_dict()["flex_levels"] == [{"later": 5}]


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("network.headwy", 'network has an unknown key "headwy". Did you mean "headway"?'),
        ("operators.nroth.strategy", '"operators" has no item "nroth". Did you mean "north"?'),
        ("operators.*.services.Q.flex", '"services" has no item "Q".'),
        ("network.sections.2.km", '"sections" has no item "2". Use an index from 0 to 1, or *.'),
        ("network.headway.low", '"headway" holds a single value'),
        ("network.closures.*.line", "it matches nothing"),
        (f"{R}.charge", "service R: charge must be at least 0, not -1."),
    ],
)
def test_an_error_names_the_setting_at_fault(key, message):
    with pytest.raises(InputError, match="^" + re.escape(f"setting {key}: {message}")):
        small({"market.rounds": 2, key: -1})


def test_a_later_error_blames_a_setting_only_where_it_reached():
    scenario = small({"operators.*.strategy": "odd"})
    assert str(error_at(scenario, ("operators", 0, "strategy"), "no")) == "setting operators.*.strategy: no"
    assert str(error_at(scenario, ("network",), "no")) == "scenario: no"


@pytest.mark.parametrize(
    ("text", "value"),
    [("2.5", 2.5), ("7:05", "7:05"), ("true", True), ("null", None), ("{choice: [1, 2]}", {"choice": [1, 2]})],
)
def test_a_value_is_read_as_yaml(text, value):
    assert parse_value(text) == value


def test_a_value_keeps_its_spelling_where_text_is_wanted():
    written = small({"name": parse_value("007"), "network.headway": parse_value("007")}).to_dict()
    assert (written["name"], written["network"]["headway"]) == ("007", 7)
