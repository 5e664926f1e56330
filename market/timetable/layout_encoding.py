"""Layouts, and what each call may use of them, into arrays."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import product

import numpy as np

from market.errors import InputError
from market.infrastructure.network import Pool
from market.infrastructure.service import Service
from market.infrastructure.station_layout import NO_LINE, Access, Berth, Layout
from market.timetable.arrays import BERTH, MAX_LINES, MOVEMENT, NOBODY, PLACE, THROAT, Grid, Layouts

MAX_CELLS = 30_000_000  # and as many slots for movements; 16 bytes each
_ANYWHERE = (Berth(0, 0, 0, 0, 0, -1, -1, 0.0),)


def pack_layouts(
    services: Sequence[Service],
    kinds: Collection[str],
    reach: tuple[int, int],
    grids: Mapping[Pool, Grid],
) -> Layouts:
    """A place for each call of the services, in order. `reach` is the most that any event moves, earlier and later."""
    times: dict[Layout, list[int]] = defaultdict(list)
    for service in services:
        for i, pool in enumerate(service.route.pools):
            if pool.layout:
                times[pool.layout] += service.times[2 * i : 2 * i + 2]
    slots = sum(
        len(layout.lines) * ((max(at) - min(at) + sum(reach)) // layout.shortest + 2) for layout, at in times.items()
    )
    cells = max((grid.end for pool, grid in grids.items() if pool.layout), default=0)
    if max(slots, cells) > MAX_CELLS:
        raise InputError(
            f"the market is too large: its layouts need {slots:,} slots and {cells:,} cells of time, and the limit is "
            f"{MAX_CELLS:,} of each. Study a shorter period, lengthen headways, or give times in whole steps."
        )
    throats, crossed, first_lines = _lay_throats(times, reach)
    held, movements = np.zeros(cells, np.int64), np.zeros((2, slots), MOVEMENT)
    movements["platform"] = NOBODY
    for pool, grid in grids.items():
        for parts, start, end in pool.layout.closed if pool.layout else ():
            held[grid.within(start, end)] |= _signed(parts)
    cases = list(product(kinds, (0, 1), repeat=2))
    headways = np.array([[layout.headway(*case) for case in cases] for layout in times], np.int32)
    calls = _lay_places(services, {layout: number for number, layout in enumerate(times)}, first_lines, grids)
    return Layouts(
        *calls,
        throats,
        crossed,
        headways.reshape(len(times), len(kinds), 2, len(kinds), 2),
        movements,
        held,
        np.zeros_like(held),
    )


def _lay_throats(
    times: Mapping[Layout, list[int]], reach: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray, dict[Layout, int]]:
    throats: list[tuple[int, ...]] = []
    crossed: list[list[int]] = []
    firsts, slots, width = {}, 0, max((len(layout.platforms) for layout in times), default=0)
    for layout, events in times.items():
        firsts[layout] = base = len(throats)
        first, last = (min(events) - reach[0]) // layout.shortest, (max(events) + reach[1]) // layout.shortest
        for line, end in enumerate(layout.end_of):
            others = [other for other, its_end in enumerate(layout.end_of) if its_end == end]
            own = slots - first, slots, slots + last - first, len(crossed)
            throats.append((base + others[0], base + others[-1] + 1, layout.shortest, layout.longest, *own))
            slots += last - first + 1
            for other in others:
                masks = [_signed(by_line[line]) for by_line in layout.crossed[other]]
                crossed.append(masks + [0] * (width - len(masks)))
    return np.array(throats, THROAT), np.array(crossed, np.int64).reshape(len(crossed), width), firsts


def _lay_places(
    services: Sequence[Service],
    numbers: Mapping[Layout, int],
    first_lines: Mapping[Layout, int],
    grids: Mapping[Pool, Grid],
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    places, ways, rebates, starts = [], [], [], {}
    berths: list[tuple[float, ...]] = []
    for service in services:
        legs = service.route.legs
        counts = [1, *(len(leg.lines) for leg in legs), 1]
        for i, pool in enumerate(service.route.pools):
            access = service.access[i] if service.access else Access(tuple(range(counts[i + 1])), (0.0,) * MAX_LINES)
            choices = access.berths if pool.layout else _ANYWHERE
            if id(choices) not in starts:  # a layout hands the same tuple to all calls that ask alike
                starts[id(choices)] = len(berths)
                berths += [(each.platform, *map(_signed, each[2:5]), *each[5:]) for each in choices]
            where = (numbers[pool.layout], grids[pool].cell(service.times[2 * i + 1])) if pool.layout else (-1, 0)
            marketing = legs[i].section.marketing_headway(service.kind) if i < len(legs) else 0
            places.append(
                (*where, starts[id(choices)], starts[id(choices)] + len(choices), *counts[i : i + 2], marketing)
            )
            base = first_lines[pool.layout] if pool.layout else 0
            for lines in (access.ins, access.outs):
                ways.append(
                    [NO_LINE if line == NO_LINE else base + line for line in lines]
                    + [NO_LINE] * (MAX_LINES - len(lines))
                )
            is_last = i == len(legs)
            rebates.append(
                [0 if is_last else access.rebates[n] if n in access.lines else np.inf for n in range(MAX_LINES)]
            )
    return (
        np.array(places, PLACE),
        np.array(ways, np.int32).reshape(-1, 2, MAX_LINES),
        np.array(rebates, np.float64),
        np.array(berths, BERTH),
    )


def _signed(mask: int) -> int:
    return mask - (mask >> 63 << 64)
