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
from railmarket.cli.console import heading, keeping_whole, print_assumptions, say, table, warn
from railmarket.defaults import DEFAULT_PERIODS, DEFAULT_POINTS
from railmarket.results.formats import count, money
from railmarket.results.labels import estimate_decimals, format_index, index_decimals, index_label, index_unit

Row = dict[str, Any]

_MAX_FAILURES = 3
_MAX_COMPARED_OPERATORS = 4  # with more, `compare` prints an operator's indices only if a sweep varies that operator
_MAX_PERIOD_OPERATORS = 8
_MAX_PERIOD_ROWS = 8
_MAX_SETTING_WIDTH = 30  # characters; longer settings are shown without their keys

# The indices that `compare` prints without --all. Where passengers choose, their costs fall when they stay away.
_MAIN = ("ipu_total", "welfare", "granted", "jain")
_MAIN_WITH_DEMAND = ("social_cost", "passenger_cost", "unserved_passengers", "ipu_total", "granted")
_MAIN_WITH_CHOICE = ("consumer_surplus", "social_welfare", "passengers", "mean_fare", "ipu_total", "granted")
_WHERE_MEASURED = ("efficiency", "on_time", "mean_delay", "knock_on", "minutes_late", "regret")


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
        typer.Option(
            metavar="[INDEX=]X", help="Run until the intervals of the provider's utility, or INDEX, are within X or X%."
        ),
    ] = None,
    regret: arguments.RegretOption = False,
    efficiency: arguments.EfficiencyOption = False,
    show_all: Annotated[bool, typer.Option("--all", help="Print every index, with its key.")] = False,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Worker processes; one for each core if left out.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="DIR|FILE",
            help="Keep the study in a folder, or carry on with it; or write .html, .xlsx, .svg, .png or .pdf.",
        ),
    ] = None,
    plugin: arguments.PluginOption = None,
    as_json: arguments.JsonOption = False,
) -> None:
    """Compare policies over many drawn markets."""
    from railmarket.api.export import STUDY_FORMATS
    from railmarket.api.functions import UnsavedStudyError

    pages = [path for path in out or () if path.suffix.lower() in STUDY_FORMATS]
    folders = [path for path in out or () if path not in pages]
    folder = folders[0] if folders else None
    if len(folders) > 1:
        raise InputError(
            f"--out takes one folder, which gets the tables, and any files ending in {', '.join(STUDY_FORMATS)}."
        )
    changes = arguments.prepare(pages, STUDY_FORMATS, plugin, settings)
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
    show = partial(_print_study, study, folder, not unsaved, show_all)
    arguments.deliver(study, pages, as_json, show, spare_name="study.html")
    if unsaved:
        raise typer.Exit(2)
    if len(study.failures) == len(study.runs):
        raise InputError(f"Every run failed. The first: {study.failures['error'].iloc[0]}")


def _print_study(
    study: "railmarket.Study", out: Path | None, has_tables: bool, show_all: bool, pages: list[Path]
) -> None:
    from railmarket.studies.conclusion import headline

    results, manifest = study.to_dict(), study.manifest
    for sentence in (finding := headline(study.runs, manifest)):
        say(sentence, "bold")
    reused = f", {results['reused']:,} of them found in {out}" if results["reused"] else ""
    scenario, runs = manifest["scenario"], f"{count(results['runs'], 'run')} from seed {manifest['seed']}{reused}"
    currency = f"; money in {scenario['currency']}" if scenario.get("currency") else ""
    say(f"{scenario['name']}: {runs}{currency}", "dim")
    measured = list(dict.fromkeys(row["index"] for row in results["summary"]))
    shown = measured if show_all else _main_indices(measured, manifest)
    is_brief = any(len(_setting_name(row["setting"], False)) > _MAX_SETTING_WIDTH for row in results["summary"])
    if is_brief:
        say(f"Each setting is the values of {' and '.join(entry['key'] for entry in manifest['vary'])}.")
    has_intervals = any(row.get("sd") for row in results["summary"] if row["index"] in shown)
    means = "The same in every run" if results["runs"] > 1 else "In this run"
    paired = ", run by run; * if the interval excludes 0" if has_intervals else ""
    titles = {
        "summary": "Means, with 95% intervals" if has_intervals else means,
        "differences": f"Differences from {manifest['policies'][0]}{paired}",
        "setting_differences": f"Differences from the first setting{paired}",
    }
    for name, title in titles.items():
        if rows := [row for row in results[name] if row["index"] in shown]:
            heading(title)
            _print_estimates(rows, shown, manifest, is_brief=is_brief, with_keys=show_all)
    if results["failed"]:
        heading(f"{count(results['failed'], 'run')} failed for some policy, which leaves them out")
        for failure in results["failures"][:_MAX_FAILURES]:
            say(f"  Run {failure['run']} of {failure['policy']}: {failure['error']}")
            say(f"    {failure['replay']}", wrap=False)
    if verdict := [sentence for sentence in study.verdict if sentence not in finding]:
        heading("Verdict")
        for sentence in verdict:
            say(f"  {sentence}")
    print_assumptions(results)
    say()
    if more := len(measured) - len(shown):
        say(f"--all prints {more:,} more indices, and the key of each.", "dim")
    say(f"To replay run 1 alone: {study.runs['replay'].iloc[0]}", "dim", wrap=False)
    if out and has_tables:
        say(f"The study is in {out}. Its runs.csv has such a command for every run.", "dim")
    elif not out:
        say("--out DIR keeps every run and every index, and lets the study be resumed or extended.", "dim")
    if pages:
        say(arguments.saved_message(pages), "dim", wrap=False)


def _main_indices(measured: list[str], manifest: Row) -> list[str]:
    """The few indices that matter in such a market, and those that the study was asked about."""
    from railmarket.studies.experiment import varied_operators

    has_choice, operators = "consumer_surplus" in measured, varied_operators(manifest)
    main = _MAIN_WITH_CHOICE if has_choice else _MAIN_WITH_DEMAND if "social_cost" in measured else _MAIN
    families = [*main, *_WHERE_MEASURED]
    if has_choice and len(manifest["scenario"].get("operators", ())) <= _MAX_COMPARED_OPERATORS:
        families.append("profit")
    wanted = [index for family in families for index in measured if index.partition(".")[0] == family]
    wanted += [f"{family}.{name}" for name in operators for family in ("profit" if has_choice else "surplus", "served")]
    return [index for index in dict.fromkeys(wanted) if index in measured]


def _short_keys(keys: list[str]) -> list[str]:
    """Shorten each key to its last three parts, such as Express.repeat.count, unless two would then be equal."""
    ends = [".".join(key.split(".")[-3:]) for key in keys]
    return ends if len(set(ends)) == len(keys) else keys


def _setting_name(setting: Row, is_brief: bool) -> str:
    from railmarket.studies.statistics import label, value_label

    if is_brief:
        return ", ".join(map(value_label, setting.values()))
    return label(dict(zip(_short_keys(list(setting)), setting.values(), strict=True)))


def _print_estimates(rows: list[Row], indices: list[str], manifest: Row, is_brief: bool, with_keys: bool) -> None:
    """One line for each setting and policy, and one column for each index."""
    by_index = {index: [row for row in rows if row["index"] == index] for index in indices}
    keys = ["setting", "policy"] if manifest["vary"] else ["policy"]
    names = [[_setting_name(row["setting"], is_brief), row["policy"]][-len(keys) :] for row in by_index[indices[0]]]
    headings = []
    by_index = {index: own for index, own in by_index.items() if any(row["n"] for row in own)} or by_index
    for index in by_index:
        label = index_label(index)
        points = ", % points" if "against" in rows[0] and index_unit(index) == "share" else ""
        headings.append(f">{label}{points}" + (f"\n{index}" if with_keys else ""))
    lines = zip(names, *map(_estimate_cells, by_index.values()), strict=True)
    with keeping_whole(operator["id"] for operator in manifest["scenario"].get("operators", ())):
        table([*keys, *headings], ([*name, *cells] for name, *cells in lines), len(keys))


def _estimate_cells(rows: list[Row]) -> list[str]:
    """One index's means or differences, such as "+531 ± 12 *". If no run differs from another there is no interval."""
    index, is_difference = rows[0]["index"], "against" in rows[0]
    reaches = [row["high"] - row["mean"] if "high" in row else 0 for row in rows]
    decimals = estimate_decimals(index, [row.get("mean", 0) for row in rows], reaches)
    intervals = [format_index(index, reach, decimals).removesuffix("%") for reach in reaches]
    cells = []
    for row, interval in zip(rows, intervals, strict=True):
        cell = format_index(index, row["mean"], decimals, signed=is_difference) if row["n"] else "–"
        if is_difference:
            cell = cell.removesuffix("%")
        if any(reaches) and "high" in row:
            cell += f" ± {interval:>{max(map(len, intervals))}}"
        if row["missing"] and row["n"]:
            cell += f" ({count(row['n'], 'run')})"
        if is_difference and any(reaches):
            cell += " *" if row.get("low", 0) > 0 or row.get("high", 0) < 0 else "  "
        cells.append(cell)
    return cells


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
    say(_history_finding(settled), "bold")
    say(f"{results['scenario']} under {results['policy']}: {count(last, 'period')} from seed {results['seed']}", "dim")
    shown, length = settled[:_MAX_PERIOD_OPERATORS], math.ceil(last / _MAX_PERIOD_ROWS)
    names = [row["operator"] for row in shown]
    rows = history.to_frame()
    block = (rows["period"] - 1) // length
    means = rows.groupby([block, "operator"])["bid_share"].mean()
    heading("Opening bids as a share of value, experiments included")
    with keeping_whole(names):
        table(
            [">periods", *(f">{name}" for name in names)],
            [
                [
                    _period_range(n * length + 1, min(last, (n + 1) * length)),
                    *(_percent(means[n, name]) for name in names),
                ]
                for n in block.unique()
            ],
        )
    note = f", for {len(shown)} of {len(settled):,} operators" if len(shown) < len(settled) else ""
    heading(f"Where they settle: means of periods {_period_range(results['settled_from'], last)}{note}")
    table(
        ["operator", "strategy", ">favoured bid", ">its range", ">served", ">charges", ">surplus"],
        (_settled_row(row, [each[key] for each in shown for key in ("charges", "surplus")]) for row in shown),
    )
    print_assumptions(results)
    say()
    if "favoured" not in settled[0]:
        say('To make every operator learn, add: --set "operators.*.strategy=learning"', wrap=False)
    hint = "--out bids.csv has every period, and --out bids.png a picture."
    say(arguments.saved_message(written) if written else hint, "dim", wrap=not written)


def _history_finding(settled: list[Row]) -> str:
    if not (bids := sorted(row["favoured"] for row in settled if "favoured" in row)):
        return "No operator learns here, so none changes how it bids."
    span = " to ".join(dict.fromkeys(map(_percent, (bids[0], bids[-1]))))
    return f"In the last periods, operators that learn favour an opening bid of {span} of a path's value."


def _settled_row(row: Row, amounts: list[float]) -> list[str]:
    bid = _percent(row["favoured"] if "favoured" in row else row.get("bid_share", math.nan))
    bid_range = f"{row['low']:.0%} to {row['high']:.0%}" if "low" in row else ""
    return [
        row["operator"],
        row["strategy"],
        bid,
        bid_range,
        _percent(row["served"]),
        money(row["charges"], amounts),
        money(row["surplus"], amounts),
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
    decimals = {key: index_decimals(key, (row[key] for row in (*points, results["fcfs"]))) for key in columns}
    if len(points) == 1:
        say("One timetable is best in every objective, so there is nothing to trade.", "bold")
    else:
        spans = []
        for key in results["objectives"]:
            first, last = (format_index(key, points[end][key], decimals[key]) for end in (0, -1))
            spans.append(f"{index_label(key)} goes from {first} to {last}")
        say(f"No timetable is best in every objective. From the first row to the last: {'; '.join(spans)}.", "bold")
    heading(f"{results['scenario']}, seed {results['seed']}: {count(len(points), 'timetable')} on the frontier")
    rows = [*((str(number), point) for number, point in enumerate(points, 1)), ("fcfs", results["fcfs"])]
    table(
        ["", *(f">{index_label(key)}\n{key}" for key in columns)],
        [[name, *(format_index(key, row[key], decimals[key]) for key in columns)] for name, row in rows],
    )
    for name, measure in results.get("steered_by", {}).items():
        say(f"The search cannot work out {name}, so it was steered by {measure}.")
    if "steered_by" in results:
        say("The figures are the true ones for each timetable, but better timetables may exist.")
    print_assumptions(results)
    middle = len(points) // 2
    say(f"\nRow {middle + 1} in full: {points[middle]['replay']}", "dim", wrap=False)
    hint = "--out frontier.csv has each row's command, and --out frontier.png a picture."
    say(arguments.saved_message(written) if written else hint, "dim", wrap=not written)
