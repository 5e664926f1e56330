"""`generate`, which draws a scenario at random."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from numbers import Integral, Real
from os import PathLike
from typing import Any

from market.errors import InputError
from scenarios.generators.carey_crawford import generate_busy_corridor
from scenarios.generators.config import BusyCorridorConfig, CorridorConfig
from scenarios.generators.corridor import generate_corridor
from scenarios.io.yaml_writer import check_scenario_path, write_scenario
from scenarios.scenario import Scenario, load_scenario


def generate(
    *,
    services: int | None = None,
    stations: int | None = None,
    mix: Mapping[str, float] | None = None,
    tracks: int | str | None = None,
    congestion: float | None = None,
    one_way: bool | None = None,
    rounds: int | None = None,
    busy: bool = False,
    trip_times: Sequence[int] | None = None,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
) -> Scenario:
    """Draw a corridor and the bids for it. Every figure is invented.

    Args:
        services: How many trains are wished for; 40 if left out.
        stations: How many stations the line has; 10 if left out, or 25 with `busy`.
        mix: The proportions of the kinds. If left out, `{"intercity": 3, "regional": 5, "freight": 2}`,
            or 6, 3 and 1 with `busy`.
        tracks: 1, 2, 4, or "mixed" for stretches of four and two tracks in turn; 2 if left out.
        congestion: The wished trains over what the busiest stretch can carry. 1 is about full; 1.2 if left out.
        one_way: Run every train in one direction.
        rounds: The most rounds of bids; 1 if left out. With more, operators get strategies and private limits.
        busy: Draw busy stations with layouts, and a day's draft timetable to repair. Its track and traffic are
            fixed, so it does not go with `services`, `tracks`, `congestion`, `one_way` or `rounds`.
        trip_times: With `busy`, the minutes between stations for intercity, regional and freight trains;
            10, 15 and 20 if left out.
        seed: Fixes every random draw.
        out: A .yaml, .yml or .json file to write as well. A file that it replaces is kept as NAME.bak.

    Returns:
        A scenario with nothing random left in it. Its `description` has the command that draws it again.

    Raises:
        InputError: An argument is wrong, the scenario would pass a limit, or `out` cannot be written.

    Examples:
        >>> scenario = railmarket.generate(services=20, tracks=1, congestion=1.5, seed=1)
        >>> railmarket.run(scenario, "fcfs").plot()
    """
    document = generate_document(
        busy,
        out,
        services=_whole("services", services),
        stations=_whole("stations", stations),
        mix=_weights(mix),
        tracks=None if tracks is None else str(tracks),
        congestion=None if congestion is None else _number("congestion", congestion),
        one_way=one_way or None,
        rounds=_whole("rounds", rounds),
        trip_times=_trip_times(trip_times),
        seed=_whole("seed", seed),
    )
    return load_scenario(document)


def generate_document(busy: bool, out: str | PathLike[str] | None, **options: Any) -> dict[str, Any]:
    """The scenario as it is written. The command stops here, since loading a large one takes longer than drawing it."""
    if out is not None:
        check_scenario_path(out)
    options = _given(busy, options)
    if busy:
        document = generate_busy_corridor(BusyCorridorConfig(**options))
    else:
        document = generate_corridor(CorridorConfig(**options))
    if out is not None:
        write_scenario(document, out, header=file_header(busy))
    return document


def file_header(busy: bool) -> str:
    if busy:
        return (
            "The counts of lines, platforms and trains follow Carey and Crawford (2007). "
            "Times, lengths and money are invented."
        )
    return "Every figure in this file is invented. Durations are in minutes."


def _given(busy: bool, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that the user gave. Those of the other generator are refused."""
    given = {name: value for name, value in options.items() if value is not None}
    known = {field.name for field in fields(BusyCorridorConfig if busy else CorridorConfig)}
    if stray := next((name.replace("_", "-") for name in given if name not in known), None):
        raise InputError(
            f"--{stray} does not go with --busy, whose track and traffic are fixed. Remove one of them."
            if busy
            else f"--{stray} is only for a corridor of busy stations. Add --busy."
        )
    return given


def _whole(name: str, value: object) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    return int(value)


def _number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r}.")
    return float(value)


def _weights(mix: object) -> dict[str, float] | None:
    if mix is None:
        return None
    if not isinstance(mix, Mapping):
        raise InputError(f'mix must be a weight for each kind, as in {{"regional": 5, "freight": 2}}, not {mix!r}.')
    return {str(kind): _number(f"the weight of {kind}", weight) for kind, weight in mix.items()}


def _trip_times(times: Any) -> tuple[int, ...] | None:
    if times is None:
        return None
    if not hasattr(times, "__len__") or not all(isinstance(time, Integral) for time in times):
        raise InputError(f"trip_times must be three whole numbers of minutes, as in (10, 15, 20), not {times!r}.")
    return tuple(map(int, times))
