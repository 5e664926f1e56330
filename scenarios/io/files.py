"""Reads files and zip archives within size limits, and writes files atomically."""

import errno
import io
import json
import os
import secrets
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from market.errors import InputError
from scenarios.io.file_guard import FilePath, claim_output, current_guard, release_output

MAX_BYTES = 200 * 2**20
MAX_MEMBERS = 10_000  # files in a zip
_MAX_NAME = 255  # characters in the name of a file or a folder, on every usual system
_MAX_ZIP_READ = 4 * 2**20  # bytes in one read from a zip
_CLOSE_IT = "If it is open in Excel or another program, close it there and try again."

ZIP_ERRORS = (BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, OverflowError)
"""What zipfile raises for a damaged or encrypted file. Note that `InputError` is also a `ValueError`."""


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, as `decode` gives it."""
    return decode(read_bytes(path), os.fspath(path))


def read_bytes(path: str | os.PathLike[str], limit: int | None = None) -> bytes:
    """The content of a file. Raises `InputError` if it is larger than `limit`, which is `MAX_BYTES` by default."""
    limit = limit or MAX_BYTES
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit
            # A pipe reports no size, so the read is bounded too.
            content = b"" if too_large else file.read(limit + 1)
    except OSError as error:
        remedy = _CLOSE_IT if _may_be_held_open(path, error) else "Check the path."
        raise InputError(f"{path}: cannot be read: {error.strerror or error}. {remedy}") from None
    if too_large or len(content) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit // 2**20} MB. Split it.")
    return content


def decode(content: bytes, name: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, as the first bytes indicate. Drop the byte-order mark, and end lines in LF."""
    encoding = json.detect_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = _with_lf_endings(error.object[: error.start].decode(encoding, "replace")).count("\n") + 1
        raise InputError(
            f"{name}:{line}: byte 0x{error.object[error.start]:02X} is not {encoding.removesuffix('-sig').upper()}: "
            "the file is in another encoding, or is not text. Save it as UTF-8."
        ) from None
    return _with_lf_endings(text.lstrip("\ufeff"))


def _with_lf_endings(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def write_atomically(path: FilePath, data: str | bytes, backup: bool | Callable[[bytes], bool] = False) -> None:
    """Write bytes, or text as UTF-8, and create the folder if needed. If writing fails, the old file is unchanged.

    A file that the command has read is refused. With `backup`, a file with other content is first copied.
    `backup` may also be a function, which is given that content and says whether to copy it.
    """
    content = data.encode() if isinstance(data, str) else data
    target = Path(path)
    claim_output(path)
    release_output(path)
    try:
        if target.exists() and not target.is_file():
            # A rename would put a plain file in the place of a pipe or of /dev/null.
            target.write_bytes(content)
            return
        target = Path(os.path.realpath(target))
        if backup and target.exists():
            old, guard = target.read_bytes(), current_guard()
            guard.inputs.discard(str(target))  # that reading does not make it an input
            if old not in (content, b"") and (backup is True or backup(old)):
                guard.backups[os.fspath(path)] = str(_back_up(Path(path) if os.path.exists(path) else target))
        _replace(target, content)
    except OSError as error:
        raise unwritable(path, error) from None


def _back_up(file: Path) -> Path:
    """Copy the file to NAME.bak, or else to NAME.2.bak and so on. No older backup is replaced."""
    names = (file.with_name(f"{file.name}{f'.{number}' if number > 1 else ''}.bak") for number in count(1))
    backup = next(name for name in names if not os.path.lexists(name))
    backup.touch(exist_ok=False)  # another process cannot take the name now
    try:
        shutil.copymode(file, backup)
        _replace(backup, file.read_bytes())
    except BaseException:
        backup.unlink()
        raise
    return backup


def check_writable(path: FilePath, sources: Iterable[FilePath] = ()) -> None:
    """Raise `InputError` if the path cannot be written, or is a file that the command reads or one of `sources`."""
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file.")
        claim_output(path, sources)
        if any(len(name) > _MAX_NAME for name in target.parts):
            raise OSError(errno.ENAMETOOLONG, os.strerror(errno.ENAMETOOLONG))
        with suppress(FileNotFoundError):
            os.stat(path)  # it fails for a loop of links, and for a file in the place of a folder
        if os.path.isfile(path) or not os.path.exists(path):
            folder = next(filter(Path.exists, target.parents), target)
            if not os.access(folder, os.W_OK):
                raise PermissionError("its folder is read-only")
            tempfile.TemporaryFile(dir=folder).close()  # permissions do not tell everything
        if sys.platform == "win32" and os.path.isfile(path):
            os.close(os.open(path, os.O_WRONLY))  # it fails while another program holds the file
    except OSError as error:
        raise unwritable(path, error) from None


def spare_folder() -> Path:
    """A new folder for work that could not be saved where it was wanted."""
    try:
        return Path(tempfile.mkdtemp(prefix="railmarket-"))
    except OSError as error:
        raise unwritable("the temporary folder", error) from None


def unwritable(path: str | os.PathLike[str], error: OSError) -> InputError:
    remedy = "Make room, or choose" if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else "Choose"
    if _may_be_held_open(path, error):
        remedy = f"{_CLOSE_IT} Or choose"
    return InputError(f"{path}: cannot be written: {error.strerror or error}. {remedy} another path.")


def _may_be_held_open(path: FilePath, error: OSError) -> bool:
    """Windows denies access to a file that another program holds, with the same error as for a lack of rights."""
    return sys.platform == "win32" and isinstance(error, PermissionError) and os.path.isfile(path)


def _replace(target: Path, content: bytes) -> None:
    if not target.parent.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
    # tempfile is not used, because only their owner may read its files.
    temporary = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


class _TooManyMembers(Exception):
    pass


class _LimitedReader(io.BufferedReader):
    """Refuses one very long read. zipfile reads its list of members in one call, before we can count them."""

    def read(self, size: int | None = -1) -> bytes:
        if size is not None and size > _MAX_ZIP_READ:
            raise _TooManyMembers
        return super().read(size)


class Archive(ZipFile):
    """A zip file that is checked against the limits when it is opened. The caller must close the binary `file`."""

    def __init__(self, file: Any, name: str) -> None:
        try:
            super().__init__(_LimitedReader(file))
            if len(self.infolist()) > MAX_MEMBERS:
                raise _TooManyMembers
        except _TooManyMembers:
            raise InputError(
                f"{name}: the zip lists more than the limit of {MAX_MEMBERS:,} files, or is damaged. "
                "Save only what is needed in a new one."
            ) from None
        # zipfile unpacks bzip2 and LZMA without bound, and a few hundred bytes of them can hold gigabytes.
        for member in self.infolist():
            if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
                raise InputError(
                    f"{name}: {member.filename[:80]} is not packed by deflate, the usual method. "
                    "Unpack the zip, and pack it again."
                )
        self.unpacked = sum(member.file_size for member in self.infolist())

    def read(self, name: str | ZipInfo, pwd: bytes | None = None) -> bytes:
        """Read in pieces. In one call, zipfile may unpack a gigabyte before it cuts the data to the declared size."""
        with self.open(name, pwd=pwd) as member:
            return b"".join(iter(partial(member.read, _MAX_ZIP_READ // 4), b""))
