"""What operators gain by not bidding the truth: shaded bids, regret, and learning over repeated periods."""

DEFAULT_PERIODS = 400
