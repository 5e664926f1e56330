"""The command line. `main` is the entry point, and turns errors into messages and exit codes."""

import gc
import sys

from railmarket.cli.console import guarded_streams, warn


def main() -> None:
    gc.set_threshold(100_000)  # imports make many objects and little garbage; collecting costs a sixth of start-up
    try:
        with guarded_streams():
            _dispatch()
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # skips the garbage collection at exit


def _dispatch() -> None:
    from railmarket.import_check import check_inner_packages

    try:
        check_inner_packages()
    except ImportError as error:
        warn(str(error))
        sys.exit(2)

    # Only now is it certain that `market` is our package, and not a user's file of that name.
    from market.errors import InputError, RuleError
    from railmarket.cli.app import build
    from scenarios.io.file_guard import guarding_files

    with guarding_files() as guard:
        try:
            build()(prog_name="railmarket")
        except (InputError, RuleError) as error:
            warn(str(error))
            sys.exit(2)
        finally:
            for path, backup in guard.backups.items():
                warn(f"{path} existed already. A backup of the old file is in {backup}.")
