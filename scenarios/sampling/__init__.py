"""A scenario as drawn, turned into the objects of the market."""
