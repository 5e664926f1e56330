"""The command line. Commands import what they need when they run, so that help comes at once."""

import gc
import os
import sys

import typer

from railmarket.shadowing import refuse_shadows


def build() -> typer.Typer:
    from railmarket.cli import catalogue, runs

    app = typer.Typer(
        help="Simulate how train operators and an infrastructure provider negotiate a timetable.",
        epilog="Start with: railmarket run contested",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(catalogue.version)
    for command in (runs.run, runs.check, runs.explain, catalogue.examples, catalogue.policies, catalogue.schema):
        app.command()(command)
    return app


def main() -> None:
    try:
        refuse_shadows()
    except ImportError as error:
        print(error, file=sys.stderr)
        sys.exit(2)

    from market import compiling
    from market.errors import InputError, RuleError
    from railmarket.cli.screen import announce_compiling, warn

    gc.set_threshold(100_000)  # imports make many objects and little garbage; collecting costs a sixth of start-up
    compiling.listeners.append(announce_compiling)
    try:
        build()(prog_name="railmarket")
    except (InputError, RuleError) as error:
        warn(str(error))
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again as it exits
    finally:
        gc.freeze()  # spares the last collection
