"""Scenarios from the data sets of LinTim, a toolbox for planning public transport."""
