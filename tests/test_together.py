"""Every feature with every other, under every policy. `run` raises unless the checker passes the result."""

import copy
import json
import random
import re
from itertools import islice, product
from pathlib import Path

import pytest

import railmarket
from agents.strategies import STRATEGIES
from market.policies import POLICIES
from market.times import format_time, parse_time
from railmarket.simulation.config import option_fields
from scenarios import plugins
from tests.markets import layout_market, random_market, rich_market, seeds, stage, with_limits

QUICK = {"effort": 0.02, "particles": 8, "population": 6, "generations": 2}
# What each policy cannot do, as the pages in docs/concepts state it.
WITHOUT_LAYOUTS = {"exact", "pso-2012", "ascending"}
WITHOUT_OBJECTIVE = {"social-cost": {"exact", "pso", "pso-2012"}, "delay": {"exact", "pso", "pso-2012", "ga"}}
WITHOUT_RETIMING = {"vcg", "ascending", "uniform"}  # the last is a plug-in of docs/reference/plugins.md
REPAIRING = {"m0", "m1", "m1-star"}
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


def run(scenario, policy, **keywords):
    settings = {f"policy.{key}": value for key, value in QUICK.items() if key in option_fields(policy)}
    return railmarket.run(copy.deepcopy(scenario), policy, settings=settings, **keywords)


def has_open_series_with_tolerance(scenario):
    """A series does not count if the tariff prices it out even at its full value, since no policy ever sees it."""
    at_value = copy.deepcopy(scenario)
    for operator in at_value["operators"]:
        for row in operator["services"]:
            row["charge"] = row.get("value", row["charge"])
    timetable, bids = stage(at_value)
    series = [bid.service.series for bid in bids if not timetable.terms.is_priced_out(bid)]
    return any(each and each.tolerance is not None for each in series)


def reasons_to_refuse(scenario, policy):
    """Words from the error message for each documented limit of the policy that this market goes beyond.

    The limit of 12 open bids of `pso-2012` is not here, since none of these markets has so many.
    """
    objective = scenario["market"]["objective"]
    services = [row for operator in scenario["operators"] for row in operator["services"]]
    layouts = {station["id"] for station in scenario["network"]["stations"] if "ends" in station}
    reasons = []
    if policy in WITHOUT_OBJECTIVE.get(objective, ()):
        reasons.append(f"can optimise only .* objective is {objective}")
    if policy in WITHOUT_LAYOUTS and any(call["at"] in layouts for row in services for call in row["calls"]):
        reasons.append("cannot honour station layouts")
    if policy in WITHOUT_RETIMING and scenario["market"].get("retime"):
        reasons.append("cannot re-time")
    repairs = policy in REPAIRING or (policy, objective) == ("search", "delay")
    if repairs and has_open_series_with_tolerance(scenario):
        reasons.append("cannot keep series .* evenly spaced")
    return reasons


def assert_refused(scenario, policy, reasons):
    with pytest.raises(railmarket.InputError, match=f"^{policy}[ ,].*({'|'.join(reasons)})"):
        run(scenario, policy)


MARKETS = [mixed_market(seed) for seed in range(16)]


def test_markets_have_every_feature():
    text = json.dumps(MARKETS)
    features = ['"tracks": 1', '"tracks": 2', '"tracks": 4', '"tracks": 6', '"closures": [{', '"fixed"', '"ends"']
    features += ['"package"', '"alternatives"', '"turnaround"', '"tolerance"', '"retime": true', '"surcharges"']
    features += ['"demand"', '"prefer"', '"delay"', '"social-cost"', *(f'"strategy": "{name}"' for name in STRATEGIES)]
    assert [feature for feature in features if feature not in text] == []


@pytest.mark.parametrize("policy", POLICIES)
def test_policy_declares_the_limits_that_the_docs_state(policy):
    declared = POLICIES[policy].capabilities
    assert declared.layouts == (policy not in WITHOUT_LAYOUTS)
    assert declared.repairs == (policy in REPAIRING)
    assert (declared.payment not in (None, "bid")) == (policy in WITHOUT_RETIMING)
    for objective, policies in WITHOUT_OBJECTIVE.items():
        assert (declared.objectives is not None and objective not in declared.objectives) == (policy in policies)


@pytest.mark.parametrize("policy", POLICIES)
def test_policy_refuses_exactly_the_markets_beyond_its_limits_and_gives_a_checked_result_for_the_rest(policy):
    served = 0
    for scenario in MARKETS:
        if reasons := reasons_to_refuse(scenario, policy):
            assert_refused(scenario, policy, reasons)
        else:
            assert run(scenario, policy).timetable, scenario["name"]
            served += 1
    assert served >= 3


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


def outcome(scenario, policy):
    """The timetable, and the reason for each refused service."""
    result = run(scenario, policy)
    return result.timetable, [row["reason"] for row in result.refused]


def without_money(timetable):
    return [(row["service"], row["flex"], row["round"], row["calls"]) for row in timetable]


@pytest.mark.parametrize("policy", POLICIES)
def test_shifting_all_times_renaming_things_or_scaling_all_money_changes_nothing_else(policy):
    """Each policy gets the first four markets that are within its limits."""
    within_limits = (each for each in map(mixed_market, range(16, 60)) if not reasons_to_refuse(each, policy))
    scenarios = list(islice(within_limits, 4))
    assert len(scenarios) == 4
    for scenario in scenarios:
        assert_invariant(scenario, policy)


def assert_invariant(scenario, policy):
    timetable, reasons = outcome(scenario, policy)
    assert timetable
    assert outcome(shifted(scenario, 7200), policy) == (shifted(timetable, 7200), reasons)
    assert outcome(renamed(scenario), policy) == (renamed(timetable), reasons)
    dearer, its_reasons = outcome(scaled(scenario), policy)
    assert (without_money(dearer), its_reasons) == (without_money(timetable), reasons)
    for row, its in zip(timetable, dearer, strict=True):
        assert its["charge"] == pytest.approx(1000 * row["charge"], abs=20)  # strategies bid whole cents


def test_shifting_renaming_or_scaling_does_not_get_a_market_past_a_limit():
    pairs = product(map(mixed_market, range(16, 20)), POLICIES)
    refused = [(scenario, policy) for scenario, policy in pairs if reasons_to_refuse(scenario, policy)]
    assert refused
    for scenario, policy in refused:
        for variant in (scenario, shifted(scenario, 7200), renamed(scenario), scaled(scenario)):
            assert_refused(variant, policy, reasons_to_refuse(scenario, policy))


# Coordinated negotiation


def coordinated_market(seed, strategies=tuple(STRATEGIES), protocol="coordinated"):
    """A mixed market with room to negotiate: narrow opening bids, private limits and costs, and late requests."""
    rng = random.Random(f"coordinated {seed}")
    scenario = rich_market(seed, bundles=6) if seed % 4 == 3 else mixed_market(seed)
    market, levels = scenario["market"], scenario["flex_levels"]
    market |= {"protocol": protocol, "rounds": rng.choice([1, 1, 2, 3, 6]), "objective": market.get("objective")}
    if market["objective"] is None or rng.random() < 0.6:
        market["objective"] = "utility"
    if rng.random() < 0.6:  # otherwise they stay as they are, and are seldom nested
        levels[:] = [{}, {"earlier": 2, "later": 4, "extension": 2}, {"earlier": 8, "later": 12, "extension": 6}]
    for level, discount in zip(levels, rng.choice([(0, 0, 0), (0, 0.2, 0.5), (0.5, 0, 0.3)]), strict=True):
        level["discount"] = discount
    for operator in scenario["operators"]:
        operator["strategy"], late = rng.choice(strategies), {}
        for row in operator["services"]:
            if row.get("fixed"):
                continue
            most = rng.choice([0, 1, 2, 2, 2])
            row |= {"max_flex": most, "flex": rng.choice([0, rng.randint(0, most)]), "submitted": rng.randint(1, 9)}
            row["value"] = row["charge"] + rng.choice([0, 5, 30, 100])
            for kind in ("shift", "extension"):
                if rng.random() < 0.6:
                    row[f"{kind}_cost"] = market[f"{kind}_rebate"] * rng.choice([0, 1, 2, 3])
            # A package, and two services with a turnaround between them, are late together or not at all.
            group = row.get("turnaround", {}).get("after") or row["id"]
            is_tied = "package" in row or any(each.get("turnaround") for each in operator["services"])
            row["late"] = late.setdefault(None if is_tied else group, rng.random() < 0.2)
    return scenario


class Erratic(railmarket.Strategy):
    """Makes any lawful move, at random."""

    def accepts(self, position, path, charge):
        return position.rng.random() < 0.7

    def counter(self, position, path, accepted):
        rng, request = position.rng, path.service.request
        terms = {"shift_cost": rng.uniform(0, 9), "extension_cost": rng.uniform(0, 9)}
        if not accepted:
            terms["flex"] = int(rng.integers(position.max_flex + 1))
            terms["alternative"] = request if request != path.service.id else None
        return railmarket.CounterOffer(**{key: term for key, term in terms.items() if rng.random() < 0.3})

    def revise(self, position, refusal):
        rng, bid = position.rng, position.bid
        charge = rng.uniform(bid.charge, position.value) if position.may_raise else bid.charge
        flex = int(rng.integers(bid.flex.number, position.max_flex + 1))
        return railmarket.Move(flex, charge) if rng.random() < 0.9 else None


def register_plugins(folder):
    """`erratic`, and the examples of docs/reference/plugins.md."""
    railmarket.register("erratic")(Erratic)
    page = (Path(__file__).parent.parent / "docs" / "reference" / "plugins.md").read_text(encoding="utf-8")
    for name, code in re.findall(r"^```python\n# (\w+\.py)\n(.*?)^```", page, re.M | re.S):
        (folder / name).write_text(code, encoding="utf-8")
        plugins.load_file(folder / name)


@pytest.fixture
def _with_plugins(monkeypatch, tmp_path):
    monkeypatch.setattr(plugins, "_registered", {"policy": {}, "strategy": {}})
    monkeypatch.setattr(plugins, "files", {})
    register_plugins(tmp_path)


def assert_negotiated(scenario, policy):
    """The result passes the checker, unless the market is beyond the policy's limits."""
    reasons = reasons_to_refuse(scenario, policy)
    repairs = policy in REPAIRING or (policy, scenario["market"]["objective"]) == ("search", "delay")
    if scenario["market"]["protocol"] == "coordinated" and not repairs:
        reasons = [reason for reason in reasons if reason != "cannot re-time"]  # `retime` has no effect
    if reasons:
        assert_refused(scenario, policy, reasons)
    else:
        assert run(scenario, policy).protocol == ("rounds" if repairs else scenario["market"]["protocol"])


@pytest.mark.parametrize("seed", seeds(1, 8))
@pytest.mark.parametrize("policy", POLICIES)
def test_policy_gives_a_checked_result_under_coordination(policy, seed):
    for number in range(4 * seed, 4 * seed + 4):
        assert_negotiated(coordinated_market(number), policy)


@pytest.mark.parametrize("seed", seeds(1, 6))
@pytest.mark.parametrize("policy", ["fcfs", "hwtp", "search", "auction", "m1"])
def test_late_requests_give_a_checked_result_under_rounds(policy, seed):
    for number in range(8 * seed, 8 * seed + 8):
        assert_negotiated(coordinated_market(number, protocol="rounds"), policy)


@pytest.mark.usefixtures("_with_plugins")
@pytest.mark.parametrize("seed", seeds(1, 6))
@pytest.mark.parametrize("policy", ["lottery", "uniform", "search", "hwtp"])
def test_plugins_give_a_checked_result_under_coordination(policy, seed):
    for number in range(8 * seed, 8 * seed + 8):
        assert_negotiated(coordinated_market(number, ["punctual", "adaptive", "erratic", "erratic"]), policy)


# The limit on added time


def slowing_market(seed):
    """Shifts are dear and extension is free, so trains run slowly wherever the limits let them."""
    scenario = coordinated_market(seed, protocol="coordinated" if seed % 2 else "rounds")
    scenario["flex_levels"] = [level | {"extension": 8} for level in scenario["flex_levels"]]
    scenario["market"] |= {"shift_rebate": 9, "extension_rebate": 0, "capacity_cost": 0}
    return with_limits(scenario, seed)


@pytest.mark.usefixtures("_with_plugins")
@pytest.mark.parametrize("seed", seeds(1, 4))
@pytest.mark.parametrize("policy", [*POLICIES, "lottery", "uniform"])
def test_policy_gives_a_checked_result_with_limits_on_added_time(policy, seed):
    for number in range(6 * seed, 6 * seed + 6):
        assert_negotiated(slowing_market(number), policy)
