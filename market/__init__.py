"""The rules: network, bids, paths, conflicts, prices, indices and allocation policies. Internal.

Each part imports only those below it:

    valuation, calibration   `value: market`, and fitting passengers' choice to totals
    instance, outcome        what goes into a negotiation, and what comes out; `evaluation` adds the figures
    policies                 who gets which path. A policy passes plain arguments to its solver
    solvers, operations      the algorithms, with their compiled kernels; spare paths, occupancy and delays
    timetable                the agreed paths, and the pathfinder
    demand                   passenger assignment, choice and fares, and ideal timetables
    economics                bids, paths, prices, allocations and refusals
    infrastructure           the network, station layouts, services and conflicts

Each library whose insides we use has one adapter, such as `jit` for numba and `cpsat` for OR-Tools.
"""
