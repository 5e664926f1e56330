"""How the time at a station is cut into cells.

Domain objects into arrays, and back.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from market.economics.bids import Bid, Path
from market.economics.pricing import MarketTerms, shift_rebate
from market.errors import InputError
from market.infrastructure.network import Network, Pool
from market.infrastructure.service import Rebate, Service, is_restricted
from market.infrastructure.station_layout import NO_BERTH
from market.timetable.arrays import (
    CALL,
    EMPTY,
    LINE,
    MAX_LINES,
    NEVER,
    PERIOD,
    SLOT,
    TIMING,
    TRAIN,
    Batch,
    Grid,
    Layouts,
    Scratch,
    Tracks,
)
from market.timetable.layout_encoding import pack_layouts
from market.timetable.layout_pathfinder import LABEL_ROWS

MAX_SLOTS = 30_000_000  # 16 bytes each
MAX_CELLS = 250_000_000  # 2 bytes each
_NONE = np.zeros(0, np.int64)
_MAX_TICKS = 2.0**44  # the dearest thing in a batch; a label has 50 bits, and the sum of 100,000 utilities 63


class Encoder:
    """Lays out the arrays of one market, with room for every service at every level of flex."""

    def __init__(self, network: Network, terms: MarketTerms, services: Sequence[Service]) -> None:
        self._network, self._terms, step = network, terms, terms.step
        levels = terms.flex_levels
        self._earlier = max(level.earlier for level in levels) // step * step
        self._later = max(level.later // step + level.extension // step for level in levels) * step
        self._extension = max(level.extension for level in levels)
        self._rows: dict[Service, range] = {}
        self._lines, self._periods = self._lay_lines(services)
        self._calls, self._free, grids = self._lay_calls(services)
        self._layouts = self._lay_layouts(services, grids) if any(map(is_restricted, services)) else None

    def empty_tracks(self) -> Tracks:
        slots = np.zeros(self._lines["last"].max(initial=-1) + 1, SLOT)
        slots["train"] = EMPTY
        return Tracks(
            self._terms.step,
            self._lines,
            self._periods,
            slots,
            self._free.copy(),
            self._layouts and self._layouts.copy(),
        )

    def calls(self, service: Service) -> np.ndarray:
        rows = self._rows[service]
        return self._calls[rows.start : rows.stop]

    def batch(self, bids: Sequence[Bid]) -> Batch:
        terms, minutes = self._terms, self._terms.step / 60
        windows = [bid.window(terms.step) for bid in bids]
        worths = [terms.worth(bid) for bid in bids]
        starts: dict[tuple[Rebate, int, int], int] = {}
        tables, size, dearest = [], 0, 0.0
        for bid, (earliest, latest, extension), worth in zip(bids, windows, worths, strict=True):
            service = bid.service
            if (service.shift_rebate, earliest, latest) not in starts:
                starts[service.shift_rebate, earliest, latest] = size - earliest
                tables.append((service.shift_rebate, earliest, latest, minutes))
                dearest = max(dearest, _shift_costs(*tables[-1])[1])
                size += latest - earliest + 1
            slowest = (service.extension_rebate + terms.capacity_cost) * minutes * (latest - earliest + extension + 1)
            dearest = max(dearest, abs(worth), slowest)
        ticks = _ticks(dearest)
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
            calls = self._calls.take([row for bid in bids for row in self._rows[bid.service]])
        return Batch(
            np.array(trains, TRAIN), calls, costs[0] if len(costs) == 1 else np.concatenate([_NONE, *costs]), ticks
        )

    def scratch(self) -> Scratch:
        events = 2 * max(map(len, self._rows.values()), default=0)
        shape = (events, (self._earlier + self._later) // self._terms.step + 1)
        rows, tables = (2, shape) if self._layouts is None else (LABEL_ROWS, (MAX_LINES * events, shape[1]))
        came, via = np.zeros((2, *tables), np.int16)
        return Scratch(np.zeros((rows, shape[1]), np.int64), came, via, np.zeros(shape, np.int64))

    def plan(self, path: Path) -> np.ndarray:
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
        """The path in these rows of a plan."""
        rows, step, service = plan.tolist(), self._terms.step, bid.service
        offsets = tuple(steps * step for row in rows for steps in row[:2])
        places = zip(service.access, rows, strict=True) if service.route.has_layout else ()
        berths = tuple(access.berths[row[3]].part if access.layout else NO_BERTH for access, row in places)
        return Path(bid, offsets, tuple(row[2] for row in rows[:-1]), berths)

    def paths(self, bids: Sequence[Bid], batch: Batch, plan: np.ndarray, numbers: Iterable[int]) -> list[Path]:
        """Those of some trains of a batch."""
        rows = batch.trains[["first", "end"]].tolist()
        return [self.path(bids[number], plan[slice(*rows[number])]) for number in numbers]

    def _lay_layouts(self, services: Sequence[Service], grids: dict[Pool, Grid]) -> Layouts:
        """Kinds that no headway names share a number."""
        named = [kind for layout in self._network.layouts for kind in layout.kinds]
        named += [kind for service in services for leg in service.route.legs for kind, _ in leg.section.marketing]
        in_use = {service.kind for service in services}
        kinds = {
            name: number for number, name in enumerate(dict.fromkeys(["", *(kind for kind in named if kind in in_use)]))
        }
        sizes = [len(service.route.stations) for service in services]
        self._calls["kind"] = np.repeat([kinds.get(service.kind, 0) for service in services], sizes)
        self._calls["place"] = np.arange(len(self._calls))
        return pack_layouts(services, kinds, (self._earlier, self._later), grids)

    def _lay_lines(self, services: Sequence[Service]) -> tuple[np.ndarray, np.ndarray]:
        entries: dict[range, list[int]] = defaultdict(list)
        longest: dict[range, int] = defaultdict(int)
        headways = {}
        for service in services:
            for leg, enter, leave in zip(service.route.legs, service.times[1::2], service.times[2::2], strict=False):
                entries[leg.lines].append(enter)
                longest[leg.lines] = max(longest[leg.lines], leave - enter)
                headways[leg.lines] = leg.section.headway
        lines = [(1, 0, 0, 0, -1, 0, 0)] * self._network.line_count
        periods: list[tuple[int, int]] = []
        size = 0
        for numbers, times in entries.items():
            headway = headways[numbers]
            first, last = (min(times) - self._earlier) // headway, (max(times) + self._later) // headway
            for number in numbers:
                edges = [0, *(time for closed in self._network.closed_lines.get(number, ()) for time in closed), NEVER]
                rows = (len(periods), len(periods) + len(edges) // 2)
                periods += zip(edges[::2], edges[1::2], strict=True)
                run = longest[numbers] + self._extension
                lines[number] = (headway, run, size - first, size, size + last - first, *rows)
                size += last - first + 1
        if size > MAX_SLOTS:
            raise InputError(
                f"the market is too large: its lines span {size:,} headways in all, and the limit is {MAX_SLOTS:,}. "
                "Study a shorter period or a smaller network, or lengthen the headway."
            )
        return np.array(lines, LINE), np.array(periods, PERIOD)

    def _lay_calls(self, services: Sequence[Service]) -> tuple[np.ndarray, np.ndarray, dict[Pool, Grid]]:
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
            grids[pool] = Grid(size, min(times) - self._earlier, max(times) + self._later, step, times + closures)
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
        for service in services:
            route, wish = service.route, service.times
            self._rows[service] = range(len(calls), len(calls) + len(route.stations))
            onward = [(leg.lines.start, len(leg.lines), leg.down) for leg in route.legs] + [(0, 0, False)]
            for pool, arrive, depart, leg in zip(route.pools, wish[::2], wish[1::2], onward, strict=True):
                cells = grids[pool].stay(arrive, depart + clearance) if pool in grids else (0, 0, 0)
                calls.append((arrive, depart, *cells, *leg, 0, 0))
        return np.array(calls, CALL), free, grids


@lru_cache(maxsize=1024)
def _shift_costs(rule: Rebate, earliest: int, latest: int, minutes: float) -> tuple[np.ndarray, float]:
    """The rebate for each shift, and the largest. Most bids share a few such tables, which nobody may change."""
    costs = shift_rebate(rule, np.arange(earliest, latest + 1) * minutes)
    return costs, float(costs.max())


@lru_cache(maxsize=1024)
def _shift_ticks(rule: Rebate, earliest: int, latest: int, minutes: float, ticks: float) -> np.ndarray:
    return np.rint(_shift_costs(rule, earliest, latest, minutes)[0] * ticks).astype(np.int64)


def _ticks(dearest: float) -> float:
    """Ticks to a unit of money: sixty times a power of ten, so that decimal rates a minute are exact by the second."""
    return 60 * 10.0 ** math.floor(math.log10(_MAX_TICKS / 60 / max(dearest, 1e-100)))
