import math

import numpy as np
import pytest

from railmarket.studies.conclusion import verdict
from railmarket.studies.statistics import estimate
from railmarket.studies.stopping_rule import parse_precision


def sentences(*gaps):
    key = {"index": "ipu_total", "setting": {}}
    differences = [
        {"policy": f"p{n}", "against": "fcfs", **key, "missing": 0, **estimate(np.array(values, float))}
        for n, values in enumerate(gaps)
    ]
    return verdict([{"policy": "fcfs", **key, "mean": 1000}], differences)


def test_interval_matches_the_published_t_table_and_skips_missing_values():
    # t(0.975, 4 degrees of freedom) = 2.776, and the standard error is sqrt(2.5 / 5).
    found = estimate(np.array([1, 2, np.nan, 3, 4, 5]))
    assert (found["n"], found["mean"], found["sd"]) == (5, 3, pytest.approx(math.sqrt(2.5)))
    assert [found["high"] - 3, 3 - found["low"]] == pytest.approx([2.776 * math.sqrt(0.5)] * 2, abs=1e-3)


def test_one_value_has_no_interval_and_none_has_no_mean():
    assert estimate(np.array([7.0, np.nan])) == {"n": 1, "mean": 7}
    assert estimate(np.array([np.nan])) == {"n": 0}


@pytest.mark.parametrize("runs", [3, 10, 100])
def test_intervals_of_normal_draws_cover_the_mean_95_times_in_100(runs):
    studies = map(estimate, np.random.default_rng(runs).normal(5, 2, (4000, runs)))
    assert np.mean([found["low"] <= 5 <= found["high"] for found in studies]) == pytest.approx(0.95, abs=0.011)


@pytest.mark.parametrize(
    ("gaps", "words"),
    [
        ([[10, 30] * 20], "p0 earns the provider 20.0 (2.0%) more than fcfs"),
        ([[-10, -30] * 20], "20.0 (2.0%) less than fcfs on average"),
        ([[-10, 11] * 20], "these runs cannot tell"),
        ([[10, 30] * 3], "but 6 runs are few"),
        ([[-6.5, 13.5] * 20] * 5, "among 5 comparisons that could be chance"),
        ([[0] * 40], "the same as fcfs in each of these 40 runs"),
        ([[4]], "4.00 (0.4%) more than fcfs in this run."),
        ([[0.2]], "0.200 (under 0.1%) more than fcfs in this run."),
    ],
)
def test_verdict_claims_no_more_than_the_interval_shows(gaps, words):
    assert words in sentences(*gaps)[0]


@pytest.mark.parametrize("text", ["0", "-1", "nan", "ejt=", "wide"])
def test_precision_must_be_a_width(text):
    with pytest.raises(ValueError, match="half the width"):
        parse_precision(text)
