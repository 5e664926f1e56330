"""The public surface is fixed for good. surface.txt lists it: lines may be added to it, but never changed or cut."""

import inspect
import re
from pathlib import Path

import pytest
import typer

import railmarket
from agents.strategies import STRATEGIES
from market.evaluation import INDICES
from market.policies import POLICIES
from railmarket.cli.app import build
from railmarket.results.schema import result_schema
from railmarket.simulation.config import option_fields
from railmarket.workbench.routes import ROUTERS
from scenarios.scenario import example_paths, scenario_schema
from tests.markets import corridor, train
from tests.railmarket.test_fare_figures import with_a_costly_rival

HERE = Path(__file__).parent
PINNED = (HERE / "surface.txt").read_text(encoding="utf-8").splitlines()
MANUAL = "\n".join(page.read_text(encoding="utf-8") for page in (HERE.parent / "docs").rglob("*.md"))
MADE_BY_USERS = (
    "Allocation",
    "Capabilities",
    "CounterOffer",
    "Move",
    "Path",
)  # the other classes come from our functions, or are derived from
OF_THE_MODEL = (
    "datacollector",
    "messages",
    "result",
    "running",
    "step",
    "timetable",
)  # the rest is Mesa's, or internal


def commands(command, name="railmarket"):
    yield f"command {name}"
    for place, parameter in enumerate(command.params):
        given = parameter.opts[0] if parameter.param_type_name == "option" else f"argument {place + 1}"
        default = getattr(parameter.default, "value", parameter.default)
        yield f"command {name} {given}" + (" (required)" if parameter.required else f" = {default}")
    for word, each in getattr(command, "commands", {}).items():
        yield from commands(each, f"{name} {word}")


def signature(name, function):
    yield f"python {name}"
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for place, each in enumerate(parameters, 1):
        where = "keyword" if each.kind is each.KEYWORD_ONLY else place
        yield f"python {name}({where}: {each.name}{'' if each.default is each.empty else f' = {each.default!r}'})"


def outcomes():
    """Some attributes are set only on instances."""
    samples, market = HERE / "samples" / "format-1", corridor(train("P", "7:00"))
    return {
        "Result": railmarket.load_result(samples / "result.json"),
        "Study": railmarket.load_study(samples / "study"),
        "Design": railmarket.design("junction", time_limit=0.05),
        "History": railmarket.periods(market, "fcfs", periods=1),
        "Frontier": railmarket.pareto(market, points=2),
        "Impact": railmarket.impact(market, "fcfs", without="op-P"),
        "Robustness": railmarket.robustness(railmarket.run(market, "fcfs")),
        "Capacity": railmarket.capacity(market, "fcfs", like="P"),
    }


def outcomes_with_choice():
    """They have more keys and columns."""
    market = with_a_costly_rival()
    return {
        "Result": railmarket.run(market, "fcfs"),
        "Frontier": railmarket.pareto(market, points=2, settings={"policy.effort": 0.01}),
    }


def tables(instances):
    """The keys that `--json` prints, the columns of data frames, and the indices."""
    for name, outcome in instances.items():
        yield from (f"key {name} {key}" for key in outcome.to_dict())
        if hasattr(outcome, "to_frame"):
            choice = inspect.signature(outcome.to_frame).parameters.get("table")
            frames = {each: outcome.to_frame(each) for each in choice.annotation.__args__} if choice else {}
            frames = frames or {"points": outcome.to_frame()}
        else:
            frames = {each: getattr(outcome, each) for each in ("summary", "differences", "services", "failures")}
        yield from (f"column {name} {table} {column}" for table, frame in frames.items() for column in frame)
    yield from (f"index {name}" for name in INDICES)


def python(instances):
    for name in railmarket.__all__:
        thing = getattr(railmarket, name)
        yield from signature(name, thing) if inspect.isfunction(thing) or name in MADE_BY_USERS else [f"python {name}"]
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            attributes = OF_THE_MODEL if name == "Model" else dir(instances.get(name, thing))
            for attribute in (each for each in attributes if not each.startswith("_")):
                assert hasattr(instances.get(name, thing), attribute) or attribute in vars(
                    railmarket.model("contested")
                )
                method, dotted = getattr(thing, attribute, None), f"{name}.{attribute}"
                yield from signature(dotted, method) if inspect.isfunction(method) else [f"python {dotted}"]


def keys(place, node, schema, within=()):
    """Every key of a JSON Schema by its dotted path, and the words that it may hold."""
    if (name := node.get("$ref", "").rpartition("/")[2]) and name not in within:
        yield from keys(place, schema["$defs"][name], schema, (*within, name))
    for word in node.get("enum", [node["const"]] if "const" in node else ()):
        yield f"{place} may be {word}"
    for key, child in node.get("properties", {}).items():
        yield f"{place}.{key}"
        if key not in ("normal", "uniform", "poisson", "choice") or place.endswith("services.start"):
            yield from keys(f"{place}.{key}", child, schema, within)
    for child in (*node.get("anyOf", ()), *node.get("oneOf", ()), node.get("items"), node.get("additionalProperties")):
        if isinstance(child, dict):
            yield from keys(place, child, schema, within)


def surface():
    instances = outcomes()
    found = [*commands(typer.main.get_command(build())), *python(instances), *tables(instances)]
    found += tables(outcomes_with_choice())
    for name, schema in (("scenario ", scenario_schema()), ("result ", result_schema())):
        found += sorted(line.replace(" .", " ") for line in keys(name, schema, schema))
    for policy in POLICIES:
        found += [f"policy {policy}", *(f"policy {policy} {k} = {f.default}" for k, f in option_fields(policy).items())]
    found += [f"strategy {name}" for name in STRATEGIES] + [f"example {name}" for name in example_paths()]
    for route in (route for router in ROUTERS for route in router.routes):
        found += [f"route {method} {route.path}" for method in sorted(route.methods)]
    return list(dict.fromkeys(found))


@pytest.fixture(scope="module")
def offered():
    return surface()


def test_nothing_that_was_released_has_gone_or_changed(offered):
    assert sorted(set(PINNED) - set(offered)) == []


def test_nothing_is_public_by_accident(offered):
    """To add to the surface: python -m tests.test_surface"""
    assert sorted(set(offered) - set(PINNED)) == []


def is_named(name, text):
    return re.search(rf"`[^`\n]*(?<![\w-]){name}(?![\w-])[^`\n]*`", text)


def test_manual_names_every_option(offered):
    names = {word for line in offered if line.startswith("command") for word in line.split() if word[:2] == "--"}
    names |= {line.split()[2] for line in offered if line.startswith("policy") and "=" in line}
    assert sorted(name for name in names if not is_named(name, MANUAL)) == []


def is_documented(dotted):
    """The Python page shows each name's docstring, and those of a class's methods and properties."""
    name, _, attribute = dotted.partition(".")
    thing = getattr(railmarket, name)
    if not attribute:
        return f"\n::: railmarket.{name}\n" in MANUAL and thing.__doc__
    member = getattr(thing, attribute, None)
    if (inspect.isroutine(member) or inspect.isdatadescriptor(member)) and inspect.getdoc(member):
        return True
    return re.search(rf"^ +{attribute}( \(.*\))?: ", thing.__doc__, re.M) or is_named(attribute, thing.__doc__ + MANUAL)


def test_manual_documents_every_python_name(offered):
    names = {line.split()[1].partition("(")[0] for line in offered if line.startswith("python")}
    assert sorted(name for name in names if not is_documented(name)) == []


if __name__ == "__main__":
    with (HERE / "surface.txt").open("a", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in surface() if line not in PINNED)
