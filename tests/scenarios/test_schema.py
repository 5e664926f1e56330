import json
import pickle
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from market.errors import InputError
from scenarios.io import parse_document
from scenarios.scenario import error_at, example_paths, load_scenario, scenario_from
from tests.markets import draw
from tests.scenarios.small_market import YAML, R, S, services, small

MISTAKES = [
    ("charge: 800", "chrage: 800", '"chrage"', 21, 'service R has an unknown key "chrage". Did you mean "charge"?'),
    ("start: 7:00", "strat: 7:00", '"strat"', 20, 'service R has an unknown key "strat". Did you mean "start"?'),
    (
        "at: Brighton",
        "at: Brigton",
        '"Brigton"',
        25,
        'service R calls at "Brigton", which is not a station. Did you mean "Brighton"?',
    ),
    ("run: 30", "run: -30", "-30", 33, "service S, call at Aston: run must be at least 0, not -30."),
    (
        "flex: 1",
        "flex: 7",
        '"flex": 7',
        22,
        "service R has flex 7, which is not in flex_levels. The levels are 0 to 1.",
    ),
    ("id: S", "id: R", '"id": "R"', 27, 'service R has the duplicate id "R". Give each service its own.'),
    (
        "- {from: Brighton, to: Crewe, km: 40, tracks: 1}",
        "",
        '"at": "Crewe",',
        26,
        'service R goes from "Brighton" to "Crewe", but no sections connect them. Add the missing section.',
    ),
]


def refusal(text, name):
    with pytest.raises(InputError) as caught:
        scenario_from(parse_document(text, name))
    return str(caught.value)


@pytest.mark.parametrize(("right", "wrong", "in_json", "line", "message"), MISTAKES)
def test_a_mistake_is_reported_on_its_own_line_in_yaml_and_json(right, wrong, in_json, line, message):
    text = YAML.replace(right, wrong)
    assert refusal(text, "m.yaml") == f"m.yaml:{line}: {message}"
    text = json.dumps(parse_document(text, "m.yaml").data, indent=1)
    line = text.count("\n", 0, text.rindex(in_json)) + 1
    assert refusal(text, "m.json") == f"m.json:{line}: {message}"


HOUR = {"from": "9:00", "to": "10:00"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 2, "novelty": 1}, "Upgrade railmarket"),
        ({"network.headway": 0}, "at least a second"),
        ({"network.headway": None}, 'network needs a value for "headway"'),
        ({"network.headway": True}, "must be a number of minutes, not true"),
        ({"network.headway": float("nan")}, "not nan"),
        ({"network.headway": float("inf")}, "at most 600,000"),
        ({"network.stations": "Aston"}, "must be a list"),
        ({"network.stations.Crewe.id": "Aston"}, 'duplicate station id "Aston"'),
        ({"network.stations.Crewe.platforms": {"down": 1}}, 'needs the key "up"'),
        ({"network.stations.Crewe.platforms": 1.5}, "a whole number"),
        ({"market.rounds": 0.5}, "must be at least 1, not 0.5"),
        ({"market.rounds": 10**400}, "must be at most 1,000, not a number that long"),
        ({"network.sections.0.tracks": True}, "must be 1, 2, 4 or 6, not true"),
        ({"network.sections.0.tracks": 3}, "must be 1, 2, 4 or 6, not 3"),
        ({"network.sections.1.to": "Aston"}, "a second section joins"),
        ({"network.sections.1.to": "Brighton"}, "to itself"),
        ({"network.sections": [], "operators": []}, 'no sections connect station "Brighton"'),
        ({"network.closures": [HOUR]}, "either"),
        ({"network.closures": [HOUR | {"section": ["Aston", "Crewe"]}]}, "no section joins"),
        ({"network.closures": [HOUR | {"section": ["Aston", "Brighton"], "line": 1}]}, "has no line 1"),
        ({"network.closures": [HOUR | {"section": ["Crewe", "Brighton"], "direction": "up"}]}, "single track"),
        ({"network.closures": [HOUR | {"station": "Crewe"}]}, "unlimited platforms"),
        ({"network.closures": [HOUR | {"station": "Brighton"}]}, "a pool for each direction"),
        ({"network.closures": [HOUR | {"station": "Aston", "direction": "up"}]}, "one pool"),
        ({"network.closures": [HOUR | {"station": "Aston", "platforms": 5}]}, "a pool of 4"),
        ({"network.closures": [HOUR | {"station": "Aston", "to": "9:00"}]}, "end after it starts"),
        ({"flex_levels.1.discount": 10}, "at most 1,"),
        ({"flex_levels.1.later": 3986}, "spans 4,001 steps"),
        ({"market.pricing": "tariff"}, "Add market.tariff"),
        ({"market.pricing": "tariff", "market.tariff.per_km.freight": 1}, 'kind "train", which has no rate'),
        ({"market.shift_rebate": [[0, 0], [0, 1]]}, "Sort the points"),
        ({f"{R}.start": 7.3}, "must be a time"),
        ({f"{R}.start": "9999:59"}, "limit of 10,000 hours"),
        ({f"{R}.start": {"uniform": {"low": "10:00", "high": "9:00"}}}, "Swap them"),
        ({f"{R}.charge": {"nromal": {}}}, 'Did you mean "normal"?'),
        ({f"{R}.charge": {"normal": {"mean": 1, "sd": -1}}}, "charge.normal.sd must be at least 0"),
        ({f"{R}.charge": {"choice": []}}, "one or more"),
        ({f"{R}.charge": {}}, "exactly one distribution"),
        ({f"{R}.charge": None}, 'needs a value for "charge"'),
        ({f"{R}.value": 799}, "below its charge"),
        ({f"{R}.max_flex": 0}, "below its flex"),
        ({f"{R}.stock": "emo"}, 'Did you mean "emu"?'),
        ({f"{R}.calls": [{"at": "Aston"}]}, "at least two calls"),
        ({f"{R}.calls.0.run": 1}, "on its first call"),
        ({f"{R}.calls.1.run": None}, "stock with a speed"),
        ({f"{R}.calls.2.at": "Aston"}, "Split it into two services"),
        ({f"{R}.calls.0.at": "Brighton", f"{R}.calls.1.at": "Aston"}, '"Brighton" twice on its way to "Crewe"'),
        ({f"{R}.repeat": {"count": 2, "every": 5}, f"{S}.id": "R-2"}, "which the repeat of R makes"),
        ({"operators.0.services.*.repeat": {"count": 60_000, "every": 1}}, "limit of 100,000 services"),
        ({"operators.0.services.*.series": {"id": "X", "every": 5}}, 'differs in "stops" from R'),
    ],
)
def test_a_scenario_that_cannot_be_run_is_refused_with_its_cause(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        small(changes)


def test_a_network_is_connected_in_whatever_order_its_stations_are_listed():
    aston, brighton, crewe = small().to_dict()["network"]["stations"]
    assert services(small({"network.stations": [aston, crewe, brighton]})) == services(small())


def places(node, path=""):
    children = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    for key, child in children:
        yield f"{path}{key}"
        yield from places(child, f"{path}{key}.")


WORDS = st.sampled_from(["id", "at", "choice", "normal", "mean", "sd", "Aston", "7:00", "", "down"])
ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=5,
)


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(key=st.sampled_from(list(places(small().to_dict()))), value=ANYTHING)
def test_any_value_in_any_place_is_drawn_or_refused_but_never_crashes(key, value):
    try:
        scenario = small({key: value})
    except InputError:
        return
    json.dumps(services(scenario), allow_nan=False)


@pytest.mark.parametrize("name", ["007", "1.10", "NO", "17:05", "1e3", "0x1F", "12"])
def test_a_name_that_looks_like_something_else_keeps_its_text(name):
    scenario = scenario_from(parse_document(YAML.replace("Crewe", name), "m.yaml"))
    assert services(scenario)["R"]["calls"][-1]["at"] == name


def test_a_scenario_inside_a_result_is_blamed_at_the_line_of_the_result():
    text = "policy: fcfs\nscenario:\n" + "".join(f"  {line}\n" for line in YAML.splitlines())
    scenario = pickle.loads(pickle.dumps(scenario_from(parse_document(text, "r.yaml"), ("scenario",))))
    assert str(error_at(scenario, ("operators", 0, "strategy"), "no")) == "r.yaml:19: no"


def test_a_file_wins_over_an_example_and_lends_its_name(tmp_path, monkeypatch):
    name = next(iter(example_paths()))
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=f'Did you mean "{name}"'):
        load_scenario(name + "x")
    (tmp_path / name).write_text(YAML.removeprefix("name: small\n"))
    assert repr(load_scenario(name)) == f"<Scenario '{name}': 3 stations, 1 operator, 2 services>"


def test_changing_what_went_in_or_came_out_does_not_change_a_scenario():
    source = small().to_dict()
    scenario = load_scenario(source)
    for copy in (source, scenario.to_dict(), draw(scenario)):
        copy["network"]["stations"][1]["platforms"]["up"] = 9
    assert scenario.to_dict() == small().to_dict()
