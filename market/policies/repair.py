"""The policies m0, m1 and m1-star, which take the wishes as a draft timetable and remove its conflicts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Literal

from market.economics.allocation import Allocation
from market.economics.bids import Bid
from market.policies.base import Capabilities, Policy, option

if TYPE_CHECKING:
    from numpy.random import Generator

    from market.solvers.repair import RepairSettings
    from market.timetable.timetable import Timetable


@dataclass(frozen=True)
class M0(Policy):
    """Adds trains one by one, and in a conflict the new train waits.

    This is M0 of Carey and Crawford (2007). It places every train.
    """

    capabilities = Capabilities(repairs=True, retimes=True)

    name: ClassVar[str] = "m0"

    lines: Literal["trial", "speed"] = option("trial", "trial takes the cheapest line; speed shares them out first")
    costs: Literal["kind", "passengers"] = option("kind", "what a delay is weighed by: kind or passengers")
    kind_costs: dict[str, float] | None = option(None, "the cost of a minute by kind, as in {intercity: 3}; else 1")
    order: Literal["time", "priority", "speed"] = option("time", "which trains go first: by time, priority or speed")
    priority: list[str] | None = option(
        None, "kinds in order, in place of the market's priority, as in [intercity, freight]"
    )
    least_dwell: float | None = option(None, "the minutes to which a late train may cut a stop on its way", 0, 1e6)

    def allocate(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        from market.solvers.repair import repair

        return Allocation(repair(bids, agreed, self._settings()))

    def _settings(self) -> "RepairSettings":
        from market.solvers.repair import RepairSettings

        return RepairSettings(
            name=self.name,
            displaces_departures=False,
            displaces_platforms=False,
            lines=self.lines,
            costs=self.costs,
            kind_costs=self.kind_costs,
            order=self.order,
            priority=self.priority,
            least_dwell=self.least_dwell,
        )


@dataclass(frozen=True)
class M1(M0):
    """Like m0, but on a line or at a station's exit, the train that is cheaper to delay waits."""

    name: ClassVar[str] = "m1"

    displaced: Literal["reset", "keep"] = option("reset", "a displaced train starts afresh (reset) or late (keep)")

    def _settings(self) -> "RepairSettings":
        return replace(super()._settings(), displaces_departures=True, keeps_delays=self.displaced == "keep")


@dataclass(frozen=True)
class M1Star(M1):
    """Like m1, and at a platform too, the train that is cheaper to delay waits."""

    name: ClassVar[str] = "m1-star"

    def _settings(self) -> "RepairSettings":
        return replace(super()._settings(), displaces_platforms=True)
