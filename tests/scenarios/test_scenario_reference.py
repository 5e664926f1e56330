"""Holds docs/reference/scenario.md to the schema. Run this module with `python -m` to rewrite its lists of keys."""

import re
from collections import defaultdict
from pathlib import Path

from scenarios.io import parse_document, yaml_reader
from scenarios.overrides import parse_value
from scenarios.scenario import load_scenario, scenario_from, scenario_schema
from tests.markets import draw

PAGE = Path(__file__).parents[2] / "docs" / "reference" / "scenario.md"
TABLES = re.compile(r"(?<=<!-- keys -->\n).*(?=<!-- end of keys -->)", re.DOTALL)


def tables(shape, title, definitions):
    """Each definition is taken out as it is used, so one that two keys share is listed once.

    Keys with the same default and meaning share a line.
    """
    yield f"### {title}\n"
    keys = defaultdict(list)
    for key, about in shape["properties"].items():
        default = "required" if key in shape.get("required", ()) else about.get("default", "")
        default = str(default).lower() if isinstance(default, bool) else default
        keys[f"{f' ({default})' if default != '' else ''}: {about['description']}"].append(f"`{key}`")
    yield from (f"- {', '.join(names)}{meaning}" for meaning, names in keys.items())
    yield ""
    for key, about in shape["properties"].items():
        if inner := definitions.pop(about.get("items", about).get("$ref", "").rpartition("/")[2], None):
            yield from tables(inner, f"`{key}`", definitions)


def current_page():
    schema = scenario_schema()
    return TABLES.sub(lambda _: "\n".join(["", *tables(schema, "Top level", schema["$defs"]), ""]), page())


def page():
    return PAGE.read_text(encoding="utf-8")


def examples():
    return [yaml_reader.parse(block) for block in re.findall(r"```yaml\n(.*?)```", page(), re.DOTALL)]


def test_the_key_tables_are_those_of_the_schema():
    assert page() == current_page(), f"run: python -m {__name__}"


def test_the_example_loads_and_takes_each_setting_shown():
    scenario = scenario_from(parse_document(re.search(r"```yaml\n(.*?)```", page(), re.DOTALL)[1], "example.yaml"))
    shown = re.findall(r"^\| `([^`=]+)=([^`]+)`", page(), re.MULTILINE)
    assert shown
    for key, value in shown:
        changed = scenario.with_settings({key: parse_value(value)})
        assert draw(changed, 1) != draw(scenario, 1)


def test_the_later_examples_draw_as_their_comments_say():
    first, demand, second, _ = examples()
    drawn = draw(load_scenario(first | demand | second), 1)
    packages = {service["id"]: service["package"] for service in drawn["operators"][0]["services"]}
    assert packages["Out-2"] == packages["Back-2"] == packages["Back-2-alt1"] != packages["Out-1"]


def test_the_layout_draws_as_its_comments_say():
    mill = draw(load_scenario(examples()[-1]), 1)["network"]["stations"][1]
    assert mill["platforms"][1]["parts"] == [{"id": f"2{letter}", "length": 100} for letter in "abc"]
    assert mill["ends"]["up"] == ["Goods", "from Quay", "to Quay"]


def test_the_page_has_every_key_of_a_platform():
    listed = scenario_schema()["$defs"]["Station"]["properties"]["platforms"]["anyOf"][-1]
    table = page().partition("| key of a platform |")[2].partition("\n\n")[0]
    assert re.findall(r"^\| `(\w+)`", table, re.MULTILINE) == list(listed["items"]["anyOf"][-1]["properties"])


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
