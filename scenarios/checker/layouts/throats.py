"""Two trains on conflicting routes through a throat keep a headway apart."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from scenarios.checker.layouts.berths import Visit
from scenarios.checker.layouts.plan import Act, Layout, Route
from scenarios.checker.notation import show_duration, show_time


class _Movement(NamedTuple):
    time: int
    train: str
    route: Route
    act: Act


def check_throats(visits: Sequence[Visit], layout: Layout) -> Iterator[str]:
    by_end: dict[str, list[_Movement]] = defaultdict(list)
    for train, kind, arrive, depart, berth, line_in, line_out in visits:
        for time, line, event in ((arrive, line_in, "arrival"), (depart, line_out, "departure")):
            if line is not None and line in layout.end_of:
                by_end[layout.end_of[line]].append(_Movement(time, train, (line, berth.platform["id"]), (kind, event)))
    for end, movements in by_end.items():
        for earlier, later, headway in _too_close(sorted(movements), layout):
            gap = f"less than the headway of {show_duration(headway)} apart" if headway else "at one instant"
            yield (
                f"throats: at the {end} end of {layout.station}, {_show(earlier)} and {_show(later)}, "
                f"on conflicting routes and {gap}."
            )


def _too_close(movements: Sequence[_Movement], layout: Layout) -> Iterator[tuple[_Movement, _Movement, int]]:
    """At most one fault for each movement.

    Of earlier movements that are alike, the last is the closest, and the one before it counts if that is the same
    train's. So a crowd costs no more than the number of ways in which movements differ.
    """
    conflict, headway_of = cache(layout.conflict), cache(layout.headway)
    recent: dict[tuple[Route, Act], list[_Movement]] = {}  # in order of their last movements
    for later in movements:
        for alike in reversed(recent.values()):
            if later.time - alike[0].time > layout.longest_headway:
                break
            earlier = alike[0] if alike[0].train != later.train else alike[-1]
            headway = headway_of(earlier.act, later.act)
            close = later.time - earlier.time < max(1, headway)
            if close and earlier.train != later.train and conflict(earlier.route, later.route):
                yield earlier, later, headway
                break
        recent[later.route, later.act] = [later, *recent.pop((later.route, later.act), [])[:1]]


def _show(movement: _Movement) -> str:
    (line, platform), verb = movement.route, "reaches" if movement.act[1] == "arrival" else "leaves"
    return f'{movement.train} {verb} platform {platform} by "{line}" at {show_time(movement.time)}'
