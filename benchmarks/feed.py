"""The time and memory that importing a very large GTFS feed takes. Every trip in it is a train that runs that day."""

import argparse
import resource
import subprocess
import sys
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from benchmarks.reporting import hardware
from market.times import format_time

_STOPS, _TRIPS = 20, 250  # of each line


def write_feed(path: Path, lines: int) -> None:
    stops = (f"{n}-{i},Stop {n} {i},{40 + i / 20},{n / 20 - 90}" for n in range(lines) for i in range(_STOPS))
    tables = {
        "agency": ["agency_name", "Rail"],
        "calendar_dates": ["service_id,date,exception_type", "day,20260318,1"],
        "routes": ["route_id,route_type", "r,2"],
        "stops": ["stop_id,stop_name,stop_lat,stop_lon", *stops],
        "trips": ["route_id,service_id,trip_id", *(f"r,day,{n}-{t}" for n in range(lines) for t in range(_TRIPS))],
    }
    calls = [(t, i, format_time(18_000 + 270 * t + 240 * i)) for t in range(_TRIPS) for i in range(_STOPS)]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, rows in tables.items():
            archive.writestr(f"{name}.txt", "\n".join(rows))
        with archive.open("stop_times.txt", "w", force_zip64=True) as file:
            file.write(b"trip_id,arrival_time,departure_time,stop_id,stop_sequence\n")
            for n in range(lines):
                rows = [f"{n}-{t},{time},{time},{n}-{i if t % 2 else _STOPS - 1 - i},{i}\n" for t, i, time in calls]
                file.write("".join(rows).encode())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.feed", description=__doc__)
    parser.add_argument("--lines", type=int, default=1000, help="of 5,000 stop times each (default: 1000)")
    lines = parser.parse_args().lines
    with TemporaryDirectory() as folder:
        write_feed(feed := Path(folder, "feed.zip"), lines)
        words = ["--from", "0-0", "--to", f"0-{_STOPS - 1}", "--date", "2026-03-18", "--out", f"{folder}/line.yaml"]
        started = perf_counter()
        subprocess.run(
            [sys.executable, "-m", "railmarket", "import", "gtfs", feed, *words], check=True, stdout=subprocess.DEVNULL
        )
        seconds = perf_counter() - started
    megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )
    print(f"{hardware()}\n\n{lines * _STOPS * _TRIPS:,} stop times: {seconds:.0f} s, {megabytes:,.0f} MB")


if __name__ == "__main__":
    main()
