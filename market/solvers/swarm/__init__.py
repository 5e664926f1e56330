"""Particle swarm optimisation: our method `pso`, the published `pso2012`, and the adapter to pyswarms."""
