"""Compiles the kernels before the tests, in two processes that share out the work.

Left to themselves, the test workers would each compile the same kernels at the same time.
"""

import compileall
import gc
import sys
from multiprocessing import get_context

import railmarket
from tests.choice_by_hand import random_line
from tests.markets import layout_market, random_market, rich_market

QUICK = {"policy.effort": 0.01}

gc.set_threshold(100_000)  # in both processes, as the command does


def plain():
    for market in (random_market, layout_market):
        for policy in ("fcfs", "search"):
            railmarket.run(market(3, trains=14), policy)
    railmarket.run("ho2012", "pso-2012")
    railmarket.robustness(railmarket.run("contested", "pso"))
    railmarket.run(random_line(0, seats=150), "fcfs")


def with_side_constraints():
    for policy in ("priority", "ascending", "ga"):
        railmarket.run(rich_market(0, bundles=8), policy)
    railmarket.run("brighton", settings=QUICK)
    railmarket.design("junction", time_limit=0.1)
    railmarket.run(random_market(3, trains=45, span=60), "exact", settings=QUICK)  # its search is compiled by now


if __name__ == "__main__":
    for package in ("market", "agents", "scenarios", "railmarket"):  # many tests start a process, which may not cache
        compileall.compile_dir(package, quiet=1)
    other = get_context("spawn").Process(target=with_side_constraints)
    other.start()
    plain()
    other.join()
    sys.exit(other.exitcode)
