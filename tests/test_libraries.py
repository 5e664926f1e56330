"""What we rely on in Mesa, pyswarms, CP-SAT and Dask, where they would do otherwise if left alone."""

import asyncio
import logging
import os
import random
import runpy
import socket
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import CancelledError, ThreadPoolExecutor
from importlib import import_module
from unittest import mock

import numpy as np
import pytest
from ortools.sat.python import cp_model

import railmarket
from market.cpsat import new_solver, solve
from market.policies.queues import FirstComeFirstServed
from market.solvers.swarm import pyswarms_adapter
from railmarket.studies import dask_cluster as cluster
from railmarket.studies.experiment import Trial


@pytest.fixture
def forget():
    """Makes packages look as if they had never been imported, until the test ends."""
    kept, packages = {}, []

    def take():
        names = [name for name in sys.modules if any(f"{name}.".startswith(f"{each}.") for each in packages)]
        return {name: sys.modules.pop(name) for name in names}

    def forget(package):
        packages.append(package)
        kept.update(take())

    yield forget
    take()
    sys.modules.update(kept)


def test_mesa_takes_one_number_from_our_generator_so_that_seeds_agree_between_its_releases():
    ours, twin = np.random.default_rng(1), np.random.default_rng(1)
    assert import_module("mesa").Model(rng=ours).rng is ours
    twin.integers(2**31 - 1)
    assert ours.bit_generator.state == twin.bit_generator.state


def test_game_that_was_interrupted_in_a_round_refuses_to_go_on(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    game = railmarket.play("contested", "haul", policy="fcfs")
    with monkeypatch.context() as patch:
        patch.setattr(FirstComeFirstServed, "allocate", interrupt)
        with pytest.raises(KeyboardInterrupt):
            game.delegate()
    with pytest.raises(railmarket.InputError, match="cut short"):
        game.delegate()


@pytest.mark.parametrize("variables", [{}, {"LOG_CFG": "log.ini"}])
def test_importing_pyswarms_leaves_the_folder_the_logs_and_the_environment_alone(
    variables, forget, monkeypatch, tmp_path
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.ini").write_text("[loggers]\nkeys=root\n")  # another program's, and not YAML
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    before = logging.root.level, logging.root.handlers[:], dict(os.environ)
    forget("pyswarms")
    runpy.run_path(pyswarms_adapter.__file__)
    assert (logging.root.level, logging.root.handlers, dict(os.environ)) == before
    assert os.listdir() == ["log.ini"]


def climb(seed, particles=10, iterations=30, w=0.7):
    """Maximise x + y on the unit square. Returns the best value, and the positions in each iteration."""
    rng, visited = np.random.default_rng(seed), []

    def fitness(positions):
        visited.append(positions.tolist())
        return positions.sum(axis=1)

    settings = pyswarms_adapter.SwarmSettings(particles, iterations, w, 1.5, 1.5)
    best, _ = pyswarms_adapter.maximise(fitness, rng.random((particles, 2)), (np.zeros(2), np.ones(2)), settings, rng)
    return best, visited


USERS_OWN_SWARM = """
import logging, os, numpy, pyswarms
numpy.random.seed(3)
optimiser = pyswarms.single.GlobalBestPSO(8, 2, {"w": 0.7, "c1": 1.5, "c2": 1.5})
print(optimiser.optimize(lambda at: (at**2).sum(axis=1), 10, verbose=False), optimiser.top.neighbor_idx.shape)
print(pyswarms.backend.operators.np is numpy, logging.config.dictConfig.__module__, os.environ.get("LOG_CFG"))
print(logging.root.level, [type(handler).__name__ for handler in logging.root.handlers], os.listdir())
"""


@pytest.mark.slow
def test_users_own_pyswarms_behaves_as_if_ours_had_never_run(tmp_path):
    def output(name, script):
        (tmp_path / name).mkdir()
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path / name, text=True)

    ours = "import railmarket; railmarket.run('ho2012', 'pso-2012')"
    alone = output("alone", USERS_OWN_SWARM)
    assert "report.log" in alone
    assert output("after ours", ours + USERS_OWN_SWARM) == alone
    assert output("imported first", "import pyswarms; " + ours + USERS_OWN_SWARM) == alone


def test_swarm_moves_as_pyswarms_own_topology_would_with_the_same_random_numbers(monkeypatch):
    start = np.random.default_rng(0).random((3, 5, 2))
    options = {"w": 0.7, "c1": 1.5, "c2": 2.0}
    swarm = pyswarms_adapter.Swarm(start[0], start[1], options=options, pbest_pos=start[2], best_pos=start[2, 0])
    topology = pyswarms_adapter._TOPOLOGY
    monkeypatch.setattr(np.random, "uniform", np.random.default_rng(1).uniform)
    theirs = pyswarms_adapter.Star.compute_velocity(topology, swarm)
    assert (topology.compute_velocity(swarm, np.random.default_rng(1)) == theirs).all()


def test_swarms_on_threads_fly_as_they_do_alone_and_leave_global_generators_alone():
    before = np.random.get_state()[1].tolist(), np.random.get_state()[2], random.getstate()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(climb, range(8))) == [climb(seed) for seed in range(8)]
    assert (np.random.get_state()[1].tolist(), np.random.get_state()[2], random.getstate()) == before


@pytest.mark.filterwarnings("error")
def test_swarm_of_the_greatest_inertia_stops_at_its_bounds():
    assert climb(0, iterations=400, w=10)[0] == 2


def test_swarm_takes_memory_in_proportion_to_its_particles():
    tracemalloc.start()
    climb(0, particles=2_000, iterations=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2_000_000  # a table of neighbours would take 32 MB
    assert not pyswarms_adapter._TOPOLOGY.neighbor_idx.size  # nor did an earlier swarm leave one


@pytest.mark.parametrize(("high", "status"), [(2**61, "MODEL_INVALID"), (0, "INFEASIBLE")])
def test_model_that_cp_sat_rejects_does_not_pass_for_a_lack_of_time(high, status):
    model = cp_model.CpModel()
    model.add(8 * model.new_int_var(0, high, "") >= 1)
    with pytest.warns(RuntimeWarning, match=status):
        assert solve(new_solver(None, 1, 0, 1), model, threading.Event()) == cp_model.UNKNOWN


@pytest.mark.parametrize(
    ("scheme", "listens", "message"),
    [("tcp", False, "no Dask scheduler"), ("tcp", True, "no Dask scheduler"), ("http", False, "Write it as in")],
)
def test_address_with_no_scheduler_is_refused(scheme, listens, message, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listens:
            ours.listen()
        with pytest.raises(railmarket.InputError, match=message):
            cluster.DaskWorkers(b"", f"{scheme}://127.0.0.1:{ours.getsockname()[1]}")


@pytest.fixture
def client(monkeypatch):
    """Stands in for Dask's."""
    monkeypatch.setattr("distributed.Client", made := mock.Mock())
    return made.return_value


def test_lost_scheduler_is_told_in_one_line_with_no_traceback(client, caplog, monkeypatch):
    client.submit.side_effect = CancelledError("task-1 cancelled.\nPlease re-run your work.")
    with pytest.raises(railmarket.InputError, match=r"^there: the cluster failed\. Check that it is running.*$"):
        cluster.DaskWorkers(b"", "there").submit([Trial(1, 0)])
    monkeypatch.setattr(log := logging.getLogger("distributed.client"), "handlers", [caplog.handler])
    log.error("closing", exc_info=asyncio.CancelledError())
    log.error("a fault", exc_info=ValueError())
    assert set(caplog.messages) == {"a fault"}


def test_large_study_travels_compressed(client, monkeypatch):
    monkeypatch.setattr(cluster, "run_trials", lambda packed, *_: packed)
    cluster.DaskWorkers(packed := b"service" * 100_000, "there").submit([Trial(1, 0)])
    task, *arguments = client.submit.call_args.args
    assert len(arguments[1]) < len(packed) / 10
    assert task(*arguments) == packed


def test_worker_of_another_version_refuses_the_work():
    with pytest.raises(railmarket.InputError, match=r"this is railmarket 0\.0\.1 on Python 3\.9"):
        cluster._run_with_same_software("railmarket 0.0.1 on Python 3.9", b"", [Trial(1, 0)])
