"""The interface of an allocation policy. Built-in policies and plug-ins use the same one."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

from market.economics.allocation import Allocation
from market.economics.bids import Bid
from market.economics.pricing import MarketTerms, Payment
from market.errors import InputError
from market.infrastructure.service import Service, is_restricted

if TYPE_CHECKING:
    from numpy.random import Generator

    from market.timetable.timetable import Timetable


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """What a policy can do, and how it sets prices. A policy declares them in its class attribute `capabilities`.

    Args:
        payment: None if operators pay the list price. Otherwise the policy is an auction: it weighs the bid itself,
            and a tariff is only a reserve price. Under `bid` winners pay their bids. Under `custom` they pay the
            allocation's `charges`. `vcg` and `clock` are the same, for the built-in auctions.
        objectives: The values of `market.objective` that it can optimise. None if it follows rules of its own.
        layouts: Whether it respects station layouts, held lines and marketing headways.
        retimes: Whether it moves agreed paths itself where the market allows that. If not, the provider tries to.
        repairs: Whether it places every train, beyond its flex if need be. Operators must then accept their paths.
        weighs_bids: Whether a higher bid wins more often, so that an outbid operator may raise it in a coordinated
            negotiation. None means that it does wherever the bid is the price and utility is the objective.
        improves_drafts: Whether it searches on from `agreed.last_draft`. If so, it is asked for each draft, even when
            no bid has changed.
    """

    payment: Literal["bid", "custom", "vcg", "clock"] | None = None
    objectives: tuple[str, ...] | None = None
    layouts: bool = True
    retimes: bool = False
    repairs: bool = False
    weighs_bids: bool | None = None
    improves_drafts: bool = False

    def __post_init__(self) -> None:
        if self.payment not in (None, *Payment):
            raise InputError(f"there is no payment rule {self.payment!r}. Choose from: {', '.join(Payment)}.")


class Policy(ABC):
    """Decides which bids get which paths. If a policy is a dataclass, its fields are its options.

    Derive your own from it, write `allocate`, and name it with `register`.

    Attributes:
        capabilities (Capabilities): What the policy can do, and how it sets prices.
    """

    capabilities = Capabilities()

    @abstractmethod
    def allocate(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        """Choose paths for some of the bids of one round.

        Args:
            bids: The open bids that are not priced out, in order of submission, or of the lottery for ties.
            agreed: The paths agreed so far. Leave it as it is, and work on `agreed.copy()`.
            rng: The only source of random numbers that lets a run repeat.

        Returns:
            The paths to offer.
        """


class Sequential(Policy):
    """A queue: it takes one bid through all its rounds before the next, and gives each its best free path.

    Derive your own from it, write `rank`, and name it with `register`.

    Attributes:
        capabilities (Capabilities): What the policy can do, and how it sets prices.
    """

    def rank(self, bid: Bid) -> float:
        """The place of an opening bid in the queue.

        Args:
            bid: An opening bid.

        Returns:
            Any number. The lowest goes first, and equals go in order of submission, or of the lottery for ties.
        """
        return bid.service.submitted

    def ranks(self, bids: Sequence[Bid]) -> Sequence[float]:
        """Rank all opening bids at once. Override this, and not `rank`, to weigh each bid against the rest.

        Args:
            bids: The opening bids, in order of submission.

        Returns:
            A rank for each bid. A package, or a service with its alternatives, has the turn of its lowest rank.
        """
        return [self.rank(bid) for bid in bids]

    def allocate(self, bids: Sequence[Bid], agreed: "Timetable", rng: "Generator") -> Allocation:
        """Give each bid in turn its best free path. A queue need not override this.

        Args:
            bids: The bids whose turn it is.
            agreed: The paths agreed so far.
            rng: It is not used.

        Returns:
            The paths to offer.
        """
        return Allocation(agreed.fit(bids))


def option(default: Any, meaning: str, low: float | None = None, high: float | None = None) -> Any:
    """A dataclass field that users set as `policy.NAME`, with its line in `railmarket policies` and its range."""
    return field(default=default, metadata={"description": meaning, "ge": low, "le": high})


def capabilities_of(policy: object) -> Capabilities:
    """A plug-in need not derive from `Policy`, and may use the name `capabilities` for something of its own."""
    declared = getattr(policy, "capabilities", None)
    return declared if isinstance(declared, Capabilities) else Policy.capabilities


def terms_under(name: str, capabilities: Capabilities, terms: MarketTerms, services: Sequence[Service]) -> MarketTerms:
    """The market's terms, with the payment rule of the named policy and whether it repairs.

    A repair places every train whatever its operator says, so it has no use for the coordinated protocol.

    Raises:
        InputError: The policy cannot serve this market.
    """
    objectives, payment = capabilities.objectives, capabilities.payment
    if objectives and terms.objective not in objectives:
        raise InputError(
            f"{name} can optimise only {' or '.join(objectives)}, and this market's objective is "
            f"{terms.objective}. Use the policy search, or add --set market.objective=utility."
        )
    if not capabilities.layouts and (restricted := next(filter(is_restricted, services), None)):
        raise InputError(
            f"{name} cannot honour station layouts, held or preferred lines, or marketing headways, "
            f"and service {restricted.id} is subject to one. Use the policy search."
        )
    repairs = capabilities.repairs or bool(objectives and terms.objective == "delay")
    if not payment and not repairs:
        return terms
    protocol = "rounds" if repairs and terms.protocol else terms.protocol
    return replace(terms, payment=Payment(payment) if payment else None, repairs=repairs, protocol=protocol)


def weighs_bids(capabilities: Capabilities, terms: MarketTerms) -> bool:
    """Whether bids decide the allocation, under the terms from `terms_under`."""
    if capabilities.weighs_bids is not None:
        return capabilities.weighs_bids
    has_other_objective = capabilities.objectives is not None and terms.objective != "utility"
    return (terms.tariff is None or terms.payment is not None) and not has_other_objective
