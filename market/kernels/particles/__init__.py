"""How the particles of a swarm are turned into paths, and scored."""
