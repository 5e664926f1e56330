"""The `generate` command, which writes a random scenario."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from market.errors import InputError
from railmarket.cli import console
from railmarket.cli.arguments import JsonOption, SeedOption, print_json
from railmarket.results.formats import count
from scenarios.generators.config import (
    BUSY_MIX,
    MIX,
    TRACKS,
    BusyCorridorConfig,
    CorridorConfig,
    format_mix,
    format_trip_times,
    parse_mix,
    parse_trip_times,
)

_HEADER = "Every figure in this file is invented. Durations are in minutes."
_BUSY_HEADER = (
    "The counts of lines, platforms and trains follow Carey and Crawford (2007). Times, lengths and money are invented."
)


def _option(metavar: str, meaning: str, default: object) -> Any:
    """An option whose real default is None. Each generator has its own default, and refuses options it does not use."""
    return typer.Option(metavar=metavar, help=meaning, show_default=str(default))


def generate(
    services: Annotated[int | None, _option("N", "How many trains are wished for.", CorridorConfig.services)] = None,
    stations: Annotated[
        int | None,
        _option(
            "N", "How many stations the line has.", f"{CorridorConfig.stations}; busy: {BusyCorridorConfig.stations}"
        ),
    ] = None,
    mix: Annotated[
        str | None,
        _option("KIND=WEIGHT,...", "The proportions of the kinds.", f"{format_mix(MIX)}; busy: {format_mix(BUSY_MIX)}"),
    ] = None,
    tracks: Annotated[str | None, _option("|".join(TRACKS), "Mixed is four and two.", CorridorConfig.tracks)] = None,
    congestion: Annotated[
        float | None,
        _option(
            "X", "Wished trains over what the busiest stretch can carry. 1 is about full.", CorridorConfig.congestion
        ),
    ] = None,
    one_way: Annotated[bool | None, typer.Option("--one-way", help="Run every train in one direction.")] = None,
    rounds: Annotated[
        int | None,
        _option("N", "With more than 1, operators get strategies and private limits.", CorridorConfig.rounds),
    ] = None,
    busy: Annotated[
        bool, typer.Option("--busy", help="Draw busy stations with layouts, and a day's draft timetable to repair.")
    ] = False,
    trip_times: Annotated[
        str | None,
        _option(
            "I,R,F",
            "With --busy: minutes between stations for intercity, regional and freight trains.",
            format_trip_times(BusyCorridorConfig.trip_times),
        ),
    ] = None,
    seed: SeedOption = CorridorConfig.seed,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a .yaml or .json file, and do not print the YAML.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Draw a corridor market, or a corridor of busy stations."""
    from scenarios.generators.carey_crawford import generate_busy_corridor
    from scenarios.generators.corridor import generate_corridor
    from scenarios.io.yaml_writer import check_scenario_path, to_yaml, write_scenario

    if out is not None:
        check_scenario_path(out)
    options = _given(
        busy,
        services=services,
        stations=stations,
        mix=None if mix is None else parse_mix(mix),
        tracks=tracks,
        congestion=congestion,
        one_way=one_way,
        rounds=rounds,
        trip_times=None if trip_times is None else parse_trip_times(trip_times),
        seed=seed,
    )
    header = _BUSY_HEADER if busy else _HEADER
    with console.working("Drawing"):
        if busy:
            document = generate_busy_corridor(BusyCorridorConfig(**options))
        else:
            document = generate_corridor(CorridorConfig(**options))
        if out is not None:
            write_scenario(document, out, header=header)
    if as_json:
        print_json(document)
    elif out is None:
        print(to_yaml(document, header=header), end="", flush=True)
    else:
        drawn = count(sum(len(operator["services"]) for operator in document["operators"]), "service")
        console.say(f"Wrote {out}: {drawn} on {len(document['network']['stations']):,} stations.")


def _given(busy: bool, **options: Any) -> dict[str, Any]:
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
