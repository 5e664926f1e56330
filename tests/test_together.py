"""Every feature with every other, under every policy. `run` raises unless the checker passes the result."""

import copy
import json
import random
import re

import pytest

import railmarket
from agents.strategies import STRATEGIES
from market.policies import POLICIES
from market.times import format_time, parse_time
from railmarket.simulation.config import option_fields
from tests.markets import layout_market, random_market

QUICK = {"effort": 0.02, "particles": 8, "population": 6, "generations": 2}
REFUSALS = r"cannot (honour|re-time|keep)|can optimise only|^fixed service|at most 12"
MONEY = (
    "charge",
    "value",
    "rebate",
    "capacity_cost",
    "per_km",
    "per_minute",
    "value_of_time",
    "unused_seats",
    "unused_track",
)
MONEY += ("shift_rebate", "extension_rebate", "shift_cost", "extension_cost")


def mixed_market(seed, trains=6):
    rng = random.Random(f"mixed {seed}")
    scenario = rng.choice([random_market, layout_market])(seed, trains)
    scenario = shifted(scenario, 3600)  # clear of 0:00, which no path may start before
    services = scenario["operators"][0]["services"]
    scenario["operators"] = [
        {"id": name, "strategy": rng.choice(list(STRATEGIES)), "services": services[n::3]}
        | rng.choice([{}, {"shift_cost": 9}])
        for n, name in enumerate(("red", "green", "blue"))
    ]
    for operator in scenario["operators"]:
        for row in operator["services"]:
            row |= {"value": row["charge"] + rng.choice([0, 30]), "max_flex": 2}
            row |= rng.choice(
                [
                    {},
                    {},
                    {"package": operator["id"]},
                    {"alternatives": [{"start": format_time(parse_time(row["start"]) + 420)}]},
                    {"repeat": {"count": 2, "every": 8, **rng.choice([{}, {"tolerance": 2}])}},
                ]
            )
        if (
            (first := operator["services"][0])
            and rng.random() < 0.3
            and len(first["calls"]) > 1
            and not {"enters", "leaves", "repeat"} & set(first)
        ):
            back = [{"at": call["at"], **({"run": 4} if n else {})} for n, call in enumerate(reversed(first["calls"]))]
            start, turn = format_time(parse_time(first["start"]) + 1200), {"after": first["id"], "least": 4}
            operator["services"].append(
                {
                    "id": f"{first['id']}-back",
                    "start": start,
                    "charge": 120,
                    "flex": 2,
                    "turnaround": turn,
                    "calls": back,
                }
            )
    if rng.random() < 0.3 and not {"package", "alternatives", "repeat"} & set(services[-1]):
        services[-1] |= {"fixed": True, "charge": 400, "value": 400}
    market = scenario["market"]
    market |= {"rounds": rng.randint(1, 3), "retime": rng.random() < 0.3}
    if rng.random() < 0.4:
        peak = {"from": "1:05", "to": "1:20", "share": 0.25}
        market |= {"pricing": "tariff", "tariff": {"per_km": 4, "per_minute": 2, "surcharges": [peak]}}
    if rng.random() < 0.5:
        flows = [
            {
                "from": a,
                "to": b,
                "start": "0:55",
                "end": "1:25",
                "count": 64,
                "timing": rng.choice(["turn-up", "arrival"]),
            }
            for a, b in ("AB", "AC", "CA", "DC")
        ]
        scenario["demand"] = {"flows": flows, "rates": {"value_of_time": 6, "unused_seats": 350, "unused_track": 350}}
    market["objective"] = rng.choice(
        ["utility", "utility", "utility", "delay", "social-cost" if "demand" in scenario else "utility"]
    )
    return scenario


def changed(node, change, key=None):
    if isinstance(node, dict):
        return {name: changed(value, change, name) for name, value in node.items()}
    if key == "shift_rebate" and isinstance(node, list):
        return [[minutes, change(key, amount)] for minutes, amount in node]
    return [changed(item, change, key) for item in node] if isinstance(node, list) else change(key, node)


def shifted(node, seconds):
    def later(_, value):
        return (
            format_time(parse_time(value) + seconds)
            if isinstance(value, str) and re.fullmatch(r"\d+:\d\d(:\d\d)?", value)
            else value
        )

    return changed(node, later)


def outcome(scenario, policy):
    """The timetable and the reasons for refusals, or None if the policy refuses the market in so many words."""
    settings = {f"policy.{key}": value for key, value in QUICK.items() if key in option_fields(policy)}
    try:
        result = railmarket.run(copy.deepcopy(scenario), policy, settings=settings)
    except railmarket.InputError as error:
        if re.search(REFUSALS, str(error)):
            return None
        raise
    return result.timetable, [row["reason"] for row in result.refused]


MARKETS = [mixed_market(seed) for seed in range(16)]


def test_markets_have_every_feature():
    text = json.dumps(MARKETS)
    features = ['"tracks": 1', '"tracks": 2', '"tracks": 4', '"tracks": 6', '"closures": [{', '"fixed"', '"ends"']
    features += ['"package"', '"alternatives"', '"turnaround"', '"tolerance"', '"retime": true', '"surcharges"']
    features += ['"demand"', '"prefer"', '"delay"', '"social-cost"', *(f'"strategy": "{name}"' for name in STRATEGIES)]
    assert [feature for feature in features if feature not in text] == []


@pytest.mark.parametrize("policy", POLICIES)
def test_any_mix_of_features_gives_a_checked_result_or_a_clear_refusal(policy):
    assert sum(outcome(each, policy) is not None for each in MARKETS) >= 3


def renamed(node):
    """Stations, services, operators and stock get names that sort the other way."""

    def other(_, value):
        if not isinstance(value, str):
            return value
        value = re.sub(r"\b[A-D]\b", lambda name: "ZYXW"["ABCD".index(name[0])], value)
        value = re.sub(r"\bT(\d)", lambda name: f"U{9 - int(name[1])}", value)
        return {"red": "alpha", "green": "mike", "blue": "zulu"}.get(value, value)

    return changed(node, other)


def scaled(node):
    return changed(node, lambda key, value: value * 1000 if key in MONEY else value)


def trains_of(found):
    """Without money, which is rounded."""
    return found and ([(row["service"], row["flex"], row["round"], row["calls"]) for row in found[0]], found[1])


@pytest.mark.parametrize("policy", POLICIES)
def test_shifting_all_times_renaming_things_or_scaling_all_money_changes_nothing_else(policy):
    for seed in range(16, 20):
        assert_invariant(mixed_market(seed), policy)


def assert_invariant(scenario, policy):
    found = outcome(scenario, policy)
    assert outcome(shifted(scenario, 7200), policy) == (found and (shifted(found[0], 7200), found[1]))
    assert outcome(renamed(scenario), policy) == (found and (renamed(found[0]), found[1]))
    dearer = outcome(scaled(scenario), policy)
    assert trains_of(dearer) == trains_of(found)
    for row, its in zip(*(each[0] if each else () for each in (found, dearer)), strict=True):
        assert its["charge"] == pytest.approx(1000 * row["charge"], abs=20)  # strategies bid whole cents
