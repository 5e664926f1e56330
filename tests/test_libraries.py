"""What we rely on in Mesa, pyswarms, CP-SAT and Dask, where they would do otherwise if left alone."""

import asyncio
import logging
import os
import random
import runpy
import socket
import sys
import threading
import tracemalloc
from concurrent.futures import CancelledError, ThreadPoolExecutor
from importlib import import_module
from itertools import islice
from unittest import mock

import numpy as np
import pytest
from ortools.sat.python import cp_model

import railmarket
from agents.startup import defer_mesa
from market.cpsat import new_solver, solve
from market.policies.queues import FirstComeFirstServed
from market.solvers.swarm import pyswarms_adapter as flight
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


def test_deferred_mesa_gives_agents_and_models_at_once_and_the_rest_when_asked(forget):
    forget("mesa")
    defer_mesa()
    mesa = import_module("mesa")
    model = mesa.Model(rng=1)
    agent = mesa.Agent(model)
    assert not hasattr(mesa, "__wrapped__")
    assert ("mesa.datacollection" in sys.modules) == (sys.version_info >= (3, 12))
    assert all(hasattr(mesa, name) for name in ("DataCollector", *mesa.__all__))
    assert (type(model), type(agent)) == (mesa.Model, mesa.Agent)
    assert not hasattr(mesa, "no_such_thing")
    defer_mesa()
    assert sys.modules["mesa"] is mesa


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
    runpy.run_path(flight.__file__)
    assert (logging.root.level, logging.root.handlers, dict(os.environ)) == before
    assert os.listdir() == ["log.ini"]


def climb(seed, particles=10, iterations=30, pulls=(0.7, 1.5, 1.5)):
    """The best of x + y on the unit square."""
    rng = np.random.default_rng(seed)
    bests = flight.fly(lambda at: at.sum(axis=1), rng.random((particles, 2)), (np.zeros(2), np.ones(2)), pulls, rng)
    return [best for best, _ in islice(bests, iterations)]


def test_swarms_on_threads_fly_as_they_do_alone_and_leave_global_generators_alone():
    before = np.random.get_state()[1].tolist(), np.random.get_state()[2], random.getstate()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(climb, range(8))) == [climb(seed) for seed in range(8)]
    assert (np.random.get_state()[1].tolist(), np.random.get_state()[2], random.getstate()) == before


@pytest.mark.filterwarnings("error")
def test_swarm_of_the_greatest_inertia_stops_at_its_bounds():
    assert climb(0, iterations=400, pulls=(10, 1.5, 1.5))[-1] == 2


def test_swarm_takes_memory_in_proportion_to_its_particles():
    tracemalloc.start()
    climb(0, particles=2_000, iterations=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2_000_000  # a table of neighbours would take 32 MB
    assert not flight._TOPOLOGY.neighbor_idx.size  # nor did an earlier swarm leave one


@pytest.mark.parametrize(("high", "status"), [(2**61, "MODEL_INVALID"), (0, "INFEASIBLE")])
def test_model_that_cp_sat_rejects_does_not_pass_for_a_lack_of_time(high, status):
    model = cp_model.CpModel()
    model.add(8 * model.new_int_var(0, high, "") >= 1)
    with pytest.warns(RuntimeWarning, match=status):
        assert solve(new_solver(None, 1, 0, 1), model, threading.Event()) == cp_model.UNKNOWN


def test_inner_bound_of_cp_sat_is_exact_negated_and_without_the_constant():
    model, solver, price = cp_model.CpModel(), new_solver(None, 1, 0, 1), 2**55 + 1
    model.maximize(price * model.new_int_var(0, 3, "") + 7)
    assert solve(solver, model, threading.Event()) == cp_model.OPTIMAL
    assert solver.response_proto.inner_objective_lower_bound == -3 * price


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
            cluster.Cluster(b"", f"{scheme}://127.0.0.1:{ours.getsockname()[1]}")


@pytest.fixture
def client(monkeypatch):
    """Stands in for Dask's."""
    monkeypatch.setattr("distributed.Client", made := mock.Mock())
    return made.return_value


def test_lost_scheduler_is_told_in_one_line_with_no_traceback(client, caplog, monkeypatch):
    client.submit.side_effect = CancelledError("task-1 cancelled.\nPlease re-run your work.")
    with pytest.raises(railmarket.InputError, match=r"^there: the cluster failed\. Check that it is running.*$"):
        cluster.Cluster(b"", "there").submit([Trial(1, 0)])
    monkeypatch.setattr(log := logging.getLogger("distributed.client"), "handlers", [caplog.handler])
    log.error("closing", exc_info=asyncio.CancelledError())
    log.error("a fault", exc_info=ValueError())
    assert set(caplog.messages) == {"a fault"}


def test_large_study_travels_compressed(client, monkeypatch):
    monkeypatch.setattr(cluster, "run_trials", lambda packed, *_: packed)
    cluster.Cluster(packed := b"service" * 100_000, "there").submit([Trial(1, 0)])
    task, *arguments = client.submit.call_args.args
    assert len(arguments[1]) < len(packed) / 10
    assert task(*arguments) == packed


def test_worker_of_another_version_refuses_the_work():
    with pytest.raises(railmarket.InputError, match=r"this is railmarket 0\.0\.1 on Python 3\.9"):
        cluster._run_alike("railmarket 0.0.1 on Python 3.9", b"", [Trial(1, 0)])
