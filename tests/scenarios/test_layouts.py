"""Station layouts in a scenario: how they are drawn, set and refused."""

import pytest

from market.errors import InputError
from scenarios.io import parse_document
from scenarios.scenario import load_scenario, scenario_from
from tests.markets import draw, layout_market
from tests.scenarios.small_market import services

YAML = """\
network:
  headway: 3
  stations:
    - {id: A, platforms: 2}
    - id: B
      platforms:
        - 1
        - {id: 2, length: 300, parts: 3}
        - {id: 3, bay: up, length: 120, lines: [from A, Goods], facilities: [electric]}
      ends: {up: [Goods, A]}
      crossings: [{routes: [{lines: [C]}, {platforms: [1]}]}]
    - {id: C}
    - {id: D, platforms: [1]}
  sections:
    - {from: A, to: B, km: 10}
    - {from: B, to: C, km: 10, tracks: 4}
    - {from: C, to: D, km: 10, tracks: 4}
stock: [{id: long, length: 250}]
operators:
  - id: north
    services:
      - {id: R, start: "7:00", charge: 9, stock: long, calls: [{at: A}, {at: B, run: 5}, {at: D, run: 10}]}
      - {id: S, start: "8:00", charge: 9, needs: [electric], enters: A, leaves: Goods, calls: [{at: B, dwell: 4}]}
"""
B = "network.stations.B"
R, S = (f"operators.north.services.{name}" for name in "RS")
PERIOD = {"from": "1:00", "to": "2:00"}


def scenario(settings=None):
    return load_scenario(parse_document(YAML, "b.yaml").data).with_settings(settings or {})


def station(settings=None, index=1):
    return draw(scenario(settings), 0)["network"]["stations"][index]


def test_a_layout_is_drawn_with_every_part_and_single_line():
    up, down = ["Goods", "from A", "to A"], ["to C 0", "to C 1", "from C 0", "from C 1"]
    bay = {"lines": ["from A", "Goods"], "facilities": ["electric"], "bay": "up"}
    assert station() == {
        "id": "B",
        "platforms": [
            {"id": "1", "parts": [{"id": "1"}], "lines": up + down, "facilities": []},
            {"id": "2", "parts": [{"id": f"2{x}", "length": 100} for x in "abc"], "lines": up + down, "facilities": []},
            {"id": "3", "parts": [{"id": "3", "length": 120}], **bay},
        ],
        "ends": {"up": up, "down": down},
        "crossings": [{"routes": [{"lines": down[2:] + down[:2]}, {"platforms": ["1"]}], "cross": True}],
    }


def test_single_track_is_one_line_and_a_terminus_has_an_empty_end():
    assert station({"network.sections.2.tracks": 1}, 3)["ends"] == {"up": ["C"], "down": []}


def test_a_section_moved_to_the_other_end_still_has_its_down_lines_first():
    ends = station({f"{B}.ends.up": ["Goods", "A", "C"]})["ends"]
    assert ends == {"up": ["Goods", "from A", "to A", "from C 0", "from C 1", "to C 0", "to C 1"], "down": []}


def test_a_train_as_long_as_a_platform_fits_its_thirds():
    changed = {f"{B}.platforms.2.length": 250, f"{R}.calls.B.platforms": ["2a"]}
    assert 250 <= sum(part["length"] for part in station(changed)["platforms"][1]["parts"]) < 250.01


def test_a_setting_finds_a_platform_by_its_bare_id_and_not_by_index():
    platforms = station({f"{B}.platforms.1.length": 80})["platforms"]
    assert [platform["parts"][0]["length"] for platform in platforms] == [80, 100, 120]


def test_held_lines_are_repeated_on_passed_stations_and_preferences_are_not():
    prefer = {"lines": [0], "rebate": 2}
    calls = services(scenario({f"{R}.calls.B.lines": [0, 1], f"{R}.calls.B.prefer": prefer}))["R"]["calls"]
    assert calls[1:] == [
        {"at": "B", "run": 5, "lines": [0, 1], "prefer": prefer},
        {"at": "C", "run": 5, "lines": [0, 1]},
        {"at": "D", "run": 5},
    ]


def test_alternatives_inherit_lines_and_needs_where_they_still_apply():
    others = [{"start": "9:00"}, {"needs": [], "leaves": "to C 1"}, {"calls": [{"at": "A"}, {"at": "B", "run": 5}]}]
    drawn = services(scenario({f"{S}.alternatives": others}))
    assert [[row.get(key) for key in ("enters", "leaves", "needs")] for row in list(drawn.values())[1:]] == [
        ["from A", "Goods", ["electric"]],
        ["from A", "Goods", ["electric"]],
        ["from A", "to C 1", []],
        [None, "Goods", ["electric"]],
    ]


@pytest.mark.parametrize("seed", range(20))
def test_a_drawn_layout_draws_to_itself(seed):
    drawn = draw(load_scenario(layout_market(seed)), 0)
    assert draw(load_scenario(drawn), 1) == drawn


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({f"{B}.platforms": []}, "station B: platforms must be a list of one or more"),
        ({f"{B}.platforms.2.lenght": 9}, 'station B, platform 2 has an unknown key "lenght". Did you mean "length"?'),
        ({f"{B}.platforms.1.id": "2b"}, 'two platforms or parts with the id "2b"'),
        ({f"{B}.platforms.2.parts": 27}, "List their ids"),
        ({f"{B}.platforms.2.parts": [{"id": "w", "length": 9}]}, "lengths both to platform 2 and to its parts"),
        ({f"{B}.platforms": list(range(65))}, "limit of 64 parts"),
        ({f"{B}.ends.down": list(range(26))}, "limit of 32 lines"),
        ({f"{B}.headways": [{"minutes": 1}] * 1001}, "limit of 1,000 headways"),
        ({f"{B}.platforms.3.lines": ["Good"]}, 'not a line at B. Did you mean "Goods"?'),
        ({f"{B}.platforms.3.lines": ["C"]}, "at the other end"),
        ({f"{B}.ends.down": ["to A"]}, 'lists the line "to A" twice'),
        ({f"{B}.ends.down": ["to C"]}, "Put all the lines of a section at one end"),
        ({f"{B}.ends.down": ["to C 2"]}, 'has no line "to C 2"'),
        ({f"{B}.crossings.0.routes.1.platforms": ["2a"]}, 'Name "2"'),
        ({f"{B}.headways": [{"events": "arrival", "minutes": 1}]}, "must be arrival-arrival"),
        ({"network.stations.A.ends": {}}, 'station A has "ends", which needs a layout'),
        ({"network.clearance": 0}, "Layouts need a clearance"),
        ({"network.sections.0.marketing_headways": 10}, "must be a mapping by kind"),
        ({"network.closures": [{"station": "B", **PERIOD}]}, 'Name the one that closes with "platform"'),
        ({"network.closures": [{"station": "B", "platform": 4, **PERIOD}]}, '"4", which is not a platform at B'),
        ({"network.closures": [{"station": "A", "platform": 1, **PERIOD}]}, "station A has no layout"),
        ({f"{S}.calls.B.at": "A"}, "or one at a station that lists its platforms"),
        ({f"{S}.enters": "to A"}, "carries trains the other way"),
        ({f"{S}.enters": "C"}, "several lines. Name one of: from C 0, from C 1."),
        ({f"{R}.enters": "B"}, "A has no layout"),
        ({f"{R}.calls.A.platforms": [1]}, "names platforms at A, which has no layout"),
        ({f"{R}.calls.B.prefer": {"platforms": [7], "rebate": 1}}, '"7", which is not a platform at B'),
        ({f"{R}.calls.B.prefer": {"rebate": 1}}, "prefers nothing"),
        ({f"{R}.calls.D.lines": [0]}, '"lines" on its last call'),
        ({f"{R}.calls.B.lines": [1], "network.sections.2.tracks": 2}, "from C to D, which has only line 0"),
        ({f"{S}.leaves": "A"}, 'at B (1, 2: lacking electric; 3: not connected to "to A")'),
        ({f"{R}.calls.B.platforms": ["2b"]}, "2: too short for its 250 m from 2b, where its call holds it"),
        ({"stock.long.needs": ["water"]}, "1, 2, 3: lacking water"),
        (
            {
                "network.stations.C.platforms": [{"id": 1, "lines": ["from B 0", "D"]}],
                f"{B}.platforms.*.lines": ["A", "to C 1"],
                f"{B}.platforms.3.bay": None,
            },
            'service R fits no platform at C (1: not connected to "from B 1")',
        ),
    ],
)
def test_a_mistake_in_a_layout_is_named(settings, words):
    with pytest.raises(InputError) as error:
        scenario(settings)
    assert words in str(error.value)


def test_a_mistake_in_a_file_has_its_line():
    with pytest.raises(InputError, match=r"^b.yaml:9: station B names \"Yard\""):
        scenario_from(parse_document(YAML.replace("from A, Goods", "from A, Yard"), "b.yaml"))
