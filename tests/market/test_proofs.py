"""The bound and the proof, against brute force and markets worked out on paper."""

import signal
import threading

import numpy as np
import pytest
from ortools.sat.python import cp_model

from market.cpsat import integer_upper_bound, new_solver, solve
from market.economics.bids import is_within_flex
from market.solvers.exact.cpsat_model import prove
from market.solvers.lagrangian.preprocessing import GroupProblem, total_utility
from market.solvers.lagrangian.relaxation import upper_bound
from market.timetable.arrays import TIMING
from tests.brute_force import free_lines, free_paths, has_platform, most_utility
from tests.markets import corridor, random_market, stage, train


def group(timetable, bids, required=(), fitted=None):
    """The arrays for some bids. The incumbent is what the `fitted` ones get in turn."""
    paths = {path.bid: path for path in timetable.fit(bids if fitted is None else fitted)}
    plans = [
        timetable.encoder.plan(paths[bid]) if bid in paths else np.zeros(len(bid.service.route.stations), TIMING)
        for bid in bids
    ]
    musts, placed = (np.array([bid in some for bid in bids]) for some in (required, paths))
    return GroupProblem(
        timetable.tracks,
        timetable.encoder.batch(bids),
        timetable.constraints(bids),
        musts,
        np.concatenate(plans),
        placed,
    )


def small_market(seed):
    """Four bids, on tracks that may hold agreed paths. Some may be required, if they fit. Also the optimum."""
    timetable, bids = stage(random_market(seed, trains=4 + seed % 3, reach=1, span=6))
    for path in timetable.fit(bids[4:]):
        timetable.add(path)
    bids = bids[:4]
    required = [path.bid for path in timetable.fit(bids[: seed % 4])] if seed % 2 else []

    def best(musts, agreed):
        network, terms = timetable.network, timetable.terms
        if not musts:
            return most_utility(network, terms, [bid for bid in bids if bid not in required], agreed)
        paths = [path for path in free_paths(network, terms, musts[0], agreed) if not terms.is_loss(path)]
        return max((terms.utility(path) + best(musts[1:], (*agreed, path)) for path in paths), default=-np.inf)

    return timetable, bids, required, best(required, tuple(timetable))


def checked_utility(timetable, bids, batch, proof):
    """The utility of a proof's plan, which must keep every rule."""
    network, terms, others, total = timetable.network, timetable.terms, [(p, p.times) for p in timetable], 0
    for bid, (first, end), placed in zip(bids, batch.trains[["first", "end"]].tolist(), proof.placed, strict=True):
        if placed:
            path = timetable.encoder.path(bid, proof.plan[first:end])
            assert is_within_flex(path, terms.step)
            assert not terms.is_loss(path)
            assert all(has_platform(network, bid.service, path.times, i, others) for i in range(end - first))
            assert all(k in free_lines(network, bid.service, path.times, i, others) for i, k in enumerate(path.lines))
            others.append((path, path.times))
            total += terms.utility(path)
    return total


def money(arrays, **budget):
    return upper_bound(arrays, **{"seconds": None, **budget}) / arrays.batch.ticks


# With seed 129, a model that uses CP-SAT's cumulative constraint proves a false optimum.
@pytest.mark.parametrize("seed", [*range(24), *(pytest.param(n, marks=pytest.mark.slow) for n in range(24, 36)), 129])
def test_proof_meets_brute_force_and_the_bound_is_never_below_it(seed):
    timetable, bids, required, optimum = small_market(seed)
    arrays, before = group(timetable, bids, required), timetable.tracks.copy()
    proof = prove(arrays, seconds=None, seed=seed)
    assert proof.optimal
    assert proof.placed[arrays.required].all()
    assert proof.bound / arrays.batch.ticks == pytest.approx(optimum)
    assert checked_utility(timetable, bids, arrays.batch, proof) == pytest.approx(optimum)
    assert money(group(timetable, bids, required, fitted=required), effort=0.5) >= optimum - 1e-6
    assert (timetable.tracks.slots == before.slots).all()
    assert (timetable.tracks.free == before.free).all()


def test_bound_closes_most_of_the_gap_from_the_sum_of_best_paths_to_the_optimum():
    gap = left = 0
    for seed in range(12):
        timetable, bids = stage(random_market(seed, trains=10, reach=4, span=20))
        arrays = group(timetable, bids)
        proof, bound = prove(arrays, seconds=None, seed=0), money(arrays)
        optimum = checked_utility(timetable, bids, arrays.batch, proof)
        alone = sum(timetable.terms.utility(path) for bid in bids for path in timetable.fit([bid]))
        assert proof.optimal
        assert optimum - 1e-6 <= bound <= alone + 1e-6
        gap, left = gap + alone - optimum, left + bound - optimum
    assert left < 0.2 * gap


@pytest.mark.parametrize(
    ("market", "optimum"),
    [
        pytest.param(corridor(*(train(name, "8:00") for name in "PQR")), 100, id="one line"),
        pytest.param(corridor(*(train(name, "8:00") for name in "PQR"), tracks=4), 200, id="two lines"),
        pytest.param(corridor(train("P", "8:00"), train("Q", "8:05", "BA"), tracks=1), 100, id="head on"),
        pytest.param(corridor(train("P", "8:00", run=30), train("Q", "8:10")), 100, id="overtaking"),
        pytest.param(
            corridor(*(train(f"T{k}", f"8:{5 * k:02}", "ABC", dwell=30) for k in range(5)), platforms=3),
            300,
            id="three platforms",
        ),
        pytest.param(
            corridor(*(train(name, "8:00", flex=1) for name in "PQR")), 200, id="five minutes hold two headways"
        ),
    ],
)
def test_bound_finds_how_many_equal_trains_fit(market, optimum):
    assert money(group(*stage(market), fitted=[])) == pytest.approx(optimum)


def test_required_train_keeps_out_a_dearer_one():
    timetable, bids = stage(corridor(train("P", "8:00"), train("Q", "8:00", charge=300)))
    arrays = group(timetable, bids, required=bids[:1])
    assert money(arrays) == pytest.approx(100)
    assert prove(arrays, seconds=None, seed=0).placed.tolist() == [True, False]


def test_proof_tells_apart_charges_that_differ_in_the_ninth_place():
    charges = [1000 / 3, 1000 / 3 + 1e-7, 1000 / 3 - 1e-7]
    trains = [train(f"T{k}", "8:00", flex=1, charge=charge) for k, charge in enumerate(charges)]
    timetable, bids = stage(corridor(*trains, shift_rebate=2**0.5))
    proof = prove(group(timetable, bids, fitted=bids[::-1]), seconds=None, seed=0)
    assert proof.optimal
    assert proof.placed.tolist() == [True, True, False]


def test_lone_train_is_bounded_by_its_best_path():
    arrays = group(*stage(corridor(train("P", "8:00", flex=2), capacity_cost=1)), fitted=[])
    assert money(arrays) == pytest.approx(87)
    assert prove(arrays, seconds=None, seed=0).bound / arrays.batch.ticks == pytest.approx(87)


@pytest.fixture(scope="module")
def hard():
    return group(*stage(random_market(2, trains=60, reach=12, span=60)))


def test_counted_work_repeats_and_an_unfinished_proof_is_not_called_optimal(hard):
    one, two = (prove(hard, seconds=None, effort=0.03, seed=3) for _ in range(2))
    assert not one.optimal
    assert total_utility(hard.batch, hard.plan, hard.placed) <= total_utility(hard.batch, *one[:2]) < one.bound
    assert (one.bound, one.plan.tolist(), one.placed.tolist()) == (two.bound, two.plan.tolist(), two.placed.tolist())
    assert money(hard, effort=0.2) == money(hard, effort=0.2)


@pytest.mark.parametrize("seconds", [0, 1e6])
def test_no_time_or_a_stop_leaves_the_incumbent_and_a_bound_above_it(hard, seconds):
    stop = threading.Event()
    if seconds:
        stop.set()
    proof = prove(hard, seconds=seconds, seed=0, stop=stop)
    assert proof.plan is hard.plan
    assert not proof.optimal
    assert proof.bound >= upper_bound(hard, seconds=seconds, stop=stop) > total_utility(hard.batch, *proof[:2])


def test_stop_ends_a_running_solver_which_leaves_ctrl_c_alone(hard):
    stop, handler = threading.Event(), signal.getsignal(signal.SIGINT)
    threading.Timer(0.5, stop.set).start()
    proof = prove(hard, seconds=1e6, seed=0, stop=stop, threads=2)
    assert proof.bound >= total_utility(hard.batch, *proof[:2]) >= total_utility(hard.batch, hard.plan, hard.placed)
    assert signal.getsignal(signal.SIGINT) is handler


def test_integer_bound_of_cp_sat_is_exact_where_a_float_rounds_and_leaves_out_the_constant():
    model, solver, price = cp_model.CpModel(), new_solver(None, 1, 0, 1), 2**55 + 1
    model.maximize(price * model.new_int_var(0, 3, "") + 7)
    assert solve(solver, model, threading.Event()) == cp_model.OPTIMAL
    assert integer_upper_bound(solver) == 3 * price
