"""Charts and HTML reports of a run, a study, repeated periods or a Pareto frontier."""
