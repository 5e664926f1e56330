"""The command that runs a study, and how its outcome is told."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import railmarket
from market.errors import InputError
from railmarket.cli import arguments
from railmarket.cli.console import count, heading, say, table, warn

if TYPE_CHECKING:
    from railmarket.api.study import Study

Row = dict[str, Any]

_MAX_FAILURES = 3
_SWEPT = ("ipu_total", "welfare", "granted")  # shown for each setting of a sweep, with `served` if operators are few
_SWEPT_WITH_DEMAND = ("social_cost", "unserved_passengers", "ipu_total", "granted")
_PASSENGERS = ("social_cost", "passenger_cost", "competition_cost", "unserved_passengers")  # these come first
_UNTOLD = ("requested", "passengers", "journey_cost", "journey_cost_wished", "cost")
_BY_OPERATOR = ("surplus", "served", "share")
_MAX_OPERATORS = 6  # whose own indices are shown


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
    from railmarket.api.export import PAGES, check_destination

    pages = [path for path in out or () if path.suffix.lower() in PAGES]
    folders = [path for path in out or () if path not in pages]
    folder = folders[0] if folders else None
    if len(folders) > 1:
        raise InputError(f"--out takes one folder, which gets the tables, and any files ending in {', '.join(PAGES)}.")
    for path in pages:
        check_destination(path)
    arguments.load_plugins(plugin)
    policies = [name.strip() for names in (*policy, *(more or ())) for name in names.split(",")]
    sweeps, changes = arguments.parse_sweeps(vary), arguments.parse_settings(settings)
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
            jobs=jobs,
            scheduler=scheduler,
            out=folder,
        )
    except KeyboardInterrupt:
        warn(
            "Interrupted. The same command carries on from here."
            if folder
            else "Interrupted. --out DIR would keep the runs."
        )
        raise
    arguments.save_all(study.save, pages)
    if as_json:
        arguments.print_json(study.to_dict())
    else:
        _tell(study, folder)
        for path in pages:
            say(f"Wrote {path}.", "dim")
    if len(study.failures) == len(study.runs):
        raise InputError(f"Every run failed. The first: {study.failures['error'].iloc[0]}")


def _tell(study: "Study", out: Path | None) -> None:
    told, manifest = study.to_dict(), study.manifest
    reused = f", {told['reused']:,} of them found in {out}" if told["reused"] else ""
    say(f"{manifest['scenario']['name']}: {count(told['runs'], 'run')} from seed {manifest['seed']}{reused}", "bold")
    shown = {row["index"] for row in told["summary"] if _is_shown(row["index"], manifest)}
    if told["summary"]:
        heading("Means, with 95% intervals")
        _grid([row for row in told["summary"] if row["index"] in shown], manifest, signed=False)
    if told["differences"]:
        heading(f"Differences from {manifest['policies'][0]}, run by run; * where the interval leaves out 0")
        _grid([row for row in told["differences"] if row["index"] in shown], manifest, signed=True)
    if told["failed"]:
        heading(f"{count(told['failed'], 'run')} failed for some policy, which leaves them out")
        for failure in told["failures"][:_MAX_FAILURES]:
            say(f"  Run {failure['run']} of {failure['policy']}: {failure['error']}\n    {failure['replay']}")
    if study.verdict:
        heading("Verdict")
        for sentence in study.verdict:
            say(f"  {sentence}", wrap=True)
    say(f"\nTo replay run 1 alone: {study.runs['replay'].iloc[0]}", "dim")
    if out:
        say(f"The study is in {out}. Its runs.csv has such a command for every run.", "dim")
    else:
        say("--out DIR keeps every run and every index, and lets the study be resumed or extended.", "dim")


def _is_shown(index: str, manifest: Row) -> bool:
    family = index.partition(".")[0]
    if family == "regret":
        return True
    if manifest["vary"] and family != "served":
        return index in (_SWEPT_WITH_DEMAND if "demand" in manifest["scenario"] else _SWEPT)
    if family in _BY_OPERATOR:
        return len(manifest["scenario"].get("operators", ())) <= _MAX_OPERATORS
    return family not in _UNTOLD


def _short_keys(keys: list[str]) -> dict[str, str]:
    """The end of each long key, such as Express.repeat.count, unless two would then read alike."""
    ends = [".".join(key.split(".")[-3:]) for key in keys]
    return dict(zip(keys, ends if len(set(ends)) == len(keys) else keys, strict=True))


def _grid(rows: list[Row], manifest: Row, signed: bool) -> None:
    from railmarket.studies.conclusion import figure, label

    lines: dict[tuple[str, str], list[str]] = {}
    names = _short_keys([entry["key"] for entry in manifest["vary"]])
    for row in rows:
        setting = label({names[key]: value for key, value in row["setting"].items()})
        cell = "" if not row["n"] else "+" * (signed and row["mean"] > 0) + figure(row["mean"])
        if "high" in row:
            cell += f" ± {figure(row['high'] - row['mean'])}"
        if row["missing"]:
            cell += f" (n={row['n']:,})"
        if signed:
            cell += " *" if row.get("low", 0) > 0 or row.get("high", 0) < 0 else "  "
        lines.setdefault((row["index"], setting), []).append(cell)
    order = sorted(dict.fromkeys(index for index, _ in lines), key=lambda index: index not in _PASSENGERS)
    keys = 2 if manifest["vary"] else 1
    body = [[*key[:keys], *cells] for key, cells in sorted(lines.items(), key=lambda line: order.index(line[0][0]))]
    table([*["index", "setting"][:keys], *(f">{name}" for name in manifest["policies"][signed:])], body)
