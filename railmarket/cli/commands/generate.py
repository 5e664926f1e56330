"""The `generate` command, which writes a random scenario."""

from pathlib import Path
from typing import Annotated, Any

import typer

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
    from railmarket.api.generating import file_header, generate_document
    from scenarios.io.yaml_writer import to_yaml

    with console.working("Drawing"):
        document = generate_document(
            busy,
            out,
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
    if as_json:
        print_json(document)
    elif out is None:
        print(to_yaml(document, header=file_header(busy)), end="", flush=True)
    else:
        drawn = count(sum(len(operator["services"]) for operator in document["operators"]), "service")
        console.say(f"Wrote {out}: {drawn} on {len(document['network']['stations']):,} stations.")
