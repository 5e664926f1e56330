"""Turns domain objects into the arrays of `arrays`, and plans back into paths."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import product

import numpy as np

from market.economics.bids import Bid, Path
from market.economics.pricing import MarketTerms, shift_rebate
from market.errors import InputError
from market.infrastructure.network import Leg, Network, Pool, Route
from market.infrastructure.service import Rebate, Service, is_restricted
from market.infrastructure.station_layout import NO_BERTH, NO_LINE, Access, Berth, Layout
from market.timetable.arrays import (
    BERTH,
    CALL,
    EMPTY,
    LINE,
    MAX_LINES,
    MOVEMENT,
    NEVER,
    NO_PLATFORM,
    PERIOD,
    PLACE,
    SLOT,
    THROAT,
    TIMING,
    TRAIN,
    Batch,
    Layouts,
    Scratch,
    Tracks,
)
from market.timetable.pathfinder import make_scratch

MAX_SLOTS = 30_000_000  # 16 bytes each
MAX_CELLS = 250_000_000  # 2 bytes each
MAX_LAYOUT_CELLS = 30_000_000  # and as many slots for movements; 16 bytes each
_MAX_TICKS = 2.0**44  # of the largest amount in a batch; a label has 50 bits, and a sum of 100,000 utilities has 63
_NO_COSTS = np.zeros(0, np.int64)
_POOL_BERTHS = (Berth(0, 0, 0, 0, 0, -1, -1, 0.0),)  # at a station without a layout: one, which all lines reach


class _CellGrid:
    """Numbers the cells of time of one platform pool.

    Paths move by whole steps, so every step is cut at the same few moments: those of `edges`, modulo the step.
    """

    def __init__(self, start: int, earliest: int, latest: int, step: int, edges: list[int]) -> None:
        self._step = step
        self._ranks = {phase: rank for rank, phase in enumerate(sorted({time % step for time in edges}))}
        self._zero = start - earliest // step * len(self._ranks)
        self.start, self.end = start, self._zero + (latest // step + 1) * len(self._ranks)

    def cell(self, time: int) -> int:
        return self._zero + time // self._step * len(self._ranks) + self._ranks[time % self._step]

    def stay(self, start: int, end: int) -> tuple[int, int, int]:
        """The `cell_in`, `cell_out` and `stride` of a call."""
        return self.cell(start), self.cell(end), len(self._ranks)

    def within(self, start: int, end: int) -> slice:
        """The cells of a period, cut to those of this pool."""
        return slice(max(self.start, self.cell(start)), max(self.start, min(self.end, self.cell(end))))


class Encoder:
    """The arrays of one market, with room for every service at every level of flex."""

    def __init__(self, network: Network, terms: MarketTerms, services: Sequence[Service]) -> None:
        self._network, self._terms, step = network, terms, terms.step
        levels = terms.flex_levels
        self._earlier = max(level.earlier for level in levels) // step * step
        self._later = max(level.later // step + level.extension // step for level in levels) * step
        self._extension = max(level.extension for level in levels)
        self._rows: dict[str, range] = {}
        self._lines, self._periods, self._slot_count = self._encode_lines(services)
        self._calls, self._free, grids = self._encode_calls(services)
        self._layouts = self._encode_layouts(services, grids) if any(map(is_restricted, services)) else None

    def empty_tracks(self) -> Tracks:
        slots = np.zeros(self._slot_count, SLOT)
        slots["train"] = EMPTY
        layouts = self._layouts and self._layouts.copy()
        return Tracks(self._terms.step, self._lines, self._periods, slots, self._free.copy(), layouts)

    def calls(self, service: Service) -> np.ndarray:
        rows = self._rows[service.id]
        return self._calls[rows.start : rows.stop]

    def batch(self, bids: Sequence[Bid]) -> Batch:
        """Encode bids. Those with the same rebate rule and the same bounds share a table of shift costs."""
        terms, minutes = self._terms, self._terms.step / 60
        windows = [bid.window(terms.step) for bid in bids]
        worths = [terms.worth(bid) for bid in bids]
        starts: dict[tuple[Rebate, int, int], int] = {}
        tables, size, largest = [], 0, 0.0
        for bid, (earliest, latest, extension), worth in zip(bids, windows, worths, strict=True):
            service = bid.service
            if (service.shift_rebate, earliest, latest) not in starts:
                starts[service.shift_rebate, earliest, latest] = size - earliest
                tables.append((service.shift_rebate, earliest, latest, minutes))
                largest = max(largest, _shift_costs(*tables[-1])[1])
                size += latest - earliest + 1
            slowest = (service.extension_rebate + terms.capacity_cost) * minutes * (latest - earliest + extension + 1)
            largest = max(largest, abs(worth), slowest)
        ticks = _ticks(largest)
        costs = [_shift_ticks(*table, ticks) for table in tables]
        trains, first = [], 0
        for bid, window, worth in zip(bids, windows, worths, strict=True):
            service = bid.service
            waiting = round(service.extension_rebate * minutes * ticks)
            slowing = waiting + round(terms.capacity_cost * minutes * ticks)
            end = first + len(service.route.stations)
            unshifted = starts[service.shift_rebate, window[0], window[1]]
            trains.append((round(worth * ticks), waiting, slowing, first, end, *window, unshifted))
            first = end
        if len(bids) == 1:
            calls = self.calls(bids[0].service)
        else:
            calls = self._calls.take([row for bid in bids for row in self._rows[bid.service.id]])
        return Batch(
            np.array(trains, TRAIN), calls, costs[0] if len(costs) == 1 else np.concatenate([_NO_COSTS, *costs]), ticks
        )

    def scratch(self) -> Scratch:
        events = 2 * max(map(len, self._rows.values()), default=0)
        columns = (self._earlier + self._later) // self._terms.step + 1
        return make_scratch(events, columns, has_layouts=self._layouts is not None)

    def plan(self, path: Path) -> np.ndarray:
        """A path as rows of a plan."""
        steps, none = [offset // self._terms.step for offset in path.offsets], [0] * len(path.service.route.stations)
        plan = np.array(list(zip(steps[::2], steps[1::2], (*path.lines, 0), none, none, strict=True)), TIMING)
        for i, access in enumerate(path.service.access):
            berth = access.berth(path.berths[i]) if access.layout else None
            rebate = access.rebates[path.lines[i]] if i < len(path.lines) else 0
            plan["berth"][i], plan["rebate"][i] = (
                (access.berths.index(berth), rebate + berth.rebate) if berth else (0, rebate)
            )
        return plan

    def path(self, bid: Bid, plan: np.ndarray) -> Path:
        """The inverse of `plan`."""
        rows, step, service = plan.tolist(), self._terms.step, bid.service
        offsets = tuple([steps * step for row in rows for steps in row[:2]])
        places = zip(service.access, rows, strict=True) if service.route.has_layout else ()
        berths = tuple([access.berths[row[3]].part if access.layout else NO_BERTH for access, row in places])
        return Path(bid, offsets, tuple([row[2] for row in rows[:-1]]), berths)

    def paths(self, bids: Sequence[Bid], batch: Batch, plan: np.ndarray, numbers: Iterable[int]) -> list[Path]:
        """The paths of some trains of a batch."""
        rows = batch.trains[["first", "end"]].tolist()
        return [self.path(bids[number], plan[slice(*rows[number])]) for number in numbers]

    def _encode_layouts(self, services: Sequence[Service], grids: dict[Pool, _CellGrid]) -> Layouts:
        """Number the kinds of train, and encode the layouts. Kinds that no headway names share the number 0."""
        named = [kind for layout in self._network.layouts for kind in layout.kinds]
        named += [kind for service in services for leg in service.route.legs for kind, _ in leg.section.marketing]
        in_use = {service.kind for service in services}
        kinds = {
            name: number for number, name in enumerate(dict.fromkeys(["", *(kind for kind in named if kind in in_use)]))
        }
        sizes = [len(service.route.stations) for service in services]
        self._calls["kind"] = np.repeat([kinds.get(service.kind, 0) for service in services], sizes)
        self._calls["place"] = np.arange(len(self._calls))
        return _layout_arrays(services, kinds, (self._earlier, self._later), grids)

    def _encode_lines(self, services: Sequence[Service]) -> tuple[np.ndarray, np.ndarray, int]:
        """`Tracks.lines`, `Tracks.periods`, and the number of slots."""
        entries: dict[int, list[int]] = defaultdict(list)  # each is by the first line of a leg
        runs: dict[int, list[int]] = defaultdict(list)
        legs: dict[int, Leg] = {}
        for service in services:
            for leg, enter, leave in zip(service.route.legs, service.times[1::2], service.times[2::2], strict=False):
                legs[line := leg.lines.start] = leg
                entries[line].append(enter)
                runs[line].append(leave - enter)
        lines = [(1, 0, 0, 0, -1, 0, 0)] * self._network.line_count
        periods: list[tuple[int, int]] = []
        size = 0
        for line, leg in legs.items():
            headway, times, longest = leg.section.headway, entries[line], max(runs[line]) + self._extension
            first, last = (min(times) - self._earlier) // headway, (max(times) + self._later) // headway
            for number in leg.lines:
                first_period, opens = len(periods), 0
                for closes, reopens in self._network.closed_lines.get(number, ()):
                    periods.append((opens, closes))
                    opens = reopens
                periods.append((opens, NEVER))
                lines[number] = (headway, longest, size - first, size, size + last - first, first_period, len(periods))
                size += last - first + 1
        if size > MAX_SLOTS:
            raise InputError(
                f"the market is too large: its lines span {size:,} headways in all, and the limit is {MAX_SLOTS:,}. "
                "Study a shorter period or a smaller network, or lengthen the headway."
            )
        return np.array(lines, LINE), np.array(periods, PERIOD), size

    def _encode_calls(self, services: Sequence[Service]) -> tuple[np.ndarray, np.ndarray, dict[Pool, _CellGrid]]:
        """The calls of all services, `Tracks.free` with no trains, and the cells of each pool of limited size."""
        network, step, clearance = self._network, self._terms.step, self._network.clearance
        edges: dict[Pool, list[int]] = defaultdict(list)
        for service in services:
            for pool, arrive, depart in zip(service.route.pools, service.times[::2], service.times[1::2], strict=True):
                if pool.size is not None:
                    edges[pool] += (arrive, depart + clearance, depart) if pool.layout else (arrive, depart + clearance)
        grids, size = {}, 0
        for pool, times in edges.items():
            closures = [time for period in network.closed_pools.get(pool, ()) for time in period]
            closures += [time for _, *period in (pool.layout.closed if pool.layout else ()) for time in period]
            grids[pool] = _CellGrid(size, min(times) - self._earlier, max(times) + self._later, step, times + closures)
            size = grids[pool].end
        if size > MAX_CELLS:
            raise InputError(
                f"the market is too large: its platforms need {size:,} cells of time, and the limit is "
                f"{MAX_CELLS:,}. Study a shorter period, or give times in whole steps."
            )
        free = np.zeros(size, np.int16)
        for pool, grid in grids.items():
            free[grid.start : grid.end] = pool.size or 0
            for start, end in network.closed_pools.get(pool, ()):
                free[grid.within(start, end)] -= 1
        calls: list[tuple[int, ...]] = []
        departures: dict[tuple[str, ...], list[tuple[int, ...]]] = {}  # by the stations of a route
        for service in services:
            route, wish = service.route, service.times
            self._rows[service.id] = range(len(calls), len(calls) + len(route.stations))
            if route.stations not in departures:
                departures[route.stations] = _departures(route, step)
            onward = departures[route.stations]
            for pool, arrive, depart, leg in zip(route.pools, wish[::2], wish[1::2], onward, strict=True):
                cells = grids[pool].stay(arrive, depart + clearance) if pool in grids else (0, 0, 0)
                calls.append((arrive, depart, *cells, *leg, 0, 0))
        return np.array(calls, CALL), free, grids


def _departures(route: Route, step: int) -> list[tuple[int, ...]]:
    """The `line`, `lines`, `max_added` and `down` of each call."""
    rows: list[tuple[int, ...]] = [
        (leg.lines.start, len(leg.lines), NEVER if limit is None else limit // step, leg.down)
        for leg, limit in zip(route.legs, route.max_added_times, strict=True)
    ]
    return [*rows, (0, 0, NEVER, False)]


@lru_cache(maxsize=1024)
def _shift_costs(rule: Rebate, earliest: int, latest: int, minutes: float) -> tuple[np.ndarray, float]:
    """The rebate for each shift, and the largest of them. The array is shared, so do not change it."""
    costs = shift_rebate(rule, np.arange(earliest, latest + 1) * minutes)
    return costs, float(costs.max())


@lru_cache(maxsize=1024)
def _shift_ticks(rule: Rebate, earliest: int, latest: int, minutes: float, ticks: float) -> np.ndarray:
    return np.rint(_shift_costs(rule, earliest, latest, minutes)[0] * ticks).astype(np.int64)


def _ticks(largest: float) -> float:
    """Ticks in a unit of money: 60 times a power of ten, so that a decimal rate per minute is exact per second."""
    return 60 * 10.0 ** math.floor(math.log10(_MAX_TICKS / 60 / max(largest, 1e-100)))


def _layout_arrays(
    services: Sequence[Service], kinds: Collection[str], reach: tuple[int, int], grids: Mapping[Pool, _CellGrid]
) -> Layouts:
    """Encode the layouts that the services use. `reach` is the most that an event can move, earlier and later."""
    times: dict[Layout, list[int]] = defaultdict(list)
    for service in services:
        for i, pool in enumerate(service.route.pools):
            if pool.layout:
                times[pool.layout] += service.times[2 * i : 2 * i + 2]
    slots = sum(
        len(layout.lines) * ((max(at) - min(at) + sum(reach)) // layout.shortest + 2) for layout, at in times.items()
    )
    cells = max((grid.end for pool, grid in grids.items() if pool.layout), default=0)
    if max(slots, cells) > MAX_LAYOUT_CELLS:
        raise InputError(
            f"the market is too large: its layouts need {slots:,} slots and {cells:,} cells of time, and the limit is "
            f"{MAX_LAYOUT_CELLS:,} of each. Study a shorter period, lengthen headways, or give times in whole steps."
        )
    throats, crossed, first_lines = _encode_throats(times, reach)
    held, movements = np.zeros(cells, np.int64), np.zeros((2, slots), MOVEMENT)
    movements["platform"] = NO_PLATFORM
    for pool, grid in grids.items():
        for parts, start, end in pool.layout.closed if pool.layout else ():
            held[grid.within(start, end)] |= _signed(parts)
    cases = list(product(kinds, (0, 1), repeat=2))
    headways = np.array([[layout.headway(*case) for case in cases] for layout in times], np.int32)
    headways = headways.reshape(len(times), len(kinds), 2, len(kinds), 2)
    calls = _encode_places(services, {layout: number for number, layout in enumerate(times)}, first_lines, grids)
    return Layouts(*calls, throats, crossed, headways, movements, held, np.zeros_like(held))


def _encode_throats(
    times: Mapping[Layout, list[int]], reach: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray, dict[Layout, int]]:
    """`Layouts.throats`, `Layouts.crossed`, and each layout's first row of the throats."""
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


def _encode_places(
    services: Sequence[Service],
    numbers: Mapping[Layout, int],
    first_lines: Mapping[Layout, int],
    grids: Mapping[Pool, _CellGrid],
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The `places`, `ways`, `rebates` and `berths` of `Layouts`. There is a place for each call, in order."""
    places, ways, rebates, starts = [], [], [], {}
    berths: list[tuple[float, ...]] = []
    for service in services:
        legs = service.route.legs
        counts = [1, *(len(leg.lines) for leg in legs), 1]
        for i, pool in enumerate(service.route.pools):
            access = service.access[i] if service.access else Access(tuple(range(counts[i + 1])), (0.0,) * MAX_LINES)
            choices = access.berths if pool.layout else _POOL_BERTHS
            if id(choices) not in starts:  # calls with the same needs share one tuple of berths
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
    """A mask of 64 bits as a signed integer, which fits in an array of int64."""
    return mask - (mask >> 63 << 64)
