"""The commands that make many runs: `compare`, `periods` and `pareto`."""

import math
import sys
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import railmarket
from market.errors import InputError
from railmarket.cli import arguments
from railmarket.cli.console import count, heading, money, print_assumptions, say, table, warn
from railmarket.defaults import DEFAULT_PERIODS, DEFAULT_POINTS

Row = dict[str, Any]

_MAX_FAILURES = 3
_MAX_COMPARED_OPERATORS = 6  # with more, `compare` leaves out the indices by operator
_MAX_PERIOD_OPERATORS = 8
_MAX_PERIOD_ROWS = 8
_TABLE_WIDTH, _INDEX_WIDTH, _ESTIMATE_WIDTH = 110, 15, 16  # characters, in a table of `compare`

# Which indices `compare` prints. A sweep shows only a few, the surplus of an operator that it varies, and `served` if
# there are few operators.
_SWEPT = ("ipu_total", "welfare", "granted")
_SWEPT_WITH_DEMAND = ("social_cost", "unserved_passengers", "ipu_total", "granted")
_LISTED_FIRST = (
    *("consumer_surplus", "social_welfare", "passengers", "rail_share", "mean_fare", "load_factor"),
    *("social_cost", "passenger_cost", "competition_cost", "unserved_passengers"),
)
_HIDDEN = ("requested", "passengers", "journey_cost", "journey_cost_wished", "cost")
_ALWAYS_SHOWN = ("regret", "efficiency", "on_time", "mean_delay", "knock_on")  # a study has them only on request
_BY_OPERATOR = ("surplus", "served", "share")
# Where passengers choose, these take the place of the costs, and of what rests on the values of paths.
_SWEPT_WITH_CHOICE = ("consumer_surplus", "social_welfare", "passengers", "mean_fare", "ipu_total", "granted")
_WITH_CHOICE = (*_SWEPT_WITH_CHOICE, "rail_share", "load_factor", "jain", "minutes_late", *_ALWAYS_SHOWN)
_BY_OPERATOR_WITH_CHOICE = ("profit", "operator_passengers", "served")


def compare(
    scenario: arguments.ScenarioArgument,
    policy: Annotated[
        list[str], typer.Option(metavar="P", help="Once for each, or as P,Q. The others are set against the first.")
    ],
    more: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="Markets to draw: 100, or with --precision at most 10,000.")
    ] = None,
    seed: arguments.SeedOption = 0,
    settings: arguments.SetOption = None,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=V1,V2", help="Sweep a value or an option. Several make a grid.")
    ] = None,
    precision: Annotated[
        str | None,
        typer.Option(metavar="[INDEX=]X", help="Run until the intervals of ipu_total, or INDEX, are within X or X%."),
    ] = None,
    regret: arguments.RegretOption = False,
    efficiency: arguments.EfficiencyOption = False,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Worker processes; one for each core if left out.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="DIR|FILE",
            help="Keep the study in a folder, or carry on with it; or write .html, .svg, .png or .pdf.",
        ),
    ] = None,
    plugin: arguments.PluginOption = None,
    as_json: arguments.JsonOption = False,
) -> None:
    """Compare policies over many drawn markets."""
    from railmarket.api.export import PAGES
    from railmarket.api.functions import UnsavedStudyError

    pages = [path for path in out or () if path.suffix.lower() in PAGES]
    folders = [path for path in out or () if path not in pages]
    folder = folders[0] if folders else None
    if len(folders) > 1:
        raise InputError(f"--out takes one folder, which gets the tables, and any files ending in {', '.join(PAGES)}.")
    changes = arguments.prepare(pages, PAGES, plugin, settings)
    policies = [name.strip() for names in (*policy, *(more or ())) for name in names.split(",")]
    sweeps, unsaved = arguments.parse_sweeps(vary), None
    try:
        study = railmarket.compare(
            scenario,
            policies,
            runs=runs,
            seed=seed,
            settings=changes,
            vary=sweeps,
            precision=precision,
            regret=regret,
            efficiency=efficiency,
            jobs=jobs,
            scheduler=scheduler,
            out=folder,
        )
    except KeyboardInterrupt as interrupt:
        notes = ["The same command carries on from here."] if folder else getattr(interrupt, "__notes__", [])
        warn(" ".join(["Interrupted.", *notes]))
        raise
    except UnsavedStudyError as error:
        study, unsaved = error.study, str(error)
        warn(unsaved)
    arguments.deliver(study, pages, as_json, partial(_print_study, study, folder, not unsaved), spare_name="study.html")
    if unsaved:
        raise typer.Exit(2)
    if len(study.failures) == len(study.runs):
        raise InputError(f"Every run failed. The first: {study.failures['error'].iloc[0]}")


def _print_study(study: "railmarket.Study", out: Path | None, has_tables: bool, pages: list[Path]) -> None:
    results, manifest = study.to_dict(), study.manifest
    reused = f", {results['reused']:,} of them found in {out}" if results["reused"] else ""
    say(f"{manifest['scenario']['name']}: {count(results['runs'], 'run')} from seed {manifest['seed']}{reused}", "bold")
    is_shown = _is_shown_with_choice if "consumer_surplus" in study.runs else _is_shown
    shown = {row["index"] for row in results["summary"] if is_shown(row["index"], manifest)}
    is_brief = _needs_brief_settings(results["summary"], manifest)
    if is_brief:
        say(f"Each setting is the values of {' and '.join(entry['key'] for entry in manifest['vary'])}.", wrap=True)
    paired = "run by run; * where the interval leaves out 0"
    titles = {
        "summary": "Means, with 95% intervals",
        "differences": f"Differences from {manifest['policies'][0]}, {paired}",
        "setting_differences": f"Differences from the first setting, {paired}",
    }
    for name, title in titles.items():
        if rows := [row for row in results[name] if row["index"] in shown]:
            heading(title)
            _print_estimates(rows, manifest, signed=name != "summary", is_brief=is_brief)
    if results["failed"]:
        heading(f"{count(results['failed'], 'run')} failed for some policy, which leaves them out")
        for failure in results["failures"][:_MAX_FAILURES]:
            say(f"  Run {failure['run']} of {failure['policy']}: {failure['error']}\n    {failure['replay']}")
    if study.verdict:
        heading("Verdict")
        for sentence in study.verdict:
            say(f"  {sentence}", wrap=True)
    print_assumptions(results)
    say(f"\nTo replay run 1 alone: {study.runs['replay'].iloc[0]}", "dim")
    if out and has_tables:
        say(f"The study is in {out}. Its runs.csv has such a command for every run.", "dim")
    elif not out:
        say("--out DIR keeps every run and every index, and lets the study be resumed or extended.", "dim")
    if pages:
        say(arguments.saved_message(pages), "dim")


def _is_shown(index: str, manifest: Row) -> bool:
    from railmarket.studies.experiment import varied_operators

    family, _, operator = index.partition(".")
    if family in _ALWAYS_SHOWN or (family == "surplus" and operator in varied_operators(manifest)):
        return True
    if manifest["vary"] and family != "served":
        return index in (_SWEPT_WITH_DEMAND if "demand" in manifest["scenario"] else _SWEPT)
    if family in _BY_OPERATOR:
        return len(manifest["scenario"].get("operators", ())) <= _MAX_COMPARED_OPERATORS
    return family not in _HIDDEN


def _is_shown_with_choice(index: str, manifest: Row) -> bool:
    from railmarket.studies.experiment import varied_operators

    family, _, operator = index.partition(".")
    has_few_operators = len(manifest["scenario"].get("operators", ())) <= _MAX_COMPARED_OPERATORS
    if not manifest["vary"]:
        return family in _WITH_CHOICE or (family in _BY_OPERATOR_WITH_CHOICE and has_few_operators)
    if family == "profit":
        return has_few_operators or operator in varied_operators(manifest)
    return family in (*_SWEPT_WITH_CHOICE, *_ALWAYS_SHOWN)


def _short_keys(keys: list[str]) -> list[str]:
    """Shorten each key to its last three parts, such as Express.repeat.count, unless two would then be equal."""
    ends = [".".join(key.split(".")[-3:]) for key in keys]
    return ends if len(set(ends)) == len(keys) else keys


def _setting_name(setting: Row, is_brief: bool) -> str:
    from railmarket.studies.statistics import label, value_label

    if is_brief:
        return ", ".join(map(value_label, setting.values()))
    return label(dict(zip(_short_keys(list(setting)), setting.values(), strict=True)))


def _needs_brief_settings(rows: list[Row], manifest: Row) -> bool:
    """Whether the settings must go without their keys, to leave room for a column for each policy."""
    widest = max((len(_setting_name(row["setting"], is_brief=False)) for row in rows), default=0)
    width = _INDEX_WIDTH + widest + _ESTIMATE_WIDTH * len(manifest["policies"])
    return bool(manifest["vary"]) and width > _TABLE_WIDTH


def _print_estimates(rows: list[Row], manifest: Row, signed: bool, is_brief: bool) -> None:
    """One line for each index and setting, and one column for each policy. `signed` rows are differences."""
    from railmarket.studies.conclusion import figure

    lines: dict[tuple[str, str], list[str]] = {}
    for row in rows:
        setting = _setting_name(row["setting"], is_brief)
        cell = figure(row["mean"]) if row["n"] else ""
        if cell and signed and row["mean"] > 0:
            cell = f"+{cell}"
        if "high" in row:
            cell += f" ± {figure(row['high'] - row['mean'])}"
        if row["missing"]:
            cell += f" (n={row['n']:,})"
        if signed:
            cell += " *" if row.get("low", 0) > 0 or row.get("high", 0) < 0 else "  "
        lines.setdefault((row["index"], setting), []).append(cell)
    order = sorted(dict.fromkeys(index for index, _ in lines), key=lambda index: index not in _LISTED_FIRST)
    keys = 2 if manifest["vary"] else 1
    body = [[*key[:keys], *cells] for key, cells in sorted(lines.items(), key=lambda line: order.index(line[0][0]))]
    if is_brief and sum(max(map(len, column)) + 2 for column in zip(*body, strict=True)) > _TABLE_WIDTH:
        body = [[index, setting.replace(", ", ",\n"), *cells] for index, setting, *cells in body]  # not the figures
    policies = dict.fromkeys(row["policy"] for row in rows)
    table([*["index", "setting"][:keys], *(f">{name}" for name in policies)], body)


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
    from railmarket.api.export import TABLE_FORMATS

    changes, name = arguments.prepare(out, TABLE_FORMATS, plugin, settings), arguments.one_policy(policy)
    with redirect_stdout(sys.stderr):  # for anything that a plug-in prints
        history = railmarket.periods(scenario, name, periods=periods, seed=seed, settings=changes)
    finished = history.to_dict()["periods"]
    interruption = f"{finished:,} of {periods:,} periods were finished" if finished < periods else None
    arguments.deliver(history, out, as_json, partial(_print_history, history), interruption)


def _print_history(history: "railmarket.History", written: list[Path]) -> None:
    results = history.to_dict()
    last, settled = results["periods"], sorted(results["settled"], key=lambda row: "favoured" not in row)
    say(f"{results['scenario']} under {results['policy']}: {count(last, 'period')} from seed {results['seed']}", "bold")
    shown, length = settled[:_MAX_PERIOD_OPERATORS], math.ceil(last / _MAX_PERIOD_ROWS)
    names = [row["operator"] for row in shown]
    rows = history.to_frame()
    block = (rows["period"] - 1) // length
    means = rows.groupby([block, "operator"])["bid_share"].mean()
    heading("Opening bids as a share of value, experiments included")
    table(
        [">periods", *(f">{name}" for name in names)],
        [
            [_period_range(n * length + 1, min(last, (n + 1) * length)), *(_percent(means[n, name]) for name in names)]
            for n in block.unique()
        ],
    )
    note = f", for {len(shown)} of {len(settled):,} operators" if len(shown) < len(settled) else ""
    heading(f"Where they settle: means of periods {_period_range(results['settled_from'], last)}{note}")
    table(
        ["operator", "strategy", ">favoured bid", ">its range", ">served", ">charges", ">surplus"],
        map(_settled_row, shown),
    )
    print_assumptions(results)
    say()
    if "favoured" not in settled[0]:
        say('No operator learns here. To make them all, add: --set "operators.*.strategy=learning"')
    hint = "--out bids.csv has every period, and --out bids.png a picture."
    say(arguments.saved_message(written) if written else hint, "dim")


def _settled_row(row: Row) -> list[str]:
    bid = _percent(row["favoured"] if "favoured" in row else row.get("bid_share", math.nan))
    bid_range = f"{row['low']:.0%} to {row['high']:.0%}" if "low" in row else ""
    return [
        row["operator"],
        row["strategy"],
        bid,
        bid_range,
        _percent(row["served"]),
        money(row["charges"]),
        money(row["surplus"]),
    ]


def _period_range(first: int, last: int) -> str:
    return f"{first:,} to {last:,}" if first < last else f"{first:,}"


def _percent(share: float) -> str:
    return "" if math.isnan(share) else f"{share:.0%}"


def pareto(
    scenario: arguments.ScenarioArgument,
    objective: Annotated[
        list[str] | None,
        typer.Option(
            metavar="INDEX",
            help="Two or three of revenue, ipu_total, granted, passenger_cost, social_cost, journey_cost, cost.PART, "
            "consumer_surplus, social_welfare. By default revenue, and the first that the scenario has of "
            "consumer_surplus, passenger_cost and granted.",
        ),
    ] = None,
    points: Annotated[int, typer.Option(metavar="N", help="The most searches to make.")] = DEFAULT_POINTS,
    seed: arguments.SeedOption = 0,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="For each search.")] = None,
    settings: arguments.SetOption = None,
    out: arguments.TableOption = None,
    plugin: arguments.PluginOption = None,
    as_json: arguments.JsonOption = False,
) -> None:
    """Show what one objective costs in another."""
    from railmarket.api.export import TABLE_FORMATS

    changes = arguments.prepare(out, TABLE_FORMATS, plugin, settings)
    names = [name.strip() for names in objective for name in names.split(",")] if objective else None
    with redirect_stdout(sys.stderr):  # for anything that a plug-in prints
        frontier = railmarket.pareto(scenario, names, points=points, seed=seed, time_limit=time_limit, settings=changes)
    interruption = "this is the frontier of the finished searches" if "interrupted" in frontier.to_dict() else None
    arguments.deliver(frontier, out, as_json, partial(_print_frontier, frontier), interruption)


def _print_frontier(frontier: "railmarket.Frontier", written: list[Path]) -> None:
    results = frontier.to_dict()
    points, columns = results["points"], list(dict.fromkeys([*results["objectives"], "granted"]))
    say(f"{results['scenario']}, seed {results['seed']}: {count(len(points), 'timetable')} on the frontier", "bold")
    rows = [*((str(number), point) for number, point in enumerate(points, 1)), ("fcfs", results["fcfs"])]
    table(
        ["", *(f">{name}" for name in columns)],
        [[name, *(f"{row[key]:,}" if key == "granted" else money(row[key]) for key in columns)] for name, row in rows],
    )
    if len(points) == 1:
        say("One timetable is best in every objective, so there is nothing to trade.")
    for name, measure in results.get("steered_by", {}).items():
        say(f"The search cannot work out {name}, so it was steered by {measure}.", wrap=True)
    if "steered_by" in results:
        say("The figures are the true ones for each timetable, but better timetables may exist.", wrap=True)
    print_assumptions(results)
    middle = len(points) // 2
    say(f"\nRow {middle + 1} in full: {points[middle]['replay']}", "dim")
    hint = "--out frontier.csv has each row's command, and --out frontier.png a picture."
    say(arguments.saved_message(written) if written else hint, "dim")
