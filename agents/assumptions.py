"""What the provider assumes about each service when it draws a draft, and how it learns from the replies.

At first it assumes that every operator takes the widest flex level, and that a move costs no more than its rebate.
It learns otherwise only from rejections and counter-offers, never from private values (rule 7). The design is ours.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from agents.messages import CounterOffer
from market.economics.bids import Bid, FlexLevel, Path, is_within_flex
from market.economics.pricing import MarketTerms, cost_per_minute, shift_rebate
from market.infrastructure.service import Rebate, Service

_UNLIMITED = 2**62  # seconds


@dataclass
class Assumption:
    """What the provider believes that the operator of one service would accept."""

    terms: MarketTerms
    service: Service  # with the operator's stated costs in place of its rebates, where those are higher
    max_flex: int  # the highest level at which it may be sent a proposal
    limits: FlexLevel  # limits on shift and extension that exclude every rejected path
    weighs_costs: bool = True  # whether it takes note of the costs that the operator states

    @classmethod
    def initial(cls, service: Service, terms: MarketTerms) -> "Assumption":
        limits = FlexLevel(earlier=_UNLIMITED, later=_UNLIMITED, extension=_UNLIMITED)
        return cls(terms, service, len(terms.flex_levels) - 1, limits)

    def consented_bid(self, bid: Bid) -> Bid:
        """The operator's bid, with the costs that it has stated and without the paths that it has rejected."""
        return Bid(self.service, bid.charge, self._limited(bid.flex))

    def assumed_bid(self, bid: Bid, with_proposals: bool) -> Bid:
        """The bid that the policy weighs. It has the assumed flex and costs, but the real charge and discount."""
        level = bid.flex
        if with_proposals:
            wider = [each for each in self._levels_above(bid) if each.contains(bid.flex)]
            level = max([level, *wider], key=lambda each: each.width)
        return Bid(self.service, bid.charge, replace(self._limited(level), discount=bid.flex.discount))

    def real_path(self, path: Path, bid: Bid) -> Path:
        """A drafted path with the real bid, at the lowest flex level that holds it. That is never below the bid's."""
        candidates = (replace(path, bid=replace(bid, flex=level)) for level in (bid.flex, *self._levels_above(bid)))
        return next(each for each in candidates if is_within_flex(each, self.terms.step))

    def learn_costs(self, path: Path, counter: CounterOffer) -> None:
        """`path` is the one that the counter-offer replies to."""
        if not self.weighs_costs:
            return
        service = path.service
        shift, extension = self.service.shift_rebate, self.service.extension_rebate
        if counter.shift_cost is not None:
            extra = counter.shift_cost - cost_per_minute(service.shift_rebate, path.shift / 60)
            shift = _plus_rate(service.shift_rebate, max(0.0, extra), self.terms.flex_levels)
        if counter.extension_cost is not None:
            extension = max(service.extension_rebate, counter.extension_cost)
        if (shift, extension) != (self.service.shift_rebate, self.service.extension_rebate):
            self.service = replace(service, shift_rebate=shift, extension_rebate=extension)

    def ignore_costs(self, service: Service) -> None:
        """Weigh the rebates of the real service from now on, whatever its operator states."""
        self.service, self.weighs_costs = service, False

    def learn_rejection(self, path: Path, bid: Bid, counter: CounterOffer) -> None:
        """Make sure that the path is not drafted again. `bid` is the operator's bid after its counter-offer."""
        if counter.flex is not None or counter.alternative is not None:
            self.max_flex = bid.flex.number
        elif path.bid.flex.number > bid.flex.number and self.service is path.service:
            # It gave no reason, and has never stated a cost. So the level itself may be too wide.
            self.max_flex = path.bid.flex.number - 1
        if is_within_flex(replace(path, bid=self.assumed_bid(bid, with_proposals=True)), self.terms.step):
            self._exclude(path)

    def _exclude(self, path: Path) -> None:
        """Allow only half of the path's shift or of its extension, whichever costs more."""
        shift_cost = shift_rebate(self.service.shift_rebate, path.shift / 60)
        extension_cost = self.service.extension_rebate * path.extension / 60
        if path.extension and (extension_cost >= shift_cost or not path.shift):
            self.limits = replace(self.limits, extension=path.extension // 2)
        elif path.shift > 0:
            self.limits = replace(self.limits, later=path.shift // 2)
        elif path.shift < 0:
            self.limits = replace(self.limits, earlier=-path.shift // 2)

    def _levels_above(self, bid: Bid) -> Sequence[FlexLevel]:
        return self.terms.flex_levels[bid.flex.number + 1 : self.max_flex + 1]

    def _limited(self, level: FlexLevel) -> FlexLevel:
        return replace(
            level,
            earlier=min(level.earlier, self.limits.earlier),
            later=min(level.later, self.limits.later),
            extension=min(level.extension, self.limits.extension),
        )


def _plus_rate(rule: Rebate, rate: float, levels: Sequence[FlexLevel]) -> Rebate:
    """A rule that gives `rate` more for each minute early or late."""
    if not isinstance(rule, tuple):
        return rule + rate
    if not rate:
        return rule
    ends = -max(level.earlier for level in levels) / 60, max(level.later for level in levels) / 60
    minutes = sorted({0.0, *ends, *(point[0] for point in rule)})
    return tuple((each, float(shift_rebate(rule, each)) + rate * abs(each)) for each in minutes)
