"""The figures and the claims on the two protocols in docs/how-to/which-rule.md still hold.

To refresh the table, run `python -m tests.test_protocols_page`. Then read the text below it, and mend `CLAIMS`.
"""

import re
import sys
from pathlib import Path

import pytest

import railmarket

PAGE = Path(__file__).parent.parent / "docs" / "how-to" / "which-rule.md"
POLICIES = ["hwtp", "priority", "search", "ascending"]
RUNS, EFFORT = 40, 0.1
PROTOCOL, STRATEGY = "market.protocol", "operators.crown.strategy"
VARY = {PROTOCOL: ["coordinated", "rounds"], STRATEGY: ["responsive", "holdout"]}
FIRST, ROUNDS, HOLDOUT = ("coordinated", "responsive"), ("rounds", "responsive"), ("coordinated", "holdout")
ROW = re.compile(rf"^\| `(?:{'|'.join(POLICIES)})` \|.* ± .*", re.M)  # the table of rules has no intervals

# The columns of the table: a mean under a setting, or that setting's difference from the first.
COLUMNS = [
    ("summary", FIRST, "welfare"),
    *(("setting_differences", ROUNDS, index) for index in ("welfare", "granted")),
    *(("setting_differences", HOLDOUT, index) for index in ("surplus.crown", "welfare")),
]

# What the text says of a difference from the first setting, for each policy: above 0, below 0, or it cannot tell.
CLAIMS = {
    (ROUNDS, "welfare"): "----",
    (ROUNDS, "granted"): "----",
    (ROUNDS, "ipu_total"): "----",
    (ROUNDS, "surplus.crown"): "+++?",
    (HOLDOUT, "surplus.crown"): "-++-",
    (HOLDOUT, "welfare"): "----",
    (HOLDOUT, "granted"): "----",
}


def run_study():
    settings = {"policy.effort": EFFORT}
    return railmarket.compare("rush-hour", POLICIES, runs=RUNS, settings=settings, vary=VARY)


def estimate(study, policy, table, setting, index):
    return getattr(study, table).set_index(["policy", PROTOCOL, STRATEGY, "index"]).loc[policy, *setting, index]


def sign(row):
    return "+" if row["low"] > 0 else "-" if row["high"] < 0 else "?"


def cell(row):
    digits = 1 if row.name[-1] == "granted" else 0
    if "against" not in row:
        return f"{row['mean']:,.{digits}f}"
    text = f"{row['mean']:+,.{digits}f} ± {row['high'] - row['mean']:,.{digits}f}".replace("-", "\N{MINUS SIGN}")
    return text if sign(row) == "?" else f"**{text}**"


def rows(study):
    """Each row of the page's table: its policy, and its estimates."""
    return [(policy, [estimate(study, policy, *column) for column in COLUMNS]) for policy in POLICIES]


def test_page_shows_the_command_of_its_study():
    words = f"railmarket compare rush-hour --policy {','.join(POLICIES)} --runs {RUNS} --set policy.effort={EFFORT}"
    words += "".join(f" --vary {key}={','.join(values)}" for key, values in VARY.items())
    assert words in " ".join(PAGE.read_text(encoding="utf-8").replace("\\\n", "").split())


@pytest.mark.slow
def test_page_has_the_figures_of_its_study_and_claims_what_its_intervals_show():
    """A change to a search moves the figures a little. So each may be off by half of its interval's half-width."""
    study = run_study()
    assert study.failures.empty
    for line, (policy, found) in zip(ROW.findall(PAGE.read_text(encoding="utf-8")), rows(study), strict=True):
        for text, row in zip(line.strip("| ").split(" | ")[1:], found, strict=True):
            shown = float(text.strip("*").split()[0].replace(",", "").replace("\N{MINUS SIGN}", "-"))
            assert shown == pytest.approx(row["mean"], abs=(row["high"] - row["mean"]) / 2), (policy, row.name)
    signs = {
        key: "".join(sign(estimate(study, policy, "setting_differences", *key)) for policy in POLICIES)
        for key in CLAIMS
    }
    assert signs == CLAIMS


if __name__ == "__main__":  # with the folder of a finished study, it reads that
    done = railmarket.load_study(sys.argv[1]) if sys.argv[1:] else run_study()
    lines = (f"| `{policy}` | {' | '.join(map(cell, found))} |" for policy, found in rows(done))
    PAGE.write_text(ROW.sub(lambda _: next(lines), PAGE.read_text(encoding="utf-8")), encoding="utf-8")
