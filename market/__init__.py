"""The rules: network, bids, paths, conflicts, prices, indices and allocation policies. Internal."""
