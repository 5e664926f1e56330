"""The paths that are agreed, and what still fits among them."""

import copy
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from market.errors import PolicyError
from market.kernels.arrays import AGREED, EMPTY, TIMING
from market.kernels.occupancy import occupy
from market.kernels.packing import Packer
from market.kernels.pathfinder import NO_PATH, best_path
from market.railway.network import Network
from market.railway.service import Service
from market.trade.bids import Bid, Path
from market.trade.terms import Terms


class Timetable:
    """Paths that do not conflict, on one network under one market's terms."""

    def __init__(self, network: Network, terms: Terms, services: Sequence[Service]) -> None:
        self.network, self.terms = network, terms
        self.packer = Packer(network, terms, services)
        self.tracks = self.packer.empty_tracks()
        self._scratch = self.packer.scratch()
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

    def best_path(self, bid: Bid) -> Path | None:
        """The free path with the most utility, even if that is a loss; among equals, the one nearest the wish."""
        if self._asked[0] is not bid:
            batch = self.packer.batch([bid])
            plan = np.zeros(len(batch.calls), TIMING)
            is_free = best_path(self.tracks, batch, 0, plan, self._scratch, False) < NO_PATH
            self._asked = bid, self.packer.path(bid, plan) if is_free else None
        return self._asked[1]

    def fit(self, bids: Iterable[Bid]) -> list[Path]:
        """The paths that bids get when each in turn takes its best, unless at a loss. The timetable is unchanged."""
        paths: list[Path] = []
        marked = 0  # a path goes on the tracks only when there is another bid to fit around it
        for bid in bids:
            if marked < len(paths):
                self._mark(paths[-1], AGREED)
                marked += 1
            path = self.best_path(bid)
            if path is not None and not self.terms.is_loss(path):
                paths.append(path)
        for path in paths[:marked]:
            self._mark(path, EMPTY)
        return paths

    def movable(self) -> list[Path]:
        """The paths that a later round may move within their flex."""
        return [path for path in self if not path.service.fixed] if self.terms.retime else []

    def add(self, path: Path) -> None:
        """Agree a path. That it conflicts with no other is the caller's to ensure, and the checker's to confirm."""
        name = path.service.id
        if name in self._paths:
            raise PolicyError(f"{name} is given a second path")
        if not path.is_within_flex(self.terms.step):
            raise PolicyError(f"rule 1 (flex): {name} is given a path that its bid does not allow")
        self._paths[name] = path
        self.changes += 1
        self._mark(path, AGREED)

    def remove(self, service: str) -> None:
        self._mark(self._paths.pop(service), EMPTY)
        self.changes += 1

    def copy(self) -> "Timetable":
        twin = copy.copy(self)
        twin.tracks, twin._paths = self.tracks.copy(), dict(self._paths)
        return twin

    def _mark(self, path: Path, holder: int) -> None:
        self._asked, calls = (None, None), self.packer.calls(path.service)
        occupy(self.tracks, calls, self.packer.plan(path), 0, len(calls), holder)
