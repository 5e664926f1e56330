"""The drafts of the timetable that a player may see. They hold everyone's paths, and nothing of anyone's bids."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from agents.messages import Accept, Answer, BidMessage, Message, Offer, Proposal, Retiming
from agents.protocols import Protocol
from market.policies.base import Sequential
from market.times import format_time
from railmarket.results.run import Row

MAX_DRAFTS = 30  # the latest are kept, since a queue may give a player thousands


class DraftPath(NamedTuple):
    service: str
    operator: str
    stations: tuple[str, ...]
    times: tuple[int, ...]
    status: str  # accepted or offered. Only the player's own are `proposed`, since that tells the flex that was bid


class Draft(NamedTuple):
    round: int
    stage: str  # opening, round, closing, late or final
    paths: tuple[DraftPath, ...] = ()
    asked: bool = False  # whether the player had to decide anything


class DraftHistory:
    """Follows the transcript, and keeps the timetable as it stood after the provider spoke."""

    def __init__(self, player: str) -> None:
        self.drafts = deque([Draft(0, "opening", asked=True)], maxlen=MAX_DRAFTS)
        self._player = player
        self._paths: dict[str, DraftPath] = {}
        self._last_round = 0

    def follow(self, messages: Sequence[Message], protocol: Protocol, asked: bool) -> None:
        """Take in one step. Where bids are answered one at a time, only the player's own steps are kept."""
        for message in messages:
            self._apply(message)
        if answers := [message for message in messages if isinstance(message, Answer)]:
            terms, number = protocol.instance.terms, answers[-1].round
            is_late = answers[-1].service.late and not terms.repairs and number > 0
            is_queue = terms.protocol != "coordinated" and isinstance(protocol.provider.policy, Sequential)
            self._last_round = max(self._last_round, number)
            if asked or (number > 0 and not (is_late or is_queue)):
                stage = "late" if is_late else "closing" if number > terms.rounds else "round"
                self.drafts.append(Draft(number, stage, tuple(self._paths.values()), asked))
        if protocol.is_closed:
            self.drafts.append(Draft(self._last_round, "final", tuple(self._paths.values())))

    def _apply(self, message: Message) -> None:
        service = message.service
        if isinstance(message, Offer | Retiming):
            status = "accepted" if isinstance(message, Retiming) else "offered"
            if isinstance(message, Proposal) and service.operator == self._player:
                status = "proposed"
            path = DraftPath(service.id, service.operator, service.route.stations, message.path.times, status)
            self._paths[service.id] = path
        elif isinstance(message, Accept):
            self._paths[service.id] = self._paths[service.id]._replace(status="accepted")
        elif not isinstance(message, BidMessage):
            self._paths.pop(service.id, None)


def write_draft(draft: Draft) -> Row:
    paths = [
        {"service": path.service, "operator": path.operator, "status": path.status}
        | {"calls": write_calls(path.stations, path.times)}
        for path in draft.paths
    ]
    return {"round": draft.round, "stage": draft.stage, "asked": draft.asked, "paths": paths}


def write_calls(stations: Sequence[str], times: Sequence[int]) -> list[Row]:
    return [
        {"at": at, "arrive": format_time(times[2 * n]), "depart": format_time(times[2 * n + 1])}
        for n, at in enumerate(stations)
    ]
