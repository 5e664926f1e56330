"""The figures of an impact, and how they are rounded. Its sentences and its tables both build on these."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from railmarket.results.formats import listed, short_name, significant, with_currency
from railmarket.results.run import Row
from railmarket.studies.impact import COLUMNS

MAX_NAMED = 3  # operators in one sentence
_MAX_OPERATORS = 8  # with more, the smallest are added up


class Figure(NamedTuple):
    """One figure on both sides. `low` and `high` bound the change. What has no value is None."""

    before: float | None = None
    after: float | None = None
    change: float | None = None
    low: float | None = None
    high: float | None = None

    @property
    def is_unclear(self) -> bool:
        """Whether the runs leave the direction of the change open."""
        return self.low is not None and self.high is not None and self.low <= 0 <= self.high and self.low < self.high


def few_names(names: Sequence[str]) -> str:
    return listed([short_name(name) for name in names], MAX_NAMED)


def with_sign(value: float, size: str, plus: str = "") -> str:
    """`size` is the value as written without its sign. One that is rounded to 0 gets no sign."""
    if not any(digit in size for digit in "123456789"):
        return size
    return ("−" if value < 0 else plus) + size


def signed_percent(share: float, plus: str = "") -> str:
    return with_sign(share, f"{abs(share):,.{0 if abs(share) >= 0.095 or not share else 1}%}", plus)


def entry_result(test: Row, threshold: float) -> str:
    if "ratio" not in test:
        return "takes nothing"
    if test.get("low", math.inf) < threshold < test.get("high", -math.inf):
        return "unclear"
    return "passes" if test["ratio"] >= threshold else "fails"


class ImpactFigures:
    """One record of `measure_impact`, by index and by operator."""

    def __init__(self, record: Row) -> None:
        self.record = record
        self.has_choice = "social_welfare" in record["change"]
        self.gain = "profit" if self.has_choice else "surplus"  # the figure that says how an operator fares
        self._by_operator: dict[str, dict[str, Figure]] = {}
        for row in record["operators"]:
            self._by_operator.setdefault(row["operator"], {})[row["figure"]] = Figure(*map(row.get, Figure._fields))
        self.entrants = [name for name, own in self._by_operator.items() if own.get("planned", Figure()).before == 0]
        self.operators = self._shown_operators()
        self.sides = ("Without", "With") if "without" in record else ("Before", "After")

    def _shown_operators(self) -> dict[str, dict[str, Figure]]:
        """In the scenario's order. Entrants and those whose gains change most are kept apart."""
        operators = {name: own for name, own in self._by_operator.items() if "planned" in own}
        if len(operators) <= _MAX_OPERATORS:
            return operators
        ranked = sorted(
            operators, key=lambda name: (name not in self.entrants, -abs(operators[name][self.gain].change or 0))
        )
        rest = ranked[_MAX_OPERATORS - 1 :]
        sums = {
            figure: Figure(*(math.fsum(operators[name][figure][side] or 0 for name in rest) for side in range(3)))
            for figure in ("paths", "passengers", self.gain)
            if self.has_choice or figure != "passengers"
        }
        return {name: own for name, own in operators.items() if name not in rest} | {f"{len(rest):,} others": sums}

    def index(self, name: str) -> Figure:
        interval = self.record.get("intervals", {}).get("change", {}).get(name, ())
        return Figure(*(self.record[column].get(name) for column in COLUMNS), *interval)

    def money(self, amount: float, plus: str = "", cents: bool = False) -> str:
        size = f"{abs(amount):,.2f}" if cents and abs(amount) < 1000 else significant(amount)
        if not cents and abs(amount) < 100:
            size = f"{abs(amount):.{0 if abs(amount) >= 10 or abs(amount) < 0.005 else 2}f}"
        return with_currency(with_sign(amount, size, plus), self.record.get("currency"))

    def number(self, value: float | None, unit: str, plus: str = "") -> str:
        if value is None:
            return "–"
        if unit == "share":
            return f"{with_sign(value, f'{abs(value) * 100:.0f}', plus)} points" if plus else f"{value:.0%}"
        if unit == "count":
            size = f"{round(abs(value), 1 if abs(value) < 100 else 0):,g}"
            return with_sign(value, size if abs(value) < 999_999.5 else significant(value), plus)
        return self.money(value, plus, cents=unit == "fare")

    @property
    def baseline_side(self) -> str:
        """The side to which the cases are fitted."""
        return "before" if self.record["before"]["passengers"] else "after"
