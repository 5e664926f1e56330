"""Compiles the kernels before the tests, in two processes that share out the work.

Left to themselves, the test workers would each compile the same kernels at the same time.
"""

from multiprocessing import get_context

import railmarket
from tests.markets import layout_market, random_market, rich_market

QUICK = {"policy.effort": 0.01}


def plain():
    for policy in ("fcfs", "search", "exact", "pso"):
        railmarket.run(random_market(3, trains=45, span=60), policy, settings={} if policy == "fcfs" else QUICK)
    railmarket.run("ho2012", "pso-2012")
    for policy in ("fcfs", "search"):
        railmarket.run(layout_market(0, trains=14), policy)


def bonded():
    for policy in ("priority", "ascending", "ga"):
        railmarket.run(rich_market(0, lots=8), policy)
    railmarket.run("brighton", settings=QUICK)
    railmarket.design("junction")


if __name__ == "__main__":
    other = get_context("spawn").Process(target=bonded)
    other.start()
    plain()
    other.join()
