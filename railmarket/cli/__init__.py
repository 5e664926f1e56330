"""The command line."""

import gc
import sys

from railmarket.cli.streams import guarded_streams


def main() -> None:
    gc.set_threshold(100_000)  # imports make many objects and little garbage; collecting costs a sixth of start-up
    try:
        with guarded_streams():
            _dispatch()
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # spares the last collection


def _dispatch() -> None:
    from railmarket.cli.console import announce_compiling, warn
    from railmarket.import_check import check_inner_packages

    try:
        check_inner_packages()
    except ImportError as error:
        warn(str(error))
        sys.exit(2)

    from market import compile_timer
    from market.errors import InputError, RuleError
    from railmarket.cli.app import build

    compile_timer.listeners.append(announce_compiling)
    try:
        build()(prog_name="railmarket")
    except (InputError, RuleError) as error:
        warn(str(error))
        sys.exit(2)
