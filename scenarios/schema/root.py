"""The top of a scenario file. Validation gives back the document as written, less its empty values."""

from collections.abc import Mapping
from typing import Annotated, Any, Required

from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config
from typing_extensions import TypedDict

from scenarios.schema.demand import Demand
from scenarios.schema.errors import Fault, show, subject
from scenarios.schema.field_types import DATE, NAME, TEXT, UnknownKey, about, count, keys_of, listing
from scenarios.schema.limits import DEFAULTS, FORMAT
from scenarios.schema.market import FlexLevel, Market
from scenarios.schema.network import Network, Stock
from scenarios.schema.operators import Operator


@with_config(ConfigDict(extra="forbid", title="railmarket scenario"))
class File(TypedDict, total=False):
    format: Annotated[int, count(1, FORMAT), about("The version of the file format: 1.")]
    name: Annotated[str, NAME, about("The scenario's name. That of the file if left out.")]
    description: Annotated[str, TEXT, about("What the scenario shows, and where its data is from.")]
    date: Annotated[str, DATE, about("The day that the timetable is for, as YYYY-MM-DD, for exporting GTFS.")]
    timezone: Annotated[str, NAME, about("Such as `Europe/Madrid`, likewise.")]
    currency: Annotated[str, TEXT, about("A label for amounts.")]
    network: Required[Annotated[Network, keys_of(Network), about("The railway.")]]
    stock: Annotated[list[Annotated[Stock, keys_of(Stock)]], listing("Types of rolling stock.")]
    flex_levels: Annotated[
        list[Annotated[FlexLevel, keys_of(FlexLevel)]],
        listing("How far a path may stray from the wish, numbered from 0. One rigid level if left out."),
    ]
    market: Annotated[Market, keys_of(Market), about("Prices, rebates and rounds.")]
    operators: Annotated[list[Annotated[Operator, keys_of(Operator)]], listing("Who bids.")]
    demand: Annotated[Demand, keys_of(Demand), about("Who travels, and what their time is worth.")]


_FILE: TypeAdapter[Any] = TypeAdapter(Annotated[File, keys_of(File)])


def validate(data: Any) -> dict[str, Any]:
    """A copy of the document with every key known and every value of its kind. Raises the first `Fault`."""
    if isinstance(data, Mapping):
        _check_format(data)
    try:
        return _FILE.validate_python(data)
    except ValidationError as error:
        raise _fault(data, error.errors(include_url=False)) from None


def json_schema() -> dict[str, Any]:
    schema = _FILE.json_schema()
    for name, shape in [("File", schema), *schema["$defs"].items()]:
        shape["additionalProperties"] = False
        for key, default in DEFAULTS.get(name, {}).items():
            shape["properties"][key]["default"] = default
    # A file of flows is read before validation, which sees only the list.
    schema["$defs"]["Demand"]["properties"]["flows"]["type"] = ["array", "string"]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _check_format(data: Mapping[str, Any]) -> None:
    """Comes first, because in a newer format or another kind of file every key would be a false alarm."""
    version = data.get("format")
    if isinstance(version, int | float) and version > FORMAT:
        message = f"the file is in format {show(version)}, and this version reads format {FORMAT}. Upgrade railmarket."
        raise Fault(message, "format")
    if "timetable" in data and "scenario" in data:
        raise Fault('this is a result, not a scenario. Its scenario is under the key "scenario".')


def _fault(data: Any, errors: list[Any]) -> Fault:
    # A key indented too far is unknown there and missing here, and the first says more.
    error = next((each for each in errors if isinstance(each.get("ctx", {}).get("error"), UnknownKey)), errors[0])
    place, cause = error["loc"], error.get("ctx", {}).get("error")
    if isinstance(cause, UnknownKey) and not place:
        key = cause.place[0]
        for name, part in (("network", Network), ("market", Market)):
            if key in part.__annotations__:
                return Fault(f'"{key}" belongs under "{name}": it is {name}.{key}.', key)
    if isinstance(cause, Fault):
        place += cause.place
        return Fault(f"{subject(data, place[:-1] if isinstance(cause, UnknownKey) else place)} {cause}", *place)
    if error["type"] == "missing":
        return Fault(f'{subject(data, place[:-1])} needs a value for "{place[-1]}". Add one.', *place)
    if error["type"] == "list_type":
        remedy = 'Start each item with "- ", or put them in [ ].'
        return Fault(f"{subject(data, place)} must be a list, not {show(error['input'])}. {remedy}", *place)
    return Fault(f"{subject(data, place)} cannot be {show(error['input'])}.", *place)
