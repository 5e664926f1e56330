"""The workbench: the local web page that `railmarket serve` opens.

A request passes `security_middleware`, and reaches a function in `routes`. That reads or changes the `session`, and
hands long work from `jobs` to a `job_runner`. The page itself is in `page/`.

In addresses and JSON, a *lane* is the name of a job runner: upload, runs, study or game.
"""
