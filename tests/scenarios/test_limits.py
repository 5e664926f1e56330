"""What is past a limit is refused, and in a large file before the file is parsed."""

import json

import pytest

from market.errors import InputError, suggest
from scenarios.io import json_format, parse_document, yaml_reader
from scenarios.io.syntax import ParseError
from scenarios.resolve import services
from scenarios.scenario import load_scenario
from scenarios.schema import size_precheck
from scenarios.schema.size_precheck import read_within_limits
from tests.scenarios.small_market import YAML, R, S, small

FLOWS = "demand:\n  flows:\n" + "    - {from: Aston, to: Crewe, start: 7:00, count: 1}\n" * 3


@pytest.fixture(params=["yaml", "json", "utf-16"])
def written(request, tmp_path, monkeypatch):
    """Writes a scenario, which counts as large."""
    monkeypatch.setattr(size_precheck, "_CHUNK_BYTES", 100)

    def write(text):
        if request.param == "json":
            text = json.dumps(parse_document(text, "a.yaml").data)
        (path := tmp_path / "a").write_text(text, encoding="utf-16" if request.param == "utf-16" else "utf-8")
        return path

    return write


@pytest.mark.parametrize(
    ("text", "limit", "count"),
    [
        (YAML + "# calls: at: repeat: {count: 9}\n", "MAX_SERVICES", 2),
        (YAML.replace("id: R", "id: 'R #1'"), "MAX_CALLS", 5),
        (FLOWS + YAML, "MAX_FLOWS", 3),
        (YAML + FLOWS, "MAX_FLOWS", 3),
        (YAML.replace("flex: 1", "repeat: {count: 5}"), "MAX_SERVICES", 6),
    ],
    ids=["services", "calls", "flows first", "flows last", "repeat"],
)
def test_keys_are_counted_up_to_the_limit_and_refused_past_it(written, monkeypatch, text, limit, count):
    monkeypatch.setattr(size_precheck, limit, count)
    assert read_within_limits(written(text)).data["name"] == "small"
    monkeypatch.setattr(size_precheck, limit, count - 1)
    with pytest.raises(InputError, match=rf"a:\d+: here the file passes the limit of {count - 1} "):
        read_within_limits(written(text))


@pytest.mark.parametrize("repeat", ["{every: 10, count: 100001}", "\n          count: 1000000000000"])
def test_a_huge_repeat_is_refused_at_its_line_unparsed(tmp_path, monkeypatch, repeat):
    monkeypatch.setattr(size_precheck, "_CHUNK_BYTES", 1000)
    (path := tmp_path / "a").write_text(YAML.replace("flex: 1", f"repeat: {repeat}") + "#\n" * 500)
    with pytest.raises(InputError, match="a:22: here the file passes the limit of 100,000 services"):
        read_within_limits(path)


def test_services_that_merge_their_calls_are_counted_by_their_ids(tmp_path, monkeypatch):
    monkeypatch.setattr(size_precheck, "_CHUNK_BYTES", 100)
    copies = "".join(f"  - {{<<: *first, id: T{n}, series: {{id: T}}}}\n" for n in range(3))
    text = f"name: a\noperators:\n- id: a\n  services:\n  - &first {{id: F, calls: []}}\n{copies}stock: [{{id: e}}]\n"
    (path := tmp_path / "a").write_text(text)
    monkeypatch.setattr(size_precheck, "MAX_SERVICES", 4)
    assert read_within_limits(path).data["name"] == "a"
    monkeypatch.setattr(size_precheck, "MAX_SERVICES", 3)
    with pytest.raises(InputError, match="a:8: here the file passes the limit of 3 services"):
        read_within_limits(path)


def test_a_result_may_list_each_of_the_most_trains_twice(tmp_path, monkeypatch):
    monkeypatch.setattr(size_precheck, "_CHUNK_BYTES", 30)
    monkeypatch.setattr(size_precheck, "MAX_SERVICES", 1)
    (path := tmp_path / "a").write_text('{"scenario": {"calls": []},\n"timetable": [{"calls": []}]}')
    assert read_within_limits(path).data["timetable"]


@pytest.mark.parametrize(
    ("market", "is_refused"),
    [("", True), ("market:\n  step: 1\n", True), ("market: {step: 2}\n", False), ("market: {step: *two}\n", False)],
)
def test_a_wide_flex_window_is_refused_from_its_own_lines_and_the_step(tmp_path, monkeypatch, market, is_refused):
    monkeypatch.setattr(size_precheck, "_CHUNK_BYTES", 100)
    (path := tmp_path / "a").write_text(YAML.replace("later: 5", "later: 3986").replace("down:", "down: &two") + market)
    if is_refused:
        with pytest.raises(InputError, match="a:15: flex level 1 spans 4,001 steps"):
            read_within_limits(path)
    else:
        assert load_scenario(path).name == "small"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({f"{R}.repeat": {"count": 100_000, "every": 1}}, "past the limit of 100,000 services"),
        ({f"{R}.repeat": {"count": 50_000, "every": 1}, f"{R}.alternatives": [{}]}, "100,000 services"),
        ({f"{R}.repeat": {"count": 10**12, "every": 1}}, "at most 100,000"),
        ({f"{R}.repeat": {"count": 9_000, "every": 1}, f"{R}.kind": "x" * 30_000}, "repeated characters"),
        ({"flex_levels.1.later": 3986}, "4,001 steps"),
    ],
)
def test_settings_are_held_to_the_limits_too(settings, message):
    with pytest.raises(InputError, match=message):
        small(settings)


def test_passed_stations_count_as_calls(monkeypatch):
    monkeypatch.setattr(services, "MAX_CALLS", 5)
    with pytest.raises(InputError, match="service S takes the scenario past the limit of 5 calls"):
        small()


LAUGHS = "[&a0 [1], " + "".join(f"&a{n + 1} [{f'*a{n},' * 10}], " for n in range(7)) + "]"


@pytest.mark.parametrize("margin", ["", "  "])
@pytest.mark.parametrize("place", ["\nb: ", "\n{0}{0}    c: "])
@pytest.mark.parametrize(
    ("offence", "message"),
    [("[" * 51, "nested more"), (f"\n{' ' * 10}{'- ' * 51}1", "nested more"), (LAUGHS, "aliases expand")],
    ids=["brackets", "indents", "aliases"],
)
def test_a_limit_passed_late_in_yaml_is_found_without_what_comes_before(monkeypatch, margin, place, offence, message):
    monkeypatch.setattr(yaml_reader, "_PRECHECK_RADIUS", 400)
    items = f"\n{margin * 2}  - id: 1\n{margin * 2}    calls:\n{margin * 2}    - 1"
    # Read from the top, the tag would be refused first.
    text = f"a:\n{margin}- id: !tag\n{margin}- id: 1\n{margin}  list:{items * 100}{place.format(margin)}{offence}"
    with pytest.raises(ParseError, match=message) as refusal:
        yaml_reader.parse(text)
    assert refusal.value.line == text.count("\n") + 1


def test_brackets_and_aliases_within_text_pass_no_limit(monkeypatch):
    monkeypatch.setattr(yaml_reader, "_PRECHECK_RADIUS", 400)
    for style in ("|", "'"):
        text = f"a: {style}\n" + "  - word\n" * 200 + f"  - {'[' * 60} {LAUGHS}'\nb: 1"
        assert yaml_reader.parse(text)["b"] == 1


def test_a_syntax_error_late_in_yaml_is_confirmed_nearby(monkeypatch):
    monkeypatch.setattr(yaml_reader, "_EXCERPT_RADIUS", 50)
    read, events = [], yaml_reader._events

    def record(text, pure=False):
        if pure:
            read.append(text)
        return events(text, pure)

    monkeypatch.setattr(yaml_reader, "_events", record)
    with pytest.raises(InputError, match="a:203: not valid YAML"):
        parse_document("a:\n- b:\n" + "  - {at: 7:00}\n" * 200 + "  - c: d: e\n", "a")
    assert max(text.count("at") for text in read) < 10


@pytest.mark.parametrize("excess", [1, 100_000])
def test_json_nesting_ignores_brackets_in_strings(excess):
    texts = json.dumps(['[[\\"[{é', "\\", '"', "]]"])[1:-1]
    assert json_format.parse(f"[{texts}, {'[' * 49}{']' * 50}")[0] == '[[\\"[{é'
    with pytest.raises(ParseError, match="nested more") as refusal:
        json_format.parse(f"[{texts}, {'[' * 49}\n{'[' * excess}\n{']' * (50 + excess)}")
    assert refusal.value.line == 2


def test_a_suggestion_is_found_among_many_names():
    assert suggest("Brigton", [*(f"stop {n}" for n in range(2000)), "Brighton"]) == 'Did you mean "Brighton"?'


@pytest.mark.parametrize(
    "rule",
    [
        lambda kind: {"market.priority": [[{"kind": kind}], "bid"]},
        lambda kind: {"network.sections.0.marketing_headways": {kind: 5}},
        lambda kind: {"network.stations.Crewe.platforms": [1], "network.headways": [{"second": kind, "minutes": 2}]},
        lambda kind: {
            "demand": {"flows": [{"from": "Aston", "to": "Crewe", "start": "7:00", "count": 1}], "goods_kinds": [kind]}
        },
    ],
    ids=["priority", "marketing", "headways", "goods"],
)
def test_a_rule_may_name_a_kind_that_nobody_has_but_not_misspell_one(rule):
    kinds = {f"{R}.kind": "intercity", f"{S}.kind": "ICE"}
    for kind in ("intercity", "freight", "IC", "intercity 2"):
        assert small(kinds | rule(kind)).name == "small"
    for kind in ("Intercity", "inter-city", "intercty", "intrecity", "intercitty", "intersity"):
        with pytest.raises(InputError, match=f'kind "{kind}", which no service has. Did you mean "intercity"'):
            small(kinds | rule(kind))
