"""The folder in which the workbench saves its work.

    saved-work/NAME.json      a record: {"format": 1, "content": ..., "folder": ..., "files": {name: size}}
    saved-work/NAME-XXXX/     the files of that record
    saved-work/lock           locked for as long as one workbench uses the folder
    replaced/                 edited scenarios that another one replaced

A record is written after its files, and atomically, so a crash leaves the old record or the new one. Only the files
that a record lists are ever deleted.
"""

import errno
import json
import re
import secrets
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import IO, Annotated, Any, Final, Literal

from pydantic import BaseModel, Field

from market.errors import InputError
from scenarios.io.file_guard import allow_update
from scenarios.io.files import unwritable, write_atomically
from scenarios.io.yaml_writer import to_yaml

FORMAT: Final = 1
_RECORDS, _REPLACED, _LOCK = "saved-work", "replaced", "lock"

_NAME = r"[^./\\:][^/\\:]*"  # of a file or folder. It cannot lead out of the folder that holds it
FolderName = Annotated[str, Field(pattern=f"^{_NAME}$")]


class _Record(BaseModel):
    format: Literal[1]
    content: dict[str, Any]
    folder: FolderName | None = None
    files: dict[Annotated[str, Field(pattern=f"^{_NAME}(/{_NAME})*$")], int] = {}


class Storage:
    """Nothing is made on disk until there is something to save. A method that cannot write raises InputError.

    Attributes:
        path: The folder in use. It is inside the one that was asked for, if that one must be left alone.
        notes: What the user should know about the folder.
        versions: Of each record, as it was last saved or restored.
    """

    def __init__(self, path: Path) -> None:
        self.path = self._asked = path
        self.notes: list[str] = []
        self.versions: dict[str, object] = {}
        self._lock: IO[bytes] | None = None
        self._records: dict[str, _Record] = {}
        self._seen: dict[str, int] | None = None  # the records that were there at the start
        with suppress(OSError):  # a read-only folder can still be read, and the first save reports it
            self._choose_folder(create=False)
        self._seen = self._modification_times()

    @property
    def records(self) -> Path:
        return self.path / _RECORDS

    def read(self, name: str, restore: Callable[[dict[str, Any], dict[str, Path]], None]) -> None:
        """Give a record's content and files to `restore`, if it exists. If either finds it damaged, set it aside."""
        file = self.records / f"{name}.json"
        if file.name not in (self._seen or ()):
            return
        try:
            record = _Record.model_validate(json.loads(file.read_bytes(), parse_constant=int))
            folder = self.records / (record.folder or "")
            for each, size in record.files.items():
                if (folder / each).stat().st_size != size:
                    raise InputError(f"{each} has changed.")
            restore(record.content, {each: folder / each for each in record.files})
            self._records[name] = record
        except (OSError, ValueError, LookupError, TypeError, RecursionError) as error:
            self._set_aside(file, error)

    def write(self, name: str, content: dict[str, Any], files: Mapping[str, Path] | None = None) -> None:
        """Replace a record. `files` are copied, each under its key."""
        self.claim()
        record = _Record(format=FORMAT, content=content, folder=f"{name}-{secrets.token_hex(4)}" if files else None)
        try:
            for each, source in (files or {}).items():
                data = source.read_bytes()
                record.files[each] = len(data)
                write_atomically(self.records / str(record.folder) / each, data)
            allow_update(file := self.records / f"{name}.json")
            write_atomically(file, json.dumps(dict(record)))
        except (OSError, InputError) as error:
            self._remove_files(record)
            raise unwritable(self.records, error) if isinstance(error, OSError) else error from None
        self._remove_files(self._records.get(name))
        self._records[name] = record

    def write_if_changed(self, name: str, version: object, write: Callable[[], None]) -> None:
        """Call `write`, unless the record holds this version. A version of None removes the record."""
        if version is None:
            self.remove(name)
            return
        self.claim()
        if self.versions.get(name) != version or not self.holds(name):
            write()
            self.versions[name] = version

    def remove(self, name: str) -> None:
        if name in self._records:
            self.claim()
            try:
                (self.records / f"{name}.json").unlink(missing_ok=True)
            except OSError as error:
                raise unwritable(self.records, error) from None
            self._remove_files(self._records.pop(name, None))

    def keep_scenario(self, document: dict[str, Any]) -> Path:
        """Write a scenario file under a name that is not taken."""
        self.claim()
        stem = re.sub(r"[^\w-]+", "-", str(document.get("name", "")))[:50].strip("-") or "scenario"
        files = (self.path / _REPLACED / f"{stem}-{number}.yaml" for number in count(1))
        try:
            file = next(each for each in files if not each.exists())
        except OSError as error:
            raise unwritable(self.path / _REPLACED, error) from None
        write_atomically(file, to_yaml(document))
        return file

    def holds(self, name: str) -> bool:
        return name in self._records

    def claim(self) -> None:
        """Make the folder and lock it, unless that is done. A folder that was deleted meanwhile is made again."""
        try:
            if self._lock and not (self.records / _LOCK).exists():
                self.close()
                self._records.clear()
            if not self._lock:
                self._choose_folder(create=True)
        except OSError as error:
            raise unwritable(self.path, error) from None

    def close(self) -> None:
        if self._lock:
            self._lock.close()
            self._lock = None

    def _choose_folder(self, create: bool) -> None:
        first, cause = self.path, ""
        others = (self._asked / f"workbench-{number}" for number in count(2))
        while found := self._try_to_lock(create):
            self.path, cause = next(others), cause or found
            self._records.clear()
            if self._seen is not None:
                self._seen = {}
        if cause:
            self.notes.append(f"{first} {cause}, so it is left as it is. This work is saved in {self.path}.")

    def _try_to_lock(self, create: bool) -> str:
        """Returns why the folder must be left alone, or else nothing."""
        if create:
            self.records.mkdir(parents=True, exist_ok=True)
        elif not self.records.is_dir():
            return ""
        if any(map(_is_newer, self.records.glob("*.json"))):
            return "was saved by a newer railmarket"
        if not (lock := _locked(self.records / _LOCK)):
            return "is in use by another workbench"
        if self._seen is not None and self._modification_times() not in (self._seen, {}):
            lock.close()
            return "holds work that another workbench has saved meanwhile"
        self._lock = lock
        return ""

    def _modification_times(self) -> dict[str, int]:
        try:
            return {file.name: file.stat().st_mtime_ns for file in self.records.glob("*.json")}
        except OSError:
            return {}

    def _set_aside(self, file: Path, error: Exception) -> None:
        cause = str(error) if isinstance(error, InputError) else "It is damaged."
        if isinstance(error, OSError):
            cause = f"{Path(error.filename or file).name}: {error.strerror}."
        names = (file.with_name(f"{file.name}.damaged{f'-{number}' if number > 1 else ''}") for number in count(1))
        note = f"{file} could not be opened. {cause}"
        try:
            kept = file.rename(next(name for name in names if not name.exists()))
            note += f" It is kept as {kept.name}."
        except OSError:
            self.close()  # the next save finds a record that it has not seen, and so takes another folder
        if self._seen:
            del self._seen[file.name]
        self.notes.append(note)

    def _remove_files(self, record: _Record | None) -> None:
        if record and record.folder:
            remove_files(self.records / record.folder, record.files)


def remove_files(folder: Path, names: Iterable[str]) -> None:
    """Delete these files, and the folders that this leaves empty."""
    for name in names:
        with suppress(OSError):
            (folder / name).unlink(missing_ok=True)
            for parent in Path(name).parents:
                (folder / parent).rmdir()


def _is_newer(file: Path) -> bool:
    try:
        return bool(json.loads(file.read_bytes())["format"] > FORMAT)
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return False


def _locked(path: Path) -> IO[bytes] | None:
    """The file, open and locked, unless another process has it. The system frees the lock when its process dies."""
    file = path.open("ab")
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        file.close()
        if error.errno in (errno.EACCES, errno.EAGAIN):
            return None
        raise
    return file
