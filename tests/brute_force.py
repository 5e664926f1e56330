"""The rules of the market by plain enumeration, sharing nothing with the kernels."""

from itertools import combinations_with_replacement, product

from market.economics.bids import Path
from market.infrastructure.occupation import visits


def timings(bid, step):
    """Every tuple of offsets that rule 1 allows."""
    flex, events = bid.flex, len(bid.service.times)
    for shift in range(-(flex.earlier // step) * step, flex.later + 1, step):
        if bid.service.times[0] + shift >= 0:
            for added in combinations_with_replacement(range(0, flex.extension + 1, step), events - 1):
                limits = (leg.section.max_added_time for leg in bid.service.route.legs)
                runs = zip(added[::2], added[1::2], limits, strict=False)
                if all(limit is None or leaving - entering <= limit for entering, leaving, limit in runs):
                    yield (shift, *(shift + more for more in added))


def free_lines(network, service, times, i, others):
    leg, enter, leave = service.route.legs[i], times[2 * i + 1], times[2 * i + 2]
    headway, free = leg.section.headway, []
    for other, theirs in others if leg.section.marketing else ():
        for j, its in enumerate(other.service.route.legs):
            gap = min(abs(enter - theirs[2 * j + 1]), abs(leave - theirs[2 * j + 2]))
            if its is leg and other.service.kind == service.kind and gap < leg.section.marketing_headway(service.kind):
                return []
    for number, line in enumerate(leg.lines):
        fits = all(leave <= start or enter >= end for start, end in network.closed_lines.get(line, ()))
        for other, theirs in others:
            for j, its in enumerate(other.service.route.legs):
                if its.lines[other.lines[j]] == line:
                    enters, leaves = theirs[2 * j + 1], theirs[2 * j + 2]
                    if its.down == leg.down:
                        gaps = (enter - enters, leave - leaves)
                        fits &= min(gaps) >= headway or max(gaps) <= -headway
                    else:
                        fits &= enter >= leaves + headway or enters >= leave + headway
        if fits and (not service.access or number in service.access[i].lines):
            free.append(number)
    return free


def has_platform(network, service, times, i, others):
    pool, start, end = service.route.pools[i], times[2 * i], times[2 * i + 1] + network.clearance
    if pool.size is None or pool.layout:
        return True
    held = list(network.closed_pools.get(pool, ()))
    for other, theirs in others:
        held += [
            (theirs[2 * j], theirs[2 * j + 1] + network.clearance)
            for j, its in enumerate(other.service.route.pools)
            if its is pool
        ]
    moments = [time for time in (start, *(since for since, _ in held)) if start <= time < end]
    return all(sum(since <= time < until for since, until in held) < pool.size for time in moments)


def free_berths(network, service, times, lines, i, others):
    if not (layout := service.route.pools[i].layout):
        return [-1]
    there = [
        visit
        for other, theirs in others
        for j, pool in enumerate(other.service.route.pools)
        if pool.layout is layout
        for visit in visits(other.service, j, theirs, other.lines)
        if visit.berth.part == other.berths[j]
    ]
    return [
        visit.berth.part
        for visit in visits(service, i, times, lines)
        if not visit.meets_closure(layout, network.clearance)
        and not any(
            visit.blocks(other, network.clearance) or visit.crosses(other, layout) is not None for other in there
        )
    ]


def free_paths(network, terms, bid, agreed):
    """Every path for the bid that fits among the agreed ones."""
    service, others = bid.service, [(path, path.times) for path in agreed]
    for offsets in timings(bid, terms.step):
        times = [wish + offset for wish, offset in zip(service.times, offsets, strict=True)]
        if all(has_platform(network, service, times, i, others) for i in range(len(service.route.pools))):
            choices = [free_lines(network, service, times, i, others) for i in range(len(service.route.legs))]
            for lines in product(*choices):
                calls = range(len(service.route.pools) * service.route.has_layout)
                for berths in product(*(free_berths(network, service, times, lines, i, others) for i in calls)):
                    yield Path(bid, offsets, lines, berths)


def fits(network, path, agreed):
    service, times, others = path.service, path.times, [(other, other.times) for other in agreed]
    if not all(
        part in free_berths(network, service, times, path.lines, i, others) for i, part in enumerate(path.berths)
    ):
        return False
    return all(line in free_lines(network, service, times, i, others) for i, line in enumerate(path.lines)) and all(
        has_platform(network, service, times, i, others) for i in range(len(service.route.pools))
    )


def most_utility(network, terms, bids, agreed=()):
    """The optimum over every subset of the bids and every path for each, skipping branches that cannot win."""

    def clashes(paths, choices, agreed):
        """The number of other trains whose best path does not fit beside the best of these paths."""
        return sum(not fits(network, other[0][1], (*agreed, paths[0][1])) for other in choices if other is not paths)

    def best_of(choices, agreed, best):
        if not choices:
            return max(best, 0)
        # Any order gives the same answer. Branching first on the trains that clash lowers the ceiling soonest.
        choices = sorted(choices, key=lambda paths: (not clashes(paths, choices, agreed), len(paths)))
        ceiling = sum(paths[0][0] for paths in choices[1:])
        for gain, path in choices[0]:
            if gain + ceiling > best + 1e-9:
                placed = (*agreed, path)
                rest = ([pair for pair in paths if fits(network, pair[1], placed)] for paths in choices[1:])
                best = max(best, gain + best_of([paths for paths in rest if paths], placed, best - gain))
        return best_of(choices[1:], agreed, best) if ceiling > best + 1e-9 else best

    every = ([(terms.utility(path), path) for path in free_paths(network, terms, bid, agreed)] for bid in bids)
    choices = [sorted((pair for pair in paths if pair[0] >= 0), key=lambda pair: -pair[0]) for paths in every]
    return best_of(list(filter(None, choices)), tuple(agreed), 0)


def keeps_ties(one, other):
    """Alternatives, turnarounds and even spacing, between two paths."""
    mine, theirs = one.service, other.service
    if mine.request == theirs.request:
        return False
    for first, second in ((one, other), (other, one)):
        turn = second.service.turnaround
        if turn and turn.after == first.service.request and second.times[1] - first.times[-2] < turn.least:
            return False
    series = mine.series
    if series is None or series != theirs.series or series.tolerance is None:
        return True
    places = [int((service.times[0] - series.start) / series.every + 0.5) for service in (mine, theirs)]
    apart = (places[0] - places[1]) * series.every
    return all(
        abs(one.times[2 * i + leaving] - other.times[2 * j + leaving] - apart) <= series.tolerance
        for i, j in zip(mine.stops, theirs.stops, strict=True)
        for leaving in (0, 1)
    )


def utility_by_set(network, terms, bids):
    """For every set of services that can run together with no package split, the most utility that it can give."""
    best = {}

    def extend(choices, agreed, total):
        if not choices:
            running = frozenset(path.service for path in agreed)
            best[running] = max(total, best.get(running, 0))
            return
        extend(choices[1:], agreed, total)
        for path in choices[0]:
            placed = (*agreed, path)
            rest = ([p for p in paths if keeps_ties(p, path) and fits(network, p, placed)] for paths in choices[1:])
            extend([paths for paths in rest if paths], placed, total + terms.utility(path))

    extend([[path for path in free_paths(network, terms, bid, ()) if terms.utility(path) >= 0] for bid in bids], (), 0)

    def is_whole(running):
        packages, requests = {service.package for service in running} - {None}, {s.request for s in running}
        return all(bid.service.request in requests for bid in bids if bid.service.package in packages)

    return {running: total for running, total in best.items() if is_whole(running)}
