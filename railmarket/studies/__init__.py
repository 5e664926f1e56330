"""Monte Carlo studies: many runs, each of which gives one drawn market to every policy and setting.

The directing process (`runner`) hands batches of trials to `workers`, and writes what comes back to a journal
(`checkpoint`). Tables and statistics are made from the journal in a fixed order. Local workers are always separate
processes, so a run that kills one cannot end the study.

The package also holds the other work that needs many runs: `impact`, `robustness`, `calibration`, `repeated_market`
and `pareto`.
"""
