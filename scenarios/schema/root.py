"""Validates a scenario file against its keys, and turns pydantic's errors into messages for the user."""

from collections.abc import Mapping
from typing import Annotated, Any, Required

from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import ErrorDetails, core_schema
from typing_extensions import TypedDict

from scenarios.schema.demand import Demand
from scenarios.schema.errors import ScenarioError, UnknownKeyError, describe_place, show
from scenarios.schema.field_types import (
    MIN_INTERVAL,
    UNION_TAGS,
    Date,
    ListOf,
    MappingOf,
    Name,
    OrList,
    Range,
    Text,
    about,
    inline_adapter,
)
from scenarios.schema.limits import FORMAT
from scenarios.schema.market import FlexLevel, Market, Operator
from scenarios.schema.network import Network, SectionEnds, Stock
from scenarios.schema.operations import Operations


class Assumption(TypedDict, total=False):
    text: Required[Annotated[Name, about("What was assumed, as a sentence.")]]
    key: Annotated[Name, about("The setting that it is about, written as for `--set`.")]
    at: Annotated[ListOf[OrList[Name, SectionEnds]], about("Where it applies: station ids, or sections as `[A, B]`.")]


@with_config(ConfigDict(extra="forbid", title="railmarket scenario"))
class File(TypedDict, total=False):
    format: Annotated[int, Range(1, FORMAT), about("The version of the file format: 1.")]
    name: Annotated[Name, about("The scenario's name. That of the file if left out.")]
    description: Annotated[Text, about("What the scenario shows, and where its data is from.")]
    date: Annotated[Date, about("The day that the timetable is for, as YYYY-MM-DD, for exporting GTFS.")]
    timezone: Annotated[Name, about("Such as `Europe/Madrid`, likewise.")]
    currency: Annotated[Text, about("A label for amounts.")]
    assumptions: Annotated[ListOf[MappingOf[Assumption]], about("What is a guess and not data. Reports list these.")]
    network: Required[Annotated[MappingOf[Network], about("The railway.")]]
    stock: Annotated[ListOf[MappingOf[Stock]], about("Types of rolling stock.")]
    flex_levels: Annotated[
        ListOf[MappingOf[FlexLevel]],
        about("How far a path may stray from the wish, numbered from 0. One rigid level if left out."),
    ]
    market: Annotated[MappingOf[Market], about("Prices, rebates and rounds.")]
    operators: Annotated[ListOf[MappingOf[Operator]], about("Who bids.")]
    demand: Annotated[MappingOf[Demand], about("Who travels, and what their time is worth.")]
    operations: Annotated[MappingOf[Operations], about("Delays on the day. With it, every run measures them.")]


_FILE: TypeAdapter[Any] = TypeAdapter(MappingOf[File])


def validate(data: Any) -> dict[str, Any]:
    """Check each key and value of a scenario by itself. `scenarios.resolve` checks them against each other.

    Returns a copy of the document without its empty values, and with no defaults filled in.
    Raises `ScenarioError` for the first mistake.
    """
    if isinstance(data, Mapping):
        _check_format(data)
    try:
        return _FILE.validate_python(data)
    except ValidationError as error:
        raise _translate(error.errors(include_url=False), data) from None


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a scenario file."""
    return {"$schema": _SchemaGenerator.schema_dialect, **_FILE.json_schema(schema_generator=_SchemaGenerator)}


class _SchemaGenerator(GenerateJsonSchema):
    """Writes mappings, unions, numbers and choices in the forms that `railmarket schema` publishes."""

    def typed_dict_schema(self, schema: core_schema.TypedDictSchema) -> JsonSchemaValue:
        return super().typed_dict_schema(schema) | {"additionalProperties": False}

    def function_plain_schema(self, schema: core_schema.PlainValidatorFunctionSchema) -> JsonSchemaValue:
        """Called only for `InlineMappingOf`: the other plain validators bring their own JSON Schema."""
        fields: Any = inline_adapter(schema["metadata"]["inline"]).core_schema
        mapping = self.typed_dict_schema(fields)
        for part in (mapping, *mapping["properties"].values()):
            part.pop("title", None)
        return {"required": []} | mapping

    def tagged_union_schema(self, schema: core_schema.TaggedUnionSchema) -> JsonSchemaValue:
        return self.get_flattened_anyof([self.generate_inner(choice) for choice in schema["choices"].values()])

    def float_schema(self, schema: core_schema.FloatSchema) -> JsonSchemaValue:
        return super().float_schema(schema) | {"type": "integer" if schema["metadata"]["whole"] else "number"}

    def literal_schema(self, schema: core_schema.LiteralSchema) -> JsonSchemaValue:
        return {"enum": list(schema["expected"])}


def _check_format(data: Mapping[str, Any]) -> None:
    """Comes first: in a newer format, or in a result, errors about single keys would mislead."""
    version = data.get("format")
    if isinstance(version, int | float) and version > FORMAT:
        message = f"the file is in format {show(version)}, and this version reads format {FORMAT}. Upgrade railmarket."
        raise ScenarioError(message, "format")
    if "timetable" in data and "scenario" in data:
        raise ScenarioError('this is a result, not a scenario. Its scenario is under the key "scenario".')


def _translate(errors: list[ErrorDetails], data: Any) -> ScenarioError:
    """The most useful of pydantic's errors, as a sentence about a place in the document."""
    # A key with the wrong indentation is unknown in one mapping and missing from another. "Unknown" shows its line.
    error = next((each for each in errors if isinstance(_raised(each), UnknownKeyError)), errors[0])
    place = tuple(key for key in error["loc"] if key not in UNION_TAGS)
    raised = _raised(error)
    if isinstance(raised, UnknownKeyError):
        (key,) = raised.place
        for name, part in (("network", Network), ("market", Market)):
            if not place and key in part.__annotations__:
                return ScenarioError(f'"{key}" belongs under "{name}": it is {name}.{key}.', key)
        return raised.within(*place, subject=describe_place(data, place))
    if isinstance(raised, ScenarioError):
        return raised.within(*place, subject=describe_place(data, place + raised.place))
    if error["type"] == "missing":
        return ScenarioError(f'{describe_place(data, place[:-1])} needs a value for "{place[-1]}". Add one.', *place)
    return ScenarioError(f"{describe_place(data, place)} {_explain(error)}", *place)


def _raised(error: ErrorDetails) -> Exception | None:
    """The exception, if the error comes from one of our validators."""
    return error.get("ctx", {}).get("error")


def _explain(error: ErrorDetails) -> str:
    """Our words for a rule that pydantic checks itself."""
    value = show(error["input"])
    context = error.get("ctx", {})
    match error["type"]:
        case "greater_than_equal" if context["ge"] == MIN_INTERVAL:
            return f"must be at least a second (0.0167 minutes), not {value}."
        case "greater_than_equal":
            return f"must be at least {context['ge']:,.15g}, not {value}."
        case "less_than_equal":
            return f"must be at most {context['le']:,.15g}, not {value}."
        case "literal_error":
            choices = context["expected"].replace("'", "")
            return f"must be {choices}, not {value}."
        case "bool_type":
            return f"must be true or false, not {value}."
        case "list_type":
            return f'must be a list, not {value}. Start each item with "- ", or put them in [ ].'
    return f"cannot be {value}."
