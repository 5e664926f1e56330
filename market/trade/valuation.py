"""What a path is worth to its operator. This is private: no bid carries it, so no policy sees it (rule 7)."""

from typing import NamedTuple

from market.railway.service import Rebate
from market.trade.terms import shift_rebate


class Valuation(NamedTuple):
    value: float  # of the wished times
    shift_cost: Rebate = 0.0
    extension_cost: float = 0.0

    def surplus(self, shift: float, extension: float, forfeit: float, charge: float) -> float:
        """What is left to the operator. Shift and extension are in minutes. A preference missed costs its rebate."""
        return (
            self.value
            - float(shift_rebate(self.shift_cost, shift))
            - self.extension_cost * max(0, extension)
            - forfeit
            - charge
        )
