import pytest

from benchmarks.textbook import solve
from benchmarks.verification import verified_utility
from market.errors import RuleError
from scenarios.generators.config import CorridorConfig
from scenarios.generators.corridor import generate_corridor
from scenarios.scenario import draw_instance, load_scenario
from tests.brute_force import most_utility
from tests.markets import draw


def tiny_market(tracks):
    document = generate_corridor(CorridorConfig(4, 3, tracks=tracks, congestion=4, one_way=tracks != "1", seed=2))
    # Enumeration needs narrow flex.
    document["flex_levels"] = [{"earlier": 1, "later": 1, "extension": 1}] * len(document["flex_levels"])
    return load_scenario(document)


@pytest.mark.parametrize("tracks", ["1", "2", "mixed"])
def test_textbook_model_matches_brute_force_on_tiny_markets(tracks):
    scenario = tiny_market(tracks)
    instance = draw_instance(scenario, 0)
    network, terms, bids = instance.network, instance.terms, instance.opening_bids
    found = solve(scenario, seconds=60, workers=1)
    assert found.optimal
    assert found.utility == found.bound == pytest.approx(most_utility(network, terms, bids))
    assert found.utility < sum(map(terms.worth, bids))


def test_an_overcharged_path_fails_verification():
    scenario = tiny_market("2")
    found = solve(scenario, seconds=60, workers=1)
    found.timetable[0]["charge"] += 1
    with pytest.raises(RuleError, match="rule 4"):
        verified_utility(draw(scenario), found.timetable, found.utility + 1)
