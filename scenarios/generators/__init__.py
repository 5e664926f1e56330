"""Corridor markets drawn to order, for experiments and benchmarks."""
