import numpy as np
import pytest

import railmarket
from market.solvers import lns
from market.solvers.conflict_graph import conflicting_with_earlier_blocks
from market.solvers.problem import AllocationProblem
from market.solvers.swarm import pso
from market.time_budget import RoundShare, TimeBudget
from tests.brute_force import most_utility
from tests.markets import corridor, random_market, seeds, stage, timeless, train


def total(scenario, policy, **keys):
    return railmarket.run(scenario, policy, **keys).indices["ipu_total"]


def long_day(seed=0):
    return random_market(seed, trains=260, reach=4, span=700)


@pytest.mark.parametrize(("trains", "reach"), [(4, 2), (5, 1), pytest.param(5, 2, marks=pytest.mark.slow)])
@pytest.mark.parametrize("seed", seeds(quick=12, total=40))
def test_search_reaches_and_exact_proves_the_brute_force_optimum_of_small_markets(seed, trains, reach):
    scenario = random_market(seed, trains, reach, span=12)
    timetable, bids = stage(scenario)
    optimum = pytest.approx(most_utility(timetable.network, timetable.terms, bids))
    assert total(scenario, "search") == optimum
    proven = railmarket.run(scenario, "exact")
    assert (proven.indices["ipu_total"], proven.solver["status"], proven.solver["bound"]) == (
        optimum,
        "optimal",
        optimum,
    )


@pytest.mark.parametrize("seed", range(8))
def test_exact_proves_every_round_of_the_papers_case(seed):
    result = railmarket.run("ho2012", "exact", seed=seed)
    assert {stage.get("solver", result.solver)["status"] for stage in result.rounds} == {"optimal"}


@pytest.mark.parametrize(("policy", "time_limit"), [("search", None), ("exact", None), ("exact", 0.3), ("exact", 1e-6)])
def test_bound_is_above_what_a_longer_search_finds_and_no_gap_is_called_optimal(policy, time_limit):
    scenario = random_market(3, trains=45, span=60)
    settings = {"policy.effort": 0.02} | ({"policy.bound": True} if policy == "search" else {})
    result = railmarket.run(scenario, policy, settings=settings, time_limit=time_limit)
    assert result.solver["bound"] >= total(scenario, "search") - 1e-6
    assert (result.solver["status"] == "optimal") == (result.solver["bound"] < result.indices["ipu_total"] + 1e-6)


@pytest.mark.parametrize("policy", ["search", "pso"])
@pytest.mark.parametrize("seed", range(12))
def test_optimiser_is_never_worse_than_either_queue_even_with_no_time(policy, seed):
    scenario = random_market(seed, trains=25, span=60)
    queues = max(total(scenario, "fcfs"), total(scenario, "hwtp"))
    assert total(scenario, policy, time_limit=1e-6) >= queues - 1e-6
    result = railmarket.run(scenario, policy, settings={"policy.effort": 0.05})
    assert result.indices["ipu_total"] >= queues - 1e-6
    assert "missed" not in [row["reason"] for row in result.refused]


@pytest.mark.parametrize("policy", ["search", "pso"])
def test_three_trains_give_way_to_each_other(policy):
    # Only -3, 0 and +3 fits them all, at 6 minutes of rebate.
    trains = [train(name, "7:00", flex=1) for name in "PQR"]
    assert total(corridor(*trains, levels=[{}, {"earlier": 3, "later": 3}], shift_rebate=1), policy) == 294


@pytest.mark.parametrize("policy", ["search", "pso"])
def test_result_is_the_same_on_any_number_of_cores(policy, monkeypatch):
    results = []
    for cores in (1, 2, 5):
        monkeypatch.setattr("market.time_budget.cores", lambda cores=cores: cores)
        monkeypatch.setattr("market.solvers.lns.blocks._BLOCK_SIZE", 30)
        results.append(timeless(railmarket.run(long_day(), policy, settings={"policy.effort": 0.1})))
    assert results[0] == results[1] == results[2]
    assert results[0]["indices"]["ipu_total"] > total(long_day(), "hwtp")


@pytest.mark.parametrize("seed", range(5))
def test_trains_of_different_groups_or_blocks_can_never_meet(seed):
    timetable, bids = stage(random_market(seed, trains=70, span=500))
    problem, step = AllocationProblem(bids, timetable), timetable.terms.step
    blocks = np.argsort([bid.service.times[0] for bid in bids]).argsort() // 9
    held = set(conflicting_with_earlier_blocks(problem.graph, blocks).tolist())
    reach = {}
    for group, numbers in enumerate(problem.groups):
        for number in numbers.tolist():
            service, (earliest, latest, extension) = bids[number].service, bids[number].window(step)
            places = [(leg.lines, 2 * i + 1, leg.section.headway) for i, leg in enumerate(service.route.legs)]
            places += [
                (pool, 2 * i, timetable.network.clearance) for i, pool in enumerate(service.route.pools) if pool.size
            ]
            for place, event, margin in places:
                start, end = (
                    service.times[event] + earliest * step,
                    service.times[event + 1] + (latest + extension) * step,
                )
                reach.setdefault(place, []).append((start, end + margin, group, number))
    meetings = [(p, q) for found in reach.values() for p in found for q in found if p[0] < q[1] and q[0] < p[1]]
    assert len(problem.groups) > 1
    assert all(p[2] == q[2] for p, q in meetings)
    assert all(blocks[p[3]] == blocks[q[3]] or {p[3], q[3]} & held for p, q in meetings)


def test_search_calls_a_result_optimal_only_where_every_train_has_its_best():
    free = railmarket.run(corridor(train("P", "7:00"), train("F", "8:00", fixed=True)), "search").solver
    assert (free["status"], free["bound"]) == ("optimal", 200)
    contested = railmarket.run(corridor(train("P", "7:00"), train("Q", "7:00")), "search").solver
    assert (contested["status"], "bound" in contested) == ("feasible", False)


def test_each_round_carries_its_own_proof_where_there_are_several():
    result = railmarket.run("contested", "search")
    assert set(result.solver) == {"status", "seconds"}
    assert [stage["solver"]["status"] for stage in result.rounds][:2] == ["feasible", "optimal"]


@pytest.mark.parametrize("cores", [1, 2])
def test_ctrl_c_keeps_the_best_that_search_has_found(cores, monkeypatch):
    epochs, epoch = [], lns.NeighbourhoodSearch._run_epoch

    def interrupted_after_five(*arguments):
        if len(epochs) == 5:
            raise KeyboardInterrupt
        epochs.append(epoch(*arguments))

    monkeypatch.setattr("market.time_budget.cores", lambda: cores)
    monkeypatch.setattr(lns.NeighbourhoodSearch, "_run_epoch", interrupted_after_five)
    result = railmarket.run(long_day(), "search")
    assert result.solver["interrupted"]
    assert result.indices["ipu_total"] > max(total(long_day(), "fcfs"), total(long_day(), "hwtp"))


def test_interrupted_swarms_stop_and_keep_their_best(monkeypatch):
    swarm, finished = pso._Chain._run_swarm, []

    def interrupted_after_twenty(chain, trains, acceptable_loss):
        finished.append(swarm(chain, trains, acceptable_loss))
        if len(finished) == 20:
            chain.budget.interrupted.set()

    monkeypatch.setattr(pso._Chain, "_run_swarm", interrupted_after_twenty)
    result = railmarket.run(long_day(), "pso", time_limit=1000)
    assert result.solver["interrupted"]
    assert result.indices["ipu_total"] > max(total(long_day(), "fcfs"), total(long_day(), "hwtp"))


def test_time_limit_is_shared_between_rounds(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("market.compile_timer.clock", lambda: now[0])
    budget, shares = TimeBudget(10), []
    for share in (0.7, 0.7, 1):
        budget.open_round(RoundShare(time=share))
        shares.append(budget.left())
        now[0] += shares[-1]
        budget.close_round()
    assert shares == pytest.approx([7, 2.1, 0.9])
