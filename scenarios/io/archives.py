"""Zip files, opened so that none can take more time or memory than it declares."""

import io
import zlib
from functools import partial
from typing import Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from market.errors import InputError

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
