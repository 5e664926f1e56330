from market.solvers.problem import AllocationProblem
from tests.markets import stage


def problem_of(scenario):
    timetable, bids = stage(scenario)
    return AllocationProblem(bids, timetable)
