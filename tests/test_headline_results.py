"""The results in the README's table "What to expect" still hold. Its timings are left to the benchmarks."""

from statistics import fmean

import pytest

import railmarket
from benchmarks.protocols import negotiated

# The markets of docs/performance.md. The README gives `search` one second, in which a busy machine does less. So these
# tests give it a fixed effort instead, which takes about a second on two cores.
CONGESTED = {
    "one-way-40": ("--services 40 --one-way", 0.25),
    "single-36": ("--services 36 --stations 8 --tracks 1", 0.25),
    "mixed-90": ("--services 90 --stations 12 --tracks mixed", 0.15),
    "double-300": ("--services 300 --stations 15", 0.08),
    "mixed-1000": ("--services 1000 --stations 25 --tracks mixed", 0.03),
}
# Ho et al. (2012), Table 5a. Their swarm grants 77% of the trains, and earns 24% less than this.
PAPERS_FCFS_UTILITY = 6791


@pytest.fixture
def generate(cli):
    def scenario(options):
        assert cli("generate", *options.split(), "--out", "market.json").code == 0
        return railmarket.load("market.json")

    return scenario


@pytest.mark.parametrize(
    ("market", "published_gain"),
    [
        ("one-way-40", 0.49),
        ("single-36", 0.75),
        ("mixed-90", 0.36),
        pytest.param("double-300", 0.49, marks=pytest.mark.slow),
        pytest.param("mixed-1000", 0.34, marks=pytest.mark.slow),
    ],
)
def test_search_earns_34_to_75_percent_more_than_fcfs(generate, market, published_gain):
    """The published gain is a mean of ten seeds. A mean of three may fall two points short of it, but not below 34%."""
    options, effort = CONGESTED[market]
    scenario = generate(f"{options} --congestion 1.5 --seed 1")
    results = [railmarket.run(scenario, "search", seed=seed, settings={"policy.effort": effort}) for seed in range(3)]
    gain = (
        fmean(each.indices["ipu_total"] for each in results) / railmarket.run(scenario, "fcfs").indices["ipu_total"] - 1
    )
    assert gain >= max(0.34, published_gain - 0.02)


@pytest.mark.slow
def test_fcfs_allocates_10000_services_and_grants_59_percent(generate):
    indices = railmarket.run(generate("--services 10000 --stations 12 --congestion 1.5 --seed 1"), "fcfs").indices
    assert indices["requested"] == 10_000
    assert indices["granted"] / 10_000 == pytest.approx(0.592, abs=0.005)
    assert indices["ipu_total"] / 10_000 == pytest.approx(867.5, rel=0.005)


@pytest.mark.slow
def test_coordinated_search_comes_within_3_percent_of_the_attainable_welfare_and_rounds_do_not():
    scenario = railmarket.load(negotiated("one-way-40", cost_factor=1))
    coordinated = railmarket.run(scenario, settings={"market.protocol": "coordinated"}, efficiency=True).indices
    assert coordinated["efficiency"] >= 0.97
    assert railmarket.run(scenario).indices["welfare"] / coordinated["attainable_welfare"] <= 0.82


def means_on_ho2012(policy):
    study = railmarket.compare("ho2012", [policy], runs=155, seed=1, jobs=1, progress=False)
    assert study.failures.empty
    return study.summary.set_index("index")["mean"]


def test_fcfs_comes_within_3_percent_of_the_utility_of_ho_et_al():
    assert means_on_ho2012("fcfs")["ipu_total"] == pytest.approx(PAPERS_FCFS_UTILITY, rel=0.03)


@pytest.mark.slow
def test_the_poor_result_of_the_swarm_of_ho_et_al_does_not_replicate():
    """docs/sources.md has 98% of the five trains granted, and 2% less utility than `fcfs`."""
    swarm, fcfs = means_on_ho2012("pso-2012"), means_on_ho2012("fcfs")
    assert swarm["granted"] / 5 == pytest.approx(0.98, abs=0.015)
    assert 1 - swarm["ipu_total"] / fcfs["ipu_total"] == pytest.approx(0.02, abs=0.015)


@pytest.mark.slow
def test_search_cuts_the_social_cost_of_the_brighton_line_by_4_and_a_half_percent():
    """A mean of five seeds at the default effort, as published. `fcfs` keeps the starting timetable."""
    start = railmarket.run("brighton", "fcfs").indices["social_cost"]
    cost = fmean(railmarket.run("brighton", "search", seed=seed).indices["social_cost"] for seed in range(5))
    assert start == pytest.approx(59_821, abs=1)
    assert round(1 - cost / start, 3) >= 0.045


@pytest.mark.slow
def test_a_draft_of_6424_trains_through_25_busy_stations_is_repaired(generate):
    """docs/sources.md has 37,253 minutes late for this draft."""
    result = railmarket.run(generate("--busy --stations 25 --seed 0"), "m1-star")
    assert (len(result.timetable), len(result.refused), len(result.delays)) == (6424, 0, 25)
    assert result.indices["minutes_late"] <= 37_253
