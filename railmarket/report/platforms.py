"""The platform occupation chart as plain data: each station's rows, and the rows that each call and closure holds."""

from collections import defaultdict
from collections.abc import Iterator

from market.economics.bids import Path
from market.infrastructure.network import Network
from railmarket.results.run import Row, Run

_SPARE = 12  # a pool's platforms are all shown up to this many, and past it only as far as they are used

Held = dict[tuple[str, int], list[tuple[int, int]]]  # the periods, by station and row


def platform_charts(run: Run) -> tuple[dict[str, Row], dict[str, list[list[int] | None]]]:
    """By station, its `rows` and what is `closed`. By granted train, the first row and the rows held at each call."""
    record, network, grants = run.record, run.outcome.instance.network, run.outcome.grants
    berths = {row["service"]: list(_berths(grants[row["service"]].path, row)) for row in record["timetable"]}
    held: Held = defaultdict(list)
    for path in run.outcome.paths:
        name, times = path.service.id, path.times
        for i, (station, berth) in enumerate(zip(path.service.route.stations, berths[name], strict=True)):
            if berth:
                held[station, berth[0]].append((times[2 * i], times[2 * i + 1] + network.clearance))
    closed = defaultdict(list)
    for station, row, start, end in _closures(network, held):
        closed[station].append([row, start, end])
    used: dict[str, int] = defaultdict(int)
    for station, row in held:
        used[station] = max(used[station], row + 1)
    stations = record["scenario"]["network"]["stations"]
    charts = {each["id"]: {"rows": _rows(each, used[each["id"]]), "closed": closed[each["id"]]} for each in stations}
    return charts, berths


def _berths(path: Path, row: Row) -> Iterator[list[int] | None]:
    for i, (pool, call) in enumerate(zip(path.service.route.pools, row["calls"], strict=True)):
        if pool.layout:
            berth = path.service.access[i].berth(path.berths[i])
            yield [path.berths[i], berth.held.bit_count() if berth else 1]
        else:
            yield [int(call["platform"]) - 1, 1] if "platform" in call else None


def _closures(network: Network, held: Held) -> Iterator[tuple[str, int, int, int]]:
    """A pool's closure names no platform. It has the lowest that the trains leave free throughout."""
    for layout in network.layouts:
        for parts, start, end in layout.closed:
            yield from ((layout.station, row, start, end) for row in range(len(layout.parts)) if parts >> row & 1)
    for pool, periods in network.closed_pools.items():
        for start, end in sorted(periods):
            row = pool.first - 1
            while any(max(start, since) < min(end, until) for since, until in held[pool.station, row]):
                row += 1
            held[pool.station, row].append((start, end))
            yield pool.station, row, start, end


def _rows(station: Row, used: int) -> list[Row]:
    """Rows of one `group` are parts of one platform."""
    platforms = station.get("platforms", 0)
    if isinstance(platforms, list):
        return [
            {"name": part["id"], "group": group, "note": f"{platform['bay']} bay" if "bay" in platform else ""}
            for group, platform in enumerate(platforms)
            for part in platform["parts"]
        ]
    down = platforms["down"] if isinstance(platforms, dict) else None
    size = platforms if down is None else down + platforms["up"]
    return [
        {"name": str(row + 1), "group": row, "note": "" if down is None else "down" if row < down else "up"}
        for row in range(max(used, min(size, _SPARE)))
    ]
