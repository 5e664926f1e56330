"""Remove-and-reinsert search with annealing."""
