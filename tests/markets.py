"""Small scenarios for tests, written briefly or drawn at random."""

import random
from contextlib import suppress
from itertools import pairwise

import pytest

import railmarket
from market.policies import POLICIES
from market.times import format_time
from market.timetable.timetable import Timetable
from scenarios.scenario import draw_instance, write_instance
from scenarios.schema.limits import EVENT_PAIRS

KINDS = ("regional", "intercity")
WITHIN_FLEX = [
    name for name, policy in POLICIES.items() if not policy.capabilities.repairs
]  # policies that keep rule 1
LEVELS = [{}, {"earlier": 2, "later": 2}, {"earlier": 5, "later": 5, "extension": 10}]


def seeds(quick, total):
    """The seeds from 0 to `total`, as test parameters. All but the first `quick` are marked slow."""
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, total))]


def train(name, start, route="AB", run=10, dwell=None, **keys):
    """A service along one-letter stations, which stops on the way only if it has a dwell."""
    stop = {} if dwell is None else {"dwell": dwell}
    calls = [{"at": route[0]}, *({"at": at, "run": run, **stop} for at in route[1:-1]), {"at": route[-1], "run": run}]
    return {"id": name, "kind": "regional", "start": start, "charge": 100, "calls": calls, **keys}


def corridor(*services, tracks=2, platforms=None, closures=(), strategy="firm", levels=LEVELS, **market):
    """A, B and C, 10 km apart, with a headway of 3. `platforms` are B's, and each service has its own operator."""
    middle = {} if platforms is None else {"platforms": platforms}
    return {
        "format": 1,
        "name": "corridor",
        "network": {
            "headway": 3,
            "stations": [{"id": "A"}, {"id": "B", **middle}, {"id": "C"}],
            "sections": [{"from": a, "to": b, "km": 10, "tracks": tracks} for a, b in ("AB", "BC")],
            "closures": list(closures),
        },
        "flex_levels": levels,
        "market": market,
        "operators": [{"id": f"op-{row['id']}", "strategy": strategy, "services": [row]} for row in services],
    }


def timeless(result):
    """A result without the one thing that may differ between runs."""
    record = result.to_dict()
    for part in (record, *record["rounds"]):
        part.get("solver", {}).pop("seconds", None)
    return record


def granted(result):
    return frozenset(row["service"] for row in result.timetable)


def draw(scenario, seed=0):
    """One market of a scenario, as a result file holds it."""
    scenario = railmarket.load(scenario)
    return write_instance(scenario, draw_instance(scenario, seed))


def stage(scenario):
    """An empty timetable for a scenario, and its opening bids."""
    instance = draw_instance(railmarket.load(scenario), 0)
    return Timetable(instance.network, instance.terms, instance.services, instance.demand), instance.opening_bids


def random_market(seed, trains=6, reach=3, span=25):
    """A crowded branched network, with odd seconds, closures and every kind of track. `reach` is flex in steps."""
    rng = random.Random(seed)
    step, grain = rng.choice([(1, 60), (1, 60), (1, 15), (0.5, 30), (2, 1)])

    def seconds(low, high):
        return rng.randrange(low * 60, high * 60 + 1, grain)

    def period():
        start = seconds(0, span)
        return {"from": format_time(start), "to": format_time(start + seconds(1, 6))}

    stations = [
        {"id": at, **rng.choice([{}, {"platforms": 1}, {"platforms": 2}, {"platforms": {"down": 1, "up": 2}}])}
        for at in "ABCD"
    ]
    sections = [
        {"from": a, "to": b, "km": 5, "tracks": rng.choice([1, 1, 2, 2, 4, 6]), "headway": seconds(1, 4) / 60}
        for a, b in ("AB", "BC", "DB")
    ]
    closures = []
    for section in sections:
        if rng.random() < 0.25:
            which = {"line": 0, "direction": rng.choice(["down", "up"])} if section["tracks"] > 1 else {}
            closures += [{"section": [section["from"], section["to"]], **which, **period()} for _ in range(2)]
    for station in stations:
        if "platforms" in station and rng.random() < 0.2:
            which = {"direction": "up"} if isinstance(station["platforms"], dict) else {}
            closures += [{"station": station["id"], **which, **period()} for _ in range(2)]
    services = []
    for number in range(trains):
        route = rng.choice(["ABC", "ABC", "CBA", "ABD", "DBC", "AB", "CB"])
        calls = [{"at": route[0], "dwell": seconds(0, 1) / 60}]
        calls += [{"at": at, "run": seconds(0, 9) / 60, "dwell": seconds(0, 2) / 60} for _, at in pairwise(route)]
        row = {"id": f"T{number}", "start": format_time(seconds(0, span)), "charge": rng.randint(40, 150)}
        if rng.random() < 0.3:
            row["shift_rebate"] = [[-2, rng.randint(0, 9)], [0, rng.randint(0, 3)], [3, rng.randint(0, 9)]]
        services.append(row | {"flex": rng.randrange(3), "calls": calls})
    return {
        "format": 1,
        "name": f"random-{seed}",
        "network": {
            "headway": 2,
            "clearance": rng.choice([0, 0.5, 1]),
            "stations": stations,
            "sections": sections,
            "closures": closures,
        },
        "flex_levels": [
            {key: step * rng.randint(0, reach) for key in ("earlier", "later", "extension")} for _ in range(3)
        ],
        "market": {
            "step": step,
            "rounds": 1,
            **{key: rng.choice([0, 1, 2.5]) for key in ("capacity_cost", "shift_rebate", "extension_rebate")},
        },
        "operators": [{"id": "all", "strategy": "firm", "services": services}],
    }


def with_limits(scenario, seed):
    """The market with a limit on added time for the network, and with others for some sections."""
    rng, step = random.Random(f"limits {seed}"), scenario["market"].get("step", 1)
    limits = [{"max_added_time": steps * step} for steps in (0, 0, 1, 1.5, 2)]
    sections = [section | rng.choice([{}, rng.choice(limits)]) for section in scenario["network"]["sections"]]
    return scenario | {"network": scenario["network"] | rng.choice(limits) | {"sections": sections}}


def rich_market(seed, bundles=4, span=14):
    """Three operators on a short line, with packages, turnarounds, alternatives and evenly spaced series."""
    rng = random.Random(seed)

    def service(name, route=None, start=None, **keys):
        start = rng.randint(0, span) if start is None else start
        keys = {"charge": rng.randint(30, 150), "flex": rng.choice([0, 1, 1, 1, 2]), **keys}
        keys["kind"] = rng.choice(["regional", "regional", "freight"])
        return train(
            name, format_time((60 + start) * 60), route or rng.choice(["AB", "AB", "BA"]), rng.randint(2, 5), **keys
        )

    operators = [{"id": name, "strategy": "firm", "services": []} for name in ("red", "green", "blue")]
    for number in range(bundles):
        name, start = f"T{number}", rng.randint(0, span)
        others = {
            "alternatives": [{"start": format_time((60 + rng.randint(0, span)) * 60), "charge": rng.randint(30, 150)}]
        }
        perhaps = rng.choice([{}, {}, others])
        spaced = {"repeat": {"count": 2, "every": rng.randint(4, 7), "tolerance": rng.randint(0, 1)}}
        back = {"turnaround": {"after": name, "least": rng.randint(0, 4)}}
        operators[number % 3]["services"] += rng.choice(
            [
                [service(name)],
                [service(name, **others)],
                [service(name, package=name, **perhaps), service(f"{name}b", package=name)],
                [service(name, "AB", start, **perhaps), service(f"{name}b", "BA", start + rng.randint(4, 8), **back)],
                [service(name, **spaced, **rng.choice([{}, {"package": name}]))],
            ]
        )
    levels = [{}, {"earlier": 1, "later": 1}, {"later": 1, "extension": 1}]
    prices = {key: rng.choice([0, 1, 2.5]) for key in ("capacity_cost", "shift_rebate", "extension_rebate")}
    scenario = corridor(
        tracks=rng.choice([1, 2, 2]), platforms=rng.choice([None, 1]), levels=levels, rounds=1, **prices
    )
    return scenario | {"operators": operators}


def layout_market(seed, trains=6, reach=3, span=25):
    """As `random_market`, with layouts at B and at some other stations, and services that ask things of them."""
    rng = random.Random(f"layouts {seed}")
    scenario = random_market(seed, 0, reach, span) | {"name": f"layouts-{seed}"}
    network, grain = scenario["network"], rng.choice([60, 60, 30, 1])
    network["clearance"] = rng.choice([0.5, 1, 1, 2])
    network["headways"] = _headway_rules(rng)
    scenario["stock"] = [
        {"id": "short", "length": 80},
        {"id": "middling", "length": 150},
        {"id": "long", "length": 280, "needs": ["electric"]},
    ]

    def seconds(low, high):
        return rng.randrange(low * 60, high * 60 + 1, grain)

    for section in network["sections"]:
        section["tracks"] = rng.choice([1, 2, 2, 4, 4])
        if rng.random() < 0.3:
            section["marketing_headways"] = {rng.choice(KINDS): seconds(2, 7) / 60}
    network["closures"] = [each for each in network["closures"] if "section" in each]
    for closure in network["closures"]:
        closure.pop("direction", None)
    for station in network["stations"]:
        if station["id"] == "B" or rng.random() < 0.5:
            station |= _layout(rng, station["id"], network["sections"])
    stations = {station["id"]: station for station in draw(scenario)["network"]["stations"]}
    for at, station in stations.items():
        if "platforms" in station and rng.random() < 0.35:
            which = {"direction": "up"} if isinstance(station["platforms"], dict) else {}
            which = {"platform": rng.choice(_platform_ids(station))} if "ends" in station else which
            start = seconds(0, span)
            period = {"from": format_time(start), "to": format_time(start + seconds(1, 6))}
            network["closures"].append({"station": at, **which, **period})
    services = scenario["operators"][0]["services"]
    while len(services) < trains:
        row = {"id": f"T{len(services)}", "start": format_time(seconds(0, span)), "charge": rng.randint(40, 150)}
        row |= {"flex": rng.randrange(3), **_layout_service(rng, stations, seconds)}
        # Some of what is asked at random fits no platform.
        with suppress(railmarket.InputError):
            railmarket.load(scenario | {"operators": [{"id": "all", "services": [row]}]})
            services.append(row)
    return scenario


def _some(rng, items):
    return rng.sample(items, rng.randint(1, len(items)))


def _platform_ids(station):
    return list(dict.fromkeys(each["id"] for main in station["platforms"] for each in (main, *main["parts"])))


def _headway_rules(rng):
    options = {"first": KINDS, "second": KINDS, "events": EVENT_PAIRS}
    return [
        {key: rng.choice(values) for key, values in options.items() if rng.random() < 0.5}
        | {"minutes": rng.choice([0, 0.5, 1, 3, 4])}
        for _ in range(rng.randint(0, 2))
    ]


def _layout(rng, at, sections):
    """Its first platform takes any train."""
    ends = {"up": [], "down": []}
    for section in sections:
        for end, here, there in (("up", "to", "from"), ("down", "from", "to")):
            if section[here] == at:
                other, split = section[there], section["tracks"] > 1 and rng.random() < 0.3
                ends[end] += [f"from {other}", f"to {other}"] if split else [other]
    for end, branch in (("up", "Goods"), ("down", "Depot")):
        ends[end] += [branch] * (rng.random() < 0.5)
        rng.shuffle(ends[end])
    platforms = [{"id": "1", "length": 300, "parts": rng.randint(1, 3), "facilities": ["electric"]}]
    for number in range(2, rng.randint(1, 3) + 1):
        uneven = {"parts": [{"id": f"{number}w", "length": 70}, {"id": f"{number}e", "length": 160}]}
        platform = {"id": str(number), **rng.choice([{}, {"parts": 2}, {"length": 200, "parts": 2}, uneven])}
        platform |= rng.choice([{}, {}, {"bay": "up"}, {"bay": "down"}]) | rng.choice(
            [{}, {"facilities": ["electric"]}]
        )
        within_reach = ends[platform["bay"]] if "bay" in platform else ends["up"] + ends["down"]
        if within_reach and rng.random() < 0.3:
            platform["lines"] = _some(rng, within_reach)
        platforms.append(platform)
    rng.shuffle(platforms)
    choices = {"lines": ends["up"] + ends["down"], "platforms": [platform["id"] for platform in platforms]}

    def routes():
        return {key: _some(rng, items) for key, items in choices.items() if rng.random() < 0.6}

    crossings = [{"routes": [routes(), routes()], "cross": rng.random() < 0.5} for _ in range(rng.randint(0, 2))]
    return {"platforms": platforms, "ends": ends, "crossings": crossings, "headways": _headway_rules(rng)}


def _layout_service(rng, stations, seconds):
    route = rng.choice(["ABC", "ABC", "CBA", "ABD", "DBC", "AB", "CB", "BA", "BC", "B", "B", "A"])
    calls = [{"at": at, "run": seconds(1, 7) / 60, "dwell": seconds(0, 3) / 60} for at in route]
    del calls[0]["run"]
    if len(calls) == 3 and rng.random() < 0.3:
        del calls[1]["dwell"]
    for call in calls:
        choices = {"platforms": _platform_ids(stations[call["at"]])} if "ends" in stations[call["at"]] else {}
        choices |= {} if call is calls[-1] else {"lines": [0, 1]}
        call |= {key: _some(rng, items) for key, items in choices.items() if rng.random() < 0.15}
        if liked := {key: [rng.choice(items)] for key, items in choices.items() if rng.random() < 0.25}:
            call["prefer"] = liked | {"rebate": rng.choice([1, 2.5, 6])}
    row = {"kind": rng.choice(KINDS), "calls": calls}
    row |= rng.choice([{}, {"stock": "short"}, {"stock": "short"}, {"stock": "middling"}, {"stock": "long"}])
    row |= {"needs": ["electric"]} if rng.random() < 0.15 else {}
    for key, at, wrong_way in (("enters", route[0], "to "), ("leaves", route[-1], "from ")):
        if "ends" in stations[at] and rng.random() < (0.8 if len(route) == 1 else 0.4):
            lines = stations[at]["ends"]["up"] + stations[at]["ends"]["down"]
            row[key] = rng.choice([line for line in lines if not line.startswith(wrong_way)])
    return row
