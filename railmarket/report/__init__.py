"""Pictures and pages of a run or a study. `view` decides what is shown; `figures` and `page/` draw it."""
