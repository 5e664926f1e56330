"""The command that finds the passengers' ideal timetable."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

import railmarket
from railmarket.cli import console
from railmarket.cli.arguments import (
    JsonOption,
    ScenarioArgument,
    SeedOption,
    SetOption,
    parse_settings,
    print_json,
    save_all,
)
from railmarket.defaults import DEFAULT_FARE

_FORMATS = "A scenario that bids for the trains (.yaml, .json), or a table (.csv, .loads.csv, .itineraries.csv)."
_SHOWN = 12  # departures of a line


def design(
    scenario: ScenarioArgument,
    cycle: Annotated[
        float | None, typer.Option(metavar="MINUTES", help="Make each line's gaps multiples of this.")
    ] = None,
    start: Annotated[str | None, typer.Option("--from", metavar="H:MM", help="The earliest departure.")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="H:MM", help="The latest departure.")] = None,
    fare: Annotated[
        float, typer.Option(metavar="AMOUNT", help="What a passenger-km adds to a train's value.")
    ] = DEFAULT_FARE,
    seed: SeedOption = 0,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Optimise for this long, and not for a count of work.")
    ] = None,
    settings: SetOption = None,
    out: Annotated[list[Path] | None, typer.Option(metavar="FILE", help=_FORMATS)] = None,
    as_json: JsonOption = False,
) -> None:
    """Find the departures that cost passengers least."""
    from railmarket.api.export import DESIGN_FORMATS, check_destination

    for path in out or ():
        check_destination(path, sources=[scenario], known=DESIGN_FORMATS)
    with console.working("Designing"):
        ideal = railmarket.design(
            scenario,
            cycle=cycle,
            start=start,
            end=end,
            fare=fare,
            seed=seed,
            time_limit=time_limit,
            settings=parse_settings(settings),
        )
    save_all(ideal.save, out)
    if as_json:
        print_json(ideal.to_dict())
    else:
        _tell(ideal.to_dict(), out or [])
    if ideal.solver.get("interrupted"):
        console.warn("Interrupted: this is the best timetable that had been found.")
        raise typer.Exit(130)


def _tell(told: dict[str, Any], out: list[Path]) -> None:
    from railmarket.results.summaries import heads

    form = f"on a cycle of {told['cycle']:g} minutes" if "cycle" in told else "with no cycle"
    window = f"from {console.short_time(told['from'])} to {console.short_time(told['to'])}"
    status = "proved optimal" if told["solver"]["status"] == "optimal" else "the best found"
    console.say(f"{told['scenario']}, {form}, leaving {window}: {status}, in {told['solver']['seconds']:.1f} s", "bold")
    console.heading("Departures")
    console.table(
        ["line", "operator", "from", "to", ">boardings", "leaves at"],
        (
            [
                *(line[key] for key in ("line", "operator", "from", "to")),
                f"{line['boardings']:,.0f}",
                console.some([console.short_time(time) for time in line["departures"]], _SHOWN),
            ]
            for line in told["lines"]
        ),
    )
    costs = told["costs"]
    currency = f" ({told['currency']})" if told.get("currency") else ""
    console.heading(f"Journey cost of {heads(told['passengers'])} passengers{currency}")
    rows = [
        [part.replace("_", " "), *(console.money(cost[part]) for cost in costs.values())] for part in costs["ideal"]
    ]
    ideal = costs["ideal"]["journey_cost"]
    above = (f"{cost['journey_cost'] / ideal - 1:+.1%}" if ideal else "" for cost in list(costs.values())[1:])
    console.table(["", ">ideal", ">evenly spaced", ">as wished"], [*rows, ["against the ideal", "", *above]])
    console.say()
    if told["unserved_passengers"]:
        console.say(f"Passengers with no itinerary: {heads(told['unserved'])}.")
    if told["priced_out"]:
        console.say(
            f"Worth less than the tariff's list price: {console.some(told['priced_out'])}. Try a higher --fare."
        )
    if out:
        console.say(f"Wrote {', '.join(map(str, out))}.")
    if bids := [path for path in out if path.suffix.lower() != ".csv"]:
        console.say(f"To see what the track allows: railmarket run {shlex.quote(str(bids[0]))}")
    else:
        console.say("To have the operators bid for these trains, add: --out ideal.yaml")
