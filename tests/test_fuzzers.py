"""The first cases of every fuzzer. Longer runs are made by hand, with `python -m tests.fuzz`."""

import random
from collections import Counter
from pkgutil import resolve_name

import pytest

from market.errors import InputError
from tests.fuzz.__main__ import TARGETS

# The quick tier runs 100 cases of most targets. These take longer, and the two that start processes get none.
QUICK_CASES = {"large": 30, "scenario": 30, "result": 30, "long-xlsx": 30, "wide-xlsx": 30, "study": 0, "workbench": 0}
SLOW_CASES = dict.fromkeys(QUICK_CASES, 100) | {"study": 30, "workbench": 30}


@pytest.mark.parametrize(
    ("name", "cases"),
    [(name, cases) for name in TARGETS if (cases := QUICK_CASES.get(name, 100))]
    + [pytest.param(name, cases, marks=pytest.mark.slow) for name, cases in SLOW_CASES.items()],
)
def test_fuzzer_makes_both_accepted_and_refused_cases_and_finds_no_fault(tmp_path, name, cases):
    """A fuzzer whose cases are all refused, or all accepted, no longer tests the checks. Any other error is a fault."""
    target, outcomes = resolve_name(TARGETS[name]), Counter()
    for case in range(cases):
        (folder := tmp_path / str(case)).mkdir()
        try:
            target(random.Random(case), folder)
        except InputError:
            outcomes["refused"] += 1
        except Exception as error:
            error.add_note(f"Repeat it with: python -m tests.fuzz {name} --case {case} --minutes 0")
            raise
        else:
            outcomes["accepted"] += 1
    assert outcomes.keys() == {"accepted", "refused"}, outcomes
