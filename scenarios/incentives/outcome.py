"""A run as users ask for it: strategies set their opening bids, the market is negotiated, and regret may follow."""

from functools import partial

from scenarios.incentives.deviations import check_regret
from scenarios.incentives.regret import with_regret
from scenarios.incentives.shading import shaded
from scenarios.runs.choices import PolicyChoice, Strategies
from scenarios.runs.record import Record
from scenarios.runs.simulation import negotiate
from scenarios.staging import Drawn


def outcome(
    drawn: Drawn,
    policy: PolicyChoice,
    strategies: Strategies,
    seed: int,
    threads: int | None = None,
    regret: bool = False,
) -> Record:
    if regret:
        check_regret(drawn["operators"])
    run = partial(negotiate, policy=policy, strategies=strategies, seed=seed, threads=threads)
    result = run(shaded(drawn, strategies))
    return with_regret(result, run) if regret and not result["solver"].get("interrupted") else result
