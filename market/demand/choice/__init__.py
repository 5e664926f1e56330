"""Passengers who choose among trains, and operators who set fares. docs/concepts/passengers.md gives the model.

- `itineraries` lists the rides that the trains offer, and joins them into the itineraries of a timetable.
- `logit` shares each group of people among its itineraries and not going by train.
- `equilibrium` finds the operators' fares, and rations the seats of full trains.
- `fare_market` is the interface: a timetable goes in, and fares, passengers and profits come out.
- `appraisal` turns these into the indices of a result.
"""
