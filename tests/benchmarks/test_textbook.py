import pytest

from benchmarks.textbook import solve
from benchmarks.verification import verified_utility
from market.errors import RuleError
from scenarios.generators.config import CorridorConfig
from scenarios.generators.corridor import generate_corridor
from scenarios.sampling.build_market import stage_market
from scenarios.sampling.seeds import draw
from scenarios.scenario import load_scenario
from tests.brute_force import most_utility


def tiny_market(tracks):
    document = generate_corridor(CorridorConfig(4, 3, tracks=tracks, congestion=4, one_way=tracks != "1", seed=2))
    # Enumeration needs narrow flex.
    document["flex_levels"] = [{"earlier": 1, "later": 1, "extension": 1}] * len(document["flex_levels"])
    return draw(load_scenario(document), 0)


@pytest.mark.parametrize("tracks", ["1", "2", "mixed"])
def test_textbook_model_matches_brute_force_on_tiny_markets(tracks):
    drawn = tiny_market(tracks)
    network, terms, opening = stage_market(drawn)
    bids = list(opening.values())
    found = solve(drawn, seconds=60, workers=1)
    assert found.optimal
    assert found.utility == found.bound == pytest.approx(most_utility(network, terms, bids))
    assert found.utility < sum(map(terms.worth, bids))


def test_an_overcharged_path_fails_verification():
    drawn = tiny_market("2")
    found = solve(drawn, seconds=60, workers=1)
    found.timetable[0]["charge"] += 1
    with pytest.raises(RuleError, match="rule 4"):
        verified_utility(drawn, found.timetable, found.utility + 1)
