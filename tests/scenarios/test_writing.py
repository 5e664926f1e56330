import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from ruamel.yaml.main import CParser

from market.errors import InputError
from scenarios.io import parse_document, read_document
from scenarios.io.yaml_writer import to_yaml, write_scenario
from scenarios.scenario import example_paths

TEXT = st.text() | st.sampled_from(["NO", "null", "007", "1e3", "7:00", "a: b", "a #b", "- a", "\x85", "\ufeff", " a"])
KEYS = TEXT.filter(lambda key: key != "<<")  # the reader takes it for a merge, quoted or not
VALUES = st.recursive(
    TEXT | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.booleans() | st.none(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=12,
)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.dictionaries(KEYS, VALUES, max_size=3), TEXT)
@example({"k" * 2000: [{"é" * 2000: 1}, {"k" * 2000: [{}]}, [{"a": 1}]]}, "a\u2028b: 1\rc: 2\x00")
def test_any_document_reads_back_exactly_whatever_its_comments(document, comment):
    text = to_yaml(document, {(key, 0): comment for key in document}, header=comment)
    assert parse_document(text, "a.yaml").data == document
    if CParser is not None:
        assert list(iter(CParser(text).get_event, None))


@pytest.mark.parametrize("name", ["a.yaml", "a.JSON"])
def test_examples_read_back_exactly(name, tmp_path):
    for path in example_paths().values():
        write_scenario(document := read_document(path).data, tmp_path / name, header="A copy")
        assert read_document(tmp_path / name).data == document


def test_a_call_takes_one_line_below_its_comments():
    document = {"market": {"rounds": 1}, "services": [{"start": "7:00", "calls": [{"at": "NO", "dwell": 1}]}]}
    comments = {("services", 0, "calls", 0, "dwell"): "assumed\ntwice", ("market", "absent"): "terms"}
    assert to_yaml(document, comments, "Top").splitlines() == [
        "# Top",
        "# terms",
        "market:",
        "  rounds: 1",
        "services:",
        '  - start: "7:00"',
        "    calls:",
        "      # assumed",
        "      # twice",
        '      - {at: "NO", dwell: 1}',
    ]


def test_an_unknown_extension_is_refused(tmp_path):
    with pytest.raises(InputError, match="extension"):
        write_scenario({}, tmp_path / "a.txt")
