"""The best path for one train among those on the tracks: a shortest path in a time-expanded network.

The method is dynamic programming over the train's events, in order. The formulation is our own. Column k stands for
the offset `earliest + k`, and the *label* of an event at k is the least cost of reaching it there:

    label[first event, k] = the rebate for that shift
    label[next event, k]  = min of label[event, i] + rate * (k - i), over all i <= k where that dwell or run is free

The cost is linear in k - i, so a running minimum gives all the labels of an event in one loop. One *sweep* along the
route therefore takes time in proportion to events x columns. Where a section limits the time added to a run, k - i is
at most that limit, and a sliding-window minimum takes the place of the running one, in the same time.

Each event also costs one tick for each step from its wished time, which is small enough only to break ties. The low
bits of a label hold the column in which its path started, so the limit on extension can be tested during the sweep.

The steps of a sweep have two forms. In a market with layouts, the line that a train arrives by decides which platforms
and lines it can use, so each event has a row of labels for each line. In other markets it has only one row.
"""

import math
from typing import NamedTuple

import numpy as np

from market.jit import by_layouts, inlined, int64, kernel, subroutine, unsigned
from market.timetable.arrays import EMPTY, MAX_LINES, NEVER, Batch, Layouts, Scratch, Tracks
from market.timetable.occupancy import ahead_of, behind, find_blocked_platforms

NO_PATH = 1 << 50  # a cost above any other
MAX_PRICES = 2.0**48  # the sum of prices along one path; this leaves room in a label for the true cost
_BITS = 12  # of a label, below its cost
_MAX_COLUMNS = 1 << _BITS
_LAST = _MAX_COLUMNS - 1
_DEAD = NO_PATH << _BITS  # the label of a column that cannot be reached
# Rows of `Scratch.labels`, each the first of one for each line. With layouts, two sets of rows hold masks of platforms.
_ARRIVALS, _DEPARTURES, _BLOCKED_IN, _BLOCKED_OUT, _QUEUE = range(0, 5 * MAX_LINES, MAX_LINES)
_LABEL_ROWS = _QUEUE + 1  # the last row holds the columns of a sliding window
_WAYS_IN = 4  # with layouts, `Scratch.via` of a departure is `line of arrival + _WAYS_IN * berth`

# `low`, `high` and `top`. The live labels of an event lie from `low` to `high`, and no other columns may be read.
# No event can go beyond `top`. Each step of a sweep returns the `low` and `high` of the next event.
_Columns = tuple[int, int, int]


class _Settings(NamedTuple):
    """The extra costs of a sweep, and the labels that it may drop."""

    aim: int  # each event costs `pull` for each step between its offset and `aim`
    pull: int
    priced: bool  # whether each event also costs its entry in `Scratch.prices`
    to_beat: int  # a path must cost less than this
    max_extension: int


def make_scratch(events: int, columns: int, has_layouts: bool) -> Scratch:
    """The tables for sweeps of up to so many events and offsets. Kernels check no bounds, so make them only here."""
    previous, via = np.zeros((2, MAX_LINES * events if has_layouts else events, columns), np.int16)
    return Scratch(np.zeros((_LABEL_ROWS, columns), np.int64), previous, via, np.zeros((events, columns), np.int64))


@kernel
def best_path(tracks: Tracks, batch: Batch, number: int, plan: np.ndarray, scratch: Scratch, priced: bool) -> int:
    """Write the cheapest path into the plan and return its cost, or return `NO_PATH`. The answer is exact.

    The first sweep ignores the limit on extension, and is usually enough. If its path is extended too far, a cheap
    label may have hidden one that started later. Then each shift gets a sweep of its own.
    """
    train = batch.trains[number]
    shifts = int64(train.latest - train.earliest)
    settings = _Settings(int64(0), int64(1), priced, int64(NO_PATH), int64(_MAX_COLUMNS))
    cost = _sweep(tracks, batch, number, plan, scratch, int64(0), shifts, settings)
    if cost == NO_PATH or plan[train.end - 1].depart - plan[train.first].arrive <= train.extension:
        return cost
    cost = int64(NO_PATH)
    for shift in range(shifts + 1):
        settings = _Settings(int64(0), int64(1), priced, cost, int64(train.extension))
        cost = _sweep(tracks, batch, number, plan, scratch, shift, shift, settings)
    return cost


@subroutine
def sweep_towards(
    tracks: Tracks, batch: Batch, number: int, plan: np.ndarray, scratch: Scratch, aim: int, pull: float, priced: bool
) -> bool:
    """For heuristics: write a path near the offset `aim` into the plan, and return whether there is one.

    A step away from `aim` costs `pull` times `deviation_cost`. The path keeps every rule. There is only one sweep, so
    where the limit on extension binds, it may miss a path that `best_path` would find.
    """
    train = batch.trains[number]
    per_event = 1 + int(pull * deviation_cost(batch, train) / (2 * (train.end - train.first)))
    settings = _Settings(aim, per_event, priced, int64(NO_PATH), int64(train.extension))
    shifts = int64(train.latest - train.earliest)
    return _sweep(tracks, batch, number, plan, scratch, int64(0), shifts, settings) < NO_PATH


@inlined
def deviation_cost(batch: Batch, train: np.record) -> float:
    """An estimate of what one step from its wish costs a train. Heuristics scale their noise and prices by it."""
    shifting = batch.shift_costs[train.unshifted + train.earliest] + batch.shift_costs[train.unshifted + train.latest]
    shifts = train.latest - train.earliest + 1
    return max(train.slowing, shifting / shifts, 0.02 * train.worth / (shifts + train.extension))


@subroutine
def _sweep(
    tracks: Tracks,
    batch: Batch,
    number: int,
    plan: np.ndarray,
    scratch: Scratch,
    low: int,
    high: int,
    settings: _Settings,
) -> int:
    """Find a path that starts in a column from `low` to `high`.

    Write it into the plan and return its cost. If there is none, return `settings.to_beat`.
    """
    train, labels = batch.trains[number], scratch.labels
    top, aim = high + train.extension, settings.aim - train.earliest
    for k in range(low, high + 1):
        cost = batch.shift_costs[train.unshifted + train.earliest + k]
        labels[_ARRIVALS, k] = (cost << _BITS | _LAST - k) + _extra_cost(aim, scratch.prices[0], settings, k)
    for row in range(train.first, train.end):
        low, high = _dwell(tracks, batch, train, row, scratch, (low, high, top), settings)
        if low <= high and row < train.end - 1:
            low, high = _run(tracks, batch, train, row, scratch, (low, high, top), settings)
        if low > high:
            return settings.to_beat
    best = low
    for k in range(low, high + 1):
        if labels[_DEPARTURES, k] < labels[_DEPARTURES, best]:
            best = k
    if labels[_DEPARTURES, best] >> _BITS >= settings.to_beat:
        return settings.to_beat
    _trace(tracks, batch, train, plan, scratch, best)
    return labels[_DEPARTURES, best] >> _BITS


@inlined
def _extra_cost(aim: int, prices: np.ndarray, settings: _Settings, k: int) -> int:
    return settings.pull * abs(k - aim) + (prices[unsigned(k)] if settings.priced else 0) << _BITS


@inlined
def _is_live(label: int, k: int, settings: _Settings) -> bool:
    """Whether a label is cheap enough, and within the limit on extension."""
    return (label < settings.to_beat << _BITS) & (k - _LAST + (label & _LAST) <= settings.max_extension)


@inlined
def _run_on_lines(
    tracks: Tracks,
    train: np.record,
    calls: np.ndarray,
    row: int,
    first_line: int,
    end_line: int,
    before: np.ndarray,
    after: np.ndarray,
    tables: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    columns: _Columns,
    settings: _Settings,
) -> tuple[int, int]:
    """Extend the labels of a departure to the next arrival, by any of some lines.

    A run must lie within one gap between two trains, and one period in which the line is open (rule 2). Each such gap
    gets a running minimum of its own. `tables` are the arrival's rows of `previous`, `via` and `prices`, and the
    row `_QUEUE`.
    """
    (low, high, top), call, step, per_step = columns, calls[row], tracks.step, 1 / tracks.step
    enter, leave = call.depart + train.earliest * step, calls[row + 1].arrive + train.earliest * step
    (previous, via, prices, queue), rate = tables, train.slowing << _BITS
    first, last, aim = top + 1, -1, settings.aim - train.earliest
    for k in range(low, top + 1):
        after[unsigned(k)] = _DEAD
    for choice in range(first_line, end_line):
        line = tracks.lines[call.line + choice]
        slot, enter_from, leave_from = _first_gap(tracks, line, enter + low * step, call.down)
        stop = min(line.last, line.zero + (leave + top * step) // line.headway + 1)
        while enter_from <= enter + high * step:
            while slot <= stop and tracks.slots[unsigned(slot)].train == EMPTY:
                slot += 1
            enter_by, leave_by = NEVER, NEVER
            if slot <= stop:
                enter_by, leave_by = ahead_of(tracks.slots[unsigned(slot)], call.down, line.headway)
            for period in range(line.periods, line.periods_end if enter_from <= enter_by else 0):
                first_in = max(low, -_steps(enter - max(enter_from, tracks.periods[period].start), per_step))
                last_in = min(high, _steps(enter_by - enter, per_step))
                first_out = -_steps(leave - leave_from, per_step)
                last_out = min(top, _steps(min(leave_by, tracks.periods[period].end) - leave, per_step))
                best, source, window = _DEAD, low, (int64(0), int64(0))
                is_limited = last_out - first_in > call.max_added
                for k in range(first_in, last_out + 1):
                    if is_limited:
                        window = _slide(queue, window, before, k, k <= last_in, k - call.max_added, rate, settings)
                        best = _DEAD
                        if window[0] < window[1]:
                            source = queue[unsigned(window[0])]
                            best = before[unsigned(source)] + rate * (k - source)
                    else:
                        best = best + rate if _is_live(best + rate, k, settings) else _DEAD
                        if k <= last_in and before[unsigned(k)] <= best:
                            best, source = before[unsigned(k)], k
                    if best >= settings.to_beat << _BITS:
                        if k >= last_in:
                            break
                    elif k >= first_out:
                        label = best + _extra_cost(aim, prices, settings, k)
                        if label < after[unsigned(k)]:
                            after[unsigned(k)], previous[unsigned(k)], via[unsigned(k)] = label, source, choice
                            first, last = min(first, k), max(last, k)
            if slot > stop:
                break
            enter_from, leave_from = behind(tracks.slots[unsigned(slot)], call.down, line.headway)
            slot += 1
    return first, last


@inlined
def _slide(
    queue: np.ndarray,
    window: tuple[int, int],
    before: np.ndarray,
    k: int,
    may_enter: bool,
    oldest: int,
    rate: int,
    settings: _Settings,
) -> tuple[int, int]:
    """Move a sliding-window minimum on to column k, and return the new `window`: a range of `queue`.

    The range holds the columns of departure, from `oldest` to k, that could still give the cheapest arrival. Each is
    later and costs more than the one before it, so the first is the best.
    """
    first, end = window
    if may_enter and before[unsigned(k)] < settings.to_beat << _BITS:
        while first < end:
            other = queue[unsigned(end - 1)]
            if before[unsigned(other)] + rate * (k - other) < before[unsigned(k)]:
                break
            end -= 1
        queue[unsigned(end)] = k
        end += 1
    while first < end:
        other = queue[unsigned(first)]
        if other >= oldest and _is_live(before[unsigned(other)] + rate * (k - other), k, settings):
            break
        first += 1
    return first, end


@inlined
def _steps(seconds: int, per_step: float) -> int:
    """Whole steps, rounded down, without a slow division. Adding a half guards against rounding errors."""
    return math.floor((seconds + 0.5) * per_step)


@inlined
def _first_gap(tracks: Tracks, line: np.record, time: int, down: int) -> tuple[int, int, int]:
    """The slot of a time, and the earliest entry and exit behind the last train in any earlier slot."""
    slot = line.zero + time // line.headway
    for earlier in range(slot - 1, max(line.first, slot - line.longest // line.headway - 2) - 1, -1):
        if tracks.slots[unsigned(earlier)].train != EMPTY:
            enter_from, leave_from = behind(tracks.slots[unsigned(earlier)], down, line.headway)
            return slot, enter_from, leave_from
    return slot, 0, 0


def _dwell_in_pool(
    tracks: Tracks, batch: Batch, train: np.record, row: int, scratch: Scratch, columns: _Columns, settings: _Settings
) -> tuple[int, int]:
    """Extend the labels of an arrival to the departure. A train may wait until the pool is full (rule 3)."""
    (low, high, top), call, event = columns, batch.calls[row], 2 * (row - train.first) + 1
    before, after = scratch.labels[_ARRIVALS], scratch.labels[_DEPARTURES]
    previous, prices, stride = scratch.previous[event], scratch.prices[event], call.stride
    arrival, departure = call.cell_in + train.earliest * stride, call.cell_out + train.earliest * stride
    unread, full = arrival + low * stride, -1  # the first cell not yet read, and the last one that is full
    best, source, rate = _DEAD, low, train.waiting << _BITS
    first, last, aim = top + 1, -1, settings.aim - train.earliest
    for k in range(low, top + 1):
        cell = departure + k * stride - 1
        while cell >= unread and tracks.free[unsigned(cell)] > 0:
            cell -= 1
        if cell >= unread:
            best, full = _DEAD, cell
        unread = departure + k * stride
        best = best + rate if _is_live(best + rate, k, settings) else _DEAD
        if k <= high and before[unsigned(k)] <= best and full < arrival + k * stride:
            best, source = before[unsigned(k)], k
        if best < settings.to_beat << _BITS:
            after[unsigned(k)], previous[unsigned(k)] = best + _extra_cost(aim, prices, settings, k), source
            first, last = min(first, k), k
        elif k >= high:
            break
        else:
            after[unsigned(k)] = _DEAD
    return first, last


def _run_between_pools(
    tracks: Tracks, batch: Batch, train: np.record, row: int, scratch: Scratch, columns: _Columns, settings: _Settings
) -> tuple[int, int]:
    before, after, event = scratch.labels[_DEPARTURES], scratch.labels[_ARRIVALS], 2 * (row - train.first) + 2
    tables = scratch.previous[event], scratch.via[event], scratch.prices[event], scratch.labels[_QUEUE]
    lines = int64(batch.calls[row].lines)
    return _run_on_lines(tracks, train, batch.calls, row, int64(0), lines, before, after, tables, columns, settings)


def _trace_pools(tracks: Tracks, batch: Batch, train: np.record, plan: np.ndarray, scratch: Scratch, k: int) -> None:
    """Write the path into the plan, backwards from column k of its last event."""
    plan[train.end - 1].line = 0
    for row in range(train.end - 1, train.first - 1, -1):
        event = 2 * (row - train.first)
        plan[row].depart = train.earliest + k
        k = scratch.previous[event + 1, k]
        plan[row].arrive = train.earliest + k
        if event:
            plan[row - 1].line = scratch.via[event, k]
            k = scratch.previous[event, k]


def _dwell_in_layout(
    tracks: Tracks, batch: Batch, train: np.record, row: int, scratch: Scratch, columns: _Columns, settings: _Settings
) -> tuple[int, int]:
    """As `_dwell_in_pool`, for each berth in turn, and from each line of arrival to each line of departure.

    A train may enter or leave a berth when its route, and the parts of the platform on its way, are free. It may wait
    until another train needs the berth. A station without a layout is one berth that all lines reach.
    """
    layouts: Layouts = tracks.layouts  # type: ignore[assignment]
    (low, high, top), call, event = columns, batch.calls[row], 2 * (row - train.first) + 1
    place, labels, step, stride = layouts.places[call.place], scratch.labels, tracks.step, call.stride
    for line in range(place.ins + place.outs):
        leaves = int64(line >= place.ins)
        choice, zero = (line - place.ins, call.depart) if leaves else (line, call.arrive)
        blocked, until = labels[(_BLOCKED_OUT if leaves else _BLOCKED_IN) + choice], top if leaves else high
        find_blocked_platforms(layouts, call, leaves, choice, zero + train.earliest * step, step, low, until, blocked)
        for k in range(low, top + 1 if leaves else 0):
            labels[_DEPARTURES + choice, unsigned(k)] = _DEAD
    arrival, departure = call.cell_in + train.earliest * stride, call.cell_out + train.earliest * stride
    leaving = place.cell_leave + train.earliest * stride
    rate, aim = train.waiting << _BITS, settings.aim - train.earliest
    first, last, count = top + 1, -1, place.berths_end - place.berths
    for turn in range(count):
        which = (turn + settings.pull - 1) % count  # so that a random pull also varies the choice of equal berths
        berth = layouts.berths[place.berths + which]
        unread, full, best, source, way = arrival + low * stride, -1, _DEAD, low, 0
        for k in range(low, top + 1):
            cell = departure + k * stride - 1
            while cell >= unread and _are_parts_free(tracks, layouts, berth.held, cell):
                cell -= 1
            if cell >= unread:
                best, full = _DEAD, cell
            unread = departure + k * stride
            best = best + rate if _is_live(best + rate, k, settings) else _DEAD
            if (
                k <= high
                and full < arrival + k * stride
                and not (berth.entry and layouts.held[arrival + k * stride] & berth.entry)
            ):
                for line in range(place.ins):
                    is_open = berth.ins >> line & ~(labels[_BLOCKED_IN + line, unsigned(k)] >> berth.platform) & 1
                    if is_open and labels[_ARRIVALS + line, unsigned(k)] < best:
                        best, source, way = labels[_ARRIVALS + line, unsigned(k)], k, line
            if best >= settings.to_beat << _BITS:
                if k >= high:
                    break
            elif not (berth.exit and layouts.held[leaving + k * stride] & berth.exit):
                for line in range(place.outs):
                    rebate = berth.rebate + layouts.rebates[call.place, line]
                    if (
                        rebate < np.inf
                        and berth.outs >> line & ~(labels[_BLOCKED_OUT + line, unsigned(k)] >> berth.platform) & 1
                    ):
                        label = best + (int(min(rebate * batch.ticks, 2.0**45)) << _BITS)
                        label = label + _extra_cost(aim, scratch.prices[event], settings, k) if label < _DEAD else _DEAD
                        if label < labels[_DEPARTURES + line, unsigned(k)]:
                            labels[_DEPARTURES + line, unsigned(k)] = label
                            scratch.previous[MAX_LINES * event + line, unsigned(k)] = source
                            scratch.via[MAX_LINES * event + line, unsigned(k)] = way + _WAYS_IN * which
                            first, last = min(first, k), max(last, k)
    return first, last


def _run_between_layouts(
    tracks: Tracks, batch: Batch, train: np.record, row: int, scratch: Scratch, columns: _Columns, settings: _Settings
) -> tuple[int, int]:
    """Extend the labels of each line separately."""
    layouts: Layouts = tracks.layouts  # type: ignore[assignment]
    (low, high, top), calls, event = columns, batch.calls, 2 * (row - train.first) + 2
    first, last, place = top + 1, -1, layouts.places[calls[row].place]
    for line in range(place.outs):
        before, after = scratch.labels[_DEPARTURES + line], scratch.labels[_ARRIVALS + line]
        tables = (
            scratch.previous[MAX_LINES * event + line],
            scratch.via[MAX_LINES * event + line],
            scratch.prices[event],
            scratch.labels[_QUEUE],
        )
        _apply_marketing_headway(tracks, place, calls, row, int64(0), train, before, low, high)
        since, until = _run_on_lines(
            tracks, train, calls, row, line, line + 1, before, after, tables, columns, settings
        )
        _apply_marketing_headway(tracks, place, calls, row, int64(1), train, after, since, until)
        first, last = min(first, since), max(last, until)
    return first, last


@inlined
def _are_parts_free(tracks: Tracks, layouts: Layouts, parts: int, cell: int) -> bool:
    """A station without a layout has no parts, so any free platform of its pool will do."""
    if parts:
        return not (layouts.held[unsigned(cell)] | layouts.passed[unsigned(cell)]) & parts
    return bool(tracks.free[unsigned(cell)] > 0)


@subroutine
def _apply_marketing_headway(
    tracks: Tracks,
    place: np.record,
    calls: np.ndarray,
    row: int,
    leaves: int,
    train: np.record,
    labels: np.ndarray,
    low: int,
    high: int,
) -> None:
    """Drop the labels that enter a section, or leave it, within a marketing headway of a train of the same kind."""
    call, step = calls[row], tracks.step
    zero = (calls[row + 1].arrive if leaves else call.depart) + train.earliest * step
    for choice in range(call.lines if place.marketing else 0):
        line = tracks.lines[call.line + choice]
        since = line.zero + (zero + low * step - place.marketing - line.longest) // line.headway
        until = line.zero + (zero + high * step + place.marketing) // line.headway
        for slot in range(max(line.first, since), min(line.last, until) + 1):
            other = tracks.slots[slot]
            if other.train != EMPTY and other.kind == call.kind and other.down == call.down:
                apart = (other.leave if leaves else other.enter) - zero
                first, last = (apart - place.marketing) // step + 1, (apart + place.marketing - 1) // step
                for k in range(max(low, first), min(high, last) + 1):
                    labels[k] = _DEAD


def _trace_layouts(tracks: Tracks, batch: Batch, train: np.record, plan: np.ndarray, scratch: Scratch, k: int) -> None:
    layouts: Layouts = tracks.layouts  # type: ignore[assignment]
    line = 0
    for row in range(train.end - 1, train.first - 1, -1):
        timing, place, table = plan[row], batch.calls[row].place, MAX_LINES * (2 * (row - train.first) + 1)
        via = scratch.via[table + line, k]
        timing.depart, timing.line, timing.berth = train.earliest + k, line, via // _WAYS_IN
        timing.rebate = (
            layouts.berths[layouts.places[place].berths + timing.berth].rebate + layouts.rebates[place, line]
        )
        k, line = scratch.previous[table + line, k], via % _WAYS_IN
        timing.arrive = train.earliest + k
        if row > train.first:
            k = scratch.previous[table - MAX_LINES + line, k]


_dwell = by_layouts(_dwell_in_pool, _dwell_in_layout, inline=True)
_run = by_layouts(_run_between_pools, _run_between_layouts, inline=True)
_trace = by_layouts(_trace_pools, _trace_layouts, inline=True)
