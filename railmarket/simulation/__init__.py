"""One run: a market is drawn, negotiated, evaluated, written down and checked. Replays and play build on that."""
