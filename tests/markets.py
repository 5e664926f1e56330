"""Small scenarios for tests, written briefly or drawn at random."""

import random
from itertools import pairwise

import railmarket
from market.timetable import Timetable
from scenarios.clock import format_time
from scenarios.runs.seeds import draw
from scenarios.staging import stage_bids, stage_network, stage_terms

LEVELS = [{}, {"earlier": 2, "later": 2}, {"earlier": 5, "later": 5, "extension": 10}]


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


def stage(scenario):
    """An empty timetable for a scenario, and its opening bids."""
    drawn = draw(railmarket.load(scenario), 0)
    network, terms = stage_network(drawn), stage_terms(drawn)
    bids = list(stage_bids(drawn, network, terms).values())
    return Timetable(network, terms, [bid.service for bid in bids]), bids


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


def rich_market(seed, lots=4, span=14):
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
    for number in range(lots):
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
