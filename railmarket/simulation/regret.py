"""The ways of misreporting over which regret is found.

The most that an operator gains by misreporting, found by replaying the market.
"""

from collections.abc import Callable, Sized
from math import fsum
from typing import NamedTuple

from market.errors import InputError
from railmarket.results.serialise import Record
from railmarket.results.tables import DECIMALS, service_rows
from scenarios.sampling.build_network import Drawn

MAX_OPERATORS = 100
_FACTORS = (1.0, 0.95, 1.1, 0.9, 0.8, 1.25, 0.7, 0.5, 1.5)  # the mildest first, which therefore wins a tie


class Deviation(NamedTuple):
    """An operator acts as if every value were `factor` times the true one, and perhaps as if it had no flex."""

    factor: float
    hide_flex: bool

    def of(self, operator: Drawn) -> Drawn:
        """The operator as it would bid, from its opening bid on."""
        return {**operator, "services": [row if row.get("fixed") else self._told(row) for row in operator["services"]]}

    def _told(self, row: Drawn) -> Drawn:
        value, flex = self.factor * row["value"], 0 if self.hide_flex else row["max_flex"]
        return {**row, "charge": value, "value": value, "flex": flex, "max_flex": flex}


TRUTH, *DEVIATIONS = (Deviation(factor, hide_flex) for hide_flex in (False, True) for factor in _FACTORS)


def check_regret(operators: Sized) -> None:
    if len(operators) > MAX_OPERATORS:
        raise InputError(
            f"regret runs the market {len(DEVIATIONS) + 1} times for each operator, and takes at most "
            f"{MAX_OPERATORS} operators. This market has {len(operators):,}. Merge some, or leave regret out."
        )


Replay = Callable[[Drawn], Record]


def with_regret(result: Record, replay: Replay) -> Record:
    """The result with the index `regret`, and the `misreports` behind it."""
    drawn, regret, reports = result["scenario"], {}, []
    for operator in sorted((row for row in drawn["operators"] if row["services"]), key=lambda row: row["id"]):
        has_flex = any(row["max_flex"] for row in operator["services"])
        truthful = _true_surplus(drawn, operator, TRUTH, replay)
        gains = {
            deviation: round(_true_surplus(drawn, operator, deviation, replay) - truthful, DECIMALS)
            for deviation in DEVIATIONS
            if has_flex or not deviation.hide_flex
        }
        best = max(gains, key=gains.__getitem__)
        pays = gains[best] > 2 * 10**-DECIMALS * len(operator["services"])  # each charge and surplus was rounded
        regret[operator["id"]] = gains[best] if pays else 0.0
        report = {"operator": operator["id"], "truthful_surplus": round(truthful, DECIMALS)}
        reports.append(report | ({"best": best._asdict()} if pays else {}))
    return result | {
        "indices": result["indices"] | ({"regret": regret} if regret else {}),
        "misreports": {"deviations": [deviation._asdict() for deviation in DEVIATIONS], "operators": reports},
    }


def _true_surplus(drawn: Drawn, operator: Drawn, deviation: Deviation, replay: Replay) -> float:
    operators = [deviation.of(row) if row is operator else row for row in drawn["operators"]]
    replayed = replay({**drawn, "operators": operators})
    if replayed["solver"].get("interrupted"):
        raise KeyboardInterrupt
    return fsum(row["surplus"] for row in service_rows(replayed | {"scenario": {**drawn, "operators": [operator]}}))
