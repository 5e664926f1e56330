"""Colour means the operator, and an operator has the colour of its place in the scenario."""

import re

import pytest

import railmarket
from railmarket.api.interactive import session_of
from railmarket.report.style import COLOURS
from railmarket.workbench.game_view import diagram_view
from tests.railmarket.served import duel


def colours_in(thing, folder):
    """The colours of its picture that are not greys."""
    thing.save(folder / "picture.svg")
    found = set(re.findall(r"#[0-9a-f]{6}\b", (folder / "picture.svg").read_text(encoding="utf-8")))
    return {colour for colour in found if max(parts := bytes.fromhex(colour[1:])) - min(parts) > 32}


def with_idle_operator():
    """The first operator has no trains, and still takes the first colour."""
    market = duel()
    market["operators"].insert(0, {"id": "idle", "services": []})
    return market


def test_a_player_and_the_rival_have_the_colours_of_their_places():
    game = railmarket.play(with_idle_operator(), "me", "fcfs")
    game.delegate()
    operators = diagram_view(session_of(game))["operators"]
    assert {each["name"]: each["colour"] for each in operators} == {"rival": COLOURS[1], "me": COLOURS[2]}


@pytest.mark.parametrize(
    "answer",
    [
        lambda market: railmarket.run(market, "fcfs"),
        lambda market: railmarket.impact(market, "fcfs", without="me"),
        lambda market: railmarket.capacity(market, "fcfs", like="M"),
        lambda market: railmarket.robustness(railmarket.run(market, "fcfs"), days=2),
        lambda market: railmarket.periods(market, "fcfs", periods=2),
    ],
    ids=["run", "impact", "capacity", "robustness", "periods"],
)
def test_a_picture_has_the_colours_of_its_operators_and_no_other(answer, tmp_path):
    assert colours_in(answer(with_idle_operator()), tmp_path) == {COLOURS[1], COLOURS[2]}


def test_loads_add_no_colour(tmp_path):
    result = railmarket.run("brighton", "fcfs")
    operators = len(result.to_dict()["scenario"]["operators"])
    assert colours_in(result, tmp_path) <= set(COLOURS[:operators])
    assert "load: " in (tmp_path / "picture.svg").read_text(encoding="utf-8")
