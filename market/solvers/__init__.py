"""What the optimising policies share: a round as arrays, a budget, and the search."""
