"""Trains laid at their wished times: the lines that keep them apart, and the conflicts that remain."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from market.infrastructure.conflicts import Conflict, Run, Traffic, is_closed, runs
from market.infrastructure.network import Leg, Network
from market.infrastructure.service import Service

MAX_NAMED = 50  # trains in one wish's way at one place; naming all of a crowd would grow as its square

_Lasts = tuple[Run | None, ...]  # the last train on each line that can still be in the way
_Choices = tuple["_Choices | None", int]  # the lines chosen so far, latest outermost


def place_requested_paths(
    network: Network, services: Sequence[Service]
) -> tuple[dict[str, tuple[int, ...]], list[Conflict]]:
    """The lines for each service, and its conflicts with those before it. There are none if any choice avoids them.

    At a layout each takes the first berth that is free, so there may be conflicts that another choice would avoid.
    """
    allowed = {(s.id, leg): each.lines for s in services for leg, each in zip(s.route.legs, s.access, strict=False)}
    parallel: dict[Leg, list[Run]] = defaultdict(list)
    for service in services:
        for leg, run in runs(service, service.times):
            if len(leg.lines) > 1:
                parallel[leg].append(run)
    chosen = {leg: _choose_lines(network, leg, sorted(found, key=_order), allowed) for leg, found in parallel.items()}
    traffic, lines, conflicts = Traffic(network, MAX_NAMED), {}, []
    for service in services:
        lines[service.id] = tuple(chosen[leg][service.id] if leg in chosen else 0 for leg in service.route.legs)
        conflicts += traffic.lay(service, lines[service.id])
    return lines, conflicts


def _order(run: Run) -> tuple[int, int]:
    return run.enter, run.leave


def _choose_lines(
    network: Network, leg: Leg, trains: list[Run], allowed: Mapping[tuple[str, Leg], Sequence[int]]
) -> dict[str, int]:
    """Taking the first free line can shut out a later train, so carry every state that the lines can be in."""
    headway = leg.section.headway
    states: dict[_Lasts, _Choices | None] = {(None,) * len(leg.lines): None}
    for run in trains:
        numbers = allowed.get((run.service, leg), range(len(leg.lines)))
        following: dict[_Lasts, _Choices | None] = {}
        for lasts, before in states.items():
            lasts = tuple(last if last and last.leave + headway > run.enter else None for last in lasts)
            for number, line, last in ((number, leg.lines[number], lasts[number]) for number in numbers):
                if not (last and run.clashes(last, headway)) and not is_closed(network, line, run):
                    following.setdefault((*lasts[:number], run, *lasts[number + 1 :]), (before, number))
        states = following or {lasts: (before, numbers[0]) for lasts, before in states.items()}
    choices, lines = next(iter(states.values())), {}
    for run in reversed(trains):
        assert choices is not None
        choices, lines[run.service] = choices
    return lines
