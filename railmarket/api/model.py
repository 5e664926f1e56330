"""A negotiation as a Mesa model, for users to step and inspect."""

from functools import cached_property
from typing import Any

from market.outcome import Outcome
from railmarket.api.result import Result
from railmarket.results.serialise import write_message, write_timetable
from railmarket.simulation.run import Simulation


class Model(Simulation):
    """What `railmarket.model` returns: a `mesa.Model`, whose agents are the provider and the operators.

    In each `step()` the operators reply to their last answers and bid, and the provider answers those bids. That is a
    round of all bids, or under a queue a round of one bid. `running` is false once the negotiation has closed.

    Each step adds a row to `datacollector`. `round`, `bids`, `offers` and `refusals` are of that step. `granted`,
    `ipu_total` and `welfare` are of all paths agreed so far, and at the end they equal the result's indices.
    """

    @property
    def timetable(self) -> list[dict[str, Any]]:
        """The paths agreed so far, as in a result. An offer appears here in the step after, if it is accepted."""
        return write_timetable(Outcome(self.protocol.instance, self.protocol.grants, refusals={}, last_bids={}))

    @property
    def messages(self) -> list[dict[str, Any]]:
        """All messages so far, in the order in which they were sent, each with its `round`."""
        return [{"round": message.round, **write_message(message)} for message in self.protocol.transcript]

    @property
    def result(self) -> Result | None:
        """The checked result, which equals that of `railmarket.run`. It is None until the negotiation has closed."""
        self.check_intact()
        return self._result if self.protocol.is_closed else None

    @cached_property
    def _result(self) -> Result:
        return Result(self.finish())
