"""The commercial side: bids, paths, prices, refusals and indices."""
