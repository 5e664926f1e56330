"""A train that an operator wants to run: all that the provider may know of it."""

from dataclasses import dataclass, field

from market.railway.network import Route

Rebate = float | tuple[tuple[float, float], ...]  # an amount a minute, or (minutes, amount) points


@dataclass(frozen=True, slots=True)
class Series:
    id: str
    every: int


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
    capacity_seconds: int = field(init=False)  # of the wish: its running time, and a headway for each section

    def __post_init__(self) -> None:
        running = sum(self.times[2::2]) - sum(self.times[1:-1:2])
        object.__setattr__(self, "capacity_seconds", running + self.route.headways)
