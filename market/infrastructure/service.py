"""A train that an operator wants to run. It holds only what the provider may know."""

from dataclasses import dataclass, field, replace

from market.infrastructure.network import Network, Route
from market.infrastructure.station_layout import Access

Rebate = float | tuple[tuple[float, float], ...]  # an amount for each minute, or the (minutes, amount) of each point


@dataclass(frozen=True, slots=True)
class Series:
    """Services that repeat at a regular interval."""

    id: str
    every: int  # the interval
    tolerance: int | None = None  # how far its members may be from even spacing; None for no limit
    start: int = 0  # the earliest wished start of its members


@dataclass(frozen=True, slots=True)
class Turnaround:
    """A service uses the stock of an earlier train, so it can leave only after that train has arrived."""

    after: str  # the request of the earlier train
    least: int  # the least time from that arrival to this departure


@dataclass(frozen=True, slots=True, eq=False)
class Service:
    """A train and its wished schedule.

    Times are whole seconds since 0:00. The *events* of a service are its arrival and then its departure at each
    station, in route order. So call `i` has the events `2 * i` and `2 * i + 1`.

    Plug-ins may rely on these attributes. The others are internal.

    Attributes:
        id: Its name, which is unique in the market.
        operator: The id of the operator that wants to run it.
        kind: Its kind of train, such as "intercity" or "freight".
        route: Where it runs. See `Route`.
        times: The wished time of each event.
        submitted: Its place in the order of submission. The lowest is first.
    """

    id: str
    operator: str
    kind: str
    route: Route
    times: tuple[int, ...]
    stops: tuple[int, ...]  # the calls at which it stops, always including the first and the last
    wear: float = 1.0  # multiplies the tariff's rate for each km
    shift_rebate: Rebate = 0.0
    extension_rebate: float = 0.0  # for each minute
    submitted: float = 0.0
    fixed: bool = False  # it gets its wished times before anyone bids
    late: bool = False  # it bids after the negotiation of the others has closed
    series: Series | None = None
    cross_border: bool = False
    package: str | None = None  # the requests of a package are granted all or none
    turnaround: Turnaround | None = None
    alternative_to: str | None = None
    access: tuple[Access, ...] = ()  # for each call; empty if it meets no layout and may use any line
    seats: int = 0  # 0 if unknown
    length: float = 0.0  # metres
    no_pickup: frozenset[int] = frozenset()  # the stops at which nobody may board
    no_drop_off: frozenset[int] = frozenset()  # and those at which nobody may alight
    request: str = field(init=False)  # the id that it shares with its alternatives, of which at most one is granted
    # The key of the bids that are answered together: (True, its package), or else (False, its request).
    bundle: tuple[bool, str] = field(init=False)
    capacity_seconds: int = field(init=False)  # the wished running time, plus a technical headway for each section

    def __post_init__(self) -> None:
        object.__setattr__(self, "request", self.alternative_to or self.id)
        object.__setattr__(self, "bundle", (False, self.request) if self.package is None else (True, self.package))
        running = sum(self.times[2::2]) - sum(self.times[1:-1:2])
        object.__setattr__(self, "capacity_seconds", running + self.route.headways)

    def on_network(self, network: Network) -> "Service":
        """The same service on a network that differs only in its headways and clearance."""
        route = network.route(self.route.stations)
        if route is self.route:
            return self
        access = tuple(each._replace(layout=pool.layout) for each, pool in zip(self.access, route.pools, strict=False))
        return replace(self, route=route, access=access)


def is_restricted(service: Service) -> bool:
    """Whether a service meets a station layout or a marketing headway, or has held or preferred lines."""
    legs = service.route.legs
    return bool(service.access) or any(
        leg.section.marketing_headway(service.kind) for leg in legs if leg.section.marketing
    )
