"""The draft to be repaired: which bids are in it, in what order, and what their delays cost."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import inf

from market.economics.bids import Bid, in_bundles, wished_path
from market.economics.priorities import rank_bids
from market.errors import InputError, suggest
from market.policies.repair import M0
from market.solvers.repair.trains import Call, Train
from market.timetable.timetable import Timetable

_PASSENGER_MINUTE = 0.1  # money: about the default value of time
_ARRIVAL_SHARE = 1e-3  # of a departure's cost, so that a train would rather wait in a platform than on the line


def draft(bids: Sequence[Bid], agreed: Timetable, options: M0) -> list[Train]:
    _check(bids, agreed, options)
    trains = [Train(bid) for bid in _chosen(bids, agreed)]
    _link_turnarounds(trains)
    _price_delays(trains, agreed, options)
    for train, rank in zip(trains, _ranks(trains, agreed, options), strict=True):
        train.rank = rank
        for call in train.calls[1:-1] if options.least_dwell is not None else ():
            call.dwell = min(call.dwell, round(60 * (options.least_dwell or 0)))
    if options.lines == "speed":
        _share_lines_by_speed(trains)
    return trains


def _check(bids: Sequence[Bid], agreed: Timetable, options: M0) -> None:
    for series in (bid.service.series for bid in bids):
        if series and series.tolerance is not None:
            raise InputError(
                f"{options.name} places every train by delays, so it cannot keep series {series.id} evenly spaced. "
                'Take away its "tolerance", or use a policy that may refuse trains, such as search for utility.'
            )
    kinds = dict.fromkeys(service.kind for service in agreed.services)
    for option, named in (("kind_costs", options.kind_costs), ("priority", options.priority)):
        for kind in (kind for kind in named or () if kind not in kinds):
            raise InputError(f'policy.{option}: no service is of the kind "{kind}". {suggest(kind, kinds)}')
    for kind, weight in (options.kind_costs or {}).items():
        if not 1e-6 <= weight <= 1e9:
            raise InputError(f"policy.kind_costs: {kind} has {weight:g}. Give it a cost from 0.000001 to 1e9.")
    if options.priority and options.order != "priority":
        raise InputError("policy.priority counts only where trains go by it. Add --set policy.order=priority.")


def _chosen(bids: Sequence[Bid], agreed: Timetable) -> Iterator[Bid]:
    """One bid of each request, the original if it can be, for the lots that have one for every request."""
    for bundle in in_bundles(bids):
        chosen: dict[str, Bid] = {}
        for bid in sorted(bundle, key=lambda bid: bid.service.alternative_to is not None):
            if not agreed.terms.is_loss(wished_path(bid)):
                chosen.setdefault(bid.service.request, bid)
        if len(chosen) >= len(agreed.requests(bundle[0].service.package)):
            yield from chosen.values()


def _link_turnarounds(trains: Sequence[Train]) -> None:
    """Both workings are of one package, so neither can be agreed already."""
    by_request = {train.bid.service.request: train for train in trains}
    for train in trains:
        if turnaround := train.bid.service.turnaround:
            train.previous = by_request[turnaround.after]
            train.previous.following.append(train)


def _price_delays(trains: Sequence[Train], agreed: Timetable, options: M0) -> None:
    """A late arrival costs those who get off, and a late departure those on board: the paper's boarders and stayers."""
    ledger = loads = None
    if options.costs == "passengers" and agreed.demand is not None:
        ledger = agreed.passengers.ledger([*agreed, *(wished_path(train.bid) for train in trains)])
        loads = agreed.passengers.loads(ledger)
    for train in trains:
        service, count = train.bid.service, len(train.calls)
        weight = (options.kind_costs or {}).get(service.kind, 1.0) / 60
        alighting, aboard = [0.0] * count, [1.0] * count
        if options.costs == "passengers":
            weight *= _PASSENGER_MINUTE
            aboard = [1.0 + service.seats] * count  # one for the crew, so that no delay is free
        if ledger is not None and loads is not None:
            rows = agreed.passengers.rows(service)
            leaving, boarding = [*loads[rows][:-1].tolist(), 0.0], ledger.boardings[rows].tolist()
            alighting = [max(0.0, a + b - c) for a, b, c in zip([0.0, *leaving], boarding, leaving, strict=False)]
            aboard = [1.0 + heads for heads in leaving]
        for call, off, on in zip(train.calls, alighting, aboard, strict=True):
            call.arrival_cost, call.departure_cost = weight * (off + _ARRIVAL_SHARE * on), weight * on
        if train.calls[0].appears:
            train.calls[0].arrival_cost = 0.0


def _ranks(trains: Sequence[Train], agreed: Timetable, options: M0) -> Sequence[float]:
    if options.order == "time":
        return [0] * len(trains)
    if options.order == "speed":
        return [_pace(train) for train in trains]
    if kinds := options.priority:
        return [[*kinds, train.bid.service.kind].index(train.bid.service.kind) for train in trains]
    bids = sorted((train.bid for train in trains), key=lambda bid: bid.service.times[0])
    ranks = rank_bids(bids, agreed.terms.priority, agreed.terms.list_price)
    by_service = {bid.service: rank for bid, rank in zip(bids, ranks, strict=True)}
    return [by_service[train.bid.service] for train in trains]


def _pace(train: Train) -> float:
    """Whole seconds a km. A train that runs on no section comes last."""
    km = train.bid.service.route.km
    return round(sum(call.run for call in train.calls) / km) if km else inf


def _share_lines_by_speed(trains: Sequence[Train]) -> None:
    """The paper's rule 1: equal shares of a leg's trains, the fastest on line 0. Those of one speed stay together."""
    legs: dict[range, dict[int, list[Call]]] = defaultdict(lambda: defaultdict(list))
    for call in (call for train in trains for call in train.calls):
        if call.leg and len(call.leg.lines) > 1:
            legs[call.leg.lines][call.run].append(call)
    for lines, by_run in legs.items():
        total, faster, line = sum(map(len, by_run.values())), 0, -1
        for place, (_, calls) in enumerate(sorted(by_run.items())):
            share = (2 * faster + len(calls)) * len(lines) // (2 * total)
            spare = len(lines) - (len(by_run) - place)  # no line stays empty while speeds share another
            line = min(line + 1, max(line, share, spare))
            for number, call in enumerate(calls):
                call.speed_line = line if len(by_run) > 1 else number % len(lines)
            faster += len(calls)
