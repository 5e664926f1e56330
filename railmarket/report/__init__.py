"""Pictures and pages of a run, a study, repeated periods or a frontier, and the accounts that they share."""
