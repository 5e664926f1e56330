"""The workbench compiles while the user reads."""

import time

import psutil

from railmarket.workbench import precompiling


def test_examples_run_in_a_process_of_low_priority_that_ends_with_the_server():
    me = psutil.Process()
    before, deadline = set(me.children()), time.monotonic() + 120
    with precompiling.precompiling():
        while not (low := [each for each in set(me.children()) - before if each.nice() != me.nice()]):
            assert time.monotonic() < deadline
            time.sleep(0.05)
    assert not psutil.wait_procs(low, timeout=10)[1]


def test_examples_compile_the_search_with_and_without_side_constraints(monkeypatch):
    from market.solvers import lns

    constraints = set()
    monkeypatch.setattr(psutil.Process, "nice", lambda *_: None)
    monkeypatch.setattr(lns, "anneal", lambda *arguments: constraints.add(arguments[4].constraints is None))
    precompiling._run_examples()
    assert constraints == {True, False}
