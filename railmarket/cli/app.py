"""The table of commands, with `--version` and `serve`. To add a command, list its function in `build`."""

from pathlib import Path
from typing import Annotated

import typer

import railmarket
from railmarket.cli import console
from railmarket.cli.commands import (
    calibrate,
    capacity,
    design,
    generate,
    impact,
    imports,
    listing,
    robustness,
    runs,
    studies,
)


def build() -> typer.Typer:
    app = typer.Typer(
        help="Simulate how train operators and an infrastructure provider negotiate a timetable.",
        epilog="Start with: railmarket run coordination",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_global_options)
    for command in (
        runs.run,
        studies.compare,
        impact.impact,
        capacity.capacity,
        robustness.robustness,
        studies.periods,
        calibrate.calibrate,
        design.design,
        studies.pareto,
        runs.check,
        runs.explain,
        runs.export,
        generate.generate,
        serve,
        listing.examples,
        listing.policies,
        listing.schema,
    ):
        app.command()(command)
    importing = typer.Typer(help="Make a scenario from a GTFS feed, a spreadsheet or LinTim.", no_args_is_help=True)
    importing.command()(imports.gtfs)
    importing.command()(imports.bids)
    importing.command()(imports.lintim)
    app.add_typer(importing, name="import")
    return app


def _show_version(asked: bool) -> None:
    if asked:
        print(f"railmarket {railmarket.__version__}")
        raise typer.Exit


def _global_options(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")] = False,
) -> None:
    pass


def serve(
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")] = 8642,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Print the address, and open nothing.")] = False,
    folder: Annotated[Path, typer.Option(metavar="DIR", help="Where work is saved.")] = Path("railmarket-workbench"),
) -> None:
    """Edit, compare and play in a browser: the workbench."""
    import threading
    import webbrowser

    from railmarket.workbench.server import Server

    server = Server(host, port, folder)
    if not server.is_loopback:
        console.warn(f"There is no login: anyone who can reach {host} can use the workbench and see its scenario.")
    storage = server.session.storage
    print(f"The workbench is at {server.url}", flush=True)
    console.say(f"Your work is saved in {storage.path.absolute()}. Ctrl-C stops the workbench.")
    for note in storage.notes:
        console.warn(note)
    if not no_browser:
        # A text-mode browser would not return until it was closed.
        threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
    server.run()
