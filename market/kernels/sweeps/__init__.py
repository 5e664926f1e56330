"""One pass of the pathfinder along a route."""
