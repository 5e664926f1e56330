"""Files are written whole or not at all."""

import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

from market.errors import InputError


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
        raise InputError(f"{path}: cannot be written: {error.strerror or error}. Choose another path.") from None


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
