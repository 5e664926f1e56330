import io
import tracemalloc
import zipfile
import zlib

import pytest

from market.errors import InputError
from scenarios.io import files
from scenarios.io.files import Archive


def zipped(files, method=zipfile.ZIP_DEFLATED, **claims):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
            for key, value in claims.items():
                setattr(archive.getinfo(name), key, value)
    return content


def test_member_that_claims_to_be_small_is_not_unpacked_past_that():
    archive = Archive(zipped({"a": bytes(20 * 2**20)}, file_size=9, CRC=zlib.crc32(bytes(9))), "a.zip")
    tracemalloc.start()
    content, (_, peak) = archive.read("a"), tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert content == bytes(9)
    assert peak < 5 * 2**20


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_methods_that_cannot_be_unpacked_in_pieces_are_refused(method):
    with pytest.raises(InputError, match="is not packed by deflate"):
        Archive(zipped({"a": b"a"}, method), "a.zip")


@pytest.mark.parametrize(("limit", "value"), [("MAX_MEMBERS", 9), ("_MAX_ZIP_READ", 400)])
def test_too_many_members_are_refused_by_their_count_or_the_length_of_their_list(monkeypatch, limit, value):
    monkeypatch.setattr(files, limit, value)
    with pytest.raises(InputError, match="the zip lists more than the limit"):
        Archive(zipped(dict.fromkeys("0123456789", b"")), "a.zip")
