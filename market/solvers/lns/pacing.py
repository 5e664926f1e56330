"""Shares a search's work, or its time, among its epochs."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from market.compile_timer import clock

_FIRST_WORK = 50  # under a time limit: a small start, from which the speed is measured
_MAX_GROWTH = 4  # of the work from one epoch to the next, since a short epoch measures the speed badly


class Epoch(NamedTuple):
    start: float  # the share of its phase that is done before it
    work: float  # events to sweep for each train


class Pacer:
    """Paces a search that has `seconds`, or if that is None, a fixed `work` for each train.

    The search runs in phases, one after another, and each has a share of the whole.
    """

    def __init__(self, work: float, seconds: float | None) -> None:
        self._work, self.seconds = work, seconds
        self._phase_end = clock()
        self.deadline = math.inf if seconds is None else self._phase_end + seconds
        self._max_work, self._speed = float(_FIRST_WORK), math.inf  # the speed is work in a second

    def epochs(
        self, share: float, count: int, max_work: float = math.inf, max_seconds: float = math.inf
    ) -> Iterator[Epoch]:
        """The epochs of the next phase: about `count` equal ones, or more if they would be longer than the limits."""
        if self.seconds is None:
            work = self._work * share
            count = max(count, math.ceil(work / max_work))
            yield from (Epoch(epoch / count, work / count) for epoch in range(count))
            return
        began = now = clock()
        self._phase_end += share * self.seconds
        length = self._phase_end - began
        while now < self._phase_end:
            seconds = min(max_seconds, length / count, self._phase_end - now)
            work = min(max_work, self._max_work, self._speed * seconds)
            yield Epoch((now - began) / length, work)
            before, now = now, clock()
            self._speed = work / max(1e-6, now - before)
            self._max_work = max(self._max_work, _MAX_GROWTH * work)
            if self._phase_end - now < (now - before) / 10:  # too little is left for another epoch
                return
