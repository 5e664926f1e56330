"""A result read back into the market's own objects, to say how its prices are made up and who was in whose way."""

from dataclasses import replace
from functools import cached_property

from market.economics.bids import Bid, Path
from market.economics.pricing import Payment, rebates
from market.infrastructure.conflicts import Traffic, describe
from market.infrastructure.station_layout import NO_BERTH
from market.times import parse_time, to_minutes
from railmarket.results.tables import DECIMALS, Row
from scenarios.sampling.build_market import stage_market


class Review:
    def __init__(self, result: Row) -> None:
        self.network, self.terms, self.bids = stage_market(result["scenario"])
        if "payment" in result:
            self.terms = replace(self.terms, payment=Payment(result["payment"]))
        self.terms = replace(self.terms, repairs=result.get("repaired", False))
        self._charges = {row["service"]: row["charge"] for row in result["timetable"]}
        # Each opening bid gives way to the last.
        for message in (m for stage in result["rounds"] for m in stage["messages"] if m["type"] == "bid"):
            service = self.bids[message["service"]].service
            self.bids[service.id] = Bid(service, message["charge"], self.terms.flex_levels[message["flex"]])
        self.paths = {row["service"]: self._path(row) for row in result["timetable"]}

    def grant(self, service: str) -> Row:
        """A path's moves, its price made up, and the trains that kept it from its wish."""
        path, terms = self.paths[service], self.terms
        blockers, detail = describe(self._traffic.conflicts(path.service) if any(path.offsets) else [])
        saving = terms.charge(path) - self._charges[service] if terms.payment else 0  # what an auction leaves unasked
        amounts = {
            "list_price": terms.price(path.bid),
            **dict(zip(("shift_rebate", "extension_rebate"), rebates(path), strict=False)),
            **({"preference_rebate": path.preference_rebate} if path.preference_rebate else {}),
            **({"saving": saving} if round(saving, DECIMALS - 1) else {}),
            "capacity_cost": terms.cost(path),
            "utility": terms.utility(path) - saving,
        }
        return {
            "shift": to_minutes(path.shift),
            "extension": to_minutes(path.extension),
            **{key: round(amount, DECIMALS) for key, amount in amounts.items()},
            "detail": detail,
            "blocked_by": list(blockers),
        }

    @cached_property
    def _traffic(self) -> Traffic:
        traffic = Traffic(self.network)
        for path in self.paths.values():
            traffic.add(path.service, path.times, path.lines, path.berths)
        return traffic

    def _path(self, row: Row) -> Path:
        bid = self.bids[row["service"]]
        times = [parse_time(call[event]) for call in row["calls"] for event in ("arrive", "depart")]
        offsets = tuple(time - wish for time, wish in zip(times, bid.service.times, strict=True))
        route = bid.service.route
        places = zip(route.pools, row["calls"], strict=True) if route.has_layout else ()
        berths = tuple(pool.layout.parts.index(call["platform"]) if pool.layout else NO_BERTH for pool, call in places)
        return Path(bid, offsets, tuple(call.get("line", 0) for call in row["calls"][:-1]), berths)
