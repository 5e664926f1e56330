"""The timetable: the paths that are agreed, and the search for paths that still fit among them."""

import copy
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from heapq import heappop, heappush

import numpy as np

from market.demand.assignment import PassengerAssignment
from market.demand.flows import Demand
from market.economics.bids import Bid, Path, describe_excess_run, in_bundles, is_well_formed, is_within_flex
from market.economics.pricing import MarketTerms
from market.economics.sales import SalesTerms
from market.errors import PolicyError
from market.infrastructure.conflicts import Stay, stays
from market.infrastructure.network import Network, Pool
from market.infrastructure.service import Service
from market.time_budget import TimeBudget
from market.timetable.arrays import AGREED, EMPTY, NEVER, TIMING, UNPLACED, Batch, empty_solution
from market.timetable.construction import FILL, place_greedily
from market.timetable.encoding import Encoder
from market.timetable.occupancy import occupy
from market.timetable.pathfinder import NO_PATH, best_path
from market.timetable.side_constraints import SideConstraintEncoder, SideConstraints, forbid_offsets


class Timetable:
    """Paths that do not conflict, on one network and under one market's terms. A policy gets it as `agreed`.

    Iterate over it for its paths, in the order in which they were added. `service_id in timetable` and
    `timetable[service_id]` look one up. It starts empty.

    Args:
        network: The stations and sections.
        terms: The market's prices, levels of flex and step.
        services: Every service that may bid.
        demand: The passengers, for policies whose objective counts them.
        time_budget: The time and the threads that policies may use. By default there is no time limit.
        sales: The fares and costs of the services, for passengers who choose.

    Raises:
        InputError: The market is too large for its occupancy to be held in memory.
    """

    def __init__(
        self,
        network: Network,
        terms: MarketTerms,
        services: Sequence[Service],
        demand: Demand | None = None,
        time_budget: TimeBudget | None = None,
        sales: Mapping[str, SalesTerms] | None = None,
    ) -> None:
        self.network, self.terms, self.services, self.demand = network, terms, services, demand
        self.time_budget = time_budget or TimeBudget()
        self._sales = sales or {}
        self._constraint_encoder = SideConstraintEncoder(services, terms.step)
        self._packages: dict[str | None, list[str]] = {}
        for service in services:
            if service.package is not None and service.alternative_to is None:
                self._packages.setdefault(service.package, []).append(service.id)
        self.encoder = Encoder(network, terms, services)
        self.tracks = self.encoder.empty_tracks()
        self._scratch = self.encoder.scratch()
        self._paths: dict[str, Path] = {}
        # The last answer of `best_path`. To explain a refusal, the provider repeats the policy's last question.
        self._last_best: tuple[Bid | None, Path | None] = None, None
        self.last_draft: Sequence[Path] = ()  # in a coordinated negotiation: its paths that the open bids still allow
        self.changes = 0  # how many paths have been added or removed

    def __iter__(self) -> Iterator[Path]:
        return iter(self._paths.values())

    def __len__(self) -> int:
        return len(self._paths)

    def __contains__(self, service: str) -> bool:
        return service in self._paths

    def __getitem__(self, service: str) -> Path:
        return self._paths[service]

    @cached_property
    def passengers(self) -> PassengerAssignment:
        """Where passengers choose, these are only those who would go by train in the wished timetable."""
        assert self.demand is not None
        if self.demand.choice is None:
            return PassengerAssignment(self.demand, self.services)
        from market.demand.choice.rail_demand import rail_demand

        return PassengerAssignment(rail_demand(self.demand, self.services, self._sales), self.services)

    def requests(self, package: str | None) -> Sequence[str]:
        """The ids of a package's requests."""
        return self._packages.get(package, ())

    def is_whole(self, bundle: Sequence[Bid]) -> bool:
        """Whether a bundle has a bid for each request of its package."""
        return len({bid.service.request for bid in bundle}) >= len(self.requests(bundle[0].service.package))

    def constraints(self, bids: Sequence[Bid], by_operator: bool = False) -> SideConstraints:
        """The side constraints among some bids, and between them and the agreed paths."""
        return self._constraint_encoder.encode(bids, self._paths, by_operator)

    def best_path(self, bid: Bid) -> Path | None:
        """Find the free path with the most utility for one bid. The timetable is not changed.

        The path keeps its turnaround and its spacing with the agreed paths. Of equal paths, it is the nearest to the
        wish. It may be a loss to the provider: test that with `terms.is_loss`.

        Args:
            bid: A bid for one of this market's services.

        Returns:
            The path, or None if no path within the bid's flex is free.
        """
        if self._last_best[0] is not bid:
            self._last_best = bid, self._find_path(bid, self.encoder.batch([bid]))
        return self._last_best[1]

    def best_path_without_limits(self, bid: Bid) -> Path | None:
        """The best path if no section limited the time added to a run. It explains a refusal, and is never offered."""
        batch = self.encoder.batch([bid])
        calls = batch.calls.copy()
        calls["max_added"] = NEVER
        return self._find_path(bid, batch._replace(calls=calls))

    def _find_path(self, bid: Bid, batch: Batch) -> Path | None:
        plan, has_windows = np.zeros(len(batch.calls), TIMING), self._constraint_encoder.has_windows(bid.service)
        if has_windows:
            forbid_offsets(batch, self.constraints([bid]), empty_solution(batch), self._scratch.prices, 0, False)
        is_free = best_path(self.tracks, batch, 0, plan, self._scratch, has_windows) < NO_PATH
        return self.encoder.path(bid, plan) if is_free else None

    def fit(self, bids: Iterable[Bid]) -> list[Path]:
        """Give each bid in turn its best free path, unless that is a loss. The timetable is not changed.

        A package, or a request with its alternatives, has its turn at its first bid. A package gets a path for each of
        its requests or for none. Of alternatives, at most one gets a path.

        Args:
            bids: Bids that have no path yet, in the order in which to serve them.

        Returns:
            The new paths. They conflict neither with each other nor with the agreed paths.
        """
        paths: list[Path] = []
        entered = 0  # a path goes on the tracks only when there is another bid to fit around it
        for bundle in in_bundles(bids):
            for path in paths[entered:]:
                self._enter(path)
            entered = len(paths)
            paths += self._fit_bundle(bundle)
        for path in paths[:entered]:
            self._withdraw(path.service.id)
        return paths

    def _fit_bundle(self, bundle: list[Bid]) -> list[Path]:
        if not self.is_whole(bundle):
            return []
        if len(bundle) == 1:
            path = self.best_path(bundle[0])
            return [] if path is None or self.terms.is_loss(path) else [path]
        batch = self.encoder.batch(bundle)
        solution, order = empty_solution(batch), np.arange(len(bundle))
        place_greedily(
            self.tracks, batch, self.constraints(bundle), solution, self._scratch, order, FILL, solution.gain
        )
        return self.encoder.paths(bundle, batch, solution.plan, np.flatnonzero(solution.gain != UNPLACED).tolist())

    def movable(self) -> list[Path]:
        """List the agreed paths that a policy may re-time, within the flex of the bids that won them.

        To re-time one, a policy returns a new path for the same bid among the paths of its `Allocation`. It may never
        leave the service without a path.

        Returns:
            With `market.retime`, all agreed paths but those of fixed trains. Otherwise, and under a policy that repairs
            a draft, an empty list.
        """
        return [path for path in self if not path.service.fixed] if self.terms.retime and not self.terms.repairs else []

    def add(self, path: Path) -> None:
        """Add a path. A policy may do this only on a `copy`.

        Conflicts with other paths are not tested here. The caller must avoid them, and the checker reports any.

        Args:
            path: A path for a service that has none.

        Raises:
            RuleError: The service already has a path, or the path is malformed, is outside its bid's flex, or adds
                more time to a run than its section allows.
        """
        name = path.service.id
        if name in self._paths:
            raise PolicyError(f"{name} is given a second path")
        if not is_well_formed(path):
            raise PolicyError(f"{name} is given a path without a time for each event, or lines and berths of its own")
        if not (is_within_flex(path, self.terms.step) or self.terms.repairs):
            raise PolicyError(f"rule 1 (flex): {name} is given a path that its bid does not allow")
        if excess := describe_excess_run(path):
            raise PolicyError(f"rule 1 (flex): {name} is given a path that adds {excess}")
        self._enter(path)
        self.changes += 1

    def remove(self, service: str) -> None:
        """Remove a service's path. A policy may do this only on a `copy`.

        Args:
            service: The id of the service.

        Raises:
            KeyError: The service has no path.
        """
        self._withdraw(service)
        self.changes += 1

    def copy(self) -> "Timetable":
        """Copy the timetable, to try changes on it.

        Returns:
            A timetable with the same paths. `add` and `remove` on either one leave the other unchanged. The two share
            the pathfinder's working tables, so use them from one thread.
        """
        other = copy.copy(self)
        other.tracks, other._paths = self.tracks.copy(), dict(self._paths)
        return other

    def _enter(self, path: Path) -> None:
        self._paths[path.service.id] = path
        self._mark(path, AGREED)

    def _withdraw(self, service: str) -> None:
        self._mark(self._paths.pop(service), EMPTY)

    def _mark(self, path: Path, holder: int) -> None:
        if self.terms.repairs and not is_within_flex(path, self.terms.step):
            return  # the arrays do not reach such times; the repair policies keep their own record of occupancy
        self._last_best, calls = (None, None), self.encoder.calls(path.service)
        occupy(self.tracks, calls, self.encoder.plan(path), 0, len(calls), holder)


def name_platforms(network: Network, paths: Sequence[Path]) -> dict[tuple[str, str], str]:
    """Name the platform of each (service, station) in a finished timetable.

    At a layout, the path names it. In a pool, each train in order of arrival takes the lowest free number. This is
    greedy colouring of an interval graph, so it uses no more platforms than are needed at one moment.
    """
    names = {}
    by_pool: dict[Pool, list[Stay]] = defaultdict(list)
    for pool, periods in network.closed_pools.items():
        by_pool[pool] += [Stay(None, *period) for period in periods]
    for path in paths:
        for i, (pool, stay) in enumerate(stays(path.service, path.times, network.clearance)):
            if pool.layout:
                names[path.service.id, pool.station] = pool.layout.parts[path.berths[i]]
            else:
                by_pool[pool].append(stay)
    for pool, found in by_pool.items():
        free: list[int] = []
        held: list[tuple[int, int]] = []
        for service, start, end in sorted(found, key=lambda stay: (stay.start, stay.start < stay.end)):
            while held and held[0][0] <= start:
                heappush(free, heappop(held)[1])
            if start == end:  # a stay of no length holds no platform, so it may pass a full pool
                number = free[0] if free else pool.first + len(held) % (pool.size or len(held) + 1)
            else:
                number = heappop(free) if free else pool.first + len(held)
                heappush(held, (end, number))
            if service is not None:
                names[service, pool.station] = str(number)
    return names
