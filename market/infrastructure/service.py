"""A train that an operator wants to run: all that the provider may know of it."""

from dataclasses import dataclass, field

from market.infrastructure.network import Route
from market.infrastructure.station_layout import Access

Rebate = float | tuple[tuple[float, float], ...]  # an amount a minute, or (minutes, amount) points


@dataclass(frozen=True, slots=True)
class Series:
    id: str
    every: int
    tolerance: int | None = None  # how far its members may stray from even spacing; None demands nothing
    start: int = 0  # the earliest wished start of its members


@dataclass(frozen=True, slots=True)
class Turnaround:
    after: str  # a request, which must arrive
    least: int  # this long before the service leaves


@dataclass(frozen=True, slots=True, eq=False)
class Service:
    """A wished schedule. Its events are the arrival and the departure at each station, in route order."""

    id: str
    operator: str
    kind: str
    route: Route
    times: tuple[int, ...]  # the wished time of each event
    stops: tuple[int, ...]  # the calls at which it stops, the first and the last among them
    wear: float = 1.0
    shift_rebate: Rebate = 0.0
    extension_rebate: float = 0.0
    submitted: float = 0.0
    fixed: bool = False
    series: Series | None = None
    cross_border: bool = False
    package: str | None = None  # its requests are granted all or none
    turnaround: Turnaround | None = None
    alternative_to: str | None = None
    access: tuple[Access, ...] = ()  # by call; none if it meets no layout, and may use any line
    seats: int = 0  # if known
    length: float = 0.0  # metres
    request: str = field(init=False)  # the id that it shares with its alternatives, of which at most one is granted
    bundle: tuple[bool, str] = field(init=False)  # what is answered together: its package, or else its request
    capacity_seconds: int = field(init=False)  # of the wish: its running time, and a headway for each section

    def __post_init__(self) -> None:
        object.__setattr__(self, "request", self.alternative_to or self.id)
        object.__setattr__(self, "bundle", (False, self.request) if self.package is None else (True, self.package))
        running = sum(self.times[2::2]) - sum(self.times[1:-1:2])
        object.__setattr__(self, "capacity_seconds", running + self.route.headways)


def is_restricted(service: Service) -> bool:
    """Whether more binds it than headways on lines and pools of platforms."""
    legs = service.route.legs
    return bool(service.access) or any(
        leg.section.marketing_headway(service.kind) for leg in legs if leg.section.marketing
    )
