"""A validated scenario: loading it, changing its settings, and drawing markets from it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from market.errors import InputError, suggest
from market.instance import MarketInstance
from scenarios.assumptions import drop_replaced
from scenarios.io import Document
from scenarios.io.syntax import Place
from scenarios.io.yaml_writer import write_scenario
from scenarios.overrides import apply, check_settings
from scenarios.sampling.build_market import InstanceBuilder
from scenarios.sampling.seeds import Purpose, stream
from scenarios.sampling.write_market import write_market
from scenarios.schema.errors import ScenarioError
from scenarios.schema.size_precheck import read_within_limits


@dataclass(frozen=True)
class Origin:
    """The file that a scenario was read from, and the settings made since."""

    document: Document
    inside: Place  # where the scenario is in the document
    default_name: str
    folder: Path | None = None  # where the files that it names may be. Without a folder, it may name none
    file: str | None = None  # its full path, if it has a folder
    settings: tuple[tuple[str, list[Place]], ...] = ()  # each key, with the places that it changed
    tables: tuple[str, ...] = ()  # the files that it has named

    def error(self, place: Place, message: str, suspects: tuple[str, ...] = ()) -> InputError:
        """An error that names the last setting that changed the place, or else `suspects`, or else the file."""
        for key, changed in reversed(self.settings):
            if any(place[: len(each)] == each[: len(place)] for each in changed):
                return InputError(f"setting {key}: {message}")
        if suspects:
            return InputError(f"setting {', '.join(suspects)}: {message}")
        return self.document.error(self.inside + place, message)


class Scenario:
    """A railway, a market and the operators' wishes, some of which may be random.

    Get one from `railmarket.load`. It never changes: `with_settings` makes a new one.
    """

    __slots__ = ("_builder", "_origin", "_template", "_written")

    def __init__(self, data: Any, origin: Origin, suspects: tuple[str, ...] = ()) -> None:
        # A worker that only draws need not import pydantic.
        from scenarios.resolve import resolve
        from scenarios.schema.root import validate

        table = None
        try:
            if isinstance(name := _flows_of(data), str):
                from scenarios.schema.flow_table import read_flows

                setting = {key: value for key, value in data.items() if key != "operators"}
                table = read_flows(name, origin.folder, validate(_with_flows(setting, [])))
                data = _with_flows(data, table.flows)
                path = os.path.join(origin.folder or "", name.replace("\\", "/"))
                origin = replace(origin, tables=(*origin.tables, os.path.abspath(path)))
            self._written = validate(data)
            self._template = resolve(self._written, origin.default_name)
        except ScenarioError as error:
            if table and error.place[:2] == ("demand", "flows") and error.place[2:]:
                raise table.error(error.place[2:], str(error)) from None
            raise origin.error(error.place, str(error), suspects) from None
        self._origin = origin
        self._builder: InstanceBuilder | None = None  # made at the first draw

    @property
    def name(self) -> str:
        """The scenario's `name`, or else that of its file."""
        return self._written.get("name", self._origin.default_name)

    def to_dict(self) -> dict[str, Any]:
        """A copy of the document as written, with its settings made, its flows listed and no defaults filled in."""
        return deepcopy(self._written)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the scenario, whole or not at all. Comments are not kept, and nor is a file that it replaces.

        Args:
            path: A file whose name ends in .yaml, .yml or .json.

        Raises:
            InputError: The file cannot be written.
        """
        write_scenario({"name": self.name} | self._written, path, backup=False)

    def with_settings(self, settings: Mapping[str, Any]) -> Scenario:
        """Make a scenario with some values changed.

        Args:
            settings: Values by dotted key, such as `{"network.headway": 2, "operators.*.strategy": "firm"}`.
                A list item is named by its id or its index, and `*` names them all. `None` removes a key.

        Returns:
            The new scenario, without the `assumptions` about the values that were replaced. This one stays as it is.

        Raises:
            InputError: A key does not exist, or a value makes the scenario invalid.
        """
        if not check_settings(settings):
            return self
        data, made, changed = self._written, self._origin.settings, []
        for key, value in settings.items():
            data, places = apply(data, key, value)
            made += ((key, places),)
            changed += places
        data = drop_replaced(self._written, data, changed)
        return Scenario(data, replace(self._origin, settings=made), tuple(settings))

    def __repr__(self) -> str:
        counts = {
            "station": len(self._written["network"]["stations"]),
            "operator": len(self._template.operators),
            "service": sum(len(service.ids) for _, services in self._template.operators for service in services),
        }
        sizes = ", ".join(f"{count} {noun}{'' if count == 1 else 's'}" for noun, count in counts.items())
        return f"<Scenario {self.name!r}: {sizes}>"


def _flows_of(data: Any) -> Any:
    demand = data.get("demand") if isinstance(data, Mapping) else None
    return demand.get("flows") if isinstance(demand, Mapping) else None


def _with_flows(data: Mapping[str, Any], flows: list[dict[str, Any]]) -> dict[str, Any]:
    return {**data, "demand": {**data["demand"], "flows": flows}}


def draw_instance(scenario: Scenario, seed: int) -> MarketInstance:
    """The market that a run with this seed meets."""
    rng = stream(seed, Purpose.DRAW)
    scenario._builder = scenario._builder or InstanceBuilder(scenario._template)
    return scenario._builder.draw(rng)


def write_instance(scenario: Scenario, instance: MarketInstance) -> dict[str, Any]:
    """A market of this scenario as a document: no distributions or `repeat`, every station named, defaults filled in.

    All such documents share the values outside `operators`, so copy those before changing them.
    """
    return write_market(scenario._template, instance)


def error_at(scenario: Scenario, place: Place, message: str) -> InputError:
    """An error that starts with the file and line of a place in the document, or with the setting that changed it."""
    return scenario._origin.error(tuple(place), message)


def written_strategies(scenario: Scenario) -> list[tuple[str, str]]:
    """Each operator's id and strategy."""
    return [(operator["id"], operator["strategy"]) for operator, _ in scenario._template.operators]


def assumptions_of(scenario: Scenario) -> list[dict[str, Any]]:
    """What every report lists under "Assumptions", each as `text` and perhaps `key` and `at`."""
    return deepcopy(scenario._template.shared.get("assumptions", []))


def operations_of(scenario: Scenario) -> dict[str, Any] | None:
    """Its `operations` block with the defaults filled in, if it has one."""
    return deepcopy(scenario._template.shared.get("operations"))


def with_assumptions(record: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    """Findings from a scenario, with the key `assumptions` if it has any."""
    assumptions = assumptions_of(scenario)
    return record | {"assumptions": assumptions} if assumptions else record


def has_idle_tariff(scenario: Scenario) -> bool:
    """Whether it has a tariff that sets no price, because its pricing is `bid`."""
    market = scenario._template.shared["market"]
    return "tariff" in market and market["pricing"] == "bid"


def source_of(scenario: Scenario) -> str | None:
    """The scenario's file. None if it has none, has been changed by settings, or was read from a result."""
    origin = scenario._origin
    return (
        None if origin.settings or origin.inside or not os.path.isfile(origin.document.name) else origin.document.name
    )


def own_file(scenario: Scenario) -> str | None:
    """The file that the scenario was first read from, whatever settings were made since."""
    return scenario._origin.file


def input_files(scenario: Scenario) -> list[str]:
    """Every file that went into the scenario. No result of it may replace one of them."""
    return [*filter(None, [own_file(scenario)]), *scenario._origin.tables]


def scenario_schema() -> dict[str, Any]:
    """The JSON Schema of a scenario file."""
    from scenarios.schema.root import json_schema

    return json_schema()


Source = str | os.PathLike[str] | Mapping[str, Any]

_EXAMPLES = Path(__file__).parent / "examples"


def example_paths() -> dict[str, Path]:
    """The bundled examples by name, in alphabetical order."""
    return {path.stem: path for path in sorted(_EXAMPLES.glob("*.yaml"), key=lambda path: path.stem)}


def load_scenario(source: Scenario | Source) -> Scenario:
    """Read a file, a mapping or a bundled example. A file wins over an example of the same name."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return scenario_from(Document("scenario", source))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a path, an example's name or a mapping, not {type(source).__name__}.")
    path = _find(os.fspath(source))
    return scenario_from(read_within_limits(path), folder=Path(path).parent)


def scenario_from(document: Document, inside: Place = (), folder: Path | None = None) -> Scenario:
    """The scenario that a document holds, at its top or at a place inside it. It may name files only in `folder`."""
    data = document.data
    try:
        for key in inside:
            data = data[key]
    except (LookupError, TypeError):
        raise document.error(inside, f'there is no scenario under "{".".join(map(str, inside))}".') from None
    # A file's name need not be valid Unicode, but the scenario's is written into results.
    name = Path(document.name).stem.encode(errors="replace").decode().strip() or "scenario"
    # Finding a line takes only the text, so the data is not kept twice.
    file = os.path.abspath(document.name) if folder else None
    return Scenario(data, Origin(replace(document, data=None), tuple(inside), name, folder, file))


def _find(name: str) -> str | Path:
    if os.path.exists(name) and not os.path.isdir(name):
        return name
    examples = example_paths()
    if name in examples:
        return examples[name]
    if os.path.isdir(name):
        raise InputError(f"{name}: this is a folder. Name a scenario file in it.")
    folder, nearby = os.path.dirname(name), []
    with suppress(OSError, ValueError):
        files = sorted(os.listdir(folder or "."))
        nearby = [os.path.join(folder, file) for file in files if file.endswith((".yaml", ".yml", ".json"))]
    known = nearby if folder else [*examples, *nearby]
    remedy = suggest(name, known) if known else "Check the path."
    raise InputError(f"{name}: no such file or bundled example. {remedy}")
