"""The policies in which bids set the prices."""
