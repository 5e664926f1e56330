"""Tables as people and spreadsheets write them: of bids, or of flows."""
