"""The commercial side: bids, paths, prices, allocations and refusals."""
