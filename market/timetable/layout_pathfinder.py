"""A sweep for markets with layouts, where the line that a train comes by decides the platforms and lines open to it.

So each event has a row of labels for each line. A stay links an arrival by one line to a departure by another, through
each berth in turn: a label enters where its route and the parts on the way are free, and waits until the berth is
needed. Any other station is a single berth that is open to all lines.
"""

import numpy as np

from market.jit import inlined, int64, subroutine, unsigned
from market.timetable.arrays import EMPTY, MAX_LINES, Batch, Layouts, Scratch, Tracks
from market.timetable.labels import BITS, DEAD, SweepSettings, cheapest, is_live, run, start, toll
from market.timetable.occupancy import bar_routes

ARRIVALS, DEPARTURES, BARRED_IN, BARRED_OUT, LABEL_ROWS = range(0, 5 * MAX_LINES, MAX_LINES)  # of `Scratch.labels`
_WAYS_IN = 4  # `Scratch.via` of a departure is the line that it came by, and so many times its berth


def sweep_layouts(
    tracks: Tracks,
    batch: Batch,
    number: int,
    plan: np.ndarray,
    scratch: Scratch,
    low: int,
    high: int,
    settings: SweepSettings,
) -> int:
    """As `sweep_pools`."""
    train, labels = batch.trains[number], scratch.labels
    layouts: Layouts = tracks.layouts  # type: ignore[assignment]
    top = high + train.extension
    start(batch, train, labels[ARRIVALS], scratch.prices[0], low, high, settings)
    for row in range(train.first, train.end):
        event, place = 2 * (row - train.first) + 1, layouts.places[batch.calls[row].place]
        low, high = _stay(tracks, layouts, batch, train, batch.calls[row], scratch, event, low, high, top, settings)
        first, last = (low, high) if row == train.end - 1 else (top + 1, -1)
        for line in range(place.outs if low <= high and row < train.end - 1 else 0):
            before, after, table = labels[DEPARTURES + line], labels[ARRIVALS + line], MAX_LINES * (event + 1) + line
            _keep_apart(tracks, place, batch.calls, row, int64(0), train, before, low, high)
            tables = scratch.came[table], scratch.via[table], scratch.prices[event + 1]
            since, until = run(
                tracks, train, batch.calls, row, line, line + 1, before, after, tables, low, high, top, settings
            )
            _keep_apart(tracks, place, batch.calls, row, int64(1), train, after, since, until)
            first, last = min(first, since), max(last, until)
        low, high = first, last
        if low > high:
            return settings.to_beat
    k = cheapest(labels[DEPARTURES], low, high)
    if labels[DEPARTURES, k] >> BITS >= settings.to_beat:
        return settings.to_beat
    _trace(layouts, batch, train, plan, scratch, k)
    return labels[DEPARTURES, k] >> BITS


@inlined
def _stay(
    tracks: Tracks,
    layouts: Layouts,
    batch: Batch,
    train: np.record,
    call: np.record,
    scratch: Scratch,
    event: int,
    low: int,
    high: int,
    top: int,
    settings: SweepSettings,
) -> tuple[int, int]:
    place, labels, step, stride = layouts.places[call.place], scratch.labels, tracks.step, call.stride
    for line in range(place.ins + place.outs):
        leaves = int64(line >= place.ins)
        choice, zero = line - leaves * place.ins, (call.depart if leaves else call.arrive) + train.earliest * step
        bar_routes(
            layouts,
            call,
            leaves,
            choice,
            zero,
            step,
            low,
            top if leaves else high,
            labels[BARRED_IN + leaves * MAX_LINES + choice],
        )
        for k in range(low, top + 1 if leaves else 0):
            labels[DEPARTURES + choice, unsigned(k)] = DEAD
    arrival, departure = call.cell_in + train.earliest * stride, call.cell_out + train.earliest * stride
    leaving, rate, aim = (
        place.cell_leave + train.earliest * stride,
        train.waiting << BITS,
        settings.aim - train.earliest,
    )
    first, last, count = top + 1, -1, place.berths_end - place.berths
    for turn in range(count):
        which = (turn + settings.pull - 1) % count  # the search's random pulls also vary which of equal berths is taken
        berth = layouts.berths[place.berths + which]
        unread, full, best, source, way = arrival + low * stride, -1, DEAD, low, 0
        for k in range(low, top + 1):
            cell = departure + k * stride - 1
            while cell >= unread and _is_free(tracks, layouts, berth.held, cell):
                cell -= 1
            if cell >= unread:
                best, full = DEAD, cell
            unread = departure + k * stride
            best = best + rate if is_live(best + rate, k, settings) else DEAD
            if (
                k <= high
                and full < arrival + k * stride
                and not (berth.entry and layouts.held[arrival + k * stride] & berth.entry)
            ):
                for line in range(place.ins):
                    is_open = berth.ins >> line & ~(labels[BARRED_IN + line, unsigned(k)] >> berth.platform) & 1
                    if is_open and labels[ARRIVALS + line, unsigned(k)] < best:
                        best, source, way = labels[ARRIVALS + line, unsigned(k)], k, line
            if best >= settings.to_beat << BITS:
                if k >= high:
                    break
            elif not (berth.exit and layouts.held[leaving + k * stride] & berth.exit):
                for line in range(place.outs):
                    rebate = berth.rebate + layouts.rebates[call.place, line]
                    if (
                        rebate < np.inf
                        and berth.outs >> line & ~(labels[BARRED_OUT + line, unsigned(k)] >> berth.platform) & 1
                    ):
                        label = best + (int(min(rebate * batch.ticks, 2.0**45)) << BITS)
                        label = label + toll(aim, scratch.prices[event], settings, k) if label < DEAD else DEAD
                        if label < labels[DEPARTURES + line, unsigned(k)]:
                            labels[DEPARTURES + line, unsigned(k)], table = label, MAX_LINES * event + line
                            scratch.came[table, unsigned(k)], scratch.via[table, unsigned(k)] = (
                                source,
                                way + _WAYS_IN * which,
                            )
                            first, last = min(first, k), max(last, k)
    return first, last


@inlined
def _is_free(tracks: Tracks, layouts: Layouts, parts: int, cell: int) -> bool:
    if parts:
        return not (layouts.held[unsigned(cell)] | layouts.passed[unsigned(cell)]) & parts
    return bool(tracks.free[unsigned(cell)] > 0)


@subroutine
def _keep_apart(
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
                    labels[k] = DEAD


@inlined
def _trace(layouts: Layouts, batch: Batch, train: np.record, plan: np.ndarray, scratch: Scratch, k: int) -> None:
    line = 0
    for row in range(train.end - 1, train.first - 1, -1):
        timing, place, table = plan[row], batch.calls[row].place, MAX_LINES * (2 * (row - train.first) + 1)
        via = scratch.via[table + line, k]
        timing.depart, timing.line, timing.berth = train.earliest + k, line, via // _WAYS_IN
        timing.rebate = (
            layouts.berths[layouts.places[place].berths + timing.berth].rebate + layouts.rebates[place, line]
        )
        k, line = scratch.came[table + line, k], via % _WAYS_IN
        timing.arrive = train.earliest + k
        if row > train.first:
            k = scratch.came[table - MAX_LINES + line, k]
