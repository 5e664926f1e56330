"""Monte Carlo studies: many runs, each of which gives one drawn market to every policy and setting."""
