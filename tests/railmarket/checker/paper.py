"""Writes small results as on paper, with times in minutes, and breaks them."""

from itertools import pairwise

from railmarket.checker import check_result

SECOND = 1 / 60
R2 = "scenario.operators.0.services.2"


def hms(minutes):
    seconds = round(abs(minutes) * 60)
    return f"{'-' if minutes < 0 else ''}{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def say(kind, service, **fields):
    return {"type": kind, "service": service, "operator": "north", **fields}


def refuse(service, reason):
    return say("refusal", service, reason=reason, detail="", blocked_by=[])


def refused(service, reason):
    return {"service": service, "operator": "north", "reason": reason, "detail": "", "blocked_by": []}


def win(service, bid, flex, charge, shift=0, extension=0):
    offer = say("offer", service, charge=charge, shift=shift, extension=extension)
    return [say("bid", service, charge=bid, flex=flex), offer, say("accept", service)]


def service(name, start, calls, charge=100, **fields):
    limits = {"charge": charge, "value": charge, "flex": 0, "max_flex": 0}
    return {"id": name, "kind": "local", "start": hms(start), "submitted": 1, "calls": calls} | limits | fields


def path(name, calls, charge=100, flex=0, number=1):
    rows = [{"at": at, "arrive": hms(arrive), "depart": hms(depart), "line": 0} for at, arrive, depart in calls]
    del rows[-1]["line"]
    return {"service": name, "operator": "north", "flex": flex, "charge": charge, "round": number, "calls": rows}


def scenario(services, stations="ABC", tracks=2, platforms=None, closures=(), clearance=1, **market):
    terms = {"step": 1, "pricing": "bid", "rounds": 3, "capacity_cost": 0, "shift_rebate": 0, "extension_rebate": 0}
    return {
        "network": {
            "headway": 3,
            "clearance": clearance,
            "stations": [{"id": at} | ({"platforms": platforms} if at == "B" and platforms else {}) for at in stations],
            "sections": [{"from": a, "to": b, "km": 20, "tracks": tracks} for a, b in pairwise(stations)],
            "closures": list(closures),
        },
        "stock": [{"id": "heavy", "wear": 1.5}],
        "flex_levels": [
            {"earlier": 0, "later": 0, "extension": 0, "discount": 0},
            {"earlier": 2, "later": 2, "extension": 3, "discount": 0.5},
        ],
        "market": terms | market,
        "operators": [{"id": "north", "services": services}],
    }


def as_wished(*trains, **network):
    """A result in which T1, T2, ... each get their wish. A train is a list of (station, arrival, departure)."""
    services, paths, count = [], [], len(trains)
    for number, calls in enumerate(trains, 1):
        rows = [{"at": at, "dwell": depart - arrive} for at, arrive, depart in calls]
        for row, before, call in zip(rows[1:], calls, calls[1:], strict=False):
            row["run"] = call[1] - before[2]
        services.append(service(f"T{number}", calls[0][1], rows))
        paths.append(path(f"T{number}", calls))
    means = {"ipu_average": 100, "success": {"local": 1}, "ejt": {"local": 0}} if trains else {}
    return {
        "scenario": scenario(services, **network),
        "timetable": paths,
        "refused": [],
        "rounds": [{"number": 1, "messages": [m for row in services for m in win(row["id"], 100, 0, 100)]}],
        "indices": {"requested": count, "granted": count, "ipu_total": 100 * count} | means,
    }


def run(route, depart, arrive):
    return [(route[0], depart, depart), (route[1], arrive, arrive)]


def stay(route, arrive, depart):
    return [(route[0], arrive - 10, arrive - 10), ("B", arrive, depart), (route[2], depart + 10, depart + 10)]


GONE = object()


def put(result, key, value):
    *steps, last = [int(step) if step.isdigit() else step for step in key.split(".")]
    for step in steps:
        result = result[step]
    if value is GONE:
        del result[last]
    elif isinstance(result, list):
        result.insert(last, value)
    else:
        result[last] = value


def assert_found(result, rule, words):
    faults = check_result(result)
    assert any(fault.startswith(rule) and words in fault for fault in faults), faults


def assert_verdict(result, rule, words):
    """No fault where `words` is None, and otherwise just that one."""
    assert len(faults := check_result(result)) == (words is not None), faults
    if words is not None:
        assert_found(result, rule, words)
