"""The arrays of the search over trains' orders."""

from typing import NamedTuple

import numpy as np

DEPTH = 62  # a set of choices is the bits of an integer
WAYS = 6  # to settle a conflict: three trains at two platforms have the most

# A link in force: the choice that made it, and the one before it with the same leader.
CHOSEN = np.dtype([("bit", "i8"), ("leader", "i4"), ("follower", "i4"), ("gap", "i4"), ("next", "i4")])
# Another train, the stretches shared with it, and how likely a conflict is at random shifts.
RIVALRY = np.dtype([("train", "i4"), ("first", "i4"), ("end", "i4"), ("chance", "f4")])
EVENT = np.dtype(
    [
        ("cause", "i8"),  # the choices that its offset follows from
        ("route", "i8"),  # the choices between the newest link and it
        ("offset", "i4"),
        ("latest", "i4"),
        ("after", "i4"),  # the train's next event; after its last comes its first, less the extension
        ("gap", "i4"),
        ("links", "i4"),  # the newest chosen link that it leads, or -1
        ("member", "i4"),  # its train's place in the set
    ]
)
UNDO = np.dtype([("cause", "i8"), ("event", "i4"), ("offset", "i4")])
CHOICE = np.dtype(
    [
        ("cause", "i8"),  # the earlier choices that its failed ways failed by
        ("blamed", "i8"),  # and the members
        ("members", "i8"),
        ("pair", "i8"),
        ("undo", "i8"),  # the lengths of the two stacks before it
        ("chosen", "i8"),
        ("tried", "i8"),
        ("ways", "i8"),
        ("first", "i8", WAYS),  # each way's rows of `Orders.links`
        ("end", "i8", WAYS),
    ]
)
PAIR = np.dtype(
    [
        ("weight", "f8"),  # one more than its failures
        ("one", "i4"),  # members
        ("two", "i4"),
        ("first", "i4"),  # their stretches
        ("end", "i4"),
        ("worst", "i4"),  # the easier order on the stretch where they are furthest from either
        ("shortfall", "i4"),  # and by how many steps
    ]
)


class Orders(NamedTuple):
    """Stretch s of one line has the links `edges[2s]` to `edges[2s + 1]` in one order, then those of the other."""

    links: np.ndarray  # and at the end, WAYS spare rows for each depth
    edges: np.ndarray
    starts: np.ndarray  # by train: its rows of `rivals`
    rivals: np.ndarray


class Search(NamedTuple):
    """Work space, which each search leaves as it found it. The last row of `choices` takes the verdict."""

    events: np.ndarray
    undo: np.ndarray
    chosen: np.ndarray  # links
    choices: np.ndarray
    pairs: np.ndarray
    queue: np.ndarray
    moved: np.ndarray  # by member: whether its pairs must be looked at again
    counts: np.ndarray  # of undo, chosen, and the tries so far
