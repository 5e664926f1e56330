"""The rules of a coordinated negotiation, which docs/concepts/protocols.md states.

An offer does not say which platforms and lines it uses. So what they cost an operator is known only for the paths
of the timetable. For the other offers the checker assumes whatever is best for the result.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from operator import add

from railmarket.checker.negotiation import (
    PRICE_REASONS,
    ServiceState,
    TranscriptReader,
    concession_faults,
    noun,
    opening_faults,
    same_round_faults,
)
from railmarket.checker.paths import level_faults, offset_faults, private_costs
from railmarket.checker.records import (
    ROUNDING,
    Row,
    ServiceRecord,
    TrainRecord,
    capacity_minutes,
    in_limited_seconds,
    in_seconds,
    show_amount,
)

_MAX_CLOSING_DRAFTS = 6
_OFFERS = ("offer", "proposal")
_ANSWERS = (*_OFFERS, "refusal")
_OPEN = ("bid", "accept", "reject", "refusal")  # after these a bid is open, and waits for no reply


@dataclass(slots=True)
class _Bundle:
    """A package, or a service with its alternatives."""

    members: list[str] = field(default_factory=list)
    answers: dict[str, str] = field(default_factory=dict)  # the type of each, until the draft's last one is read
    surplus: dict[str, float] = field(default_factory=dict)  # of each offer in its latest draft
    is_loss: bool = False  # whether those offers lose money in all
    unaccepted: int = 0  # how many of those offers are not accepted
    acceptances: int = 0  # in all drafts
    holds: bool = False  # whether it has accepted its latest draft whole
    displaced_in: int | None = None  # the round in which it lost its paths, if it has not spoken since


class ConsentReader(TranscriptReader):
    """The protocol `coordinated`: a bid stays open, and each draft may give it another answer."""

    follows = {  # noqa: RUF012
        "bid": (None, "refusal", "reject"),
        **dict.fromkeys(_ANSWERS, _OPEN),
        "accept": _OFFERS,
        "reject": _OFFERS,
        "withdrawal": ("refusal", "reject"),
    }

    def __init__(
        self, rounds: Sequence[Row], services: Mapping[str, ServiceRecord], scenario: Row, trains: Sequence[TrainRecord]
    ) -> None:
        self._services, self._trains = services, trains
        self._market, self._levels = scenario["market"], scenario["flex_levels"]
        self._operators = {operator["id"]: operator for operator in scenario["operators"]}
        self._closing_round = self._market["rounds"] + 1
        self._last_stage = rounds[-1] if rounds else None
        self._bundles: dict[tuple[str, str], _Bundle] = defaultdict(_Bundle)
        for name, service in services.items():
            self._bundles[service.bundle].members.append(name)
        self._paths: dict[str, TrainRecord] = {}  # the path on offer to each service, or accepted by it
        self._rejected: dict[tuple[str, tuple[int, ...]], int] = {}  # for each rejected proposal, the round
        self._answers = Counter[str]()  # in this round, by service
        self._acceptances_at_bid: dict[str, int] = {}  # those of its bundle, when each service last bid
        has_late = any(service.late for service in services.values())
        super().__init__(rounds, services, self._closing_round + has_late)

    def _read_message(self, state: ServiceState, message: Row, number: int) -> Iterator[str]:
        kind, service = message["type"], state.service
        bundle = self._bundles[service.bundle]
        if bundle.answers and (kind not in _ANSWERS or service.id in bundle.answers):
            yield from self._end_draft(bundle)
        yield from self._order_faults(state, message)
        if number > self._closing_round and not service.late:
            yield f"has {noun(kind)} after the closing round"
        if kind in _ANSWERS:
            yield from self._read_answer(state, message, number, bundle)
        elif self._is_in_order(state, message):
            bundle.displaced_in = None
            if kind == "bid":
                yield from self._read_bid(state, message, number, bundle)
            else:
                yield from self._read_reply(state, message, number, bundle)
        state.update(message, number)

    # What an operator says

    def _read_bid(self, state: ServiceState, bid: Row, number: int, bundle: _Bundle) -> Iterator[str]:
        service = state.service
        if state.bid is None:
            yield from opening_faults(service, bid, number, due=number if service.late else 0 if service.fixed else 1)
        else:
            due = state.round if service.late else min(state.round + 1, self._closing_round)
            if number != due:
                yield f"makes a bid that belongs in round {due}"
            elif self._is_closing(service, number) and bundle.acceptances == self._acceptances_at_bid.get(service.id):
                yield "bids in the closing round, though it has not lost an accepted path"
            with_package = ("package",) if state.failure_reason == "package" else ()  # another member was outbid
            yield from concession_faults(state, state.bid, bid, (*PRICE_REASONS, *with_package, "outbid"))
        self._acceptances_at_bid[service.id] = bundle.acceptances

    def _read_reply(self, state: ServiceState, reply: Row, number: int, bundle: _Bundle) -> Iterator[str]:
        kind, service, counter = reply["type"], state.service, reply.get("counter", {})
        yield from same_round_faults(state, kind, number)
        yield from self._counter_faults(service, kind, counter)
        if state.bid is None or state.offer is None or kind == "withdrawal":
            return
        if kind == "accept":
            state.bid = {**state.bid, "flex": state.offer.get("flex", state.bid["flex"])}
            bundle.acceptances, bundle.unaccepted = bundle.acceptances + 1, bundle.unaccepted - 1
            bundle.holds = not bundle.unaccepted
            if state.bid["flex"] > service.row["max_flex"]:
                yield f"accepts flex level {state.bid['flex']}, above its max_flex of {service.row['max_flex']}"
            # It may take a loss on one path of a package, if the other offers of that draft make up for it.
            if bundle.is_loss and (surplus := bundle.surplus.get(service.id, 0)) < -ROUNDING and not service.fixed:
                yield f"accepts a path that leaves it a surplus of {show_amount(surplus)}"
            return
        state.bid = {**state.bid, "flex": counter.get("flex", state.bid["flex"])}
        path = self._paths.pop(service.id, None)
        if service.fixed:
            yield "rejects its path, though it is fixed"
        elif path and state.last == "proposal":
            self._rejected[service.id, tuple(path.offsets)] = number

    def _counter_faults(self, service: ServiceRecord, kind: str, counter: Row) -> Iterator[str]:
        if kind == "withdrawal" and counter:
            yield "has a withdrawal with a counter-offer"
        elif kind == "accept" and ("flex" in counter or "alternative" in counter):
            yield "has an acceptance with a counter-offer that states more than costs"
        if not 0 <= counter.get("flex", 0) <= service.row["max_flex"]:
            yield f"counters with flex level {counter['flex']}, but may name only 0 to {service.row['max_flex']}"
        if "alternative" in counter:
            other = self._services.get(counter["alternative"])
            if other is None or other is service or other.request != service.request:
                yield f"counters with {counter['alternative']}, which is not another service of its request"
        for key in ("shift_cost", "extension_cost"):
            if counter.get(key, 0) < 0:
                yield f"counters with a negative {key}"

    # What the provider says

    def _read_answer(self, state: ServiceState, answer: Row, number: int, bundle: _Bundle) -> Iterator[str]:
        kind, service = answer["type"], state.service
        if state.last == "bid":
            yield from same_round_faults(state, kind, number)
        yield from self._timing_faults(service, kind, number)
        if not bundle.answers:
            bundle.displaced_in = number if bundle.holds else bundle.displaced_in
            bundle.holds, bundle.surplus = False, {}
        bundle.answers[service.id] = kind
        state.winning_bid = state.winning_offer = state.winning_round = None
        self._paths.pop(service.id, None)
        if kind == "refusal" or state.bid is None:
            return
        if "flex" not in answer or len(answer.get("offsets", ())) != len(service.times):
            yield f"has {noun(kind)} that needs a flex level and {len(service.times)} offsets"
            return
        self._paths[service.id] = path = _offered_path(service, answer)
        bundle.surplus[service.id] = self._surplus(path)
        for fault in self._path_faults(path, state.bid["flex"]):
            yield f"has {noun(kind)} that {fault}"

    def _timing_faults(self, service: ServiceRecord, kind: str, number: int) -> Iterator[str]:
        self._answers[service.id] += 1
        count, is_closing = self._answers[service.id], self._is_closing(service, number)
        most = _MAX_CLOSING_DRAFTS if is_closing else 1
        if service.late:  # all its drafts have one round number
            most, is_closing = self._market["rounds"] + _MAX_CLOSING_DRAFTS, count > self._market["rounds"]
        if count == most + 1:
            yield f"is answered {count} times, but the round has at most {most} draft{'s' * (most > 1)}"
        if service.fixed and (number or kind != "offer"):
            yield f"has {noun(kind)}, but is fixed, and so gets one offer in round 0"
        elif kind == "proposal" and is_closing:
            yield "has a proposal in the closing round"

    def _path_faults(self, path: TrainRecord, bid_level: int) -> Iterator[str]:
        offer, levels = path.row, self._levels
        if (in_limited_seconds(offer["shift"]), in_limited_seconds(offer["extension"])) != (path.shift, path.extension):
            yield "has offsets which do not agree with its shift and its extension"
        yield from offset_faults(path, in_seconds(self._market["step"]))
        if not 0 <= bid_level < len(levels):  # the bid or the counter-offer is already a fault
            return
        if offer["type"] == "offer":
            if offer["flex"] != bid_level:
                yield f"has flex level {offer['flex']}, but its bid has level {bid_level}"
            yield from level_faults(path, levels, bid_level)
            return
        # An acceptance never lowers the level. That matters only where the levels are not nested.
        holding = (level for level in range(bid_level, len(levels)) if not any(level_faults(path, levels, level)))
        if (lowest := next(holding, None)) is None:
            yield f"lies beyond every flex level from {bid_level} up"
        elif lowest == bid_level:
            yield f"lies within flex level {bid_level}, which it bid, and so should be an offer"
        elif offer["flex"] != lowest:
            yield f"has flex level {offer['flex']}, but the lowest that holds its path is {lowest}"
        if (number := self._rejected.get((path.id, tuple(path.offsets)))) is not None:
            yield f"it rejected in round {number}"

    def _end_draft(self, bundle: _Bundle) -> Iterator[str]:
        """All that one draft says to this bundle has been read."""
        answers, bundle.answers = bundle.answers, {}
        offered = [self._services[name].request for name, kind in answers.items() if kind in _OFFERS]
        bundle.unaccepted, bundle.is_loss = len(offered), _is_loss(list(bundle.surplus.values()))
        if left := [name for name in bundle.members if name not in answers and self.states[name].last in _OPEN]:
            yield f"has a draft that does not answer {left[0]}, of the same package or request"
        elif offered and Counter(offered) != Counter({self._services[name].request for name in bundle.members}):
            yield "has a draft that does not offer exactly one path to each request that goes with it"

    # The figures at the end of a round, and the close

    def _end_round(self, stage: Row) -> Iterator[str]:
        number = stage["number"]
        for name in self._answers:
            if (bundle := self._bundles[self._services[name].bundle]).answers:
                yield from (f"in round {number}, {name} {fault}" for fault in self._end_draft(bundle))
        self._answers.clear()
        if "accepted" not in stage:
            yield f'round {number} has no "accepted" figures'
            return
        for key, (least, most) in self._accepted_figures(stage is self._last_stage).items():
            if not least <= (claimed := stage["accepted"][key]) <= most:
                nearest = show_amount(round(most if claimed > most else least, 2))
                yield f"in round {number}, accepted.{key} is {claimed}, but the messages give {nearest}"

    def _accepted_figures(self, is_last: bool) -> dict[str, tuple[float, float]]:
        """The least and the most that each figure can be, for the paths that stand accepted."""
        paths = [path for name, path in self._paths.items() if self.states[name].last == "accept"]
        known = {train.id: train.preferences_missed for train in self._trains} if is_last else {}
        utility = sum(path.utility(self._market["capacity_cost"]) for path in paths)
        welfare = utility + sum(self._surplus(path) - known.get(path.id, 0) for path in paths)
        unknown = sum(_preference_rebates(path.service) for path in paths if path.id not in known)
        turnover = sum(abs(path.row["charge"]) + abs(self._surplus(path)) + path.service.row["value"] for path in paths)
        error = ROUNDING * (1 + len(paths)) + 1e-12 * (turnover + abs(utility))
        return {
            "granted": (len(paths), len(paths)),
            "ipu_total": (utility - error, utility + error),
            "welfare": (welfare - unknown - error, welfare + error),
        }

    def _end_transcript(self) -> Iterator[str]:
        for bundle in self._bundles.values():
            if bundle.displaced_in is not None:
                name = bundle.members[0]
                yield f"in round {bundle.displaced_in}, {name} loses an accepted path, and has no chance to answer"
        granted: dict[tuple[str, str], list[TrainRecord]] = defaultdict(list)
        for train in self._trains:
            if not train.service.fixed:
                granted[train.service.bundle].append(train)
        for (kind, name), trains in granted.items():
            if _is_loss(surpluses := list(map(self._surplus, trains))):
                holder = f"package {name}" if kind == "package" else trains[0].id
                yield f"{holder} ends with a surplus of {show_amount(sum(surpluses))}"

    def _is_closing(self, service: ServiceRecord, number: int) -> bool:
        return number == self._closing_round and not service.late

    def _surplus(self, path: TrainRecord) -> float:
        costs = private_costs(path, self._operators[path.service.operator], self._market)
        return path.service.row["value"] - costs - path.row["charge"]


def _offered_path(service: ServiceRecord, offer: Row) -> TrainRecord:
    offsets = list(map(in_limited_seconds, offer["offsets"]))
    times = list(map(add, service.times, offsets))
    return TrainRecord(service.id, service, offer, times, offsets, capacity_minutes(service.legs, times), False, 0)


def _is_loss(surpluses: Sequence[float]) -> bool:
    """Each charge was rounded separately."""
    return sum(surpluses) < -ROUNDING * len(surpluses) - 1e-12 * sum(map(abs, surpluses))


def _preference_rebates(service: ServiceRecord) -> float:
    """The most that missing its preferred platforms and lines can cost it."""
    preferences = (service.row["calls"][place]["prefer"] for place in service.preferring)
    return sum(prefer["rebate"] for prefer in preferences for key in ("platforms", "lines") if key in prefer)
