"""A sequential stopping rule: run until the confidence intervals of an index are narrow enough."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from market.errors import InputError, suggest

FIRST_CHECK = 30  # runs; to check sooner would often stop on a spread that is small by luck
_MAX_GROWTH = 2


@dataclass(frozen=True)
class Precision:
    index: str
    half_width: float
    is_share: bool  # of the first policy's mean

    def shortfall(self, summary: Sequence[dict[str, Any]], differences: Sequence[dict[str, Any]]) -> float:
        """How many times too wide the widest interval is. Policies that never have the index are left out."""
        rows = [row for row in (*summary, *differences) if row["index"] == self.index and row["n"]]
        if summary and not rows:
            known = dict.fromkeys(row["index"] for row in summary)
            raise InputError(f'precision: no run has an index "{self.index}". {suggest(self.index, known)}')
        worst = 0.0
        for row in rows:
            base = next(other["mean"] for other in rows if other["setting"] == row["setting"]) if self.is_share else 1
            reach = row["high"] - row["mean"] if row["n"] > 1 else math.inf
            allowed = self.half_width * abs(base)
            if reach:
                worst = max(worst, reach / allowed if allowed else math.inf)
        return worst


def next_check(runs: int, shortfall: float) -> int:
    """An interval narrows with the square root of the runs. Checks are few, as each is a chance to stop by luck."""
    return math.ceil(runs * min(_MAX_GROWTH, max(1.1, shortfall * shortfall)))


def parse_precision(given: float | str) -> Precision:
    index, _, amount = str(given).rpartition("=")
    amount = amount.strip()
    try:
        half_width = float(amount.removesuffix("%"))
    except ValueError:
        half_width = math.nan
    if not 0 < half_width < math.inf:
        raise InputError(f'precision "{given}": give half the width of an interval, as in 25, 1% or ejt.intercity=0.5.')
    is_share = amount.endswith("%")
    return Precision(index.strip() or "ipu_total", half_width / 100 if is_share else half_width, is_share)
