"""The command that draws a market."""

from pathlib import Path
from typing import Annotated

import typer

from railmarket.cli import screen
from railmarket.cli.arguments import JsonOption, SeedOption, print_json
from scenarios.generation.recipe import MIX, TRACKS, Recipe, parse_mix, show_mix

_MIX = show_mix(MIX)
_HEADER = "Every figure in this file is invented. Durations are in minutes."


def generate(
    services: Annotated[int, typer.Option(metavar="N", help="How many trains are wished for.")] = Recipe.services,
    stations: Annotated[int, typer.Option(metavar="N", help="How many stations the line has.")] = Recipe.stations,
    mix: Annotated[str, typer.Option(metavar="KIND=WEIGHT,...", help="The proportions of the kinds.")] = _MIX,
    track: Annotated[str, typer.Option(metavar="|".join(TRACKS), help="Mixed is four and two.")] = Recipe.track,
    congestion: Annotated[
        float, typer.Option(metavar="X", help="Wished trains over what the busiest stretch can carry. 1 is about full.")
    ] = Recipe.congestion,
    one_way: Annotated[bool, typer.Option("--one-way", help="Run every train in one direction.")] = False,
    rounds: Annotated[
        int, typer.Option(metavar="N", help="With more than 1, operators get strategies and private limits.")
    ] = Recipe.rounds,
    seed: SeedOption = Recipe.seed,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a .yaml or .json file, and do not print the YAML.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Draw a corridor market of a chosen size, mix, track and congestion."""
    from scenarios.files.writing import check_scenario_path, to_yaml, write_scenario
    from scenarios.generation.drawing import generate as draw

    if out is not None:
        check_scenario_path(out)
    with screen.working("Drawing"):
        document = draw(Recipe(services, stations, parse_mix(mix), track, congestion, one_way, rounds, seed))
        if out is not None:
            write_scenario(document, out, header=_HEADER)
    if as_json:
        print_json(document)
    elif out is None:
        print(to_yaml(document, header=_HEADER), end="", flush=True)
    else:
        screen.say(f"Wrote {out}: {screen.count(services, 'service')} on {stations:,} stations.")
