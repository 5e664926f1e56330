"""A study's folder: its manifest, its journal and its tables."""

import io
import json
import math
import platform
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib import metadata
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NotRequired

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError, with_config
from typing_extensions import TypedDict

from market.errors import InputError
from railmarket.results.spreadsheets import frame_to_csv
from railmarket.studies.checkpoint import MAX_INDEX, Journal
from railmarket.studies.experiment import EXTRAS, MAX_TRIALS, Experiment, corrected_since
from railmarket.studies.fingerprint import source_digest
from railmarket.studies.trials import SERVICE_TYPES, STORED_COLUMNS
from scenarios.io import read_document
from scenarios.io.command_line import split_command
from scenarios.io.file_guard import allow_update, is_among
from scenarios.io.files import check_writable, write_atomically
from scenarios.io.json_format import to_json
from scenarios.scenario import scenario_from

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT = 1
TABLES = ("runs", "services")
_MANIFEST, _JOURNAL = "manifest.json", "journal.sqlite"
_RUN_SEEDS = "numpy SeedSequence(seed, spawn_key=(run,)), the top 48 bits of its first uint64; listed in runs.csv"
_LIBRARIES = ("railmarket", "numpy", "numba", "mesa", "pyswarms", "ortools", "scipy", "pandas")
_TABLE_FILES = ["summary.csv", "differences.csv", "setting_differences.csv"]
_TABLE_FILES += [f"{table}.{suffix}" for table in TABLES for suffix in ("csv", "parquet")]
CHECKPOINT_FILES = (_JOURNAL, f"{_JOURNAL}-journal", _MANIFEST, "scenario.json")  # all but the tables
_OWN_FILES = [_JOURNAL, "scenario.json", *_TABLE_FILES]

_strict = with_config(ConfigDict(strict=True))
_Name = Annotated[str, Field(min_length=1)]


@_strict
class _Sweep(TypedDict):
    key: _Name
    values: Annotated[list[Any], Field(min_length=1)]


@_strict
class _Manifest(TypedDict):
    scenario: dict[str, Any]
    policies: Annotated[list[_Name], Field(min_length=1)]
    settings: dict[str, Any]
    vary: list[_Sweep]
    seed: Annotated[int, Field(ge=0)]
    plugins: dict[str, Any]
    revisions: NotRequired[dict[str, int]]
    runs: Annotated[int, Field(ge=0, le=MAX_TRIALS)]
    versions: list[dict[str, str]]


class StudyFolder:
    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        self.scenario = self.path / "scenario.json"

    def lock(self, experiment: Experiment, runs: int) -> tuple[Journal, dict[str, Any]]:
        """Open the folder for this study alone, and give its manifest. `runs` there counts those in its tables."""
        identity, sources = experiment.identity(), experiment.input_files()
        allow_update(self.path / _MANIFEST)
        try:
            self._manifest_of(experiment, identity)
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be made a folder: {error.strerror}. Choose another path.") from None
        for name in (_JOURNAL, *_TABLE_FILES):
            check_writable(self.path / name, sources)
        journal = Journal(self.path / _JOURNAL)
        try:
            manifest = self._manifest_of(experiment, identity)  # again, now that nobody else can be writing it
            journal.verify(count_arms(manifest))
            if (corrected := corrected_since(manifest)) and (manifest["runs"] or journal.done(MAX_TRIALS)):
                if len(journal.done(runs)) < runs * count_arms(manifest):
                    raise self._outdated(corrected, manifest, journal)
                return journal, manifest
            manifest["revisions"] = identity["revisions"]
            versions = {"python": platform.python_version()} | dict(_installed_versions())
            if versions not in manifest["versions"]:
                manifest["versions"].append(versions)
            write_atomically(self.path / _MANIFEST, to_json(manifest))
            if not is_among(self.scenario, sources):
                write_atomically(self.scenario, to_json(identity["scenario"]))
        except BaseException:
            journal.close()
            raise
        return journal, manifest

    def _outdated(self, corrected: str, manifest: Mapping[str, Any], journal: Journal) -> InputError:
        complete = journal.complete_runs(count_arms(manifest))
        return InputError(
            f"{self.path}: its runs were made before a correction to {corrected}, and new runs must not be mixed with "
            "them. Choose another folder to run the study again. This one stays as it is"
            + (f", and --runs {complete} still shows its results." if complete else ".")
        )

    def write(self, manifest: dict[str, Any], frames: Mapping[str, "DataFrame"]) -> None:
        for name, frame in frames.items():
            write_atomically(self.path / f"{name}.csv", frame_to_csv(frame))
            if name in TABLES and find_spec("pyarrow"):
                frame.to_parquet(content := io.BytesIO(), index=False)
                write_atomically(self.path / f"{name}.parquet", content.getvalue())
        write_atomically(self.path / _MANIFEST, to_json(manifest))

    def read(self) -> tuple[dict[str, Any], list["DataFrame"]]:
        if not find_spec("pyarrow"):
            raise InputError(
                f"{self.path}: loading a study needs the package pyarrow, which is not installed. Read its .csv files, "
                "or call compare again with this folder as out, which reuses the runs."
            )
        import pandas as pd
        from pyarrow import ArrowException

        manifest = read_manifest(self.path / _MANIFEST)
        if not manifest["runs"]:
            raise InputError(f"{self.path}: this study has not finished. Run its command again to carry on.")
        frames = []
        for file in (self.path / f"{name}.parquet" for name in TABLES):
            try:
                frames.append(pd.read_parquet(file, filters=[("run", "<=", manifest["runs"])]))
                if file.stem == "runs":
                    _check_runs(frames[-1], manifest)
                else:
                    _check_services(frames[-1], manifest)
            except (OSError, ValueError, LookupError, TypeError, ArrowException):  # as Arrow and pandas report damage
                raise InputError(
                    f"{file}: missing, damaged or unlike the manifest. The study's command will write it again."
                ) from None
        return manifest, frames

    def _manifest_of(self, experiment: Experiment, identity: dict[str, Any]) -> dict[str, Any]:
        if not (self.path / _MANIFEST).exists():
            journal = self.path / _JOURNAL
            is_new = journal.exists() and journal.stat().st_size <= 3 * 4096  # it holds no result yet
            if taken := [name for name in (_OWN_FILES[1:] if is_new else _OWN_FILES) if (self.path / name).exists()]:
                raise InputError(f"{self.path}: it holds {taken[0]} but no study's manifest. Choose another folder.")
            return {"format": FORMAT, **identity, "runs": 0, "run_seeds": _RUN_SEEDS, "versions": []}
        manifest = read_manifest(self.path / _MANIFEST)
        for key, value in identity.items():
            if key not in ("plugins", "revisions") and manifest[key] != value:
                was = "" if key == "scenario" else f" (there it is {json.dumps(manifest[key])})"
                raise InputError(f'{self.path}: it holds a study that differs in "{key}"{was}. Choose another folder.')
        stored, plugins = manifest["plugins"], experiment.plugins()
        for name in sorted({*stored, *plugins}):
            accepted = (None, identity["plugins"][name], source_digest(plugins[name])) if name in plugins else ()
            if stored.get(name, "") not in accepted:
                raise InputError(
                    f'{self.path}: it holds a study that differs in "plugins": {name} has changed, or something that '
                    "it uses. Choose another folder. If the change cannot alter a result, set its digest in "
                    f"{_MANIFEST} to null."
                )
        return manifest | {"plugins": identity["plugins"]}


def _installed_versions() -> Iterator[tuple[str, str]]:
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):  # ortools does not exist for every system
            yield name, metadata.version(name)


def _check_runs(runs: "DataFrame", manifest: Mapping[str, Any]) -> None:
    """Raises ValueError unless there is a row for each trial, in order, as the statistics assume."""
    keys, arms = ["run", "seed", "policy", *(entry["key"] for entry in manifest["vary"])], count_arms(manifest)
    names, indices = list(runs), runs.iloc[:, len(keys) : -2]
    if not (
        names[: len(keys)] + names[-2:] == [*keys, "error", "replay"]
        and len(runs) == manifest["runs"] * arms
        and runs["run"].tolist() == [1 + row // arms for row in range(len(runs))]
        and runs["policy"].tolist() == manifest["policies"] * (len(runs) // len(manifest["policies"]))
        and runs["seed"].dtype == "int64"
        and all(kind == "float64" for kind in indices.dtypes)
        and not (indices.abs() > MAX_INDEX).any(axis=None)
        and runs["error"].dtype == runs["replay"].dtype == "string"
        and not runs["replay"].hasnans
        and split_command(runs["replay"].iloc[0])[:4:3] == ["railmarket", "--policy"]
    ):
        raise ValueError


def _check_services(services: "DataFrame", manifest: Mapping[str, Any]) -> None:
    """Raises ValueError unless it has the usual columns. An older study, or one without choice, lacks the last ones."""
    keys = ["run", "policy", *(entry["key"] for entry in manifest["vary"])]
    names, rest = list(services), services.dtypes.iloc[len(keys) :]
    if (
        names != [*keys, *STORED_COLUMNS][: len(names)]
        or "surplus" not in names
        or any(kind != SERVICE_TYPES[name] for name, kind in rest.items())
    ):
        raise ValueError


def read_manifest(path: Path) -> dict[str, Any]:
    document = read_document(path)
    manifest = document.data
    if isinstance(manifest, dict) and isinstance(manifest.get("format"), int) and manifest["format"] > FORMAT:
        raise InputError(f"{path.parent}: format {manifest['format']} is from a newer railmarket. Upgrade to read it.")
    try:
        TypeAdapter(_Manifest).validate_python(manifest)
    except ValidationError as error:
        place = error.errors()[0]["loc"] or ("scenario",)
        raise document.error(place, f'not a study\'s manifest: "{place[0]}" is missing or wrong.') from None
    document.refuse_unwritable()
    if "name" not in manifest["scenario"]:
        raise document.error(("scenario",), 'not a study\'s manifest: its scenario has no "name".')
    scenario_from(document, ("scenario",))
    return manifest | {name: manifest.get(name) is True for name in EXTRAS}  # an older manifest lacks these keys


def count_arms(manifest: Mapping[str, Any]) -> int:
    return len(manifest["policies"]) * math.prod(len(entry["values"]) for entry in manifest["vary"])
