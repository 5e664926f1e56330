"""Proofs of optimality by CP-SAT, with the Lagrangian bound for groups that it cannot solve."""
