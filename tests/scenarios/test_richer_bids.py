"""Packages, alternatives, spacing, private costs, surcharges and priority: their draws and their errors."""

import json

import pytest

from market.errors import InputError
from scenarios.scenario import load_scenario
from tests.markets import draw
from tests.scenarios.small_market import R, S, services, small
from tests.scenarios.test_draw import RANDOM

T = "operators.north.services.T"
OUT = {"id": "T", "start": "19:00", "charge": 100, "calls": [{"at": "Aston"}, {"at": "Crewe", "run": 30}]}
TURN = {f"{S}.turnaround": {"after": "R", "least": 10}}
TWICE = {"count": 2, "every": 30}
STOCK = {"stock": [{"id": "emu", "speed": 120}, {"id": "slow", "speed": 80}, {"id": "unknown"}]}
SURCHARGES = "market.tariff.surcharges"


def with_third(settings, operator="north", **keys):
    """The small market with one more service, T, that runs the way of R."""
    data = small().to_dict()
    data["operators"].append({"id": "south", "services": []})
    data["operators"][operator == "south"]["services"].append(OUT | keys)
    return load_scenario(data).with_settings(settings)


def column(scenario, key):
    return {name: service.get(key) for name, service in services(scenario).items()}


def test_a_draw_every_feature_draws_to_itself():
    own_calls = [{"at": "Aston"}, {"at": "Crewe", "run": {"uniform": {"low": 30, "high": 50}}}]
    settings = {
        f"{R}.stock": "emu",
        f"{R}.repeat.tolerance": 0,
        f"{R}.cross_border": True,
        f"{R}.extension_cost": {"uniform": {"low": 1, "high": 2}},
        f"{R}.alternatives": [{"stock": "slow", "charge": 7.1}, {"id": "X", "calls": own_calls}],
        f"{S}.repeat": {"count": 3, "every": 20},
        f"{S}.shift_cost": [[0, 0], [5, 50]],
        f"{S}.alternatives": [{"start": "18:00", "shift_cost": 2}],
        "operators.north.shade": 0.2,
        "operators.north.shift_cost": 3,
        "market.priority": [["cross-border", {"kind": "freight"}], {"operator": "north"}, "bid"],
        SURCHARGES: [{"from": "7:00", "to": "25:00", "section": ["Brighton", "Aston"], "share": 2}],
    }
    scenario = with_third(RANDOM | TURN | STOCK | settings | {f"{T}.alternative_to": "R-2"})
    for seed in range(10):
        drawn = json.loads(json.dumps(draw(scenario, seed)))
        assert draw(load_scenario(drawn), 0) == drawn
    assert drawn["market"]["priority"] == settings["market.priority"]
    assert drawn["market"]["tariff"]["surcharges"] == [
        {"from": "07:00:00", "to": "25:00:00", "section": ["Aston", "Brighton"], "share": 2, "per_km": 0}
    ]


def test_costs_and_alternatives_leave_every_other_draw_as_it_was():
    more = {f"{R}.shift_cost": {"uniform": {"low": 0, "high": 9}}, f"{R}.alternatives": [{"calls": OUT["calls"]}]}
    before, after = services(small(RANDOM)), services(small(RANDOM | more))
    assert len({after[f"R-{i}"].pop("shift_cost") for i in (1, 2, 3)}) == 3
    assert {name: after[name] for name in before} == before


def test_an_alternative_follows_its_original_with_the_same_drawn_values():
    changes = RANDOM | {f"{R}.calls.1.run": {"uniform": {"low": 10, "high": 90}}, f"{R}.alternatives": [{}, {"id": 7}]}
    drawn = services(small(changes))
    assert list(drawn)[:6] == ["R-1", "R-1-alt1", "7-1", "R-2", "R-2-alt1", "7-2"]
    assert drawn["R-2-alt1"] == drawn["R-2"] | {"id": "R-2-alt1", "alternative_to": "R-2"}


def test_an_alternative_start_moves_with_the_repeat():
    starts = column(small({f"{R}.repeat": TWICE, f"{R}.alternatives": [{"start": "7:10"}]}), "start")
    assert (starts["R-1-alt1"], starts["R-2-alt1"]) == ("07:10:00", "07:40:00")


def test_another_charge_keeps_the_margin_and_other_flex_lifts_max_flex():
    items = [{"charge": 300}, {"charge": 900}, {"charge": 300, "value": 310, "flex": 1}]
    scenario = small({f"{S}.value": 560, f"{S}.alternatives": items})
    assert list(column(scenario, "value").values())[1:] == [560, 360, 960, 310]
    assert column(scenario, "max_flex")["S-alt3"] == 1


def test_stock_at_two_thirds_of_the_speed_runs_half_as_long_again():
    items = [{"stock": "slow"}, {"stock": "unknown"}, {"stock": "slow", "calls": OUT["calls"]}]
    calls = column(small(STOCK | {f"{R}.stock": "emu", f"{R}.alternatives": items}), "calls")
    runs = [[call["run"] for call in calls[f"R-alt{i}"][1:]] for i in (1, 2, 3)]
    assert runs == [[22.5, 36], [15, 24], [10, 20]]


def test_a_chain_of_turnarounds_is_one_package_named_after_its_first():
    scenario = with_third(TURN, turnaround={"after": "S", "least": 5})
    assert column(scenario, "package") == {"R": "R", "S": "R", "T": "R"}
    named = scenario.with_settings({f"{S}.package": "day"})
    assert set(column(named, "package").values()) == {"day"}


def test_repeats_turn_round_pair_by_pair():
    scenario = small(TURN | {f"{R}.repeat": TWICE, f"{S}.repeat": TWICE})
    assert column(scenario, "package") == {"R-1": "R-1", "R-2": "R-2", "S-1": "R-1", "S-2": "R-2"}
    assert column(scenario, "turnaround")["S-2"] == {"after": "R-2", "least": 10}
    assert set(column(scenario.with_settings({f"{R}.package": "all"}), "package").values()) == {"all"}


def test_an_alternative_written_as_a_service_inherits_from_its_original():
    scenario = with_third({f"{R}.package": "P", f"{R}.repeat": TWICE | {"tolerance": 1}, f"{T}.alternative_to": "R-2"})
    drawn = services(scenario)["T"]
    assert (drawn["package"], drawn["submitted"]) == ("P", 2)
    assert drawn["series"] == {"id": "R", "every": 30, "tolerance": 1}


def test_settings_reach_into_alternatives_and_surcharges():
    scenario = small({f"{R}.alternatives": [{"id": "X"}], SURCHARGES: [{"section": ["Aston", "Brighton"], "share": 1}]})
    changed = scenario.with_settings({f"{R}.alternatives.X.charge": 5, f"{SURCHARGES}.*.per_km": 3})
    assert column(changed, "charge")["X"] == 5
    assert changed.to_dict()["market"]["tariff"]["surcharges"][0]["per_km"] == 3


SHORT = [{"at": "Aston"}, {"at": "Brighton", "run": 9}]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({f"{R}.package": "P", f"{R}.fixed": True}, 'R is fixed, so it runs in any case. Remove "package"'),
        (TURN | {f"{R}.fixed": True}, 'after "R", which is fixed'),
        ({f"{S}.turnaround": {"after": "RR", "least": 1}}, 'not a service. Did you mean "R"'),
        ({f"{T}.turnaround": {"after": "R", "least": 1}}, "starts at Aston, but turns round after R, which ends at C"),
        (TURN | {f"{R}.alternatives": [{"calls": SHORT}]}, "which ends at Brighton or Crewe"),
        (TURN | {f"{R}.turnaround": {"after": "S", "least": 1}}, "turns round after itself"),
        (TURN | {f"{R}.repeat": TWICE}, 'which repeats. Name one of its trains, such as "R-1"'),
        (TURN | {f"{S}.repeat": TWICE}, "has 2 trains, but turns round after R, which has 1"),
        (TURN | {f"{R}.package": "P", f"{S}.package": "Q"}, 'ties it to package "P"'),
        (TURN | {f"{T}.package": "R"}, "write it on R too"),
        (TURN | {f"{R}.alternative_to": "T"}, 'itself an alternative. Name its original, "T"'),
        ({f"{R}.alternative_to": "R"}, "itself an alternative"),
        ({f"{T}.alternative_to": "R", f"{T}.kind": "freight"}, 'differs in "kind" from R'),
        ({f"{T}.alternative_to": "R", f"{T}.package": "P"}, 'differs in "package" from R'),
        ({f"{T}.alternative_to": "R", f"{T}.series": {"id": "Z", "every": 5}}, 'differs in "series" from R'),
        ({f"{T}.alternative_to": "R", f"{T}.repeat": TWICE}, 'both "alternative_to" and "repeat"'),
        ({f"{R}.alternatives": [{"kind": "x"}]}, 'service R, alternative number 1 has an unknown key "kind"'),
        ({f"{R}.alternatives": [{"stock": "emy"}]}, 'R has an alternative that uses stock "emy"'),
        ({f"{R}.alternatives": [{"value": 1}]}, "has value 1 below its charge 800"),
        ({f"{R}.alternatives": [{}], f"{T}.id": "R-alt1"}, "which an alternative of R makes"),
        ({f"{R}.alternatives": [{}] * 21}, "limit of 20 alternatives"),
        ({f"{R}.alternatives": [{}], f"{R}.repeat": {"count": 50_001, "every": 1}}, "limit of 100,000 services"),
        ({f"{R}.alternatives": [{"calls": SHORT}], f"{R}.repeat": TWICE}, "other stops than the rest of series R"),
        ({f"{R}.repeat": TWICE, f"{T}.series": {"id": "R", "every": 30, "tolerance": 0}}, 'differs in "tolerance"'),
        ({SURCHARGES: [{"share": 1}]}, "when or where"),
        ({SURCHARGES: [{"from": "7:00", "to": "9:00"}]}, 'needs "share" or "per_km"'),
        ({SURCHARGES: [{"from": "7:00", "share": 1}]}, "Give both"),
        ({SURCHARGES: [{"from": "23:00", "to": "1:00", "share": 1}]}, "write 25:00 for 1:00"),
        ({SURCHARGES: [{"section": ["Aston", "Crewe"], "share": 1}]}, 'no section joins "Aston" and "Crewe"'),
        ({"market.priority": "french"}, "must be german or a list of criteria"),
        ({"market.priority": [["cross-border", "bid"]]}, 'in a list of classes, not "bid"'),
        ({"market.priority": [{"kind": "a", "operator": "north"}]}, "put them in a list"),
        ({"market.priority": [[{"operator": "nort"}]]}, 'not an operator. Did you mean "north"'),
        ({"operators.north.shift_cost": {"choice": [1]}}, "must be a number"),
    ],
)
def test_a_contradiction_is_refused_with_its_cause(settings, words):
    with pytest.raises(InputError) as caught:
        with_third(settings)
    assert words in str(caught.value)


@pytest.mark.parametrize("tie", [{"package": "P"}, {"alternative_to": "R"}, {"turnaround": {"after": "S", "least": 1}}])
def test_nothing_ties_the_services_of_two_operators(tie):
    with pytest.raises(InputError, match="another operator's"):
        with_third({f"{R}.package": "P"}, "south", **tie)
