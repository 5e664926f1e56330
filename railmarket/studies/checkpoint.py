"""The journal of a study: each trial's result is stored as it arrives, so that a study can resume.

SQLite stores each batch whole or not at all, whatever kills the process or fills the disk, and its exclusive lock
keeps a second writer out for exactly as long as the first one lives.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from types import GenericAlias
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, Json, StrictBool, StrictStr, TypeAdapter, ValidationError

from market.errors import InputError
from railmarket.studies.experiment import Trial
from railmarket.studies.trials import SERVICE_TYPES, STORED_COLUMNS, TrialResult

_TABLE = """CREATE TABLE IF NOT EXISTS trials (
    run INTEGER, arm INTEGER, seed INTEGER, seconds REAL, indices TEXT, services TEXT, error TEXT,
    PRIMARY KEY (run, arm)
)"""

_DAMAGED = "this file is damaged. Delete it, and the same command will do the runs again."

MAX_INDEX = 1e150  # of an index, whose square must still be a number

_Amount = Annotated[float, Field(strict=True, ge=-MAX_INDEX, le=MAX_INDEX)]
_Count = Annotated[int, Field(strict=True, ge=0, lt=2**63)]
_CELLS = {"bool": StrictBool, "Int64": _Count | None, "float64": _Amount | None, "string": StrictStr | None}


def _padded(row: Any) -> Any:
    """Rows without choice, and those in an older journal, lack the last columns."""
    return row + [None] * (len(STORED_COLUMNS) - len(row)) if isinstance(row, list) else row


_Cells: Any = GenericAlias(tuple, tuple(_CELLS[SERVICE_TYPES[column]] for column in STORED_COLUMNS))
_Services = Json[list[Annotated[_Cells, BeforeValidator(_padded)]]]
_Row = tuple[_Count, _Count, _Count, _Amount, Json[dict[str, _Amount]], _Services, StrictStr | None]


class Journal:
    """A SQLite file of trials' results. Without a path it is temporary."""

    def __init__(self, path: Path | None) -> None:
        self._name = path or "the temporary folder"
        with self._failures():
            self._database = sqlite3.connect(path or "", timeout=0)
            try:
                self._database.execute("PRAGMA locking_mode = EXCLUSIVE")
                with self._database:
                    self._database.execute("BEGIN EXCLUSIVE")
                    self._database.execute(_TABLE)
            except sqlite3.Error:
                self.close()
                raise

    def verify(self, arms: int) -> None:
        """SQLite notices damage to its own structure, but not to what a row says."""
        shape: TypeAdapter[Any] = TypeAdapter(_Row)
        with self._failures():
            if self._database.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",):
                raise InputError(f"{self._name}: {_DAMAGED}")
            for row in self._database.execute(f"SELECT {', '.join(TrialResult._fields)} FROM trials"):
                if shape.validate_python(row)[1] >= arms or not row[0]:
                    raise InputError(f"{self._name}: {_DAMAGED}")

    def add(self, results: Sequence[TrialResult]) -> None:
        with self._failures(), self._database:
            self._database.executemany("INSERT OR IGNORE INTO trials VALUES (?, ?, ?, ?, ?, ?, ?)", results)

    def done(self, runs: int) -> set[Trial]:
        with self._failures():
            return set(map(Trial._make, self._database.execute("SELECT run, arm FROM trials WHERE run <= ?", [runs])))

    def complete_runs(self, arms: int) -> int:
        """How many runs, from the first and without a gap, every arm has finished."""
        with self._failures():
            rows = self._database.execute("SELECT run FROM trials GROUP BY run HAVING COUNT(*) = ?", [arms])
            complete = {run for (run,) in rows}
        return next(run for run in count(1) if run not in complete) - 1

    def results(self, runs: int, with_services: bool = True) -> list[TrialResult]:
        column = "services" if with_services else "'[]'"
        query = f"SELECT run, arm, seed, seconds, indices, {column}, error FROM trials WHERE run <= ? ORDER BY run, arm"
        with self._failures():
            return list(map(TrialResult._make, self._database.execute(query, [runs])))

    def close(self) -> None:
        self._database.close()

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except (ValidationError, UnicodeError):
            raise InputError(f"{self._name}: {_DAMAGED}") from None
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorname", "")
            if code.startswith("SQLITE_BUSY"):
                cause = "another study is writing to this folder. Wait for it, or choose another folder."
            elif code in ("", "SQLITE_ERROR") or code.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
                cause = _DAMAGED
            else:
                cause = f"cannot be written: {error}. Make room or grant access; the same command then carries on."
            raise InputError(f"{self._name}: {cause}") from None
