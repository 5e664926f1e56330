"""The command that finds the passengers' ideal timetable."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import railmarket
from railmarket.cli import arguments, console
from railmarket.defaults import DEFAULT_FARE
from railmarket.results.formats import first_few, format_passengers, money, with_currency
from railmarket.results.labels import PARTS
from scenarios.io.command_line import join_command

_FORMATS = "A scenario that bids for the trains (.yaml, .json), or a table (.csv, .loads.csv, .itineraries.csv)."
_MAX_DEPARTURES = 12  # shown for one line


def design(
    scenario: arguments.ScenarioArgument,
    cycle: Annotated[
        float | None, typer.Option(metavar="MINUTES", help="Make each line's gaps multiples of this.")
    ] = None,
    start: Annotated[str | None, typer.Option("--from", metavar="H:MM", help="The earliest departure.")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="H:MM", help="The latest departure.")] = None,
    fare: Annotated[
        float, typer.Option(metavar="AMOUNT", help="What a passenger-km adds to a train's value.")
    ] = DEFAULT_FARE,
    seed: arguments.SeedOption = 0,
    time_limit: arguments.TimeLimitOption = None,
    settings: arguments.SetOption = None,
    out: Annotated[list[Path] | None, typer.Option(metavar="FILE", help=_FORMATS)] = None,
    as_json: arguments.JsonOption = False,
) -> None:
    """Find the departures that cost passengers least."""
    from railmarket.api.export import DESIGN_FORMATS

    changes = arguments.prepare(out, DESIGN_FORMATS, settings=settings)
    with console.working("Designing"):
        ideal = railmarket.design(
            scenario,
            cycle=cycle,
            start=start,
            end=end,
            fare=fare,
            seed=seed,
            time_limit=time_limit,
            settings=changes,
        )
    interruption = "this is the best timetable that had been found" if ideal.solver.get("interrupted") else None
    arguments.deliver(ideal, out, as_json, partial(_print_design, ideal.to_dict()), interruption)


def _print_design(design: dict[str, Any], out: list[Path]) -> None:
    cycle = f"on a cycle of {design['cycle']:g} minutes" if "cycle" in design else "with no cycle"
    window = f"from {console.trim_time(design['from'])} to {console.trim_time(design['to'])}"
    status = "proved optimal" if design["solver"]["status"] == "optimal" else "the best found"
    costs = design["costs"]
    amounts = [amount for cost in costs.values() for amount in cost.values()]
    ideal, even, wished = (
        with_currency(money(cost["journey_cost"], amounts), design.get("currency")) for cost in costs.values()
    )
    others = f"against {even} if trains are evenly spaced, and {wished} as wished"
    console.say(f"With the ideal timetable, journeys cost passengers {ideal}, {others}.", "bold")
    console.say(
        f"{design['scenario']}, {cycle}, leaving {window}: {status}, in {design['solver']['seconds']:.1f} s", "dim"
    )
    console.heading("Departures")
    console.table(
        ["line", "operator", "from", "to", ">boardings", "~leaves at"],
        (
            [
                *(line[key] for key in ("line", "operator", "from", "to")),
                f"{line['boardings']:,.0f}",
                first_few([console.trim_time(time) for time in line["departures"]], _MAX_DEPARTURES),
            ]
            for line in design["lines"]
        ),
    )
    currency = f" ({design['currency']})" if design.get("currency") else ""
    console.heading(f"Journey cost of {format_passengers(design['passengers'])} passengers{currency}")
    rows = [
        [PARTS.get(part, "in all"), *(money(cost[part], amounts) for cost in costs.values())] for part in costs["ideal"]
    ]
    least = costs["ideal"]["journey_cost"]
    excess = (f"{cost['journey_cost'] / least - 1:+z.1%}" if least else "" for cost in list(costs.values())[1:])
    console.table(["", ">ideal", ">evenly spaced", ">as wished"], [*rows, ["against the ideal", "", *excess]])
    console.print_assumptions(design)
    console.say()
    if design["unserved_passengers"]:
        console.say(f"Passengers with no itinerary: {format_passengers(design['unserved_passengers'])}.")
    if design["priced_out"]:
        console.say(f"Worth less than the tariff's list price: {first_few(design['priced_out'])}. Try a higher --fare.")
    if out:
        console.say(arguments.saved_message(out), wrap=False)
    if bids := [path for path in out if path.suffix.lower() != ".csv"]:
        console.say(f"To see what the track allows: railmarket run {join_command(bids[0])}", wrap=False)
    else:
        console.say("To have the operators bid for these trains, add: --out ideal.yaml")
