"""What a move must do about bonds: make room for its train, bring in the rest of a package, and never split one.

Each function is handed `Bench.bonds`, so that where those are None it compiles to nothing.
"""

from market.kernels.arrays import UNPLACED, Batch, Scratch, Tracks
from market.kernels.bonds import NO_SET, UNRANKED, Bonds, admits, is_full, is_split, members, running, shortfall
from market.kernels.jit import no, part, subroutine, wide
from market.kernels.search.bench import INSIDE, Bench, between, lift, put, route, uniform

DONE = -1
_TRIES = 100  # to find a running train of an operator that is at its cap


@subroutine
def _lift_all(bonds: Bonds, tracks: Tracks, batch: Batch, bench: Bench, which: int) -> None:
    for number in members(bonds, which):
        if bench.notes[number].role == INSIDE:
            lift(tracks, batch, bench, number)


@part
def is_replaced(bonds: Bonds | None, bench: Bench, number: int) -> bool:
    """Whether an unplaced train has an alternative that runs."""
    if bonds is None:
        return False
    return is_full(bonds, bench.draft, wide(bonds.trains[number].request))


@part
def is_admitted(bonds: Bonds | None, bench: Bench, number: int) -> bool:
    if bonds is None:
        return True
    return not bonds.trains[number].bound or admits(bonds, bench.draft, number)


@part
def open_bundle(bonds: Bonds | None, tracks: Tracks, batch: Batch, bench: Bench, seed: int) -> None:
    """Take off what bars the seed, and now and then its whole bundle: tightly tied trains can only move together."""
    if bonds is None:
        return
    bond = bonds.trains[seed]
    bench.tally[0].package = bond.package
    if not bond.bound:
        return
    takes_all = uniform(bench.tally) * max(2, len(members(bonds, wide(bond.bundle))) / 3) < 1
    _lift_all(bonds, tracks, batch, bench, wide(bond.bundle if takes_all else bond.request))
    own, most = members(bonds, wide(bond.share)), bonds.sets[bond.share].most - max(1, bonds.sets[bond.package].least)
    for _ in range(_TRIES):
        if running(bonds, bench.draft, wide(bond.share)) <= most:
            break
        other = own[between(bench.tally, 0, len(own))]
        if bench.notes[other].role == INSIDE and bench.draft.gain[other] != UNPLACED:
            lift(tracks, batch, bench, other)


@part
def touch_alternatives(bonds: Bonds | None, tracks: Tracks, batch: Batch, bench: Bench) -> None:
    """Bring into the move the alternatives of its trains whose requests have no path."""
    if bonds is None:
        return
    for turn in range(bench.tally[0].touched):
        bond = bonds.trains[bench.touched[turn]]
        if bond.bundle and not running(bonds, bench.draft, wide(bond.request)):
            _lift_all(bonds, tracks, batch, bench, wide(bond.request))


@part
def next_missing(bonds: Bonds | None, bench: Bench, last: int) -> int:
    """After a move on one train of a bundle, another whose request has lost its path or holds up its package."""
    if bonds is None:
        return DONE
    draft, bond = bench.draft, bonds.trains[last]
    bench.notes[last].forced = True
    is_stuck = is_split(bonds, draft, last) and not running(bonds, draft, wide(bond.request))
    candidates = members(bonds, wide(bond.request if is_stuck else bond.bundle))
    start = between(bench.tally, 0, len(candidates))
    for turn in range(len(candidates)):
        number = candidates[(start + turn) % len(candidates)]
        note = bench.notes[number]
        is_wanted = (note.touched and note.before != UNPLACED) or is_split(bonds, draft, number)
        if is_wanted and note.role == INSIDE and not (note.forced or is_replaced(bonds, bench, number)):
            return number
    return DONE


@part
def mend(bonds: Bonds | None, tracks: Tracks, batch: Batch, bench: Bench, scratch: Scratch) -> None:
    """Take off each package that the move has split, and offer the room to its trains that are in none."""
    if bonds is None:
        return
    tally, has_room = bench.tally[0], False
    for turn in range(tally.touched):
        number = bench.touched[turn]
        if bonds.trains[number].package and is_split(bonds, bench.draft, number):
            _lift_all(bonds, tracks, batch, bench, wide(bonds.trains[number].package))
            has_room = True
    for number in bench.touched[: tally.touched if has_room else 0]:
        is_waiting = bonds.trains[number].package == NO_SET and bench.draft.gain[number] == UNPLACED
        if is_waiting and route(tracks, batch, bench, scratch, number, wide(0), 0.0, no()):
            put(tracks, batch, bench, number)


@part
def floor_gap(bonds: Bonds | None, bench: Bench) -> int:
    if bonds is None:
        return 0
    return shortfall(bonds, bench.draft)


@part
def advance(bonds: Bonds | None, bench: Bench) -> int:
    """The trains gained at the first rank where the move changes how many run."""
    if bonds is None:
        return 0
    touched, first, gained = bench.touched[: bench.tally[0].touched], len(bench.notes), 0
    for number in touched:
        rank, net = bonds.trains[number].rank, 0
        if UNRANKED < rank < first and _change(bench, number):
            for other in touched:
                net += _change(bench, other) if bonds.trains[other].rank == rank else 0
        if net:
            first, gained = rank, net
    return gained


@part
def _change(bench: Bench, number: int) -> int:
    """1 if the move lets the train in, and -1 if it puts it out."""
    return int(bench.draft.gain[number] != UNPLACED) - int(bench.notes[number].before != UNPLACED)


@part
def is_whole(bonds: Bonds | None, bench: Bench, number: int) -> bool:
    if bonds is None:
        return True
    return not (bonds.trains[number].package and is_split(bonds, bench.draft, number))
