"""Small networks with demand, and their ideal timetables by trying every one. It uses none of the product's code."""

import random
from itertools import combinations, pairwise, product

STEP, OPENS, CLOSES = 5, 480, 525  # minutes
HEADWAY = 7  # so two trains of a line are at least two steps apart


def clock(minutes):
    return f"{minutes // 60}:{minutes % 60:02}"


def minutes(text):
    hours, rest = text.split(":")[:2]
    return 60 * int(hours) + int(rest)


def crossing(seed):
    """Two lines cross at J, where a fixed train also starts. Most groups must change there."""
    rng = random.Random(seed)

    def service(name, stations, **keys):
        calls = [{"at": at, "run": rng.randint(4, 13), "dwell": rng.randint(0, 2)} for at in stations[1:]]
        return {"id": name, "start": "8:00", "charge": 100, "calls": [{"at": stations[0]}, *calls]} | keys

    twice = {"count": 2, "every": 30}
    services = [service("X", "AJB", repeat=twice), service("Y", "CJD", repeat=twice)]
    services.append(service("F", "JB", fixed=True, start=clock(rng.randint(490, 540))))
    flows = []
    for origin, destination in ["AD", "CB", *rng.sample(["AD", "CB", "AB", "CD", "JD", "AJ", "BA"], 4)]:
        timing = rng.choice(["arrival", "arrival", "turn-up"])
        start = clock(rng.randint(500, 560) if timing == "arrival" else rng.randint(470, 520))
        flows.append({"from": origin, "to": destination, "timing": timing, "start": start, "count": rng.randint(1, 90)})
    rates = {"value_of_time": 7.3, "waiting": 2.5, "early": 0.5, "late": 1, "transfer": 10, "least_transfer": 3}
    rates |= {"unserved": rng.choice([4, 40])} | rng.choice([{}, {"early": 1.3, "late": 2.2, "transfer": 4}])
    return {
        "format": 1,
        "network": {
            "headway": HEADWAY,
            "stations": [{"id": name} for name in "ABCDJ"],
            "sections": [{"from": name, "to": "J", "km": 10} for name in "ABCD"],
        },
        "market": {"step": STEP},
        "operators": [{"id": "o", "services": services}],
        "demand": {"flows": flows, "rates": rates},
    }


def least_cost(scenario, cycle=None):
    lines = {}
    for service in scenario["operators"][0]["services"]:
        if "repeat" in service:
            lines[service["id"]] = [
                times
                for times in combinations(range(OPENS, CLOSES + 1, STEP), service["repeat"]["count"])
                if all(b - a >= HEADWAY and (b - a) % (cycle or 1) == 0 for a, b in pairwise(times))
            ]
    return min(cost_of(scenario, dict(zip(lines, choice, strict=True))) for choice in product(*lines.values()))


def cost_of(scenario, departures):
    trains = [
        _stops(service["calls"], time)
        for service in scenario["operators"][0]["services"]
        for time in departures.get(service["id"], [minutes(service["start"])])
    ]
    rates, total = scenario["demand"]["rates"], 0
    for flow in scenario["demand"]["flows"]:
        wish, costs = minutes(flow["start"]), []
        for leaves, arrives, cost in _journeys(trains, flow["from"], flow["to"], rates):
            if flow["timing"] == "arrival":
                costs.append(cost + rates["early"] * max(0, wish - arrives) + rates["late"] * max(0, arrives - wish))
            elif flow["timing"] == "departure":
                costs.append(cost + rates["early"] * max(0, wish - leaves) + rates["late"] * max(0, leaves - wish))
            elif leaves >= wish:
                costs.append(cost + rates["waiting"] * (leaves - wish))
        # No journey costs more than being unserved.
        total += flow["count"] * min([rates["unserved"], *(cost * rates["value_of_time"] / 60 for cost in costs)])
    return total


def _stops(calls, time):
    stops = []
    for call in calls:
        arrives = time + call.get("run", 0)
        time = arrives + call.get("dwell", 0)
        stops.append((call["at"], arrives, time))
    return stops


def _journeys(trains, origin, destination, rates, ready=0):
    """The departure, the arrival and the cost in minutes of every way there."""
    for stops in trains:
        for (here, _, leaves), (there, arrives, _) in combinations(stops, 2):
            if here != origin or leaves < ready:
                continue
            if there == destination:
                yield leaves, arrives, arrives - leaves
                continue
            changed = arrives + rates["least_transfer"]
            for onward, end, cost in _journeys(trains, there, destination, rates, changed):
                yield leaves, end, arrives - leaves + rates["transfer"] + rates["waiting"] * (onward - changed) + cost
