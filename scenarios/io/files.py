"""Bytes to text. An encoding is taken from the file's own marks and never guessed.

Files are written whole or not at all.
"""

import errno
import io
import json
import os
import secrets
import shutil
import zlib
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from market.errors import InputError

MAX_BYTES = 200 * 2**20


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, as `decode` gives it."""
    return decode(read_bytes(path), os.fspath(path))


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_BYTES
            # A pipe reports no size, so the read is bounded too.
            content = b"" if too_large else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}. Check the path.") from None
    if too_large or len(content) > MAX_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {MAX_BYTES // 2**20} MB. Split it.")
    return content


def decode(content: bytes, name: str) -> str:
    """UTF-8, UTF-16 or UTF-32, without its byte-order mark and with every line ending in LF."""
    encoding = json.detect_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = _unify(error.object[: error.start].decode(encoding, "replace")).count("\n") + 1
        raise InputError(
            f"{name}:{line}: byte 0x{error.object[error.start]:02X} is not {encoding.removesuffix('-sig').upper()}: "
            "the file is in another encoding, or is not text. Save it as UTF-8."
        ) from None
    return _unify(text.lstrip("\ufeff"))


def _unify(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def write_whole(path: str | os.PathLike[str], data: str | bytes) -> None:
    """Write a file, text as UTF-8, making its folder if need be. A failure leaves the old file as it was."""
    content = data.encode() if isinstance(data, str) else data
    target = Path(path)
    try:
        if target.exists() and not target.is_file():
            # A rename would put a plain file in the place of a pipe or of /dev/null.
            target.write_bytes(content)
        else:
            _replace(Path(os.path.realpath(target)), content)
    except OSError as error:
        raise unwritable(path, error) from None


def check_writable(path: str | os.PathLike[str], sources: Iterable[str | os.PathLike[str]] = ()) -> None:
    """Refuse a path that cannot do, before any work goes into it. `sources` are the files being read."""
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file.")
        if target.exists() and any(os.path.exists(source) and target.samefile(source) for source in sources):
            raise InputError(f"{path}: this is the file being read, and would be lost. Choose another name.")
        is_special = os.path.exists(path) and not os.path.isfile(path)
        if not is_special and not os.access(next(filter(Path.exists, target.parents), target), os.W_OK):
            raise PermissionError("its folder is read-only")
    except OSError as error:
        raise unwritable(path, error) from None


def unwritable(path: str | os.PathLike[str], error: OSError) -> InputError:
    remedy = "Make room, or choose" if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else "Choose"
    return InputError(f"{path}: cannot be written: {error.strerror or error}. {remedy} another path.")


def _replace(target: Path, content: bytes) -> None:
    if not target.parent.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
    # Not tempfile, whose files only their owner may read.
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


MAX_MEMBERS = 10_000
DAMAGE = (BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, OverflowError)
"""What zipfile raises for a damaged file, or one with a password. An `InputError` is a `ValueError` too."""

_LONGEST_READ = 4 * 2**20


class _TooMany(Exception):
    pass


class _Metered(io.BufferedReader):
    """zipfile reads the list of members in one piece, however long, and makes an object for each."""

    def read(self, size: int | None = -1) -> bytes:
        if size is not None and size > _LONGEST_READ:
            raise _TooMany
        return super().read(size)


class Archive(ZipFile):
    """`file` is binary, and is the caller's to close."""

    def __init__(self, file: Any, name: str) -> None:
        try:
            super().__init__(_Metered(file))
            if len(self.infolist()) > MAX_MEMBERS:
                raise _TooMany
        except _TooMany:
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
        """In pieces: asked for a whole member, zipfile unpacks a gigabyte before it cuts it to the declared size."""
        with self.open(name, pwd=pwd) as member:
            return b"".join(iter(partial(member.read, _LONGEST_READ // 4), b""))
