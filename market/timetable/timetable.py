"""The paths that are agreed, and what still fits among them."""

import copy
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from market.demand.assignment import PassengerAssignment
from market.demand.flows import Demand
from market.economics.bids import Bid, Path, in_bundles, is_well_formed, is_within_flex
from market.economics.pricing import MarketTerms
from market.errors import PolicyError
from market.infrastructure.network import Network
from market.infrastructure.service import Service
from market.time_budget import TimeBudget
from market.timetable.arrays import AGREED, EMPTY, TIMING, UNPLACED, empty_solution
from market.timetable.construction import FILL, complete
from market.timetable.encoding import Encoder
from market.timetable.labels import NO_PATH
from market.timetable.occupancy import occupy
from market.timetable.pathfinder import best_path
from market.timetable.side_constraints import SideConstraintEncoder, SideConstraints, bar


class Timetable:
    """Paths that do not conflict, on one network under one market's terms."""

    def __init__(
        self,
        network: Network,
        terms: MarketTerms,
        services: Sequence[Service],
        demand: Demand | None = None,
        time_budget: TimeBudget | None = None,
    ) -> None:
        self.network, self.terms, self.services, self.demand = network, terms, services, demand
        self.time_budget = time_budget or TimeBudget()
        self._constraint_encoder = SideConstraintEncoder(services, terms.step)
        self._packages: dict[str | None, list[str]] = {}
        for service in services:
            if service.package is not None and service.alternative_to is None:
                self._packages.setdefault(service.package, []).append(service.id)
        self.encoder = Encoder(network, terms, services)
        self.tracks = self.encoder.empty_tracks()
        self._scratch = self.encoder.scratch()
        self._paths: dict[str, Path] = {}
        self._asked: tuple[Bid | None, Path | None] = None, None  # a refusal asks again what the policy just asked
        self.changes = 0  # paths added and removed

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
        assert self.demand is not None
        return PassengerAssignment(self.demand, self.services)

    def requests(self, package: str | None) -> Sequence[str]:
        return self._packages.get(package, ())

    def is_whole(self, bundle: Sequence[Bid]) -> bool:
        """Whether it has a bid for each request of its package."""
        return len({bid.service.request for bid in bundle}) >= len(self.requests(bundle[0].service.package))

    def constraints(self, bids: Sequence[Bid], by_operator: bool = False) -> SideConstraints:
        return self._constraint_encoder.constraints(bids, self._paths, by_operator)

    def best_path(self, bid: Bid) -> Path | None:
        """The free path with the most utility, even if that is a loss; among equals, the one nearest the wish.

        It keeps its turnaround and its spacing with the agreed paths.
        """
        if self._asked[0] is not bid:
            batch, is_tied = self.encoder.batch([bid]), self._constraint_encoder.is_tied(bid.service)
            plan = np.zeros(len(batch.calls), TIMING)
            if is_tied:
                bar(batch, self.constraints([bid]), empty_solution(batch), self._scratch.prices, 0, False)
            is_free = best_path(self.tracks, batch, 0, plan, self._scratch, is_tied) < NO_PATH
            self._asked = bid, self.encoder.path(bid, plan) if is_free else None
        return self._asked[1]

    def fit(self, bids: Iterable[Bid]) -> list[Path]:
        """The paths that bids get when each in turn takes its best, unless at a loss. The timetable is unchanged.

        A package, or a set of alternatives, has its turn at its first bid.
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
        solution = empty_solution(batch)
        complete(
            self.tracks,
            batch,
            self.constraints(bundle),
            solution,
            self._scratch,
            np.arange(len(bundle)),
            FILL,
            solution.gain,
        )
        return self.encoder.paths(bundle, batch, solution.plan, np.flatnonzero(solution.gain != UNPLACED).tolist())

    def movable(self) -> list[Path]:
        """The paths that a later round may move within their flex."""
        return [path for path in self if not path.service.fixed] if self.terms.retime and not self.terms.repairs else []

    def add(self, path: Path) -> None:
        """Agree a path. That it conflicts with no other is the caller's to ensure, and the checker's to confirm."""
        name = path.service.id
        if name in self._paths:
            raise PolicyError(f"{name} is given a second path")
        if not is_well_formed(path):
            raise PolicyError(f"{name} is given a path without a time for each event, or lines and berths of its own")
        if not (is_within_flex(path, self.terms.step) or self.terms.repairs):
            raise PolicyError(f"rule 1 (flex): {name} is given a path that its bid does not allow")
        self._enter(path)
        self.changes += 1

    def remove(self, service: str) -> None:
        self._withdraw(service)
        self.changes += 1

    def copy(self) -> "Timetable":
        twin = copy.copy(self)
        twin.tracks, twin._paths = self.tracks.copy(), dict(self._paths)
        return twin

    def _enter(self, path: Path) -> None:
        self._paths[path.service.id] = path
        self._mark(path, AGREED)

    def _withdraw(self, service: str) -> None:
        self._mark(self._paths.pop(service), EMPTY)

    def _mark(self, path: Path, holder: int) -> None:
        if self.terms.repairs and not is_within_flex(path, self.terms.step):
            return  # the tracks have no room for such times, and the policies that repair keep their own
        self._asked, calls = (None, None), self.encoder.calls(path.service)
        occupy(self.tracks, calls, self.encoder.plan(path), 0, len(calls), holder)
