"""Bids, which operators send, and paths, which they are given."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from operator import add, index, le

from market.infrastructure.network import Network
from market.infrastructure.service import Service

MAX_FLEX_STEPS = 4_000  # earlier, later and extension together, which the pathfinder's labels have room for


@dataclass(frozen=True, slots=True)
class FlexLevel:
    """How far a path may differ from the wished times.

    Attributes:
        number: Its place in the market's `flex_levels`, from 0.
        earlier: How many seconds early the train may start.
        later: How many seconds late it may start.
        extension: How many seconds its journey may grow.
        discount: The share of the tariff's price for capacity that a bid at this level saves.
    """

    number: int = 0
    earlier: int = 0
    later: int = 0
    extension: int = 0
    discount: float = 0.0

    @property
    def width(self) -> int:
        return self.earlier + self.later + self.extension

    def contains(self, other: "FlexLevel") -> bool:
        return self.earlier >= other.earlier and self.later >= other.later and self.extension >= other.extension


@dataclass(frozen=True, slots=True)
class Bid:
    """A charge offered for running a service, within a level of flex."""

    service: Service
    charge: float
    flex: FlexLevel

    def window(self, step: int) -> tuple[int, int, int]:
        """The earliest shift, the latest shift and the longest extension that rule 1 allows, in steps."""
        if self.service.fixed:
            return 0, 0, 0
        flex = self.flex
        return -(min(flex.earlier, self.service.times[0]) // step), flex.later // step, flex.extension // step

    def on_network(self, network: Network) -> "Bid":
        """The same bid on a network that differs only in its headways and clearance."""
        return replace(self, service=self.service.on_network(network))


def in_bundles(bids: Iterable[Bid]) -> list[list[Bid]]:
    """Group bids into bundles: a package, or a service with its alternatives. Each comes where its first bid does."""
    bundles: dict[tuple[bool, str], list[Bid]] = {}
    for bid in bids:
        bundles.setdefault(bid.service.bundle, []).append(bid)
    return list(bundles.values())


@dataclass(frozen=True, slots=True)
class Path:
    """A train path: the times and the lines that a bid is offered.

    Args:
        bid: The bid that it answers.
        offsets: For the arrival and then the departure at each station, the seconds after the wished time.
        lines: The line on each section, from 0.
        berths: At each station, the first part of a platform that it uses. Only a route with a layout has them.

    Raises:
        TypeError: An offset, a line or a berth is not a whole number.
    """

    bid: Bid
    offsets: tuple[int, ...]
    lines: tuple[int, ...]
    berths: tuple[int, ...] = ()  # NO_BERTH at a station without a layout

    def __post_init__(self) -> None:
        """A user's policy may give lists, or numpy's integers."""
        object.__setattr__(self, "offsets", tuple(map(index, self.offsets)))
        object.__setattr__(self, "lines", tuple(map(index, self.lines)))
        object.__setattr__(self, "berths", tuple(map(index, self.berths)))

    @property
    def service(self) -> Service:
        """The train that the path is for."""
        return self.bid.service

    @property
    def times(self) -> tuple[int, ...]:
        """The arrival and then the departure at each station, in seconds after 0:00."""
        return tuple(map(add, self.bid.service.times, self.offsets))

    @property
    def shift(self) -> int:
        """How many seconds after the wished time the train starts."""
        return self.offsets[0]

    @property
    def extension(self) -> int:
        """How many seconds longer than wished the journey takes."""
        return self.offsets[-1] - self.offsets[0]

    @property
    def preference_rebate(self) -> float:
        """The rebate for platforms and lines that it does not prefer."""
        if not (access := self.service.access):
            return 0.0
        berths = (each.berth(part) for each, part in zip(access, self.berths, strict=False))
        lines = (each.rebates[line] for each, line in zip(access, self.lines, strict=False))
        return sum(berth.rebate for berth in berths if berth) + sum(lines)


def wished_path(bid: Bid) -> Path:
    """The wished times, without lines or berths. It can be priced, but not offered."""
    return Path(bid, (0,) * len(bid.service.times), ())


def is_well_formed(path: Path) -> bool:
    """Whether it has a time for each event, and lines and berths that exist for it."""
    service, legs = path.service, path.service.route.legs
    return (
        len(path.offsets) == len(service.times)
        and len(path.lines) == len(legs)
        and all(0 <= line < len(leg.lines) for line, leg in zip(path.lines, legs, strict=True))
        and len(path.berths) == len(service.access) * service.route.has_layout
        and all(each.berth(part) for each, part in zip(service.access, path.berths, strict=False) if each.layout)
    )


def is_within_flex(path: Path, step: int) -> bool:
    """Whether the path is on the market's step, within its bid's flex, and nowhere faster than wished (rule 1)."""
    earliest, latest, extension = path.bid.window(step)
    return (
        earliest * step <= path.shift <= latest * step
        and path.extension <= extension * step
        and not any(map(step.__rmod__, path.offsets))
        and all(map(le, path.offsets, path.offsets[1:]))
    )


def describe_excess_run(path: Path) -> str | None:
    """The first run that adds more time than its section allows (rule 1), in words. None if there is no such run."""
    route, offsets = path.service.route, path.offsets
    for number, limit in enumerate(route.max_added_times):
        if limit is not None and (added := offsets[2 * number + 2] - offsets[2 * number + 1]) > limit:
            run = f"the run from {route.stations[number]} to {route.stations[number + 1]}"
            return f"{round(added / 60, 2):g} min to {run}, where max_added_time is {round(limit / 60, 2):g}"
    return None
