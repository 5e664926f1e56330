import json
import os
import stat

import pytest
import ruamel.yaml

from market.errors import InputError
from scenarios.io import files, parse_document, read_document, yaml_reader
from scenarios.io.files import write_atomically


@pytest.fixture(params=["C", "pure"])
def parser(request, monkeypatch):
    if request.param == "pure":
        monkeypatch.setattr("ruamel.yaml.main.CParser", None)  # as if the C parser were not installed


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "utf-32-le"])
def test_unicode_encodings_and_line_endings_read_alike(tmp_path, encoding, ending):
    path = tmp_path / "a.yaml"
    path.write_bytes(f"a: 1{ending}b: Zürich{ending}".encode(encoding))
    document = read_document(path)
    assert document.data == {"a": 1, "b": "Zürich"}
    assert document.line(("b",)) == 2


def test_a_legacy_code_page_is_refused_at_its_line(tmp_path):
    path = tmp_path / "a.yaml"
    path.write_bytes("a: 1\nb: Zürich\n".encode("cp1252"))
    with pytest.raises(InputError, match=r"a\.yaml:2: byte 0xFC is not UTF-8.*Save it as UTF-8"):
        read_document(path)


def test_a_file_over_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 4)
    (tmp_path / "a.yaml").write_text("a: 123")
    with pytest.raises(InputError, match="larger than the limit"):
        read_document(tmp_path / "a.yaml")


def test_scalars_follow_the_yaml_1_2_core_schema(parser):
    data = parse_document("- [NO, 17:05, 010, 0o10, 0x10, 1e3, 1_000, ~, true, '1', !!str 2, 2024-01-02]", "a").data
    assert data == [["NO", "17:05", 10, 8, 16, 1000.0, "1_000", None, True, "1", "2", "2024-01-02"]]


@pytest.mark.skipif(not ruamel.yaml.__with_libyaml__, reason="needs the C parser")
def test_a_time_in_brackets_does_not_need_the_slow_python_parser(monkeypatch):
    events, used_pure = yaml_reader._events, []
    monkeypatch.setattr(yaml_reader, "_events", lambda text, pure=False: used_pure.append(pure) or events(text, pure))
    assert yaml_reader.parse("a: {start: 7:00, note: 'at 8:15'}") == {"a": {"start": "7:00", "note": "at 8:15"}}
    assert not any(used_pure)


def test_own_keys_win_over_merged_ones_and_earlier_merges_over_later(parser):
    document = parse_document("a: &a {x: 1, y: 1}\nb: &b {y: 2, z: 2}\nc:\n  x: 3\n  <<: [*a, *b]\n", "a.yaml")
    assert document.data["c"] == {"x": 3, "y": 1, "z": 2}
    assert [document.line(("c", key)) for key in ("x", "y", "z", "absent")] == [4, 1, 2, 3]


DOUBLING = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a: 1\nb: 2\na: 3", ':3: duplicate key "a", first given on line 1'),
        ("a:\n\tb: 1", ":2: YAML does not allow a tab"),
        ("a: [1, 2\nb: 3", "not valid YAML.*starts on line 1"),
        ("a: 1\n---\nb: 2", ":2: a second YAML document"),
        ("a: &a [*a]", r"\*a has no finished &a"),
        ("a: !include b.yaml", "tag !include is not supported"),
        ("a: {{b: 1}}", "a key must be plain text"),
        ("a: {<<: 1}", "merges mappings only"),
        ("a: 1\nb: \x07", r":2: .*U\+0007"),
        ("[" * 60 + "]" * 60, "nested more than 50 deep"),
        ("[" * 200_000, "nested more than 50 deep"),
        (DOUBLING, "aliases expand to more than"),
        ("a: 1\nb:\xa02\nc: 3", ":2: a no-break space"),
        ("```yaml\na: 1\n```", "Markdown code fence"),
        (" \n", "the file is empty"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_yaml_is_refused_with_its_cause(parser, content, message):
    with pytest.raises(InputError, match=message):
        parse_document(content, "a.yaml")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('[{"a": 1},\n{"a": {"a": 1, "b": 1},\n"b": 2,\n"a": 3}]', ':4: duplicate key "a", first given on line 2'),
        ('{"a": 1,\n}', "a comma comes before the closing bracket"),
        ('{\n// note\n"a": 1}', ":2: .*JSON has no comments"),
        ('{"a": [1,\n2', ":2: .*ends too soon"),
        ("[" * 51 + "]" * 51, "nested more than 50 deep"),
        ("[" * 100_000, "nested more than 50 deep"),
        ("1" * 5000, "thousands of digits"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_json_is_refused_with_its_cause(content, message):
    with pytest.raises(InputError, match=message):
        parse_document(content, "a.json")


def test_json_lines_are_not_misled_by_brackets_and_quotes_in_text():
    document = parse_document(json.dumps({"a": '"]}:,\\', "é": [[], {"c": 1}, 2], "c": 3}, indent=1), "a.json")
    places = [(), ("a",), ("é", 0), ("é", 1, "c"), ("é", 2), ("c",), ("é", 1, "absent")]
    assert [document.line(place) for place in places] == [1, 2, 4, 6, 8, 10, 5]


def test_a_written_file_has_the_permissions_of_any_other(tmp_path):
    (tmp_path / "plain").write_text("")
    write_atomically(tmp_path / "new" / "whole", "é\n")
    assert (tmp_path / "new" / "whole").read_bytes() == b"\xc3\xa9\n"
    assert (tmp_path / "new" / "whole").stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "a").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(tmp_path / "a", "new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_writing_through_a_link_keeps_the_link_and_the_mode(tmp_path):
    (tmp_path / "real").touch(mode=0o600)
    (tmp_path / "link").symlink_to("real")
    write_atomically(tmp_path / "link", b"new")
    assert (tmp_path / "real").read_text() == "new"
    assert stat.S_IMODE((tmp_path / "real").stat().st_mode) == 0o600
