"""A run, told on the terminal."""
