"""A corridor on one date, from a GTFS feed. `scenario` takes the steps in order."""
