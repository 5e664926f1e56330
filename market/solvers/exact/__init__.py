"""Upper bounds on the utility of a batch, and proofs that a plan is the best."""
