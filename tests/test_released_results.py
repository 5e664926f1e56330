"""Every policy still gives the results that were released, on every example and on five markets that mix all features.

After a change that is meant to alter results, record them again, and read the difference before you commit it:

    python -m tests.test_released_results

The mixed markets were drawn by `tests.test_together.mixed_market`. They are stored, so that a change to that function
does not change them.
"""

import hashlib
import json
from pathlib import Path

import pytest

import railmarket

SAMPLES = Path(__file__).parent / "samples"
RESULTS = SAMPLES / "released-results.json"
RELEASED = json.loads(RESULTS.read_text(encoding="utf-8"))

EXAMPLES = ["brighton", "contested", "high-speed", "ho2012", "junction", "single-track", "coordination", "rush-hour"]
# The first is too slow for every policy. tests/railmarket/test_calibrate.py and tests/test_tutorial_page.py pin them.
PINNED_ELSEWHERE = ["madrid-barcelona", "three-trains"]
MARKETS = {name: name for name in EXAMPLES} | json.loads(
    (SAMPLES / "released-markets.json").read_text(encoding="utf-8")
)
SEED = 1
OPTIONS = {  # little work, so that the tests are quick
    **{policy: {} for policy in ("fcfs", "hwtp", "fuzzy", "ascending", "m0", "m1", "m1-star")},
    **{policy: {"effort": 0.05} for policy in ("search", "priority", "fair", "exact", "auction", "vcg", "pso")},
    "pso-2012": {"particles": 8, "iterations": 2},
    "ga": {"population": 6, "generations": 2},
}
CASES = [(policy, market) for policy in OPTIONS for market in MARKETS]

INDICES = ("granted", "ipu_total", "revenue", "welfare", "social_cost", "minutes_late")
# A digest reads only these keys, since a later release may add keys and reword a `detail`.
PATH_KEYS = ("service", "operator", "round", "flex", "charge")
CALL_KEYS = ("at", "arrive", "depart", "line", "platform")
REFUSAL_KEYS = ("service", "reason", "blocked_by")
MESSAGE_KEYS = ("type", "service", "charge", "flex", "shift", "extension", "reason", "blocked_by")


def values(row, keys):
    """Numbers are rounded to two decimals. Rounding to six first keeps noise from tipping an exact half cent."""
    found = (row.get(key) for key in keys)
    return [round(round(each, 6), 2) + 0.0 if isinstance(each, int | float) else each for each in found]


def digest(rows):
    return hashlib.sha256(json.dumps(rows).encode()).hexdigest()[:8]


def summary(policy, market):
    settings = {f"policy.{key}": value for key, value in OPTIONS[policy].items()}
    try:
        result = railmarket.run(MARKETS[market], policy, seed=SEED, settings=settings)
    except railmarket.InputError:
        return {"refuses_the_market": True}
    paths = [[values(row, PATH_KEYS), [values(call, CALL_KEYS) for call in row["calls"]]] for row in result.timetable]
    return {name: round(result.indices[name], 3) for name in INDICES if name in result.indices} | {
        "timetable": digest(paths),
        "refusals": digest([values(row, REFUSAL_KEYS) for row in result.refused]),
        "messages": digest([[values(row, MESSAGE_KEYS) for row in each["messages"]] for each in result.rounds]),
    }


@pytest.mark.parametrize(("policy", "market"), CASES)
def test_policy_gives_its_released_result(policy, market):
    assert summary(policy, market) == pytest.approx(RELEASED[f"{policy} on {market}"], abs=0.002)


def test_every_released_policy_and_example_has_a_recorded_result():
    lines = [line.split() for line in (SAMPLES.parent / "surface.txt").read_text(encoding="utf-8").splitlines()]
    assert {words[1] for words in lines if words[0] == "policy"} == set(OPTIONS)
    assert {words[1] for words in lines if words[0] == "example"} == {*EXAMPLES, *PINNED_ELSEWHERE}


if __name__ == "__main__":
    rows = [f'"{policy} on {market}": {json.dumps(summary(policy, market))}' for policy, market in CASES]
    RESULTS.write_text("{\n" + ",\n".join(rows) + "\n}\n", encoding="utf-8")
