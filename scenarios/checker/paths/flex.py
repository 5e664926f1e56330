"""Rule 1: a path stays within the flex that its bid allowed, and a fixed train is not moved at all."""

from collections.abc import Iterator, Sequence

from scenarios.checker.notation import Row, in_seconds, show_duration, show_time
from scenarios.checker.trains import Train


def check_flex(trains: Sequence[Train], levels: Sequence[Row], step: float, repaired: bool) -> Iterator[str]:
    for train in trains:
        if train.service.fixed and any(train.offsets):
            moved = next(event for event, offset in enumerate(train.offsets) if offset)
            yield f"fixed trains: {train.id} is fixed, but {_event(train, moved)}."
        if not 0 <= (number := train.row["flex"]) < len(levels):
            yield f"rule 1 (flex): {train.id} has flex level {number}, which the scenario does not have."
        elif train.beyond_flex:
            yield from _waiver_faults(train, repaired)
        else:
            for fault in (*_shape_faults(train, in_seconds(step)), *_level_faults(train, levels)):
                yield f"rule 1 (flex): {train.id} {fault}."


def _waiver_faults(train: Train, repaired: bool) -> Iterator[str]:
    if not repaired:
        yield f"repair: {train.id} is marked beyond_flex, which only a repaired result allows."
    for event in range(1, len(train.times)):
        if train.times[event] < train.times[event - 1]:
            yield f"repair: {train.id} {_event(train, event)}, so its time runs backwards."


def _shape_faults(train: Train, step: int) -> Iterator[str]:
    offsets = train.offsets
    if train.times[0] < 0:
        yield f"starts from {train.service.stations[0]} at {show_time(train.times[0])}, before 0:00"
    if off_step := [event for event, offset in enumerate(offsets) if offset % step]:
        yield f"{_event(train, off_step[0])}, a move that is no multiple of the step of {show_duration(step)}"
    if offsets == sorted(offsets):
        return
    for event in range(1, len(offsets)):
        if (lost := offsets[event - 1] - offsets[event]) > 0:
            part = "dwell at" if event % 2 else "run to"
            station, time = train.service.stations[event // 2], show_time(train.times[event])
            yield f"has its {part} {station}, which ends at {time}, shortened by {show_duration(lost)}"


def _level_faults(train: Train, levels: Sequence[Row]) -> Iterator[str]:
    number = train.row["flex"]
    side = "earlier" if train.shift < 0 else "later"
    if abs(train.shift) > (most := in_seconds(levels[number][side])):
        yield f"{_event(train, 0)}, but level {number} allows only {show_duration(most)} {side}"
    if train.extension > (most := in_seconds(levels[number]["extension"])):
        yield (
            f"is extended by {show_duration(train.extension)} when it ends at {train.service.stations[-1]} "
            f"at {show_time(train.times[-1])}, but level {number} allows only {show_duration(most)}"
        )


def _event(train: Train, event: int) -> str:
    verb, station = "leaves" if event % 2 else "reaches", train.service.stations[event // 2]
    return f"{verb} {station} at {show_time(train.times[event])} instead of {show_time(train.service.times[event])}"
