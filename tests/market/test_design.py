"""The proof and the local search, each alone, against trying every timetable."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest

import railmarket
from market.cpsat import solve
from market.demand.ideal_timetable import solve as designer
from market.demand.ideal_timetable.annealing import anneal
from market.demand.ideal_timetable.cpsat_model import prove
from market.demand.ideal_timetable.problem import is_allowed
from market.demand.ideal_timetable.solve import best_regular
from market.time_budget import TimeBudget
from scenarios.generators.ideal_timetable import build_problem
from scenarios.scenario import draw_instance
from tests.ideal_by_hand import CLOSES, OPENS, STEP, clock, cost_of, crossing, least_cost

CASES = [(seed, cycle) for seed in range(6) for cycle in (None, 15 if seed % 2 else 20)]


@cache
def truth(seed, cycle):
    return least_cost(crossing(seed), cycle)


def staged(scenario, window=(OPENS, CLOSES)):
    return build_problem(draw_instance(railmarket.load(scenario), 0), *map(clock, window))


def by_hand(seed, solution):
    times = (solution.departures * STEP).tolist()
    return cost_of(crossing(seed), {"X": times[:2], "Y": times[2:]})


def crowded_start(problem, rules):
    low, gap = rules.lines[["low", "gap"]][0].tolist()
    return problem.price(np.array([low, low + gap] * 2))


@pytest.mark.parametrize(("seed", "cycle"), CASES)
def test_proof_from_a_poor_start_matches_brute_force(seed, cycle):
    problem = staged(crossing(seed))
    rules = problem.departure_rules(60 * (cycle or STEP))
    best, optimal = prove(problem, rules, crowded_start(problem, rules), TimeBudget(), 0)
    assert optimal
    assert is_allowed(rules, best.departures)
    assert best.cost == pytest.approx(truth(seed, cycle)) == by_hand(seed, best)


def test_proof_does_not_rest_on_presolve(monkeypatch):
    solvers = []

    def watched(solver, *rest):
        solvers.append(solver)
        return solve(solver, *rest)

    monkeypatch.setattr("market.demand.ideal_timetable.cpsat_model.solve", watched)
    problem = staged(crossing(1))
    rules = problem.departure_rules(60 * STEP)
    assert prove(problem, rules, crowded_start(problem, rules), TimeBudget(), 0)[1]
    assert [solver.parameters.cp_model_presolve for solver in solvers] == [False]


@pytest.mark.parametrize(("seed", "cycle"), CASES)
def test_local_search_from_a_poor_start_matches_brute_force(seed, cycle):
    problem = staged(crossing(seed))
    rules = problem.departure_rules(60 * (cycle or STEP))
    best = anneal(problem, rules, crowded_start(problem, rules), 20_000, TimeBudget(), np.random.default_rng(0))
    assert is_allowed(rules, best.departures)
    assert best.cost == pytest.approx(truth(seed, cycle)) == by_hand(seed, best)


@pytest.mark.parametrize("key", ["pickup", "drop_off"])
@pytest.mark.parametrize("seed", range(3))
def test_proof_agrees_with_the_router_where_a_line_forbids_boarding_or_alighting(seed, key):
    scenario = crossing(seed)
    scenario["operators"][0]["services"][0]["calls"][1][key] = False
    problem = staged(scenario)
    rules = problem.departure_rules(60 * STEP)
    best, optimal = prove(problem, rules, crowded_start(problem, rules), TimeBudget(), 0)
    assert optimal
    assert best.cost > truth(seed, None) - 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_proof_and_local_search_match_brute_force_for_wished_departures(seed):
    scenario = crossing(seed)
    for number, flow in enumerate(scenario["demand"]["flows"][:5]):
        flow |= {"timing": "departure", "start": clock(475 + 13 * number)}
    problem = staged(scenario)
    rules = problem.departure_rules(60 * STEP)
    proven, optimal = prove(problem, rules, crowded_start(problem, rules), TimeBudget(), 0)
    found = anneal(problem, rules, crowded_start(problem, rules), 20_000, TimeBudget(), np.random.default_rng(0))
    assert optimal
    assert [proven.cost, found.cost] == pytest.approx([least_cost(scenario)] * 2)


def spread_out(seed):
    """Too many trains to try every timetable, and flows over periods, which no proof takes."""
    scenario = crossing(seed)
    for service in scenario["operators"][0]["services"][:2]:
        service["repeat"] = {"count": 4, "every": 10}
    for flow in scenario["demand"]["flows"]:
        flow["end"] = "9:40"
    return staged(scenario, (420, 620))


@pytest.mark.parametrize("seed", range(3))
def test_free_design_is_no_dearer_than_a_clock_face_even_when_its_search_is_starved(seed, monkeypatch):
    monkeypatch.setattr(designer, "_MAX_MOVES_PER_TRAIN", 1)
    monkeypatch.setattr(designer, "_MIN_MOVES", 20)
    problem = spread_out(seed)
    free = designer.design(problem, None, TimeBudget(), seed)
    assert not free.optimal
    assert free.best.cost <= free.even.cost
    for cycle in designer.CLOCK_FACES:
        assert free.best.cost <= designer.design(problem, cycle, TimeBudget(), seed).best.cost


def test_search_does_not_depend_on_the_number_of_threads():
    problem, found = spread_out(0), []
    rules = problem.departure_rules(problem.step)
    for budget in (TimeBudget(threads=1), TimeBudget(threads=2)):
        even = best_regular(problem, rules, 40, budget, rng := np.random.default_rng(1))
        found.append(anneal(problem, rules, even, 100, budget, rng).departures.tolist())
    assert found[0] == found[1]


@pytest.mark.parametrize(("cycle", "play"), [(STEP, 1), (15, 0)])
def test_even_timetable_has_gaps_equal_to_the_step_and_exactly_equal_on_a_cycle(cycle, play):
    problem = spread_out(1)
    even = best_regular(problem, problem.departure_rules(60 * cycle), 400, TimeBudget(), np.random.default_rng(0))
    for line in even.departures.reshape(2, 4):
        gaps = [b - a for a, b in pairwise(line)]
        assert max(gaps) - min(gaps) <= play
