"""How an operator finds its shade over repeated timetable periods, from nothing but its own surplus."""

import math

import numpy as np
from numpy.random import Generator

_SHADES = [n / 20 for n in range(20)]
_CURIOUS_PERIODS = 20  # it experiments in each of these, and then ever less often
_FAR = 0.25  # the share of experiments that try any shade, and not one near the favourite
_NEAR = (-2, -1, 1, 2)
_SPILL = (0.25, 1, 0.25)  # what a period says of the shades beside the one that was tried
_DOUBT = 3  # imagined periods without surplus, so that one stroke of luck does not make a favourite


class Learner:
    """An epsilon-greedy bandit whose arms are shades. Rivals learn too, so period t has weight t."""

    def __init__(self, shade: float, rng: Generator) -> None:
        self._shades, self._rng = sorted({*_SHADES, shade}), rng
        self._favourite = self._tried = self._shades.index(shade)
        self._weights, self._gains = np.zeros((2, len(self._shades)))
        self._periods = 0

    @property
    def shade(self) -> float:
        """For the coming period."""
        return self._shades[self._tried]

    @property
    def favourite(self) -> float:
        """The shade that has paid best so far."""
        return self._shades[self._favourite]

    def learn(self, surplus: float) -> None:
        """Take in what the period brought, and choose the next shade."""
        self._periods += 1
        self._weights[self._tried] += self._periods
        self._gains[self._tried] += self._periods * surplus
        gains, weights = (np.convolve(sums, _SPILL, "same") for sums in (self._gains, self._weights))
        means = gains / (weights + _DOUBT * self._periods)
        if means.max() > means[self._favourite]:
            self._favourite = int(means.argmax())
        self._tried = self._choose()

    def _choose(self) -> int:
        if self._rng.random() >= math.sqrt(_CURIOUS_PERIODS / (self._periods + 1)):
            return self._favourite
        if self._rng.random() < _FAR:
            return int(self._rng.integers(len(self._shades)))
        return min(max(self._favourite + _NEAR[self._rng.integers(len(_NEAR))], 0), len(self._shades) - 1)
