"""Aston to Brighton is 20 km and Brighton to Crewe 40. Service S runs from Crewe to Aston in 30 minutes."""

import numpy as np
import pytest

from market.errors import InputError
from scenarios.scenario import load_scenario
from tests.markets import draw
from tests.scenarios.small_market import R, S, services, small

LIMIT = {"network.sections.0.speed": 80}  # 15 minutes


def runs(settings, service="S"):
    return [call["run"] for call in services(small(settings))[service]["calls"][1:]]


def test_a_missing_run_takes_each_section_at_the_slower_of_limit_and_stock():
    missing = {f"{S}.calls.1.run": None, f"{S}.stock": "emu"}
    assert runs(LIMIT | missing) == [20, 15]
    assert runs({"network.sections.0.speed": 200} | missing) == [20, 10]


def test_a_run_is_shared_out_so_that_no_section_beats_its_limit():
    assert runs(LIMIT) == [15, 15]
    assert runs(LIMIT | {f"{S}.calls.1.run": 60}) == [40, 20]
    assert runs(LIMIT | {f"{S}.calls.1.run": 70, f"{S}.stock": "emu"}) == [40, 30]


def test_a_written_run_that_beats_the_limit_is_told_the_least():
    with pytest.raises(InputError, match=r"in 14 minutes, which beats the speed limit\. Give it at least 15"):
        small(LIMIT | {f"{R}.calls.1.run": 14})


def test_a_drawn_run_is_raised_to_the_limit():
    assert runs(LIMIT | {f"{R}.calls.1.run": {"choice": [5, 9]}}, "R")[0] == 15


@pytest.mark.parametrize(
    ("settings", "headway"),
    [({}, 3.375), ({"stock.emu.speed": 60}, 4.5), ({"network.sections.0.headway": 5}, 5)],
)
def test_blocks_set_the_headway(settings, headway):
    """A block of 4 km, 300 m of sighting and 200 m of train are 4.5 km."""
    signals = {"network.sections.0.blocks": 5, "network.sections.0.sighting": 300, "stock.emu.length": 200}
    drawn = draw(small(LIMIT | signals | settings), 0)
    assert 0 <= drawn["network"]["sections"][0]["headway"] - headway < 1 / 60


def test_any_run_under_any_limits_adds_up_and_draws_to_itself():
    rng = np.random.default_rng(8)
    for _ in range(60):
        near, far = rng.uniform(85, 200), rng.uniform(105, 200)
        run = (20 / near + 40 / far) * 60 + rng.choice([0.05, 1, 10])
        limits = {"network.sections.0.speed": near, "network.sections.1.speed": far, "network.sections.1.blocks": 7}
        settings = limits | {f"{S}.calls.1.run": run, f"{S}.stock": rng.choice(["emu", None])}
        first, second = runs(settings)
        assert round((first + second) * 60) == round(run * 60)
        assert first > 40 / far * 60 - 1e-4
        assert second > 20 / near * 60 - 1e-4
        drawn = draw(small(settings))
        assert draw(load_scenario(drawn), 1) == drawn
