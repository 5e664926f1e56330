"""The arrays of the router. Times are seconds, and a journey's cost is in seconds on board.

Those who wish to arrive at a time are routed forward from their origin. Those who turn up are routed back from their
destination, which is the same problem in a *mirror*: with times negated, and trains run from their last stops."""

from typing import NamedTuple

import numpy as np

NOWHERE = -1  # as a row; or as a station, the last stop of any train
STAYS, STARTS = -1, -2  # how one comes to leave a call, if not by changing from the arrival in some row
EITHER = -1  # direction, or class of passenger

PARTS = (
    *("running", "waiting", "transfers", "schedule_delay", "unserved"),  # a journey's cost
    *("punctuality", "crowding"),  # with these, the passengers'
    *("unused_seats", "unused_track"),  # and with these, society's
)
RUNNING, WAITING, TRANSFERS, SCHEDULE_DELAY, UNSERVED, PUNCTUALITY, CROWDING, UNUSED_SEATS, UNUSED_TRACK = range(9)
HEADS, STRANDED = 9, 10  # counts, which follow the parts in `Ledger.totals`

CARRIER = np.dtype([("first", "i4"), ("end", "i4"), ("goods", "i4"), ("seats", "i4")])  # 0 seats if unknown
VISIT = np.dtype(
    [
        ("train", "i4"),
        ("station", "i4"),
        ("before", "i4"),  # the rows of the stops before and after; NOWHERE for both if it passes
        ("after", "i4"),
        ("wished", "i4"),  # departure
        ("down", "i4"),
        ("share", "f8"),  # of the route's km, to the next stop
        ("blocking", "f8"),  # seconds that the next section's blocks are occupied: so many for each second of the run,
        ("blocked", "f8"),  # and so many more
    ]
)
FLOW = np.dtype(
    [
        ("start", "f8"),  # negated in the mirror
        ("end", "f8"),
        ("heads", "f8"),
        ("value", "f8"),  # money for a second of one head's time
        ("price", "f8"),  # for a head that is unserved
        ("number", "i4"),  # in `Demand.flows`
        ("sort", "i4"),  # its type and period
    ]
)
PAIR = np.dtype([("station", "i4"), ("down", "i4"), ("first", "i4"), ("end", "i4")])  # its flows, in order of start
ROOT = np.dtype([("station", "i4"), ("mirror", "i4"), ("goods", "i4"), ("first", "i4"), ("end", "i4")])  # its pairs
WEIGHTS = np.dtype(
    [
        (name, "f8")
        for name in (
            *("waiting", "punctuality", "early", "late", "crowding", "allowance", "transfer", "least_transfer"),
            *("unused_seats", "unused_track", "block_seconds"),  # the last: all blocks, over the period studied
        )
    ]
)
EVENT = np.dtype([("key", "i8"), ("row", "i4"), ("leaves", "i4")])  # a departure, or being ready to change
STEP = np.dtype(  # an event of a train that runs, with all that a scan needs
    [
        ("row", "i4"),
        ("onward", "i4"),  # NOWHERE unless it is a departure
        ("station", "i4"),
        ("goods", "i4"),
        ("time", "f8"),
        ("dwell", "f8"),  # infinite at a first stop
        ("ride", "f8"),
    ]
)
OPTION = np.dtype([("row", "i8"), ("time", "f8"), ("cost", "f8"), ("since", "f8")])  # an arrival, and who prefers it
PIECE = np.dtype([("flow", "i4"), ("row", "i4"), ("start", "f8"), ("end", "f8"), ("heads", "f8"), ("cost", "f8")])
CROWD = np.dtype([("heads", "f8"), ("value", "f8")])


class Riders(NamedTuple):
    """What no timetable changes."""

    trains: np.ndarray
    visits: np.ndarray  # a row for each call
    flows: np.ndarray
    pairs: np.ndarray
    roots: np.ndarray
    weights: np.ndarray  # one row
    stations: np.ndarray  # station s has the places `stations[s]` to `stations[s + 1]` of `Ledger.arrivals`


class Ledger(NamedTuple):
    """One thread's timetable, its tables, and what it last found. The first index of some is forward or mirror."""

    times: np.ndarray  # by row: arrival and departure
    runs: np.ndarray  # by train
    events: np.ndarray  # in order of time, as of the last call
    steps: np.ndarray
    counts: np.ndarray  # of the steps forward and in the mirror, and of the pieces
    arrivals: np.ndarray  # rows, by station and then by time
    ends: np.ndarray  # by station: the end of its arrivals
    labels: np.ndarray  # by row: the least cost of arriving on that train
    came: np.ndarray  # by row
    changes: np.ndarray  # by station: the best arrival to change from, as an OPTION
    options: np.ndarray
    crowds: np.ndarray  # by row: who arrives on that train, of those from one root
    loads: np.ndarray  # by row of a stop: who is on board to the next
    boardings: np.ndarray  # by row
    strain: np.ndarray  # by row: the seconds that crowding adds for each on board
    totals: np.ndarray
    pieces: np.ndarray  # the parts of flows that share an itinerary; only as many are written as fit
