"""What a move must do about bonds: make room for its train, bring in the rest of a package, and never split one.

Each function is handed `MoveState.constraints`, so that where those are None it compiles to nothing.
"""

from market.jit import false, inlined, int64, subroutine
from market.solvers.lns.move_state import INSIDE, MoveState, between, lift, put, route, uniform
from market.timetable.arrays import UNPLACED, Batch, Scratch, Tracks
from market.timetable.side_constraints import (
    NO_SET,
    UNRANKED,
    SideConstraints,
    admits,
    is_full,
    is_split,
    members,
    running,
    shortfall,
)

DONE = -1
_TRIES = 100  # to find a running train of an operator that is at its cap


@subroutine
def _lift_all(constraints: SideConstraints, tracks: Tracks, batch: Batch, state: MoveState, which: int) -> None:
    for number in members(constraints, which):
        if state.notes[number].role == INSIDE:
            lift(tracks, batch, state, number)


@inlined
def is_replaced(constraints: SideConstraints | None, state: MoveState, number: int) -> bool:
    """Whether an unplaced train has an alternative that runs."""
    if constraints is None:
        return False
    return is_full(constraints, state.solution, int64(constraints.trains[number].request))


@inlined
def is_admitted(constraints: SideConstraints | None, state: MoveState, number: int) -> bool:
    if constraints is None:
        return True
    return not constraints.trains[number].bound or admits(constraints, state.solution, number)


@inlined
def open_component(
    constraints: SideConstraints | None, tracks: Tracks, batch: Batch, state: MoveState, seed: int
) -> None:
    """Take off what bars the seed, and now and then its whole bundle: tightly tied trains can only move together."""
    if constraints is None:
        return
    bond = constraints.trains[seed]
    state.tally[0].package = bond.package
    if not bond.bound:
        return
    takes_all = uniform(state.tally) * max(2, len(members(constraints, int64(bond.component))) / 3) < 1
    _lift_all(constraints, tracks, batch, state, int64(bond.component if takes_all else bond.request))
    own, most = (
        members(constraints, int64(bond.share)),
        constraints.sets[bond.share].most - max(1, constraints.sets[bond.package].least),
    )
    for _ in range(_TRIES):
        if running(constraints, state.solution, int64(bond.share)) <= most:
            break
        other = own[between(state.tally, 0, len(own))]
        if state.notes[other].role == INSIDE and state.solution.gain[other] != UNPLACED:
            lift(tracks, batch, state, other)


@inlined
def touch_alternatives(constraints: SideConstraints | None, tracks: Tracks, batch: Batch, state: MoveState) -> None:
    """Bring into the move the alternatives of its trains whose requests have no path."""
    if constraints is None:
        return
    for turn in range(state.tally[0].touched):
        bond = constraints.trains[state.touched[turn]]
        if bond.component and not running(constraints, state.solution, int64(bond.request)):
            _lift_all(constraints, tracks, batch, state, int64(bond.request))


@inlined
def next_missing(constraints: SideConstraints | None, state: MoveState, last: int) -> int:
    """After a move on one train of a bundle, another whose request has lost its path or holds up its package."""
    if constraints is None:
        return DONE
    solution, bond = state.solution, constraints.trains[last]
    state.notes[last].forced = True
    is_stuck = is_split(constraints, solution, last) and not running(constraints, solution, int64(bond.request))
    candidates = members(constraints, int64(bond.request if is_stuck else bond.component))
    start = between(state.tally, 0, len(candidates))
    for turn in range(len(candidates)):
        number = candidates[(start + turn) % len(candidates)]
        note = state.notes[number]
        is_wanted = (note.touched and note.before != UNPLACED) or is_split(constraints, solution, number)
        if is_wanted and note.role == INSIDE and not (note.forced or is_replaced(constraints, state, number)):
            return number
    return DONE


@inlined
def mend(constraints: SideConstraints | None, tracks: Tracks, batch: Batch, state: MoveState, scratch: Scratch) -> None:
    """Take off each package that the move has split, and offer the room to its trains that are in none."""
    if constraints is None:
        return
    tally, has_room = state.tally[0], False
    for turn in range(tally.touched):
        number = state.touched[turn]
        if constraints.trains[number].package and is_split(constraints, state.solution, number):
            _lift_all(constraints, tracks, batch, state, int64(constraints.trains[number].package))
            has_room = True
    for number in state.touched[: tally.touched if has_room else 0]:
        is_waiting = constraints.trains[number].package == NO_SET and state.solution.gain[number] == UNPLACED
        if is_waiting and route(tracks, batch, state, scratch, number, int64(0), 0.0, false()):
            put(tracks, batch, state, number)


@inlined
def floor_gap(constraints: SideConstraints | None, state: MoveState) -> int:
    if constraints is None:
        return 0
    return shortfall(constraints, state.solution)


@inlined
def advance(constraints: SideConstraints | None, state: MoveState) -> int:
    """The trains gained at the first rank where the move changes how many run."""
    if constraints is None:
        return 0
    touched, first, gained = state.touched[: state.tally[0].touched], len(state.notes), 0
    for number in touched:
        rank, net = constraints.trains[number].rank, 0
        if UNRANKED < rank < first and _change(state, number):
            for other in touched:
                net += _change(state, other) if constraints.trains[other].rank == rank else 0
        if net:
            first, gained = rank, net
    return gained


@inlined
def _change(state: MoveState, number: int) -> int:
    """1 if the move lets the train in, and -1 if it puts it out."""
    return int(state.solution.gain[number] != UNPLACED) - int(state.notes[number].before != UNPLACED)


@inlined
def is_whole(constraints: SideConstraints | None, state: MoveState, number: int) -> bool:
    if constraints is None:
        return True
    return not (constraints.trains[number].package and is_split(constraints, state.solution, number))
