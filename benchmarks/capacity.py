"""Times `capacity` with its whole ranking, for a freight train on a corridor from a GTFS feed.

Without a feed, it makes one like Caltrain's weekday: 23 stations on 74 km, and 92 trains of three speeds.
"""

import argparse
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import railmarket
from benchmarks.reporting import hardware, table
from market.times import format_time

_STATIONS, _DATE = 23, "2026-03-18"
_FREIGHT_SPEED = 55  # km/h
_PEAKS = (6, 7, 8, 16, 17, 18)


def write_feed(path: Path) -> None:
    """A stopping train each hour, and in the peaks four faster ones. None catches up with another."""
    trains = [(60 * hour + 50, 1) for hour in range(4, 23)]  # the minute of the start, and the stations to each stop
    trains += [
        (60 * hour + minute, every) for hour in _PEAKS for minute, every in ((24, 11), (30, 11), (36, 2), (43, 2))
    ]
    trains += [(60 * hour + 35, 2) for hour in (5, 9, 15)]
    trips, calls = [], []
    for number, (start, every) in enumerate(trains):
        for way in ("down", "up"):
            trips.append(f"r{every},day,{way}-{number}")
            for stop, place in enumerate(range(0, _STATIONS, every)):
                time = format_time(60 * (start + 3 * place + stop))
                calls.append(f"{way}-{number},{time},{time},{place if way == 'down' else _STATIONS - 1 - place},{stop}")
    tables = {
        "agency": ["agency_name", "Rail"],
        "calendar_dates": ["service_id,date,exception_type", f"day,{_DATE.replace('-', '')},1"],
        "routes": ["route_id,route_short_name,route_type", "r1,Local,2", "r2,Limited,2", "r11,Express,2"],
        "stops": [
            "stop_id,stop_name,stop_lat,stop_lon",
            *(f"{i},Stop {i},{37 + 0.0302 * i},0" for i in range(_STATIONS)),
        ],
        "trips": ["route_id,service_id,trip_id", *trips],
        "stop_times": ["trip_id,arrival_time,departure_time,stop_id,stop_sequence", *calls],
    }
    with zipfile.ZipFile(path, "w") as archive:
        for name, rows in tables.items():
            archive.writestr(f"{name}.txt", "\n".join(rows))


def with_freight(line: Path) -> dict:
    scenario = railmarket.load(line).to_dict()
    stations = scenario["network"]["stations"]
    minutes = round(60 * sum(section["km"] for section in scenario["network"]["sections"]) / _FREIGHT_SPEED)
    calls = [{"at": stations[0]["id"]}, {"at": stations[-1]["id"], "run": minutes}]
    freight = {"id": "F1", "kind": "freight", "start": "11:10", "charge": 500, "max_flex": 2, "calls": calls}
    return scenario | {"operators": [*scenario["operators"], {"id": "cargo", "services": [freight]}]}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.capacity", description=__doc__)
    parser.add_argument("feed", nargs="?", type=Path, help="a GTFS feed (default: a generated one)")
    parser.add_argument("--from", dest="origin", default="0", metavar="STOP", help="as for import gtfs")
    parser.add_argument("--to", dest="destination", default=str(_STATIONS - 1), metavar="STOP")
    parser.add_argument("--date", default=_DATE)
    given = parser.parse_args()
    with TemporaryDirectory() as folder:
        if (feed := given.feed) is None:
            write_feed(feed := Path(folder, "feed.zip"))
        railmarket.import_gtfs(feed, given.origin, given.destination, given.date, out=Path(folder, "line.yaml"))
        scenario = with_freight(Path(folder, "line.yaml"))
    railmarket.capacity("single-track", like="Stone", progress=False)  # so that compiling is not timed
    started = process_time()
    found = railmarket.capacity(scenario, like="F1")
    figures = [found.to_dict()["granted"], found.spare, found.at_most, len(found.improvements)]
    row = [*map(str, figures), f"{process_time() - started:.0f}"]
    print(hardware(), table([">granted", ">spare", ">at most", ">improvements", ">processor seconds"], [row]), sep="\n")


if __name__ == "__main__":
    main()
