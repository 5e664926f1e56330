"""The keys of a scenario file, and the values that each may hold."""
