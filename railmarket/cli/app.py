"""The commands, gathered. Each imports what it needs when it runs, so that help comes at once."""

import typer

from railmarket.cli.commands import compare, design, generate, imports, listing, pareto, periods, runs, serve


def build() -> typer.Typer:
    app = typer.Typer(
        help="Simulate how train operators and an infrastructure provider negotiate a timetable.",
        epilog="Start with: railmarket run contested",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(listing.version)
    for command in (
        runs.run,
        compare.compare,
        periods.periods,
        design.design,
        pareto.pareto,
        runs.check,
        runs.explain,
        runs.export,
        generate.generate,
        serve.serve,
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
