"""The crossover against brute force, the pacing of epochs, and restarts."""

from itertools import product

import numpy as np
import pytest

import railmarket
from market.solvers import lns
from market.solvers.lns import crossover, pacing
from market.solvers.lns.crossover import recombine
from market.solvers.problem import AllocationProblem
from tests.brute_force import fits
from tests.markets import corridor, random_market, rich_market, seeds, stage, train


def parents(scenario, seed):
    """A problem, and two solutions that serve its bids in random orders."""
    timetable, bids = stage(scenario)
    problem, rng = AllocationProblem(bids, timetable), np.random.default_rng(seed)
    return problem, *(problem.fill(problem.initial, rng.permutation(len(bids))) for _ in range(2))


def utility(solution):
    return int(solution.gain.clip(0).sum())


def is_feasible(network, paths):
    return all(fits(network, path, paths[:number]) for number, path in enumerate(paths))


def test_child_takes_the_morning_from_one_parent_and_the_evening_from_the_other():
    trains = [
        train(name, start, charge=charge)
        for name, start, charge in [("P", "7:00", 100), ("Q", "7:00", 300), ("R", "17:00", 500), ("S", "17:00", 200)]
    ]
    timetable, bids = stage(corridor(*trains))
    problem = AllocationProblem(bids, timetable)
    old, new = (problem.fill(problem.initial, np.array(order)) for order in ([0, 1, 2, 3], [3, 2, 1, 0]))
    assert [path.service.id for path in problem.paths(recombine(problem, old, new)).values()] == ["Q", "R"]


def test_child_keeps_the_old_path_where_the_new_one_is_worth_the_same():
    timetable, bids = stage(corridor(train("P", "7:00"), train("Q", "7:00")))
    problem = AllocationProblem(bids, timetable)
    old, new = (problem.fill(problem.initial, np.array(order)) for order in ([0, 1], [1, 0]))
    assert list(problem.paths(recombine(problem, old, new))) == [0]
    assert list(problem.paths(recombine(problem, new, old))) == [1]


@pytest.mark.parametrize("seed", seeds(quick=10, total=60))
def test_child_is_the_best_mixture_by_brute_force_where_platforms_are_unlimited(seed):
    scenario = random_market(seed, trains=7, span=15)
    scenario["network"]["stations"] = [{"id": station["id"]} for station in scenario["network"]["stations"]]
    scenario["network"]["closures"] = [each for each in scenario["network"]["closures"] if "section" in each]
    problem, old, new = parents(scenario, seed)
    choices = [[None] for _ in problem.bids]
    for parent in old, new:
        for number, path in problem.paths(parent).items():
            choices[number].append((int(parent.gain[number]), path))
    mixtures = [[each for each in mixture if each] for mixture in product(*choices)]
    mixtures.sort(key=lambda mixture: -sum(gain for gain, _ in mixture))
    best = next(mixture for mixture in mixtures if is_feasible(problem.agreed.network, [path for _, path in mixture]))
    assert utility(recombine(problem, old, new)) == pytest.approx(sum(gain for gain, _ in best), rel=1e-7)


def test_children_fit_their_platforms_and_often_beat_both_parents(monkeypatch):
    monkeypatch.setattr(crossover, "_PAIRS_PER_TRAIN", 1)  # so that the array of conflicts must grow
    gains = []
    for seed in range(30):
        problem, old, new = parents(random_market(seed, trains=40, span=90), seed)
        free = problem.workspace.tracks.free.copy()
        child = recombine(problem, old, new)
        assert is_feasible(problem.agreed.network, list(problem.paths(child).values()))
        assert (problem.workspace.tracks.free == free).all()
        gains.append(utility(child) - max(utility(old), utility(new)))
    assert min(gains) >= 0
    assert np.count_nonzero(gains) > 15


@pytest.mark.parametrize("seed", seeds(quick=4, total=30))
def test_cycling_keeps_side_constraints_and_the_paths_of_earlier_rounds(seed, monkeypatch):
    """The checker reads every result, so a split package or a lost path would raise an error."""
    children = []
    monkeypatch.setattr(lns, "_MIN_CYCLED_GROUP", 2)
    monkeypatch.setattr(lns, "_CYCLES_TO_RESTART", 2)
    monkeypatch.setattr(lns, "recombine", lambda *given: children.append(recombine(*given)) or children[-1])
    settings = {"policy.effort": 0.1, "market.rounds": 3, "market.retime": True}
    railmarket.run(rich_market(seed, bundles=16, span=40), "search", settings=settings)
    assert children


def test_ctrl_c_just_after_a_restart_keeps_what_was_found_before_it(monkeypatch):
    found, run_epoch = [], lns.NeighbourhoodSearch._run_epoch

    def interrupted_at_restart(search, *arguments):
        if len(found) == lns._CYCLES_TO_RESTART:
            assert utility(search._best) == 0
            raise KeyboardInterrupt
        run_epoch(search, *arguments)
        found.append(utility(search._best) / search._problem.batch.ticks)

    monkeypatch.setattr(lns.NeighbourhoodSearch, "_run_epoch", interrupted_at_restart)
    result = railmarket.run(random_market(3, trains=45, span=60), "search")
    assert result.solver["interrupted"]
    assert result.indices["ipu_total"] >= found[-1] - 1e-3


def test_fixed_work_is_shared_equally_in_epochs_that_keep_to_their_limit():
    pacer = pacing.Pacer(work=1000, seconds=None)
    assert list(pacer.epochs(0.8, count=2, max_work=250)) == [(0, 200), (0.25, 200), (0.5, 200), (0.75, 200)]
    assert list(pacer.epochs(0.2, count=2)) == [(0, 100), (0.5, 100)]


def test_epochs_fill_a_time_limit_and_do_not_pass_it(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(pacing, "clock", lambda: now[0])
    pacer = pacing.Pacer(work=1, seconds=10)
    for share, end in (0.8, 8), (0.2, 10):
        for epoch in pacer.epochs(share, count=4):
            now[0] += epoch.work / 5000
        assert end - 0.2 <= now[0] <= end + 1e-9
