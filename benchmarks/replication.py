"""Tables 4 to 9 of Ho et al. (2012) beside our runs of its case, and how much our assumptions matter."""

from collections.abc import Iterator
from typing import Any

import railmarket
from benchmarks.reporting import table

RUNS, SEED = 155, 1
POLICIES = ["fcfs", "pso-2012", "pso", "exact"]

# The paper's figures for FCFS and for its swarm. Where its counts and its percentages disagree, the counts that add up.
PAPER = [
    ("4", "success.intercity", "97%", "50%"),
    ("4", "success.regional", "99%", "86%"),
    ("4", "success.freight", "92%", "76%"),
    ("4", "granted", "97%", "77%"),
    ("5a", "ipu_total", "6,791 (528)", "5,171 (652)"),
    ("5b", "ipu_average", "1,394 (352)", "1,370 (345)"),
    ("6", "ejt.intercity", "10.59 (2.79)", "7.45 (2.31)"),
    ("7", "ejt.regional", "4.44 (2.81)", "10.27 (3.02)"),
    ("8", "ejt.freight", "3.56", "5.13"),
    ("9", "dfr.regional", "13.5 (2.41)", "101.7 (6.53)"),
]
ASSUMPTIONS: dict[str, dict[str, Any]] = {
    "as in the example": {},
    "headway 2": {"network.headway": 2},
    "headway 6": {"network.headway": 6},
    "flex up to level 2": {"operators.*.services.*.max_flex": 2},
    "no shift at any level": {"flex_levels.*.earlier": 0, "flex_levels.*.later": 0},
    "2 rounds": {"market.rounds": 2},
    "`conceder`": {"operators.*.strategy": "conceder"},
    "`firm`": {"operators.*.strategy": "firm"},
    "tariff 5 a capacity-minute": {"market.tariff.per_minute": 5},
    "bid pricing": {"market.pricing": "bid"},
    "capacity cost 3": {"market.capacity_cost": 3},
    "no rebates": {"market.shift_rebate": 0, "market.extension_rebate": 0},
}
_SWEPT = ["granted", "ipu_total", "ejt.intercity", "dfr.regional"]


def cells(study: railmarket.Study, index: str, with_spread: bool) -> Iterator[str]:
    rows = study.summary[study.summary["index"] == index].set_index("policy")
    for policy in study.manifest["policies"]:
        mean, sd = rows.loc[policy, ["mean", "sd"]] if policy in rows.index else (None, None)
        if mean is None or mean != mean:
            yield "none"
        elif index == "granted" or index.startswith("success"):
            yield f"{mean / (5 if index == 'granted' else 1):.0%}"
        else:
            digits = 0 if index.startswith("ipu") else 1
            yield f"{mean:,.{digits}f}" + f" ({sd:,.{digits}f})" * with_spread


def main() -> None:
    study = railmarket.compare("ho2012", POLICIES, runs=RUNS, seed=SEED)
    columns = ["table", "index", ">paper: FCFS", ">paper: swarm", *(f">`{policy}`" for policy in POLICIES)]
    print(
        table(columns, ([number, f"`{index}`", *paper, *cells(study, index, True)] for number, index, *paper in PAPER))
    )
    print("", *study.verdict, "", table(["assumption", *(f">`{index}`" for index in _SWEPT)], []), sep="\n", flush=True)
    for name, settings in ASSUMPTIONS.items():
        study = railmarket.compare("ho2012", POLICIES[:2], runs=RUNS, seed=SEED, settings=settings)
        print(f"| {name} | {' | '.join(' / '.join(cells(study, index, False)) for index in _SWEPT)} |", flush=True)


if __name__ == "__main__":
    main()
