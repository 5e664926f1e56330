"""Proofs of optimality by CP-SAT, with the Lagrangian bound for groups that it cannot solve.

Both count money in integers, so a proof has no tolerance. Neither handles station layouts.
"""
