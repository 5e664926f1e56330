"""Strategies that open below their value, by a fixed shade or by one that they learn. The details are our design."""

import math

import numpy as np

from agents.strategies.base import Feedback, Move, Position
from agents.strategies.concession import Responsive

_SHADES = [n / 20 for n in range(20)]
_EXPLORING_PERIODS = 20  # it explores in each of these, and after them ever less often
_ANY_ARM_SHARE = 0.25  # the share of explorations that try any arm; the rest try one near the best
_NEAR_ARMS = (-2, -1, 1, 2)
_SMOOTHING = (0.25, 1, 0.25)  # a period also counts a little for the two arms beside the one that was tried
_PRIOR_PERIODS = 3  # imagined periods without surplus, so that one lucky period does not make an arm the best


class Shading(Responsive):
    """Opens at (1 - shade) x value, and then concedes as `Responsive` does."""

    def open_bid(self, position: Position) -> Move:
        charge = round((1 - self._shade(position)) * position.value, 6)
        return Move(position.bid.flex.number, min(position.value, charge))

    def _shade(self, position: Position) -> float:
        return position.shade


class Learning(Shading):
    """Learns its shade over repeated periods, from nothing but its own surplus."""

    def __init__(self) -> None:
        self._bandit: _ShadeBandit | None = None

    def learn_from_period(self, feedback: Feedback) -> float:
        self._bandit = self._bandit or _ShadeBandit(feedback.shade)
        self._bandit.update(feedback)
        return 1 - self._bandit.best_shade

    def _shade(self, position: Position) -> float:
        return self._bandit.next_shade if self._bandit else position.shade


class _ShadeBandit:
    """An epsilon-greedy bandit whose arms are shades, with epsilon = sqrt(20 / t) in period t.

    Rivals learn too, so recent periods matter more: period t has weight t in an arm's mean surplus.
    """

    def __init__(self, first_shade: float) -> None:
        self._shades = sorted({*_SHADES, first_shade})
        self._best = self._next = self._shades.index(first_shade)
        self._weights = np.zeros(len(self._shades))
        self._rewards = np.zeros(len(self._shades))

    @property
    def best_shade(self) -> float:
        return self._shades[self._best]

    @property
    def next_shade(self) -> float:
        return self._shades[self._next]

    def update(self, feedback: Feedback) -> None:
        """Credit the period's surplus to the arm that was tried, and choose the next arm."""
        self._weights[self._next] += feedback.period
        self._rewards[self._next] += feedback.period * feedback.surplus
        rewards = np.convolve(self._rewards, _SMOOTHING, "same")
        weights = np.convolve(self._weights, _SMOOTHING, "same")
        means = rewards / (weights + _PRIOR_PERIODS * feedback.period)
        if means.max() > means[self._best]:
            self._best = int(means.argmax())
        self._next = self._choose_arm(feedback.period + 1, feedback.rng)

    def _choose_arm(self, period: int, rng: np.random.Generator) -> int:
        if rng.random() >= math.sqrt(_EXPLORING_PERIODS / period):
            return self._best
        if rng.random() < _ANY_ARM_SHARE:
            return int(rng.integers(len(self._shades)))
        near = self._best + _NEAR_ARMS[rng.integers(len(_NEAR_ARMS))]
        return min(max(near, 0), len(self._shades) - 1)
