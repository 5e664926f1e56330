"""The command that fits passengers' choice to published totals."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import railmarket
from railmarket.cli import arguments, console
from railmarket.results.formats import count, figure, format_passengers, money
from scenarios.io.command_line import join_command


def calibrate(
    scenario: arguments.ScenarioArgument,
    passengers: Annotated[
        float, typer.Option(metavar="N", help="Journeys by train in the scenario's period: a day, not a year.")
    ],
    mean_fare: Annotated[float, typer.Option(metavar="AMOUNT", help="For one journey.")],
    elasticity: Annotated[
        float, typer.Option(metavar="E", help="The change of passengers in %, if all fares rise by 1%. Such as -1.")
    ],
    rail_share: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Of all who might travel. It sizes the flows. 0.3 if they have no choice."),
    ] = None,
    nesting: Annotated[
        float | None, typer.Option(metavar="L", help="Up to 1. If left out, the scenario's, or else 0.5.")
    ] = None,
    seats: Annotated[int | None, typer.Option(metavar="N", help="For each train that has none.")] = None,
    end_to_end: Annotated[
        bool, typer.Option("--end-to-end", help="Build flows only between the two ends of the line.")
    ] = False,
    policy: arguments.PolicyOption = None,
    seed: arguments.SeedOption = 0,
    settings: arguments.SetOption = None,
    plugin: arguments.PluginOption = None,
    out: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="The fitted scenario, as .yaml or .json.")
    ] = None,
    as_json: arguments.JsonOption = False,
) -> None:
    """Fit passengers' choice to a total, a mean fare and an elasticity."""
    from railmarket.api.export import SCENARIO_FORMATS
    from railmarket.simulation.config import OPTION, run_words

    changes, name = arguments.prepare(out, SCENARIO_FORMATS, plugin, settings), arguments.one_policy(policy)
    with console.working("Calibrating"):
        fit = railmarket.calibrate(
            scenario,
            passengers,
            mean_fare,
            elasticity,
            rail_share=rail_share,
            nesting=nesting,
            seats=seats,
            end_to_end=end_to_end,
            policy=name,
            seed=seed,
            settings=changes,
        )
    options = {key: value for key, value in changes.items() if key.startswith(OPTION)}

    def show(written: list[Path]) -> None:
        _print_fit(fit.to_dict())
        if not written:
            console.say("To keep the fitted scenario, add: --out fitted.yaml")
            return
        words = run_words(str(written[0]), name, options, map(str, plugin or ()))
        console.say(arguments.saved_message(written), wrap=False)
        console.say(f"This gives the totals back: {join_command(*words, '--seed', str(seed))}", wrap=False)

    arguments.deliver(fit, out, as_json, show, spare_name="fitted.yaml")


def _print_fit(fit: dict[str, Any]) -> None:
    trains = count(fit["trains"], "train")
    people, fare = format_passengers(fit["achieved"]["passengers"]), money(fit["achieved"]["mean_fare"])
    console.say(f"With the fitted values, {people} passengers go by train, at a mean fare of {fare}.", "bold")
    console.say(f"{fit['scenario']}, fitted under {fit['policy']} with seed {fit['seed']}: {trains}", "dim")
    console.heading("Totals, for the scenario's period")
    currency = f" ({fit['currency']})" if fit.get("currency") else ""
    rows = ("passengers", "passengers", 0), (f"mean fare{currency}", "mean_fare", 2), ("elasticity", "elasticity", 2)
    console.table(
        ["", ">given", ">in a run"],
        ([label, *(f"{fit[side][key]:,.{n}f}" for side in ("targets", "achieved"))] for label, key, n in rows),
    )
    console.heading("Fitted")
    fitted = {name: _in_words(value) for name, value in fit["parameters"].items()}
    fitted.setdefault("outside", "that of each flow, by one shift")
    if "public_weight" not in fitted:
        fitted["fare"] = "that of each train, by one factor"
    console.table(["", "~"], fitted.items())
    console.heading("The totals cannot identify these. Other values fit as well, and predict differently")
    for row in fit["not_identified"]:
        console.say(f"  {row['text']}")
    console.print_assumptions({"assumptions": fit["assumed"]})
    if earlier := len(fit["assumptions"]) - len(fit["assumed"]):
        console.say(f"  The scenario keeps {count(earlier, 'earlier assumption')}.")
    console.say()
    for note in fit["notes"]:
        console.say(note)


def _in_words(value: float | Mapping[str, float]) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{kind} {figure(each)}" for kind, each in value.items())
    return figure(value)
