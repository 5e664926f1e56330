"""The interface of a strategy. Built-in strategies, plug-ins and the human player use the same one."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from agents.messages import CounterOffer
from market.economics.bids import Bid, FlexLevel, Path
from market.economics.pricing import MarketTerms, cost_per_minute
from market.economics.refusals import Reason, Refusal
from market.errors import RuleError
from market.infrastructure.service import Rebate, Service
from market.instance import DEFAULT_SHADE, BidProfile, OperatorConfig, Valuation

if TYPE_CHECKING:
    from numpy.random import Generator


@dataclass(frozen=True, slots=True)
class Position:
    """What an operator knows about one of its services when it must decide.

    Attributes:
        opening: The first bid.
        bid: The bid that was just answered. In `open_bid`, both are the bid in the scenario.
        max_flex: The widest flex level that the operator would bid.
        round: The round of the answer, from 1. It is 0 in `open_bid`.
        rounds: The most rounds that the market allows.
        rng: The only source of random numbers that lets a run repeat.
        shade: The operator's `shade` in the scenario.
        rest_of_package: In `accepts`, the surplus of the other offers of the package.
        can_wait: In `revise`, whether this service should keep its bid while a related service concedes.
        may_raise: In `revise`, whether the charge may rise.
        refusals: How many times the service has been refused so far.
        flex_levels: The market's levels.
    """

    opening: Bid
    bid: Bid
    valuation: Valuation
    max_flex: int
    round: int
    rounds: int
    rng: "Generator"
    shade: float = DEFAULT_SHADE
    rest_of_package: float = 0.0
    can_wait: bool = False
    may_raise: bool = False
    refusals: int = 0
    flex_levels: tuple[FlexLevel, ...] = ()

    @property
    def value(self) -> float:
        """The most that the operator would pay."""
        return self.valuation.value

    @property
    def shift_cost(self) -> Rebate:
        """What a minute early or late costs the operator: a number, or the (minutes, cost) points of a curve."""
        return self.valuation.shift_cost

    @property
    def extension_cost(self) -> float:
        """What a minute added to the journey costs the operator."""
        return self.valuation.extension_cost

    def surplus(self, path: Path, charge: float) -> float:
        """The value, less the charge and the private costs of the path's shift and extension."""
        return self.valuation.surplus(path, charge)


@dataclass(frozen=True, slots=True)
class Move:
    """A strategy's next bid.

    Args:
        flex: The number of a flex level.
        charge: The money offered.
        final: Whether the strategy will concede nothing more, so that the negotiation need not wait for it.
    """

    flex: int
    charge: float
    final: bool = False


@dataclass(frozen=True, slots=True)
class Feedback:
    """What one timetable period brought an operator.

    Attributes:
        period: The number of the period, from 1.
        surplus: The operator's values, less its private costs and charges.
        served: The share of its requests that were granted.
        charges: What it paid in all.
        shade: Its `shade` in the scenario.
        rng: The only source of random numbers that lets the periods repeat.
    """

    period: int
    surplus: float
    served: float
    charges: float
    shade: float
    rng: "Generator"


class Strategy:
    """How an operator bids. Override any of its methods.

    By itself it opens with the scenario's bid, accepts any offer or proposal that leaves it no worse off, never
    concedes of its own accord, and learns nothing.
    """

    def open_bid(self, position: Position) -> Move:
        """Choose the opening bid for one service. Fixed trains are not asked.

        Args:
            position: The service's bid in the scenario, and its limits.

        Returns:
            A move with any flex level up to `position.max_flex`, and any charge from 0 to `position.value`.
        """
        return Move(position.bid.flex.number, position.bid.charge)

    def accepts(self, position: Position, path: Path, charge: float) -> bool:
        """Decide on an offer. A package is accepted only if each of its offers is.

        Args:
            position: The service's bids and limits.
            path: The path that is offered.
            charge: What the operator would pay for it.

        Returns:
            Whether to accept.
        """
        return round(position.surplus(path, charge) + position.rest_of_package, 6) >= 0

    def accepts_proposal(self, position: Position, path: Path, charge: float) -> bool:
        """Decide on a path beyond the flex that was bid, in a coordinated negotiation.

        It is not asked about a path beyond `position.max_flex`, or one that would be a loss. Those are rejected.

        Args:
            position: The service's bids and limits.
            path: The path that is proposed. To accept it raises the bid to the level `path.bid.flex`.
            charge: What the operator would pay for it.

        Returns:
            Whether to accept. By default, what `accepts` says.
        """
        return self.accepts(position, path, charge)

    def counter(self, position: Position, path: Path, accepted: bool) -> CounterOffer | None:
        """Add a counter-offer to the reply to an offer or a proposal, in a coordinated negotiation.

        By default it states each cost that is above its rebate, once the path has been moved. If the path is beyond
        `position.max_flex`, it also states that level.

        Args:
            position: The service's bids and limits.
            path: The path that it replies to.
            accepted: Whether the reply is an acceptance. That may carry only costs.

        Returns:
            The counter-offer, or None.
        """
        if not any(path.offsets):
            return None
        service, minutes = path.service, path.shift / 60
        shift_cost, extension_cost = cost_per_minute(position.shift_cost, minutes), position.extension_cost
        return CounterOffer(
            flex=None if accepted else self._flex_to_counter_with(position, path),
            shift_cost=shift_cost if shift_cost > cost_per_minute(service.shift_rebate, minutes) else None,
            extension_cost=extension_cost if extension_cost > service.extension_rebate else None,
        )

    def revise(self, position: Position, refusal: Refusal) -> Move | None:
        """Choose the next bid, after a refusal or after rejecting an offer.

        Args:
            position: The service's bids and limits.
            refusal: Why it has no path. After a rejected offer, the reason is `rejected`.

        Returns:
            The next move, or None to withdraw. Flex may widen up to `position.max_flex`. The charge may rise up to
                `position.value`, but only if `position.may_raise`.
        """
        if refusal.reason == Reason.REJECTED and not position.can_wait:
            return None  # more flex would make the offer worse, and the same bid would keep the path from others
        if refusal.reason in (Reason.REJECTED, Reason.ALTERNATIVE):
            return hold(position)
        return self._concede(position, refusal)

    def learn_from_period(self, feedback: Feedback) -> float | None:
        """Learn from the result of one timetable period, in `railmarket.periods`.

        A strategy that overrides this is kept from one period to the next. Any other is made anew for each.

        Args:
            feedback: What the period brought the operator.

        Returns:
            The share of its value that the strategy now thinks best to bid, for the column `favoured`. Or None.
        """
        return None

    def _concede(self, position: Position, refusal: Refusal) -> Move | None:
        """The part of `revise` in which the built-in strategies differ: the move after the provider has refused."""
        return hold(position)

    def _flex_to_counter_with(self, position: Position, path: Path) -> int | None:
        """The part of `counter` in which they differ: the flex level that a rejection states."""
        return position.max_flex if path.bid.flex.number > position.max_flex else None


class MoveLimits(NamedTuple):
    """The range that a move must keep to, with both ends included."""

    least_flex: int
    most_flex: int
    least_charge: float
    most_charge: float

    @classmethod
    def for_opening(cls, profile: BidProfile) -> "MoveLimits":
        return cls(0, profile.max_flex, 0, profile.valuation.value)

    def allow(self, move: Move) -> bool:
        is_level = move.flex in range(self.least_flex, self.most_flex + 1)
        return is_level and self.least_charge <= move.charge <= self.most_charge

    def breach(self, strategy: str, when: str, move: Move, service: Service) -> str:
        """The message for a move that is not allowed."""
        return (
            f'strategy "{strategy}" broke rule 6 (negotiation): {when} it bid {move.charge} at flex level {move.flex} '
            f"for {service.id}, where it may bid {self.least_charge} to {self.most_charge} at levels "
            f"{self.least_flex} to {self.most_flex}"
        )


def hold(position: Position) -> Move:
    """Repeat the last bid, with nothing more to concede."""
    return Move(position.bid.flex.number, position.bid.charge, final=True)


def overrides(strategy: Strategy, method: str) -> bool:
    """Whether a strategy has its own version of a method of `Strategy`."""
    return getattr(type(strategy), method) is not getattr(Strategy, method)


def opening_profiles(
    strategy: Strategy, operator: OperatorConfig, terms: MarketTerms, rng: "Generator"
) -> list[BidProfile]:
    """Ask a strategy for an operator's opening bids, and return the profiles that may have changed.

    Raises:
        RuleError: A bid is outside the operator's limits.
    """
    if not overrides(strategy, "open_bid"):
        return []
    opened = []
    for profile in operator.profiles:
        bid, service = profile.opening, profile.service
        if service.fixed:
            continue
        position = Position(
            bid,
            bid,
            profile.valuation,
            profile.max_flex,
            0,
            terms.rounds,
            rng,
            operator.shade,
            flex_levels=terms.flex_levels,
        )
        move = strategy.open_bid(position)
        if not isinstance(move, Move):
            raise RuleError(
                f'strategy "{operator.strategy}" returned {move!r} from open_bid, and should return Move(flex, charge).'
            )
        limits = MoveLimits.for_opening(profile)
        if not limits.allow(move):
            raise RuleError(limits.breach(operator.strategy, "at the opening", move, service))
        charge = move.charge if type(move.charge) is int else float(move.charge)  # a plug-in may give numpy's numbers
        opened.append(profile._replace(opening=Bid(service, charge, terms.flex_levels[int(move.flex)])))
    return opened
