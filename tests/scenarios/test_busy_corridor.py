from collections import Counter

from scenarios.generators.carey_crawford import generate_busy_corridor
from scenarios.generators.config import BusyCorridorConfig


def services(**options):
    document = generate_busy_corridor(BusyCorridorConfig(**options))
    return document, [service for operator in document["operators"] for service in operator["services"]]


def test_every_station_has_the_parts_and_the_totals_of_table_a1():
    document, trains = services(stations=3)
    for station in document["network"]["stations"]:
        ins, outs = Counter(), Counter()
        for train in trains:
            route = [call["at"] for call in train["calls"]]
            if station["id"] in route:
                at = route.index(station["id"])
                ins[f"from {route[at - 1]}" if at else train.get("enters")] += 1
                outs[f"to {route[at + 1]}" if route[at + 1 :] else train.get("leaves")] += 1
        lines = [*station["ends"]["up"], *station["ends"]["down"], None]
        assert [ins[line] for line in lines] == [85, 0, 235, 0, 0, 129, 23]
        assert [outs[line] for line in lines] == [0, 85, 0, 230, 132, 0, 25]
        assert sum(platform["parts"] for platform in station["platforms"]) == 33


def test_a_through_train_rests_eight_hours_rather_than_leave_after_eleven():
    rested = 0
    for train in services()[1]:
        hours, minutes = map(int, train["start"].split(":"))
        now = 60 * hours + minutes
        for call in train["calls"][:-1]:
            now += call.get("run", 0) + call["dwell"]
            assert not 23 * 60 < now < 30 * 60
            rested += call["dwell"] == 480
    assert rested > 20


def test_trip_times_change_no_start():
    slow, fast = (services(stations=2, trip_times=trips)[1] for trips in [(20, 30, 40), (2, 3, 4)])
    assert [train["start"] for train in slow] == [train["start"] for train in fast]
    runs = {train["kind"]: train["calls"][1]["run"] for train in slow if train["calls"][1:]}
    assert runs == {"intercity": 20, "regional": 30, "freight": 40}
