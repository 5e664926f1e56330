"""Charts and HTML reports of a run, a study, repeated periods or a Pareto frontier.

`view` turns a `Run` into plain JSON. Both the printed diagram and the scripts of the HTML report (`page/`) draw from
it. matplotlib's settings are global, so `style` takes a lock while it draws, and then restores them.
"""
