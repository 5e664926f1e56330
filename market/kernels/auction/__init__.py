"""Prices for track at a time, and the clock that raises them."""
