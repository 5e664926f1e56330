"""The command that repeats a market over timetable periods."""

import math
import sys
from contextlib import redirect_stdout
from typing import Annotated, Any

import typer

import railmarket
from railmarket.cli import arguments
from railmarket.cli.console import count, heading, money, say, table
from railmarket.defaults import DEFAULT_PERIODS

Row = dict[str, Any]

_STRETCHES = 8
_MAX_OPERATORS = 8


def periods(
    scenario: arguments.ScenarioArgument,
    policy: arguments.PolicyOption = None,
    periods: Annotated[int, typer.Option(metavar="N", help="Each is a fresh draw of the market.")] = DEFAULT_PERIODS,
    seed: arguments.SeedOption = 0,
    settings: arguments.SetOption = None,
    out: arguments.TableOption = None,
    plugin: arguments.PluginOption = None,
    as_json: arguments.JsonOption = False,
) -> None:
    """Repeat a market, and see where learners' bids settle."""
    from railmarket.api.export import TABLE_FORMATS, check_destination

    arguments.load_plugins(plugin)
    for path in out or ():
        check_destination(path, [scenario], TABLE_FORMATS)
    with redirect_stdout(sys.stderr):  # what a plug-in prints
        changes = arguments.parse_settings(settings)
        history = railmarket.periods(
            scenario, arguments.one_policy(policy), periods=periods, seed=seed, settings=changes
        )
    arguments.save_all(history.save, out)
    if as_json:
        arguments.print_json(history.to_dict())
        return
    _tell(history)
    say(
        f"Wrote {', '.join(map(str, out))}."
        if out
        else "--out bids.csv has every period, and --out bids.png a picture.",
        "dim",
    )


def _tell(history: "railmarket.History") -> None:
    told = history.to_dict()
    last, settled = told["periods"], sorted(told["settled"], key=lambda row: "favoured" not in row)
    say(f"{told['scenario']} under {told['policy']}: {count(last, 'period')} from seed {told['seed']}", "bold")
    shown, length = settled[:_MAX_OPERATORS], math.ceil(last / _STRETCHES)
    names = [row["operator"] for row in shown]
    rows = history.to_frame()
    stretch = (rows["period"] - 1) // length
    means = rows.groupby([stretch, "operator"])["bid_share"].mean()
    heading("Opening bids as a share of value, experiments included")
    table(
        [">periods", *(f">{name}" for name in names)],
        [
            [_span(n * length + 1, min(last, (n + 1) * length)), *(_share(means[n, name]) for name in names)]
            for n in stretch.unique()
        ],
    )
    some = f", for {len(shown)} of {len(settled):,} operators" * (len(shown) < len(settled))
    heading(f"Where they settle: means of periods {_span(told['settled_from'], last)}{some}")
    table(
        ["operator", "strategy", ">favoured bid", ">its range", ">served", ">charges", ">surplus"], map(_cells, shown)
    )
    say()
    if "favoured" not in settled[0]:
        say("No operator learns here. To make them all, add: --set 'operators.*.strategy=learning'")


def _cells(row: Row) -> list[str]:
    bid = _share(row["favoured"] if "favoured" in row else row.get("bid_share", math.nan))
    reach = f"{row['low']:.0%} to {row['high']:.0%}" if "low" in row else ""
    return [
        row["operator"],
        row["strategy"],
        bid,
        reach,
        _share(row["served"]),
        money(row["charges"]),
        money(row["surplus"]),
    ]


def _span(first: int, last: int) -> str:
    return f"{first:,} to {last:,}" if first < last else f"{first:,}"


def _share(share: float) -> str:
    return "" if math.isnan(share) else f"{share:.0%}"
