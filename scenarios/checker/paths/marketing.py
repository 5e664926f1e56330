"""Trains of a kind with a marketing headway keep it on a section, whatever lines they take."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from scenarios.checker.notation import in_seconds, show_duration, show_time
from scenarios.checker.railway import Railway
from scenarios.checker.trains import Train


def check_marketing(trains: Sequence[Train], railway: Railway) -> Iterator[str]:
    if not railway.marketing:
        return
    runs: dict[tuple[str, str, str], list[tuple[tuple[int, int], str]]] = defaultdict(list)
    for train in trains:
        kind = train.service.row["kind"]
        for way, depart, arrive in zip(train.service.ways, train.times[1::2], train.times[2::2], strict=False):
            if kind in railway.marketing.get((way.origin, way.end), ()):
                runs[way.origin, way.end, kind].append(((depart, arrive), train.id))
    for (origin, end, kind), made in runs.items():
        least = in_seconds(railway.marketing[origin, end][kind])
        for event, deed in enumerate((f"leave {origin} for {end}", f"reach {end} from {origin}")):
            for (before, one), (after, other) in pairwise(sorted((times[event], name) for times, name in made)):
                if after - before < least:
                    yield (
                        f"marketing headways: {one} and {other} {deed} at {show_time(before)} and {show_time(after)}, "
                        f"but {kind} trains keep {show_duration(least)} apart there."
                    )
