"""The agreed paths, and the pathfinder that fits a train among them."""
