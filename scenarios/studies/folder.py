"""A study's folder: its manifest, its journal and its tables."""

import io
import json
import platform
from collections.abc import Mapping
from importlib import metadata
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from market.errors import InputError
from scenarios.files.atomic import write_whole
from scenarios.files.document import read_document
from scenarios.files.json_writer import to_json
from scenarios.files.spreadsheets import inert, marked
from scenarios.studies.journal import Journal

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT = 1
TABLES = ("runs", "services")
_MANIFEST, _JOURNAL = "manifest.json", "journal.sqlite"
_RUN_SEEDS = "numpy SeedSequence(seed, spawn_key=(run,)), the top 48 bits of its first uint64; listed in runs.csv"
_LIBRARIES = ("railmarket", "numpy", "numba", "mesa", "pyswarms", "ortools", "scipy", "pandas")
_OURS = [_JOURNAL, "scenario.json", "summary.csv", "differences.csv"]
_OURS += [f"{table}.{suffix}" for table in TABLES for suffix in ("csv", "parquet")]


class Folder:
    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        self.scenario = self.path / "scenario.json"

    def claim(self, identity: dict[str, Any]) -> tuple[Journal, dict[str, Any]]:
        """Open the folder for this study alone, and give its manifest. `runs` there counts those in its tables."""
        self._manifest_of(identity)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be made a folder: {error.strerror}. Choose another path.") from None
        journal = Journal(self.path / _JOURNAL)
        try:
            manifest = self._manifest_of(identity)  # again, now that nobody else can be writing it
            versions = {"python": platform.python_version()} | {name: metadata.version(name) for name in _LIBRARIES}
            manifest["versions"] += [versions] * (versions not in manifest["versions"])
            write_whole(self.path / _MANIFEST, to_json(manifest))
            write_whole(self.scenario, to_json(identity["scenario"]))
        except BaseException:
            journal.close()
            raise
        return journal, manifest

    def write(self, manifest: dict[str, Any], frames: Mapping[str, "DataFrame"]) -> None:
        for name, frame in frames.items():
            texts = frame.select_dtypes(exclude=["number", "bool"])
            safe = frame.assign(**{column: texts[column].map(inert) for column in texts}).rename(columns=inert)
            write_whole(self.path / f"{name}.csv", marked(safe.to_csv(index=False, lineterminator="\n")))
            if name in TABLES:
                frame.to_parquet(content := io.BytesIO(), index=False)
                write_whole(self.path / f"{name}.parquet", content.getvalue())
        write_whole(self.path / _MANIFEST, to_json(manifest))

    def read(self) -> tuple[dict[str, Any], list["DataFrame"]]:
        import pandas as pd

        manifest = self._read_manifest()
        if not manifest["runs"]:
            raise InputError(f"{self.path}: this study has not finished. Run its command again to carry on.")
        frames = []
        for file in (self.path / f"{name}.parquet" for name in TABLES):
            try:
                frames.append(pd.read_parquet(file, filters=[("run", "<=", manifest["runs"])]))
            except (OSError, ValueError):
                raise InputError(f"{file}: missing or damaged. The study's command will write it again.") from None
        return manifest, frames

    def _manifest_of(self, identity: dict[str, Any]) -> dict[str, Any]:
        if not (self.path / _MANIFEST).exists():
            journal = self.path / _JOURNAL
            is_new = journal.exists() and journal.stat().st_size <= 3 * 4096  # it holds no outcome yet
            if taken := [name for name in _OURS[is_new:] if (self.path / name).exists()]:
                raise InputError(f"{self.path}: it holds {taken[0]} but no study's manifest. Choose another folder.")
            return {"format": FORMAT, **identity, "runs": 0, "run_seeds": _RUN_SEEDS, "versions": []}
        manifest = self._read_manifest()
        for key, value in identity.items():
            if manifest[key] != value:
                was = "" if key in ("scenario", "plugins") else f" (there it is {json.dumps(manifest[key])})"
                raise InputError(f'{self.path}: it holds a study that differs in "{key}"{was}. Choose another folder.')
        return manifest

    def _read_manifest(self) -> dict[str, Any]:
        manifest = read_document(self.path / _MANIFEST).data
        if isinstance(manifest, dict) and isinstance(manifest.get("format"), int) and manifest["format"] > FORMAT:
            raise InputError(
                f"{self.path}: format {manifest['format']} is from a newer railmarket. Upgrade to read it."
            )
        shape = {"scenario": dict, "policies": list, "settings": dict, "vary": list, "seed": int, "plugins": dict}
        for key, kind in (shape | {"runs": int, "versions": list}).items():
            if not isinstance(manifest, dict) or not isinstance(manifest.get(key), kind):
                raise InputError(f'{self.path / _MANIFEST}: not a study\'s manifest: "{key}" is missing or wrong.')
        return dict(manifest, regret=manifest.get("regret") is True)  # an older manifest has no such key
