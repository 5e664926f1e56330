"""The delays at each station of a repaired timetable, worked out again."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from scenarios.checker.notation import Row
from scenarios.checker.trade.indices import compare
from scenarios.checker.trains import Train


def check_delays(result: Row, trains: Sequence[Train]) -> Iterator[str]:
    """A repaired result must have these figures, and any other is held to those that it has."""
    repaired, indices = result.get("repaired"), result["indices"]
    if repaired or "minutes_late" in indices:
        late = sum(max(0, train.offsets[-1]) for train in trains) / 60
        yield from compare("minutes_late", indices.get("minutes_late"), late)
    if repaired or "beyond_flex" in indices:
        yield from compare("beyond_flex", indices.get("beyond_flex"), sum(train.beyond_flex for train in trains))
    if repaired or "delays" in result:
        yield from _station_faults(result.get("delays", []), trains)


def _station_faults(rows: Sequence[Row], trains: Sequence[Train]) -> Iterator[str]:
    offsets: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for train in trains:
        for station, arrive, depart in zip(
            train.service.stations, train.offsets[::2], train.offsets[1::2], strict=True
        ):
            offsets[station].append((arrive, depart))
    listed = Counter(row["station"] for row in rows)
    for station in {**offsets, **listed}:
        if listed[station] != (due := int(station in offsets)):
            yield f"indices: delays should have {'one row' if due else 'no row'} for {station}, not {listed[station]}."
    for row in rows:
        if listed[row["station"]] == 1 and row["station"] in offsets:
            yield from _row_faults(row, offsets[row["station"]])


def _row_faults(row: Row, offsets: Sequence[tuple[int, int]]) -> Iterator[str]:
    name = f"delays.{row['station']}"
    yield from compare(f"{name}.trains", row["trains"], len(offsets))
    delays = {
        "arrival": [arrive for arrive, _ in offsets if arrive > 0],
        "dwell": [depart - arrive for arrive, depart in offsets if depart > arrive],
        "departure": [depart for _, depart in offsets if depart > 0],
    }
    for event, seconds in delays.items():
        sizes = {"mean": sum(seconds) / len(seconds) / 60, "max": max(seconds) / 60} if seconds else {}
        yield from compare(f"{name}.{event}.count", row[event]["count"], len(seconds))
        for figure in ("mean", "max"):
            yield from compare(f"{name}.{event}.{figure}", row[event].get(figure), sizes.get(figure))
