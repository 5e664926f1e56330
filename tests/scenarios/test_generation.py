from collections import Counter

import pytest

from market.times import parse_time
from scenarios.generators.config import TRACKS, CorridorConfig
from scenarios.generators.corridor import generate_corridor
from scenarios.scenario import load_scenario


def services(**options):
    return [
        service
        for operator in generate_corridor(CorridorConfig(**options))["operators"]
        for service in operator["services"]
    ]


def period(**options):
    starts = [parse_time(service["start"]) for service in services(**options)]
    return (max(starts) - min(starts)) / 60


@pytest.mark.parametrize("track", TRACKS)
@pytest.mark.parametrize("stations", [2, 3, 25])
def test_every_track_and_length_gives_a_valid_scenario(track, stations):
    document = generate_corridor(CorridorConfig(12, stations, tracks=track, rounds=3))
    load_scenario(document)
    tracks = {"1": {1}, "2": {2}, "mixed": {2, 4} if stations > 2 else {4}, "4": {4}}
    assert {section["tracks"] for section in document["network"]["sections"]} == tracks[track]


def test_a_seed_fixes_the_market():
    assert services(seed=1) == services(seed=1) != services(seed=2)


def test_kinds_come_in_the_proportions_of_the_mix():
    drawn = services(services=10, mix={"freight": 1, "regional": 2, "intercity": 0})
    assert Counter(service["kind"] for service in drawn) == {"freight": 3, "regional": 7}


def test_like_trains_at_congestion_1_come_a_headway_apart_on_each_line():
    options = {"services": 1000, "mix": {"freight": 1}, "congestion": 1}
    assert period(**options, one_way=True) == pytest.approx(3000, rel=0.01)
    assert period(**options) == pytest.approx(1500, rel=0.01)
    assert period(**options, tracks="4") == pytest.approx(750, rel=0.01)


def test_ten_times_the_services_take_ten_times_the_period_on_the_same_line():
    assert period(services=3000) == pytest.approx(10 * period(services=300), rel=0.03)
    assert (
        generate_corridor(CorridorConfig(services=5))["network"]
        == generate_corridor(CorridorConfig(services=50))["network"]
    )


def test_one_way_trains_all_run_down():
    assert all(service["calls"][0]["at"] < service["calls"][-1]["at"] for service in services(one_way=True))


def test_more_rounds_add_private_limits_to_the_same_opening_bids():
    for plain, limited in zip(services(), services(rounds=4), strict=True):
        assert limited.pop("value") > plain["charge"]
        assert limited.pop("max_flex") >= plain["flex"]
        assert limited == plain
