"""The test of Carey and Crawford (2007): its three algorithms on a corridor of busy stations, by trip time."""

import argparse
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass
from functools import partial
from itertools import product
from pathlib import Path
from statistics import fmean
from time import perf_counter
from typing import Any

from matplotlib.figure import Figure

import railmarket
from benchmarks.reporting import hardware, progress, save, table
from market.times import parse_time
from railmarket.report.style import COLOURS, render
from scenarios.generators.carey_crawford import generate_busy_corridor
from scenarios.generators.config import BusyCorridorConfig, format_trip_times
from scenarios.io.files import write_atomically

POLICIES = ("m0", "m1", "m1-star")
USUAL = BusyCorridorConfig.trip_times
SWEEP = [(2 * step, 3 * step, 4 * step) for step in (*range(1, 11), 20)]
_SEARCH_SECONDS = 60


@dataclass(frozen=True)
class Repair:
    policy: str
    trip_times: tuple[int, ...]
    seed: int
    minutes_late: float
    arrivals: int  # that are late, at all stations
    departures: int
    beyond_flex: int
    by_station: list[int]  # late arrivals
    size_by_station: list[float]  # their mean minutes
    by_call: list[float]  # the through trains' mean minutes late on arrival, at their first station, their second, ...
    seconds: float  # allocation only
    whole_seconds: float  # with drawing, negotiating and checking


def repair(stations: int, policy: str, trips: tuple[int, ...], seed: int) -> Repair:
    """`run` gives no result in which the checker finds a fault."""
    progress(f"{policy}, trips {format_trip_times(trips)}, seed {seed}")
    draft, started = (
        generate_busy_corridor(BusyCorridorConfig(stations=stations, trip_times=trips, seed=seed)),
        perf_counter(),
    )
    options: dict[str, Any] = {"settings": {"market.objective": "delay"}, "time_limit": _SEARCH_SECONDS}
    result = railmarket.run(draft, policy, **(options if policy == "search" else {}))
    whole_seconds, delays = perf_counter() - started, result.to_dict()["delays"]
    if result.refused:
        sys.exit(
            f"{policy} left {len(result.refused)} trains out, with trips {format_trip_times(trips)} and seed {seed}."
        )
    by_station = [row["arrival"]["count"] for row in delays]
    return Repair(
        policy=policy,
        trip_times=trips,
        seed=seed,
        minutes_late=result.indices["minutes_late"],
        arrivals=sum(by_station),
        departures=sum(row["departure"]["count"] for row in delays),
        beyond_flex=result.indices["beyond_flex"],
        by_station=by_station,
        size_by_station=[row["arrival"].get("mean", 0) for row in delays],
        by_call=_lateness_by_call(draft, result),
        seconds=result.solver["seconds"],
        whole_seconds=whole_seconds,
    )


def _lateness_by_call(draft: dict[str, Any], result: railmarket.Result) -> list[float]:
    wishes = {row["id"]: row for operator in draft["operators"] for row in operator["services"]}
    trains = []
    for path in (path for path in result.timetable if len(path["calls"]) > 1):
        wish, late = wishes[path["service"]], []
        due = parse_time(wish["start"])
        for wished, call in zip(wish["calls"], path["calls"], strict=True):
            due += 60 * wished.get("run", 0)
            late.append(max(0, parse_time(call["arrive"]) - due) / 60)
            due += 60 * wished["dwell"]
        trains.append(late)
    return [fmean(call) for call in zip(*trains, strict=True)]


def _of(repairs: Sequence[Repair], policy: str, trips: tuple[int, ...] = USUAL) -> list[Repair]:
    return [each for each in repairs if (each.policy, each.trip_times) == (policy, trips)]


def _mean(repairs: Sequence[Repair], figure: str) -> float:
    return fmean(getattr(each, figure) for each in repairs)


def _profile(repairs: Sequence[Repair], figure: str) -> list[float]:
    return [fmean(place) for place in zip(*(getattr(each, figure) for each in repairs), strict=True)]


def _usual_table(repairs: Sequence[Repair], policies: Sequence[str]) -> str:
    rows = []
    for policy in policies:
        own = _of(repairs, policy)
        late = ", ".join(f"{each.minutes_late:,.0f}" for each in own)
        counts = (f"{_mean(own, figure):,.0f}" for figure in ("arrivals", "departures", "beyond_flex"))
        seconds = (f"{max(getattr(each, figure) for each in own):.1f}" for figure in ("seconds", "whole_seconds"))
        rows.append([f"`{policy}`", late, *counts, *seconds])
    counted = [">late arrivals", ">late departures", ">beyond flex"]
    return table(["policy", ">minutes late, by seed", *counted, ">most seconds", ">with checking"], rows)


def _sweep_table(repairs: Sequence[Repair]) -> str:
    rows = []
    for trips in SWEEP:
        own = [_of(repairs, policy, trips) for policy in POLICIES]
        late = [_mean(each, "minutes_late") for each in own]
        ordered = sum(a.minutes_late > b.minutes_late > c.minutes_late for a, b, c in zip(*own, strict=True))
        rows.append(
            [
                format_trip_times(trips),
                f"{late[0]:,.0f}",
                *(f"{each / late[0] - 1:+.0%}" for each in late[1:]),
                f"{ordered} of {len(own[0])}",
                *(" / ".join(f"{_mean(each, name):,.0f}" for each in own) for name in ("arrivals", "departures")),
            ]
        )
    columns = ["trips", ">`m0`: minutes late", ">`m1`", ">`m1-star`", ">seeds in the paper's order"]
    return table([*columns, ">late arrivals", ">late departures"], rows)


def _draw(repairs: Sequence[Repair], figure: Figure) -> None:
    stations, sizes, calls, sweep = figure.subplots(2, 2).flat
    for policy, colour, marker in zip(POLICIES, COLOURS, "os^", strict=False):
        style: dict[str, Any] = {"color": colour, "marker": marker, "ms": 3, "lw": 1.2, "label": policy}
        for axes, name in ((stations, "by_station"), (sizes, "size_by_station"), (calls, "by_call")):
            profile = _profile(_of(repairs, policy), name)
            axes.plot(range(1, len(profile) + 1), profile, **style)
        late = [_mean(_of(repairs, policy, trips), "minutes_late") for trips in SWEEP]
        sweep.plot([trips[0] for trips in SWEEP], late, **style)
    stations.set(title="Late arrivals at each station", xlabel="Station", ylim=0)
    sizes.set(title="Their mean size, minutes", xlabel="Station", ylim=0)
    calls.set(title="A through train's mean minutes late", xlabel="Station of its own run", ylim=0)
    sweep.set(title="Minutes late in all", xlabel="Intercity trip time, minutes", ylim=0)
    sweep.yaxis.set_major_formatter("{x:,.0f}")
    calls.legend()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.repair", description=__doc__)
    parser.add_argument("--stations", type=int, default=BusyCorridorConfig.stations, help="how many (default: 25)")
    parser.add_argument("--seeds", type=int, default=3, help="how many drafts (default: 3)")
    parser.add_argument("--search", action="store_true", help=f"add `search`, for {_SEARCH_SECONDS} s on each draft")
    parser.add_argument("--sweep", action="store_true", help="vary the trip times too")
    parser.add_argument("--jobs", type=int, default=1, help="processes for the sweep, which is not timed (default: 1)")
    parser.add_argument("--picture", type=Path, help="with --sweep: a .png file for the chart")
    parser.add_argument("--out", type=Path, help="a .json file for every figure")
    arguments = parser.parse_args()
    if min(arguments.seeds, arguments.jobs) < 1 or (arguments.picture and not arguments.sweep):
        parser.error("--seeds and --jobs must be 1 or more, and --picture needs --sweep")
    policies, seeds = [*POLICIES, *["search"] * arguments.search], range(arguments.seeds)
    run = partial(repair, arguments.stations)
    for policy in policies:  # compiles
        railmarket.run("contested", policy, settings={"market.objective": "delay"})
    repairs = [run(policy, USUAL, seed) for seed, policy in product(seeds, policies)]
    progress()
    print(f"{hardware()}\n\n{_usual_table(repairs, policies)}", flush=True)
    if arguments.sweep:
        cases = product(POLICIES, [trips for trips in SWEEP if trips != USUAL], seeds)
        with ProcessPoolExecutor(arguments.jobs) as workers:
            repairs += workers.map(run, *zip(*cases, strict=True))
        progress()
        print(f"\n{_sweep_table(repairs)}")
    save(arguments.out, {"repairs": list(map(asdict, repairs))})
    if arguments.picture:
        write_atomically(arguments.picture, render(partial(_draw, repairs), "png", (8, 5), dpi=100))


if __name__ == "__main__":
    main()
